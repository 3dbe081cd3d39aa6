//! `xrep_put`.

use std::fs;
use std::path::Path;

use xrep_tests::{Group, Server, Sql, literal, shared};

use super::put;
use crate::support::{begin, canonical, group_with, server_with};

const FOX: &str = "<p>The quick brown fox</p>";
const CONFLICTS: &str = "SELECT origin, kind, path, lost FROM xrep.conflicts";

fn put_file(on: &Server, doc: &str, folder: &Path, name: &str) {
    let [content, base] = [name, "base.xml"].map(|name| fs::read(folder.join(name)).unwrap());
    let saved = on.connect().client().execute("SELECT xrep_put($1, $2::bytea, $3::bytea)", &[&doc, &content, &base]);
    saved.unwrap_or_else(|error| panic!("{doc}: {error:?}"));
}

#[test]
fn real_edits_merge_on_one_mirror_and_on_two_that_are_apart() {
    let Some(merges) = shared("real merges", "merges") else { return };
    let folders = ["plays", "invoices"].into_iter().flat_map(|kind| fs::read_dir(merges.join(kind)).unwrap());
    let ways = [
        ("ours.xml", "theirs.xml", 0),
        ("theirs.xml", "ours.xml", 0),
        ("ours.xml", "theirs.xml", 1),
        ("theirs.xml", "ours.xml", 1),
    ];
    let cases: Vec<_> = folders
        .map(|folder| folder.unwrap().path())
        .flat_map(|folder| ways.map(|way| (format!("{} {way:?}", folder.display()), folder.clone(), way)))
        .collect();
    let group = Group::start(2);
    for (doc, folder, _) in &cases {
        crate::support::load(&group[0].connect(), doc, &fs::read(folder.join("base.xml")).unwrap(), None).unwrap();
    }
    group.concurrently(|| {
        for (doc, folder, (first, second, mirror)) in &cases {
            put_file(&group[0], doc, folder, first);
            put_file(&group[*mirror], doc, folder, second);
        }
    });
    group.assert_converged();
    let is_wrong = |(doc, folder, _): &&(String, std::path::PathBuf, _)| {
        canonical(&group[1].write_file("merged.xml", group[1].get(doc))) != canonical(&folder.join("merged.xml"))
    };
    assert_eq!(cases.iter().filter(is_wrong).map(|case| &case.0).collect::<Vec<_>>(), [""; 0]);
    assert_eq!((cases.is_empty(), group.agreed_rows(CONFLICTS)), (false, Vec::new()));
    group[1].assert_sound();
}

