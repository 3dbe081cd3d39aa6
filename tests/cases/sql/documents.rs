//! Creating, reading and dropping documents.

use xrep_tests::{Server, Sql};

use crate::support::{BOOKS, COUNTER, INCREMENT, create_items, server_with};

#[test]
fn a_document_comes_back_as_it_was_stored() {
    let xml = "<!--before--><?style a?><p:r xmlns:p=\"urn:p\" a=\"1 &amp; 2\">\n <b>x &lt; y</b>é𝄞<!--c--></p:r>";
    let server = server_with(xml);
    assert_eq!(server.get("d"), xml);
    server.wait_purged();
    assert_eq!(server.get("d"), xml);
    server.restart();
    assert_eq!(server.get("d"), xml);
}

#[test]
fn content_is_text_bytea_xml_or_a_bare_literal() {
    let server = Server::start();
    server.run("SELECT xrep_create('bare', '<r>é</r>')");
    server.run("SELECT xrep_create('varchar', '<r>é</r>'::varchar)");
    server.run(
        "SELECT xrep_create('bytes', convert_to('<?xml version=\"1.0\" encoding=\"latin1\"?><r>é</r>', 'LATIN1'))",
    );
    server.run("SELECT xrep_create('dtd', '<!DOCTYPE r SYSTEM \"r.dtd\"><r>&e;</r>', dtd => '<!ENTITY e \"é\">')");
    // A server built without libxml has the type but no values of it.
    if server.try_rows("SELECT '<r/>'::xml").is_ok() {
        server.run("SELECT xrep_create('xml', '<r>é</r>'::xml)");
    }
    assert_eq!(server.rows("SELECT DISTINCT xrep_query(name, '/r') FROM xrep.documents"), ["<r>é</r>"]);
    assert_eq!(server.get("dtd"), "<!DOCTYPE r SYSTEM \"r.dtd\"><r>é</r>");
}

#[test]
fn a_name_is_data() {
    let server = Server::start();
    let names = ["D", "a b/c.xml", "d", "it's \"quoted\"; --", "日本語"];
    for (index, name) in names.iter().enumerate() {
        server.create(name, &format!("<r>{index}</r>"));
    }
    assert_eq!(server.rows("SELECT name FROM xrep.documents ORDER BY name"), names);
    let by_doc = "SELECT xrep_query('d', 'doc($name)/r/text()', jsonb_build_object('name', name)) FROM xrep.documents";
    assert_eq!(server.rows(&format!("{by_doc} ORDER BY name")), ["0", "1", "2", "3", "4"]);
}

#[test]
fn a_dropped_name_can_be_used_again() {
    let server = server_with(BOOKS);
    server.run("SELECT xrep_drop('d')");
    server.error("SELECT xrep_get('d')").is("42704", "\"d\"");
    server.run("SELECT xrep_drop('d', missing_ok => true)");
    server.create("d", COUNTER);
    server.run("BEGIN; SELECT xrep_drop('d'); SELECT xrep_create('d', '<new/>'); COMMIT");
    server.wait_purged();
    assert_eq!(server.get("d"), "<new/>");
    assert_eq!(server.query("d", "count(//book | //n)"), ["0"]);
}

#[test]
fn dropped_and_abandoned_documents_leave_no_blocks() {
    let server = server_with(COUNTER);
    server.wait_purged();
    let blocks = server.value("SELECT count(*) FROM xrep.blocks");
    create_items(&server, "dropped", 5000);
    server.run("SELECT xrep_drop('dropped')");
    for ending in ["ROLLBACK", "ROLLBACK TO s; COMMIT", "SELECT xrep_drop('brief'); COMMIT"] {
        server.run("BEGIN; SAVEPOINT s");
        create_items(&server, "brief", 5000);
        server.run(ending);
    }
    server.wait_purged();
    server.wait_value("SELECT count(*) FROM xrep.blocks", &blocks);
}

#[test]
fn the_digest_depends_on_the_content_alone() {
    let server = server_with(COUNTER);
    server.create("e", "<r><n>1</n></r>");
    assert_ne!(server.digest("d"), server.digest("e"));
    server.update("d", INCREMENT);
    assert_eq!(server.digest("d"), server.digest("e"));
}

#[test]
fn the_list_of_documents_follows_updates() {
    let server = server_with(COUNTER);
    let size = || ["nodes", "bytes"].map(|column| server.number(&format!("SELECT {column} FROM xrep.documents")));
    let [nodes, bytes] = size();
    assert!(nodes >= 3 && bytes > 0);
    server.update("d", "insert node <a b='c'>text</a> into /r");
    server.wait_purged();
    assert_eq!(size()[0], nodes + 3);
    server.update("d", "delete node /r/a");
    server.wait_purged();
    assert_eq!(size()[0], nodes);
}

#[test]
fn the_extension_lives_in_any_schema_and_can_be_created_again() {
    let server = server_with(COUNTER);
    server.run("DROP EXTENSION xrep; CREATE SCHEMA tools; CREATE EXTENSION xrep SCHEMA tools");
    assert_eq!(server.number("SELECT count(*) FROM xrep.documents"), 0);
    server.run("SET search_path = tools");
    server.create("d", COUNTER);
    server.update("d", INCREMENT);
    assert_eq!(server.strict("d", &[INCREMENT, "/r/n/text()"]), r#"[1, ["2"]]"#);
    server.wait_purged();
}

#[test]
fn the_extension_is_usable_in_the_transaction_that_creates_it() {
    let server = Server::new();
    server.boot();
    let set_up = "BEGIN; CREATE EXTENSION xrep; SELECT xrep_create('d', '<r><n>0</n></r>')";
    server.run(&format!("{set_up}; ROLLBACK"));
    server.run(&format!("{set_up}; SELECT xrep_update('d', '{INCREMENT}'); COMMIT"));
    server.wait_purged();
    assert_eq!(server.get("d"), "<r><n>1</n></r>");
}
