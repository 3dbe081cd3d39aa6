//! A damaged row of a document's blocks. It is refused, or the document can be read without a panic.

#![no_main]

use std::ops::ControlFlow;

use xrep_engine::query::{Statement, Variables};
use xrep_engine::storage::{Storage, Table};
use xrep_engine::store::check_block;
use xrep_engine::xml::Writer;
use xrep_fuzz::{NAME, damage, stored, with_cancel, workspace};

const QUERIES: [&str; 4] = [
    "//a[@k = '2'], //a[b = 'é']/b, count(//a//b)",
    "//(node() | @*)/(string(), name(), count(ancestor::*))",
    "//b/(preceding::node(), following::node(), preceding-sibling::*)",
    "//*/in-scope-prefixes(.)",
];

thread_local! {
    static STATEMENTS: [Statement; 4] = QUERIES.map(|query| Statement::parse(query).unwrap());
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, edits)) = input.split_first() else { return };
    let (storage, mut rows) = (stored(), Vec::new());
    let mut collect = |key: &[u8], value: &[u8]| {
        rows.push((key.to_vec(), value.to_vec()));
        ControlFlow::Continue(())
    };
    storage.scan(Table::Blocks, &[], None, &mut collect).unwrap();
    let (key, mut value) = rows.swap_remove(usize::from(choice) % rows.len());
    let _ = (check_block(&key, edits), check_block(edits, &value));

    damage(&mut value, edits);
    if check_block(&key, &value).is_err() {
        return;
    }
    storage.put(Table::Blocks, &key, &value).unwrap();
    let workspace = workspace(storage);
    for statement in STATEMENTS.with(Clone::clone) {
        with_cancel(|| workspace.query(NAME, &statement, &Variables::default(), 0)?.try_for_each(|row| row.map(drop)));
    }
    with_cancel(|| workspace.emit(NAME, &mut Writer::new(&mut String::new())));
});