#[test]
fn a_save_creates_replaces_and_writes_only_differences() {
    let server = Server::start();
    assert_eq!(put(&server, "d", FOX, None, "").unwrap(), 3);
    let position = server.position();
    assert_eq!(put(&server, "d", "<?xml version='1.0'?>\r\n<p>The quick brown fox</p>\r\n", None, "").unwrap(), 0);
    assert_eq!(put(&server, "d", FOX, Some(FOX), "").unwrap(), 0);
    assert_eq!(server.position(), position);
    assert_eq!(put(&server, "d", "<p>The slow brown fox</p>", Some(FOX), "").unwrap(), 1);
    let position = server.position();
    assert_eq!(
        (put(&server, "d", "<p>The slow brown fox</p>", Some(FOX), "").unwrap(), server.position()),
        (0, position)
    );

    server.run("SELECT xrep_put('d', '<p>xml</p>'::xml, xrep_get('d')::xml)");
    server.run(r"SELECT xrep_put('d', convert_to('<?xml version=''1.0'' encoding=''ISO-8859-1''?><p>ü</p>', 'LATIN1'), '<p>xml</p>'::bytea)");
    assert_eq!(server.get("d"), "<p>ü</p>");
    put(&server, "d", "<!DOCTYPE q SYSTEM 'q.dtd'><q>&e;</q>", None, ", dtd => '<!ENTITY e \"entity\">'").unwrap();
    assert_eq!(server.get("d"), r#"<!DOCTYPE q SYSTEM "q.dtd"><q>entity</q>"#);
    server.wait_purged();
    server.assert_sound();
}

#[test]
fn a_bad_save_is_refused_and_changes_nothing() {
    let server = server_with(FOX);
    put(&server, "d", "<p>", None, "").unwrap_err().is("2200M", "line 1");
    put(&server, "d", FOX, Some("<p>"), "").unwrap_err().is("2200M", "in the base");
    put(&server, "gone", FOX, Some(FOX), "").unwrap_err().is("42704", "gone");
    put(&server, "", FOX, None, "").unwrap_err().is("22023", "empty");
    put(&server, "d", FOX, None, ", node => 'x'").unwrap_err().is("22023", "no element id");
    server.error("SELECT xrep_put('d', NULL)").is("22023", "content");
    begin(&server, "READ COMMITTED READ ONLY").error("SELECT xrep_put('d', '<q/>')").is("25006", "read-only");
    assert_eq!(server.rows("SELECT name, xrep_get(name) FROM xrep.documents"), [format!("d|{FOX}")]);
}

#[test]
fn on_one_mirror_a_clash_fails_unless_the_caller_overwrites() {
    let (server, red) = (server_with(FOX), "<p>The quick red dog</p>");
    let racing = begin(&server, "READ COMMITTED");
    put(&racing, "d", red, Some(FOX), "").unwrap();
    put(&server, "d", "<p>A quick grey fox</p>", Some(FOX), "").unwrap();
    racing.error("COMMIT").is("23000", "both changed /p");
    put(&server, "d", red, Some(FOX), "").unwrap_err().is("23000", "both changed /p");
    put(&server, "d", red, Some(FOX), ", overwrite => true").unwrap();
    server.wait_purged();
    assert_eq!(
        (server.get("d"), server.rows("SELECT kind, path, lost FROM xrep.conflicts")),
        ("<p>A quick red dog</p>".into(), vec!["overwritten|/p|grey fox".to_owned()])
    );
}

#[test]
fn across_mirrors_the_later_wins_where_both_changed_and_the_rest_is_kept() {
    let group = group_with(2, FOX);
    group.concurrently(|| {
        put(&group[0], "d", "<p>A quick red fox</p>", Some(FOX), "").unwrap();
        put(&group[1], "d", "<p>The quick grey fox <b>runs</b></p>", Some(FOX), "").unwrap();
    });
    assert_eq!(group.agreed("d"), "<p>A quick grey fox <b>runs</b></p>");
    assert_eq!(group.agreed_rows(CONFLICTS), ["m1|overwritten|/p|red"]);
}

#[test]
fn an_element_is_saved_by_its_id_beside_other_writes() {
    let group = group_with(2, "<r xmlns='u'><p>one two</p></r>");
    group.settle();
    let node = format!(", node => {}", literal(&group[1].query("d", "xrep:id(//*:p)")[0]));
    group.concurrently(|| {
        group[0].update("d", "insert node <p xmlns='u'>new</p> as first into /*, insert node ' three' into //*:p");
        let base = &group[1].query("d", "//*:p")[0];
        put(&group[1], "d", &base.replace("one", "1"), Some(base), &node).unwrap();
    });
    assert_eq!(group.agreed("d"), r#"<r xmlns="u"><p>new</p><p>1 two three</p></r>"#);
    assert_eq!(group.agreed_rows(CONFLICTS), [""; 0]);
}

#[test]
fn a_deep_document_is_saved_without_recursion() {
    let nested = |name: &str, text: &str| {
        format!("{}{text}{}", format!("<{name}>").repeat(9_000), format!("</{name}>").repeat(9_000))
    };
    let server = server_with(&nested("a", "x"));
    for content in [nested("a", "y"), format!("<r>{}</r>", nested("a", "y")), nested("b", "y")] {
        put(&server, "d", &content, None, "").unwrap();
        assert!(server.get("d") == content);
    }
}

#[test]
fn a_clash_is_listed_under_the_writer_of_the_lost_word() {
    let base = "<p>one two three four five</p>";
    let group = group_with(3, base);
    group.concurrently(|| {
        for (mirror, (old, new)) in group.iter().zip([("one", "ONE"), ("five", "FIVE"), ("one", "1")]) {
            put(mirror, "d", &base.replace(old, new), Some(base), "").unwrap();
        }
    });
    assert_eq!(group.agreed("d"), "<p>1 two three four FIVE</p>");
    assert_eq!(group.agreed_rows("SELECT origin, lost FROM xrep.conflicts"), ["m1|ONE"]);
}
