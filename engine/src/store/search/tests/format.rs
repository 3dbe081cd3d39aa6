//! The fixtures of docs/formats/indexes.md, and damaged rows.

use super::{create, problems, run, with_seeds};
use crate::storage::{Storage, Table};
use crate::store::search::{IndexKind, rows};
use crate::store::tests::format::{fixture_in, printed};
use crate::store::tests::{DOCUMENT, Database};
use rand::Rng;
use rand::seq::IndexedRandom;

const PAGE: &str = include_str!("../../../../../docs/formats/indexes.md");

#[test]
fn the_rows_are_those_of_the_fixtures() {
    for (kind, names) in [(IndexKind::Text, None), (IndexKind::Range, Some(&["@n"][..]))] {
        let mut database = Database::holding(r#"<a><b n="7">The <i>fox</i></b></a>"#);
        database.define_index(DOCUMENT, kind, names);
        database.build_indexes();
        let rows = database.rows(Table::Records);
        assert!(rows == fixture_in(PAGE, &kind.to_string()), "the {kind} index has:\n{}", printed(&rows));
    }
}

/// Each damaged row has a right checksum, so that it gets as far as its decoder.
#[test]
fn no_damaged_row_causes_a_panic() {
    with_seeds(1500, |random| {
        let mut database = Database::default();
        create(&mut database, "d", &format!("<r>{}</r>", "<l n='1'>one <b>two</b></l><l n='20'/>".repeat(8)));
        database.define_index("", IndexKind::Range, Some(&["l", "@n"]));
        database.define_index("", IndexKind::Text, None);
        database.fold();
        database.build_indexes();
        let (key, row) = database.rows(Table::Records).choose(random).unwrap().clone();
        let mut body = rows::body(&key, &row).unwrap().to_vec();
        let at = random.random_range(0..body.len());
        body[at] ^= random.random_range(1..=u8::MAX);
        database.storage.put(Table::Records, &key, &rows::row(&key, &body)).unwrap();

        assert!(!problems(&database).is_empty() || key.starts_with(&rows::STATES));
        for query in
            ["//l[@n > 5]/b", "max(//@n)", "for $l in //l order by $l return $l", "//l[. contains text 'one two']"]
        {
            _ = run(&mut database.reader(), "", query);
        }
        _ = database.reader().indexes();
        let mut workspace = database.writer();
        run(&mut workspace, "d", "delete node //l[@n = 20]").unwrap();
        database.commit(&workspace);
        database.fold();
        database.build_indexes();
    });
}
