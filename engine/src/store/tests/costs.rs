//! What a statement reads and writes does not grow with the document, nor with its unfolded history.

use super::{Database, catalogue};
use crate::storage::Table;

const STATEMENTS: [&str; 7] = [
    r#"/shelf/*[@key = "k77"]/title/string()"#,
    r#"/shelf/book[title = "Title 77"][year > 1900]"#,
    r#"replace value of node /shelf/*[@key = "k77"]/year with "1066""#,
    r#"insert node <note/> into //book[@key = "k77"]"#,
    r#"insert node <book key="last"/> as last into /shelf"#,
    r#"insert node <book key="first"/> as first into /shelf"#,
    r#"for $book in /shelf/book where $book/@key = "k77" return delete node $book"#,
];

fn assert_bounded(database: &Database, most_versions: usize) {
    for statement in STATEMENTS {
        let (blocks, versions) = database.cost(statement);
        assert!(blocks <= 10 && versions <= most_versions, "{blocks} blocks and {versions} versions for {statement}");
    }
}

#[test]
fn a_lookup_or_update_reads_a_few_blocks_of_any_document() {
    for records in [100, 20_000] {
        assert_bounded(&Database::holding(&catalogue(records)), 0);
    }
}

#[test]
fn reads_stay_bounded_after_ten_thousand_updates() {
    let mut database = Database::holding(&catalogue(5000));
    for turn in 0..2000 {
        let book = format!("/shelf/book[@key = \"k{}\"]", 100 + 2 * turn);
        database.update(&format!("replace value of node {book}/title with \"New {turn}\""));
        database.update(&format!("replace value of node //book[@key = \"k77\"]/year with {}", 2000 + turn % 3));
        database.update(&format!("insert node <book key=\"a{turn}\"/> as last into /shelf"));
        database.update(&format!("insert node <book key=\"b{turn}\"/> as first into /shelf"));
        database.update(&format!("delete node {book}/following-sibling::book[1]"));
    }
    assert_bounded(&database, 300);
    let summary =
        "count(/shelf/book), //book[@key = 'k77']/year/string(), /shelf/book[1]/@key, //title[. = 'New 9']/../@key";
    assert_eq!(database.query(summary), "7000 2001 b1999 k118");
    database.fold();
    assert_bounded(&database, 0);
    assert_eq!(database.query(summary), "7000 2001 b1999 k118");
    assert_eq!(database.rows(Table::Versions), []);
}

#[test]
fn an_update_writes_few_rows() {
    let mut database = Database::holding(&catalogue(1000));
    for (statement, rows) in [
        (r#"replace value of node //book[@key = "k1"]/@key with "one""#, 4),
        (r#"replace value of node //book[@key = "k2"]/year with "1066""#, 5),
        (r#"insert node <note>Lent</note> into //book[@key = "k3"]"#, 5),
        ("delete node /shelf/node()", 1),
    ] {
        database.update(statement);
        assert_eq!(database.unfolded.last().unwrap().1.len(), rows, "{statement}");
    }
    assert!(database.cost("count(//node()), /shelf/book[last()]").0 <= 8);
}

#[test]
fn a_statement_that_keeps_returning_to_blocks_reads_each_about_once() {
    let database = Database::holding(&catalogue(5000));
    let lookups: Vec<_> =
        (0..40).map(|turn| format!("count(/shelf/book[year = '{}']/title)", 1990 + turn % 20)).collect();
    let (read, stored) = (database.cost(&lookups.join(", ")).0, database.rows(Table::Blocks).len());
    assert!(read < 2 * stored, "{read} reads of {stored} blocks");
}

#[test]
fn a_small_document_is_one_row() {
    let database = Database::default();
    database.load(1, &catalogue(5));
    assert_eq!(database.rows(Table::Blocks).len(), 1);
}

#[test]
fn folding_gives_back_the_space_of_what_is_deleted() {
    let mut database = Database::holding(&catalogue(3000));
    database.update("delete node /shelf/node()[position() < 3000]");
    database.update("delete node /shelf/node()[position() > 4]");
    database.fold();
    assert_eq!(database.query("//@key, count(//year[. = '1991'])"), "k1499 k1500 0");
    let bytes: usize = database.rows(Table::Blocks).iter().map(|(key, value)| key.len() + value.len()).sum();
    assert!(bytes < 1500, "{bytes} bytes are left");
}
