//! Building, merging, dropping and checking.

use super::{create, problems, run};
use crate::storage::{Storage, Table};
use crate::store::search::rows::{self, IndexRows};
use crate::store::search::{Builds, IndexKind, Spec, Status};
use crate::store::tests::Database;
use crate::{Class, store};

fn lines(count: usize) -> String {
    format!(
        "<r>{}</r>",
        (0..count).map(|number| format!("<l n='{number}'>line {number} of many</l>")).collect::<String>()
    )
}

fn indexed(count: usize) -> Database {
    let mut database = Database::default();
    create(&mut database, "d", &lines(count));
    database.define_index("", IndexKind::Text, None);
    database.define_index("d", IndexKind::Range, Some(&["@n"]));
    database.fold();
    database
}

fn status(database: &Database) -> Status {
    database.reader().indexes().unwrap().remove(0)
}

fn update(database: &mut Database, text: &str) {
    let mut workspace = database.writer();
    run(&mut workspace, "d", text).unwrap();
    database.commit(&workspace);
    database.fold();
}

#[test]
fn a_build_goes_in_slices_and_shows_its_progress() {
    let (database, mut wait, mut shares) = (indexed(3000), Builds::default(), vec![0.0]);
    while !status(&database).is_ready {
        assert!(wait.awaited(database.storage.clone()).unwrap().is_some());
        database.build_slice(100);
        shares.push(status(&database).progress);
        assert_eq!(problems(&database), [""; 0]);
    }
    assert!(
        shares.len() > 4 && shares.is_sorted_by(|one, next| one < next) && shares.last() == Some(&1.0),
        "{shares:?}"
    );
    database.build_indexes();
    assert!(wait.awaited(database.storage.clone()).unwrap().is_none());
}

#[test]
fn changes_leave_few_segments_and_a_drop_no_row() {
    let mut database = indexed(300);
    database.build_indexes();
    let bytes = status(&database).bytes;
    for number in 0..300 {
        update(&mut database, &format!("replace value of node //l[@n = {number}] with 'line {number} of some'"));
        database.build_indexes();
    }
    let state = IndexRows { storage: &*database.storage, id: status(&database).spec.id() }.state().unwrap().unwrap();
    assert!(state.segments.len() < 5 && state.bytes < 2 * bytes, "{state:?}");
    assert_eq!(problems(&database), [""; 0]);

    let mut workspace = database.writer();
    workspace.define(IndexKind::Text.definition(), "", None).unwrap();
    workspace.define(IndexKind::Range.definition(), "d", None).unwrap();
    database.commit(&workspace);
    database.build_indexes();
    assert_eq!(database.rows(Table::Records), []);
}

#[test]
fn a_check_finds_each_missing_row_and_blocks_that_changed_unnoticed() {
    let mut database = indexed(40);
    database.build_indexes();
    let before = database.rows(Table::Records);
    for (key, value) in &before {
        database.storage.delete(Table::Records, key).unwrap();
        assert_ne!(problems(&database), [""; 0], "{key:02x?}");
        database.storage.insert(Table::Records, key, value).unwrap();
    }
    update(&mut database, "replace value of node //l[@n = 7] with 'line 8 of many'");
    database.storage.delete_range(Table::Records, &[], None).unwrap();
    before.iter().for_each(|(key, value)| database.storage.insert(Table::Records, key, value).unwrap());
    assert!(matches!(&problems(&database)[..], [one] if one.contains("text index on \"\" differs from its nodes")));
}

#[test]
fn a_fold_that_meets_damage_starts_the_index_anew() {
    let mut database = indexed(40);
    database.build_indexes();
    for (key, _) in database.rows(Table::Records).iter().filter(|(key, _)| key.starts_with(&rows::CONTENTS)) {
        database.storage.put(Table::Records, key, b"damaged").unwrap();
    }
    update(&mut database, "delete node //l[@n = 7]");
    assert!(!status(&database).is_ready);
    database.build_indexes();
    assert!(status(&database).is_ready && problems(&database).is_empty());
}

#[test]
fn a_damaged_document_does_not_stop_the_build() {
    let database = indexed(3000);
    let (key, _) = database.rows(Table::Blocks).into_iter().filter(|(key, _)| key[..8] != [0; 8]).nth(3).unwrap();
    database.storage.put(Table::Blocks, &key, b"damaged").unwrap();
    database.build_indexes();
    assert!(status(&database).is_ready);
}

#[test]
fn a_document_whose_creation_is_taken_back_leaves_the_index() {
    let mut database = indexed(1);
    create(&mut database, "e", &lines(10));
    let id = database.reader().document_id("e").unwrap().unwrap();
    database.build_indexes();
    let (place, written) = database.unfolded.pop().unwrap();
    store::erase(&*database.storage, &written, place).unwrap();
    assert_ne!(problems(&database), [""; 0]);
    store::discard(&*database.storage, id).unwrap();
    assert_eq!(problems(&database), [""; 0]);
}

#[test]
fn a_bad_definition_is_refused_with_its_cause() {
    for (kind, names, options, cause) in [
        (IndexKind::Range, None, "{}", "needs names"),
        (IndexKind::Text, Some(&[][..]), "{}", "must not be empty"),
        (IndexKind::Text, Some(&["tei:l"]), "{}", "\"tei:l\" is not the name"),
        (IndexKind::Text, Some(&["Q{u"]), "{}", "is not the name"),
        (IndexKind::Text, None, "[]", "JSON object"),
        (IndexKind::Text, None, r#"{"language": "tlh"}"#, "\"tlh\" is not supported"),
        (IndexKind::Text, None, r#"{"stemming": 1}"#, "true or false"),
        (IndexKind::Range, Some(&["a"]), r#"{"stemming": true}"#, "a range index has no option \"stemming\""),
    ] {
        let names = names.map(|names| names.iter().map(|&name| name.to_owned()).collect());
        let error = Spec::new(kind, "", names, options).unwrap_err();
        assert!(error.class == Class::InvalidArgument && error.message.contains(cause), "{error}");
    }
}

#[test]
fn a_document_with_too_long_a_text_is_left_to_the_scan() {
    let mut database = indexed(3);
    create(&mut database, "d/long", &format!("<r><l n='5'>{}</l><l n='6'/></r>", "word ".repeat(7 << 20)));
    database.build_indexes();
    assert!(status(&database).is_ready && status(&database).bytes < 2000);
    assert_eq!(run(&mut database.reader(), "d/", "//l[@n > 1]/@n").unwrap(), ["5", "6"]);
    assert_eq!(problems(&database), [""; 0]);
}
