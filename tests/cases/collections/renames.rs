//! `xrep_rename`.

use xrep_tests::{Server, Sql};

use crate::support::{begin, group_with, server_with};

#[test]
fn a_renamed_document_keeps_its_ids_and_its_blocks() {
    let server = server_with("<r><p/></r>");
    server.create("taken", "<t/>");
    server.wait_purged();
    let blocks = "SELECT ctid FROM xrep.blocks WHERE substr(key, 1, 8) <> '\\x0000000000000000' ORDER BY key";
    let (id, before) = (server.query("d", "xrep:id(//p)").remove(0), server.rows(blocks));
    server.error("SELECT xrep_rename('d', 'taken')").is("42710", "taken");
    server.error("SELECT xrep_rename('none', 'e')").is("42704", "none");
    server.error("SELECT xrep_rename('d', '')").is("22023", "empty");
    server.error("SELECT xrep_rename('d', 'folder/')").is("22023", "collection");
    server.run("BEGIN; SELECT xrep_rename('d', 'e'); ROLLBACK");
    server.run("SELECT xrep_rename('d', 'x'), xrep_rename('taken', 'd'), xrep_rename('x', 'taken')");
    for _ in 0..2 {
        assert_eq!(server.query("taken", &format!("xrep:node('{id}'), doc('d')")), ["<p/>", "<t/>"]);
        server.assert_sound();
        server.wait_purged();
    }
    assert_eq!(server.rows(blocks), before);
}

#[test]
fn edits_and_saves_follow_a_renamed_document_and_a_rule_is_listed() {
    let group = group_with(2, "<r><p>a b</p><q/></r>");
    group.concurrently(|| {
        group[0].run("SELECT xrep_rename('d', 'e')");
        group[1].run("SELECT xrep_put('d', '<r><p>a c</p><q/></r>')");
        let session = begin(&group[1], "REPEATABLE READ");
        session.update("d", "delete node //q");
        session.run("COMMIT");
        group[1].update("d", "insert node <s/> into /r");
    });
    assert_eq!(group.agreed("e"), "<r><p>a c</p></r>");
    assert_eq!(group.agreed_rows("SELECT kind, lost FROM xrep.conflicts"), ["failed|<s/>"]);
}

#[test]
fn what_loses_to_a_rename_is_listed() {
    let outcome = |later: &str| {
        let group = group_with(2, "<r/>");
        group.concurrently(|| {
            group[0].run("SELECT xrep_rename('d', 'e')");
            group[1].run(later);
        });
        group.iter().for_each(Server::assert_sound);
        group.agreed_rows("SELECT name FROM xrep.documents UNION ALL SELECT kind FROM xrep.conflicts")
    };
    assert_eq!(outcome("SELECT xrep_rename('d', 'e')"), ["e"]);
    assert_eq!(outcome("SELECT xrep_rename('d', 'f')"), ["e", "failed"]);
    assert_eq!(outcome("SELECT xrep_create('e', '<other/>')"), ["e", "failed"]);
    assert_eq!(outcome("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT xrep_drop('d'); COMMIT"), ["e", "failed"]);
}
