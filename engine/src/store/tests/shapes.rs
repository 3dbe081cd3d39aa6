//! Documents of extreme shapes come back exact, and can be changed.

use super::{Database, run};
use crate::Class;
use crate::storage::Table;
use crate::xml::MAX_DEPTH;

/// Checks the answer as loaded, then after the update as versions, and after folding.
fn check(text: &str, update: &str, query: &str, expected: &str) {
    let mut database = Database::holding(text);
    assert!(database.query("/") == text, "the document did not come back");
    database.update(update);
    let before = database.query("/");
    assert_eq!(database.query(query), expected);
    database.fold();
    assert_eq!(database.query(query), expected);
    assert!(database.query("/") == before, "folding changed the document");
}

#[test]
fn long_values_are_cut_into_small_rows() {
    let long = "é𝄞 ".repeat(30_000);
    let text = format!("<r a=\"{long}\" b=\"1\"><t>{long}</t><!--{long}--><?p x{long}?>{long}</r>");
    let update = "replace value of node /r/@a with 'short', replace value of node /r/@b with /r/t,
        insert node 'more' after /r/t/text(), insert node <e/> after /r/text(), delete node /r/comment()";
    let query =
        "/r/@a, string-length(/r/@b), count(/r/node()), count(//t[. = concat(/r/@b, 'more')]), name(/r/node()[last()])";
    check(&text, update, query, "short 90000 4 1 e");
    assert!(Database::holding(&text).rows(Table::Blocks).iter().all(|(_, value)| value.len() < 8000));
}

#[test]
fn white_space_of_any_form_is_kept() {
    let blanks = [0, 1, 62, 63, 64]
        .map(|width| ["\n", " ", "\t"].map(|blank| format!("<a>\n{}</a> \n", blank.repeat(width))).concat());
    check(
        &format!("<r>{}</r>", blanks.concat()),
        "delete node /r/a[2]",
        "count(//a[. = '&#10;&#9;']), string-length(/r)",
        "1 614",
    );
}

#[test]
fn many_attributes() {
    let attributes: String = (0..10_000).map(|number| format!(" a{number}=\"{number}\"")).collect();
    let update = "delete node /r/@a5, rename node /r/@a6 as 'a5', insert node attribute z {1} into /r";
    check(&format!("<r{attributes}/>"), update, "count(/r/@*), /r/@a5, /r/@a9999, /r/@z", "10000 6 9999 1");
}

#[test]
fn many_siblings() {
    let text = format!("<r>{}</r>", "<a/>x".repeat(20_000));
    let update = "delete node /r/a[position() mod 2 = 0], insert node <b/> before /r/a[10001]";
    check(
        &text,
        update,
        "count(/r/node()), count(//b/preceding-sibling::a), string(/r/text()[last()])",
        "20001 5000 xx",
    );
}

#[test]
fn long_names_and_namespaces() {
    let (name, uri) = ("n".repeat(5000), "u".repeat(2000));
    let text = format!("<r xmlns=\"{uri}\"><{name}a>1</{name}a><{name}b>1</{name}b></r>");
    let query =
        format!("declare default element namespace '{uri}'; count(//{name}a[. = '1']), count(//{name}b[. = '2'])");
    check(&text, "replace value of node /*/*[2] with 2", &query, "1 1");
}

#[test]
fn the_deepest_document_takes_no_deeper_element() {
    let text = format!("{}<z/>{}", "<a>".repeat(MAX_DEPTH - 1), "</a>".repeat(MAX_DEPTH - 1));
    check(&text, "insert node 'text' into //z", "count(//z[. = 'text']/ancestor::a)", &(MAX_DEPTH - 1).to_string());
    let mut workspace = Database::holding(&text).writer();
    assert_eq!(run(&mut workspace, "insert node <b/> into //z").unwrap_err().class, Class::TooComplex);
    assert!(workspace.changes().is_empty());
}

#[test]
fn a_value_lookup_follows_changes_to_descendants() {
    let update = "replace value of node //i with 'B', insert node <i>c</i> into /r/p[2], replace value of node /r/p[3] with 'aB'";
    check(
        "<r><p>a<i>b</i></p><p>a</p><p><q/></p></r>",
        update,
        "count(//p[. = 'aB']), count(//p[. = 'ac']), count(//p[. = 'a'])",
        "2 1 0",
    );
}
