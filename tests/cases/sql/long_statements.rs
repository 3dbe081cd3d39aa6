//! Results stream, cursors keep their snapshot, and long work can be cancelled.

use xrep_tests::{Server, Sql, literal, strict_call};

use crate::support::{COUNTER, INCREMENT, create_items, server_with};

const ENDLESS: &str = "count(for $a in 1 to 1000000, $b in 1 to 1000000 where $a * $b = 7 - $a - $b - 8 return 1)";

#[test]
fn the_first_rows_do_not_need_the_rest() {
    let server = server_with("<r/>");
    let huge = "SELECT xrep_query('d', 'for $n in 1 to 1000000000 return <n>{$n}</n>')";
    assert_eq!(server.rows(&format!("{huge} LIMIT 2")), ["<n>1</n>", "<n>2</n>"]);
    server.run(&format!("BEGIN; DECLARE rows NO SCROLL CURSOR FOR {huge}; MOVE 1000 rows"));
    assert_eq!(server.value("FETCH rows"), "<n>1001</n>");
    server.run("COMMIT");
}

#[test]
fn a_cursor_keeps_its_snapshot_while_history_is_folded() {
    let server = Server::start();
    create_items(&server, "d", 20_000);
    let reader = server.connect();
    reader.run("BEGIN; DECLARE keys CURSOR FOR SELECT xrep_query('d', '//item/@key'); FETCH keys");
    server.update("d", "delete nodes //item[price != 0]");
    server.wait_purged();
    server.run("VACUUM");
    assert_eq!(reader.query("d", "count(//item)"), ["200"]);
    assert_eq!(reader.rows("FETCH ALL keys").len(), 19_999);
}

#[test]
fn cursors_outlive_savepoints_and_commits() {
    let server = Server::start();
    create_items(&server, "d", 5000);
    let keys = "FOR SELECT xrep_query('d', '//item/@key')";
    server.run(&format!("BEGIN; DECLARE held CURSOR WITH HOLD {keys}; DECLARE plain CURSOR {keys}"));
    server.run("SAVEPOINT s; FETCH held; FETCH plain; ROLLBACK TO s; MOVE 3000 plain");
    assert_eq!(server.value("FETCH plain"), "k3002");
    server.run(&format!("SAVEPOINT t; DECLARE abandoned CURSOR {keys}; FETCH abandoned; ROLLBACK TO t; COMMIT"));
    assert_eq!(server.rows("FETCH ALL held").len(), 4999);
    server.run(&format!("BEGIN; DECLARE aborted CURSOR {keys}; FETCH aborted; ROLLBACK"));
    assert!(!server.log().contains("WARNING"), "{}", server.log());
}

#[test]
fn long_work_honours_statement_timeout() {
    let server = server_with(COUNTER);
    create_items(&server, "items", 20_000);
    server.run("CREATE TABLE big AS SELECT '<r>' || repeat('<a b=\"c\">d</a>', 5000000) || '</r>' AS xml");
    server.run("SET statement_timeout = '100 ms'");
    let quadratic = "count(for $i in //item return $i/following::name[contains(., $i/@key)])";
    let statements = [
        format!("SELECT xrep_query('d', '{ENDLESS}')"),
        format!("SELECT xrep_update('d', 'replace value of node /r/n with {ENDLESS}')"),
        format!("SELECT xrep_query('items', {})", literal(quadratic)),
        format!("SELECT * FROM xrep_table('d', '/r', ARRAY['{ENDLESS}']) AS (n int)"),
        "SELECT xrep_create('big', xml) FROM big".into(),
    ];
    for sql in statements {
        server.error(&sql).is("57014", "timeout");
    }
    server.run("RESET statement_timeout");
    server.update("d", INCREMENT);
    assert_eq!(server.get("d"), "<r><n>1</n></r>");
}

#[test]
fn a_long_query_is_cancelled_or_terminated_alone() {
    let server = server_with(COUNTER);
    for (function, codes) in
        [("pg_cancel_backend", ["57014"].as_slice()), ("pg_terminate_backend", &["57P01", "08006"])]
    {
        let session = server.connect();
        let pid = session.pid();
        let running = std::thread::spawn(move || session.try_query("d", ENDLESS));
        server.wait_until_busy(pid, "xrep_query");
        server.run(&format!("SELECT {function}({pid})"));
        let error = running.join().unwrap().unwrap_err();
        assert!(codes.contains(&error.code.as_str()), "{error}");
    }
    assert_eq!(server.update("d", INCREMENT), 1);
    assert!(!server.log().contains("terminated by signal"));
}

#[test]
fn an_endless_strict_transaction_fails_and_does_not_stall_the_log() {
    let server = server_with(COUNTER);
    server.error(&strict_call("d", &[INCREMENT, ENDLESS], ", timeout => '10 min'")).is("54000", "");
    assert_eq!(server.strict("d", &[INCREMENT, "/r/n/text()"]), r#"[1, ["1"]]"#);
}
