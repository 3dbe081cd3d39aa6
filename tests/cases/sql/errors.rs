//! Bad input gets its error and changes nothing.

use xrep_tests::{Server, Sql, literal, strict_call};

use crate::support::{COUNTER, DOCUMENT_READS, INCREMENT, server_with};

#[test]
fn ill_formed_xml_is_refused_with_its_place() {
    let server = Server::start();
    let cases = [
        ("<r>\n<a></b></r>", "line 2"),
        ("<r><a>", "column"),
        ("", "line 1"),
        ("<a/><b/>", "line 1"),
        ("<r a='1' a='2'/>", "line 1"),
        ("<p:r/>", "prefix"),
        ("<r>&nbsp;</r>", "nbsp"),
    ];
    for (xml, words) in cases {
        server.error(&format!("SELECT xrep_create('d', {})", literal(xml))).is("2200M", words);
    }
    server.error(r"SELECT xrep_create('d', '\x3c723ee93c2f723e'::bytea)").is("2200M", "UTF-8");
    assert_eq!(server.number("SELECT count(*) FROM xrep.documents"), 0);
}

#[test]
fn a_bad_statement_starts_its_message_with_the_w3c_code() {
    let server = server_with(COUNTER);
    let cases = [
        ("delete node /r/n[", "42601", "XPST0003"),
        ("FOR $n IN /r/n UPDATE $n { DELETE }", "42601", "XPST0003"),
        ("delete node $unbound", "42601", "XPST0008"),
        ("delete node no-such-function()", "42601", "XPST0017"),
        ("delete node /r/n, 1", "42601", "XUST0001"),
        ("delete node /r/n, insert node <a/> into /r/none", "22000", "XUDY0027"),
        ("delete node /r/n, insert node <a>{1 idiv 0}</a> into /r", "22000", "FOAR0001"),
        ("rename node /r/n as 'a', rename node /r/n as 'b'", "22000", "XUDY0015"),
        ("insert node (attribute a {1}, attribute a {2}) into /r", "22000", "XUDY0021"),
    ];
    for (statement, code, w3c_code) in cases {
        let error = server.try_update("d", statement).expect_err(statement);
        assert!(error.code == code && error.message.starts_with(&format!("{w3c_code}: ")), "{statement}: {error}");
    }
    server.try_query("d", "1 +\n+ )").unwrap_err().is("42601", "line 2");
    assert_eq!(server.get("d"), COUNTER);
}

#[test]
fn an_update_must_leave_a_well_formed_document() {
    let server = server_with(COUNTER);
    let statements =
        ["delete node /r", "insert node <second/> after /r", "insert node 'text' before /r", "rename node /r as 'a b'"];
    for statement in statements {
        assert_eq!(server.try_update("d", statement).expect_err(statement).code, "22000", "{statement}");
    }
    assert_eq!(server.get("d"), COUNTER);
}

#[test]
fn queries_and_updates_are_told_apart() {
    let server = server_with(COUNTER);
    server.try_query("d", INCREMENT).unwrap_err().is("42601", "xrep_update");
    server.try_update("d", "/r/n").unwrap_err().is("42601", "xrep_query");
    assert_eq!(server.get("d"), COUNTER);
}

#[test]
fn a_missing_or_existing_document_is_named() {
    let server = Server::start();
    let writes = ["SELECT xrep_drop('d')", "SELECT xrep_update('d', '()')", &strict_call("d", &["1"], "")];
    for sql in DOCUMENT_READS.iter().chain(&writes) {
        server.error(sql).is("42704", "\"d\"");
    }
    server.create("d", COUNTER);
    server.error("SELECT xrep_create('d', '<other/>')").is("42710", "\"d\"");
    assert!(server.try_query("d", "doc('absent')").unwrap_err().message.contains("absent"));
    assert_eq!(server.get("d"), COUNTER);
}

#[test]
fn a_write_with_a_null_or_senseless_argument_is_an_error() {
    let server = server_with(COUNTER);
    let calls = [
        "SELECT xrep_create(NULL, '<r/>')",
        "SELECT xrep_create('e', NULL::text)",
        "SELECT xrep_create('', '<r/>')",
        "SELECT xrep_drop(NULL)",
        "SELECT xrep_update('d', NULL)",
        "SELECT xrep_update(NULL, 'delete node /r/n')",
        "SELECT xrep_update('d', 'delete node /r/n', '[1]')",
        "CALL xrep_transaction('d', NULL)",
        "CALL xrep_transaction('d', ARRAY['delete node /r/n', NULL])",
        "CALL xrep_transaction('d', ARRAY['delete node /r/n'], id => NULL)",
        "SELECT xrep_wait('not a token')",
        "SELECT xrep_wait(until => 'tomorrow')",
        "SELECT xrep_grant('postgres', 'everything')",
        "SELECT xrep_join('', 'host=127.0.0.1')",
        "SELECT xrep_join(NULL, NULL)",
        "SELECT xrep_join('m1', 'host=''unclosed')",
        "SET xrep.view = 'future'",
    ];
    for sql in calls {
        let error = server.error(sql);
        assert!(["22", "42"].contains(&&error.code[..2]), "{sql}: {error}");
    }
    assert_eq!(server.rows("SELECT name, xrep_get(name) FROM xrep.documents"), [format!("d|{COUNTER}")]);
}

#[test]
fn the_name_of_a_document_has_a_limit_and_those_in_it_have_none() {
    let server = Server::start();
    let name = server.value("SELECT string_agg(md5(n::text), '') FROM generate_series(1, 1000) n");
    server.create(&name[..1000], "<r/>");
    assert_eq!(server.get(&name[..1000]), "<r/>");
    server.error(&format!("SELECT xrep_create('{}', '<r/>')", &name[..1001])).is("54000", "name");
    server.create("d", &format!("<x{name} x{name}='{name}'/>"));
    server.update("d", &format!("insert node <y{name}>{name}</y{name}> into /*"));
    server.wait_purged();
    assert_eq!(server.query("d", &format!("count(/x{name}[@x{name} = '{name}']/y{name})")), ["1"]);
}

#[test]
fn a_read_only_transaction_cannot_write() {
    let server = server_with(COUNTER);
    server.run("SET default_transaction_read_only = on");
    let update = format!("SELECT xrep_update('d', '{INCREMENT}')");
    for sql in
        [&update, "SELECT xrep_create('e', '<r/>')", "SELECT xrep_drop('d')", &strict_call("d", &[INCREMENT], "")]
    {
        server.error(sql).is("25006", "read-only");
    }
    assert_eq!(server.get("d"), COUNTER);
}

#[test]
fn without_preloading_the_error_says_so() {
    let server = server_with(COUNTER);
    server.configure(&[("shared_preload_libraries", "")]);
    server.restart();
    server.run("CREATE DATABASE other");
    let errors = [
        server.error("SELECT xrep_get('d')"),
        server.error("SELECT xrep_update('d', '()')"),
        server.connect_to("other", "postgres").error("CREATE EXTENSION xrep"),
    ];
    for error in errors {
        error.is("55000", "shared_preload_libraries");
    }
}
