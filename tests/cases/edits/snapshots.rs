//! A REPEATABLE READ transaction does to its nodes what it showed its author.

use xrep_tests::Sql;

use crate::support::{COUNTER, INCREMENT, begin, group_with, server_with};

const THREE: &str = "<r><n/><p>A</p><p>B</p><p>C</p></r>";
const CONFLICTS: &str = "SELECT origin, kind, path, lost FROM xrep.conflicts";

#[test]
fn a_late_entry_slides_under_no_snapshot() {
    let group = group_with(2, THREE);
    let session = group[1].connect();
    group.concurrently(|| {
        group[0].update("d", "insert node <p>new</p> before //p[1]");
        group[1].update("d", "replace value of node //n with 1");
        session.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
        session.update("d", "delete node //p[3]");
    });
    group.settle();
    assert_eq!(session.query("d", "//p/text()"), ["A", "B"]);
    session.update("d", "replace value of node //p[1] with 'a'");
    session.run("COMMIT");
    assert_eq!(group.agreed_rows("SELECT xrep_query('d', '//p/text()')"), ["new", "a", "B"]);
    assert_eq!(group.agreed_rows(CONFLICTS), [""; 0]);
}

#[test]
fn an_edit_keeps_its_node_and_a_rule_that_finds_another_is_listed() {
    for (level, left, rows) in [
        ("REPEATABLE READ", ["new", "A", "B"], &[][..]),
        ("READ COMMITTED", ["new", "A", "C"], &["m2|changed|/r|<p>B</p>"]),
        ("SERIALIZABLE", ["new", "A", "C"], &["m2|changed|/r|<p>B</p>"]),
    ] {
        let group = group_with(2, THREE);
        group.concurrently(|| {
            group[0].update("d", "insert node <p>new</p> before //p[1]");
            group[1]
                .run(&format!("BEGIN ISOLATION LEVEL {level}; SELECT xrep_update('d', 'delete node //p[3]'); COMMIT"));
        });
        assert_eq!(group.agreed_rows("SELECT xrep_query('d', '//p/text()')"), left);
        assert_eq!(group.agreed_rows(CONFLICTS), rows);
    }
}

#[test]
fn an_edit_that_no_longer_fits_never_takes_another_node() {
    let group = group_with(2, THREE);
    group.concurrently(|| {
        group[0].update("d", "delete node //p[1]");
        group[1].run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT xrep_update('d', 'replace value of node //p[1] with 1'); COMMIT");
    });
    assert_eq!(group.agreed_rows("SELECT xrep_query('d', '//p/text()')"), ["B", "C"]);
    assert_eq!(group.agreed_rows(CONFLICTS), ["m2|failed|/r/p[1]|1"]);
}

#[test]
fn increments_add_up_as_edits_too() {
    let group = group_with(2, COUNTER);
    group.concurrently(|| {
        group.run_everywhere(&format!(
            "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT xrep_update('d', '{INCREMENT}'); COMMIT"
        ));
    });
    assert_eq!(group.agreed("d"), "<r><n>2</n></r>");
    assert_eq!(group.agreed_rows(CONFLICTS), ["m2|changed|/r/n|1"]);
}

#[test]
fn on_one_server_an_open_block_lists_what_it_did_unseen() {
    for (own, rival, rows) in [
        ("delete node //p[3]", "insert node <p>new</p> before //p[1]", &["changed|<p>B</p>"][..]),
        ("delete node //p[3]", "insert node <x/> into //p[3]", &["overwritten|<x/>"]),
        ("replace value of node //n with //n || 'a'", "replace value of node //n with //n || 'b'", &[]),
    ] {
        let server = server_with(THREE);
        let session = begin(&server, "READ COMMITTED");
        session.update("d", own);
        server.update("d", rival);
        session.run("COMMIT");
        server.wait_purged();
        assert_eq!(server.rows("SELECT kind, lost FROM xrep.conflicts"), rows);
    }
}
