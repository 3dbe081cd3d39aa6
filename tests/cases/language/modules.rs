//! Library modules are stored, replicated and dumped like documents.

use xrep_tests::{Server, Sql, literal, output_of};

use crate::support::{begin, group_with, run_script, server_with};

const IMPORT: &str = "import module namespace m = 'urn:m';";

fn source(version: &str) -> String {
    format!(
        "module namespace m = 'urn:m'; declare updating function m:add($r) {{ insert node <{version}/> into $r }}; declare variable $m:version := '{version}';"
    )
}

fn put(version: &str) -> String {
    format!("SELECT xrep_put_module({})", literal(&source(version)))
}

fn version(session: &dyn Sql) -> String {
    session.query("d", &format!("{IMPORT} $m:version")).remove(0)
}

#[test]
fn a_module_belongs_to_its_transaction_and_no_backend_uses_a_stale_one() {
    let server = server_with("<r/>");
    let (reader, writer) = (server.connect(), server.connect());
    assert_eq!(writer.value(&put("one")), "urn:m");
    let snapshot = begin(&server, "REPEATABLE READ");
    assert_eq!([version(&reader), version(&snapshot)], ["one"; 2]);
    writer.run(&format!("BEGIN; {}; SAVEPOINT s; {}", put("two"), put("three")));
    assert_eq!([version(&writer), version(&reader)], ["three", "one"]);
    writer.run("ROLLBACK TO s; COMMIT");
    assert_eq!([version(&writer), version(&reader), version(&snapshot)], ["two", "two", "one"]);
    snapshot.run("COMMIT");
    server.wait_purged();
    server.assert_sound();
    assert_eq!(server.value("SELECT * FROM xrep.modules"), format!("urn:m|{}", source("two")));
    assert_eq!(
        server.rows("SELECT name FROM xrep.documents UNION ALL SELECT xrep_query('', 'uri-collection()')"),
        ["d"; 2]
    );

    server.error("SELECT xrep_put_module('1 + 1')").is("42601", "module namespace");
    server.error("SELECT xrep_put_module('module namespace m = \"urn:m\"; declare')").is("42601", "line 1");
    server.error("SELECT xrep_drop_module('urn:none')").is("42704", "urn:none");
    server.run("SELECT xrep_drop_module('urn:none', true), xrep_drop_module('urn:m')");
    reader.try_query("d", &format!("{IMPORT} 1")).unwrap_err().is("42601", "XQST0059");
    server.wait_purged();
    server.assert_sound();
}

#[test]
fn an_update_sees_the_version_at_its_own_place_and_a_lost_version_is_listed() {
    let group = group_with(2, "<r/>");
    group[0].run(&put("old"));
    group.settle();
    group.concurrently(|| {
        group[0].run(&put("first"));
        group[1].update("d", &format!("{IMPORT} m:add(/r)"));
        group[1].run(&put("second"));
    });
    assert_eq!(group.agreed("d"), "<r><first/></r>");
    assert_eq!(group.iter().map(|mirror| version(mirror)).collect::<Vec<_>>(), ["second"; 2]);
    let lost = group.agreed_rows("SELECT document, origin, lost FROM xrep.conflicts WHERE kind = 'overwritten'");
    assert_eq!(lost, [format!("urn:m|m1|{}", source("first"))]);
    assert_eq!(group[1].strict("d", &[&format!("{IMPORT} m:add(/r)"), "/r/*/name()"]), r#"[1, ["first", "second"]]"#);
}

#[test]
fn serializable_sees_a_module_that_was_replaced() {
    let server = server_with("<r/>");
    server.run(&put("one"));
    let session = begin(&server, "SERIALIZABLE");
    session.update("d", &format!("insert node <{}/> into /r", version(&session)));
    server.run(&put("two"));
    session.error("COMMIT").is("40001", "serialize");
}

#[test]
fn a_dump_and_a_joiner_get_the_modules() {
    let group = group_with(1, "<r/>");
    group[0].run(&put("folded"));
    group[0].wait_purged();
    let (restored, joiner) = (Server::new(), Server::start());
    restored.boot();
    run_script(&restored, &restored.write_file("dump.sql", output_of(&mut group[0].tool("pg_dump"))), &[]);
    joiner.run(&format!("SELECT xrep_join('m2', '{}', '{}')", joiner.dsn(), group.dsn(0)));
    joiner.wait_stable();
    for server in [&restored, &joiner] {
        assert_eq!(version(server), "folded");
        server.assert_sound();
    }
}

#[test]
fn a_function_of_a_module_uses_the_lists_and_serves_a_column() {
    let server = server_with("<r><a k='1'>x</a><a k='2'>y</a></r>");
    let module = "module namespace m = 'urn:m'; declare function m:find($root, $k) { $root/r/a[@k = $k] };";
    server.run(&format!("SELECT xrep_put_module({})", literal(module)));
    let plan = server.rows(&format!("SELECT xrep_explain('d', {})", literal(&format!("{IMPORT} m:find(/, '2')"))));
    assert!(plan.iter().any(|line| line.contains("value list @k = $k")), "{plan:?}");
    let table = format!(
        "SELECT * FROM xrep_table('d', {}, ARRAY['m:find(/, @k)']) AS (a text)",
        literal(&format!("{IMPORT} //a"))
    );
    assert_eq!(server.rows(&table), ["x", "y"]);
}
