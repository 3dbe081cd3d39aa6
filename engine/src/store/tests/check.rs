//! The check on documents of awkward shapes. The simulator's tests damage every table in every way.

use super::{Database, catalogue};
use crate::storage::{Storage, Table};
use crate::store::check::{Checker, Finding, Findings, Scope};

/// For a database without unfolded entries.
fn findings(database: &Database) -> Vec<Finding> {
    Checker::new(&*database.storage, Findings::new(Scope::Everything)).unwrap().finish().unwrap().into_list()
}

fn assert_each_block_is_missed(database: &Database) {
    assert_eq!(findings(database), []);
    for (key, value) in database.rows(Table::Blocks) {
        database.storage.delete(Table::Blocks, &key).unwrap();
        assert_ne!(findings(database), [], "{key:02x?}");
        database.storage.insert(Table::Blocks, &key, &value).unwrap();
    }
}

#[test]
fn any_block_is_missed_even_one_that_is_on_no_other_list() {
    let words: String = (0..3000).map(|number| format!("w{number} ")).collect();
    let comments: String = (0..2000).map(|number| format!("<!--{number}--><?p {number}?>")).collect();
    let (digits, shelf) = (format!("{}7", "0".repeat(7000)), catalogue(300));
    let mut database = Database::holding(&format!(
        "<r a='{words}' n='{digits}'><s>{words}</s><n>{digits}</n><m>{words}<b/>{words}</m><c>{comments}</c>{shelf}</r>"
    ));
    assert_each_block_is_missed(&database);
    for statement in [
        "delete nodes /r/c/comment()[position() mod 3 = 0], insert node 'more' into /r/s",
        "delete node /r/shelf, replace value of node /r/@a with 'short'",
        "insert node /r/c into /r/m",
        "replace node /r with <r>{/r/c/comment()[position() < 1000]}</r>",
    ] {
        database.update(statement);
        database.fold();
        assert_each_block_is_missed(&database);
    }
}

#[test]
fn a_block_from_before_a_fold_is_found() {
    let mut database = Database::holding(&catalogue(2000));
    let before = database.rows(Table::Blocks);
    database.update("replace value of node //book[1000]/title with 'other'");
    database.fold();
    let now = database.rows(Table::Blocks);
    let stale: Vec<_> = before.iter().filter(|row| !now.contains(row)).collect();
    assert!(!stale.is_empty());
    for (key, value) in stale {
        let damaged = Database { storage: (*database.storage).clone().into(), ..Database::default() };
        damaged.storage.put(Table::Blocks, key, value).unwrap();
        assert_ne!(findings(&damaged), [], "{key:02x?}");
    }
}

#[test]
fn one_cause_gives_few_findings() {
    let database = Database::holding(&catalogue(2000));
    let blocks = database.rows(Table::Blocks).split_off(1);
    blocks.iter().for_each(|(key, _)| database.storage.put(Table::Blocks, key, &[2]).unwrap());
    let findings = findings(&database);
    assert_eq!(findings.len(), 10);
    assert!(findings[9].problem.ends_with(&format!("wrong checksum (and {} more of this kind)", blocks.len() - 10)));
}
