//! Commands that rebuild or lock xrep's tables, beside calls that read, write and wait.

use xrep_tests::{Server, Sql, strict_call};

use crate::support::{
    COUNTER, DOCUMENT_READS, INCREMENT, LEVELS, TABLES, begin, create_items, group_with, server_with,
};

const HELD: &str = "SELECT count(*) FROM pg_locks JOIN pg_class c ON c.oid = relation
    WHERE relnamespace = 'xrep'::regnamespace AND relkind <> 'v' AND pid =";

fn wait_until_blocked(server: &Server, session_pid: i64) {
    server.wait_value(&format!("SELECT wait_event_type FROM pg_stat_activity WHERE pid = {session_pid}"), "Lock");
}

#[test]
fn an_index_that_is_being_built_gets_every_row() {
    let server = server_with(COUNTER);
    server.run("CREATE EXTENSION amcheck");
    let builds = TABLES.map(|table| format!("REINDEX TABLE CONCURRENTLY xrep.{table}")).into_iter().chain([
        "CREATE INDEX CONCURRENTLY ON xrep.versions (length(value)) WHERE length(key) > 3".to_owned(),
        "CREATE INDEX CONCURRENTLY ON xrep.records (md5(value))".to_owned(),
    ]);
    for (round, build) in builds.enumerate() {
        // The build waits for this snapshot between its last look at the table and its end.
        let (report, builder) = (begin(&server, "REPEATABLE READ READ ONLY"), server.connect());
        report.run("SELECT 1");
        std::thread::scope(|scope| {
            scope.spawn(move || builder.run(&build));
            server.wait_value("SELECT phase FROM pg_stat_progress_create_index", "waiting for old snapshots");
            server.create(&format!("new{round}"), "<kept/>");
            server.strict("d", &[INCREMENT]);
            server.wait_purged();
            report.run("COMMIT");
        });
        assert_eq!(server.get(&format!("new{round}")), "<kept/>");
        assert_eq!(server.query("d", "string(/r/n)"), [(round + 1).to_string()]);
        server.run("SELECT bt_index_check(oid, true) FROM pg_class WHERE relnamespace = 'xrep'::regnamespace AND relkind = 'i'");
        server.assert_sound();
    }
}

#[test]
fn an_open_transaction_and_its_cursor_outlast_a_rewrite_of_every_table() {
    let server = server_with(COUNTER);
    create_items(&server, "items", 5000);
    for level in LEVELS {
        let session = begin(&server, level);
        DOCUMENT_READS.iter().for_each(|read| session.run(read));
        session.update("d", INCREMENT);
        session.run("DECLARE keys CURSOR FOR SELECT xrep_query('items', '//item/@key'); FETCH 10 FROM keys");
        assert_eq!(server.number(&format!("{HELD} {}", session.pid())), 0);

        // At SERIALIZABLE this would rightly fail the commit.
        if level != "SERIALIZABLE" {
            server.update("items", "replace node //item[last()] with <item key='later'/>");
            server.wait_stable();
        }
        for table in TABLES {
            server.run(&format!("VACUUM FULL xrep.{table}"));
            server.run(&format!("CLUSTER xrep.{table} USING {table}_pkey; REINDEX TABLE xrep.{table}"));
        }
        let keys = session.rows("FETCH ALL FROM keys");
        assert_eq!((keys.len(), keys[4989].as_str()), (4990, "k5000"));
        session.run("COMMIT");
        server.update("items", "replace node //item[last()] with <item key='k5000'/>");
    }
    assert_eq!(server.get("d"), "<r><n>3</n></r>");
    server.assert_sound();
}

#[test]
fn a_wait_holds_no_lock_and_shows_in_pg_stat_activity() {
    let group = group_with(2, COUNTER);
    group[1].run("SELECT xrep_pause()");
    group[0].update("d", INCREMENT);
    std::thread::scope(|scope| {
        for call in
            [strict_call("d", &[INCREMENT], ", timeout => '2 min'"), "SELECT xrep_get('d'), xrep_wait()".to_owned()]
        {
            let session = group[0].connect();
            let pid = session.pid();
            scope.spawn(move || session.run(&call));
            group[0]
                .wait_value(&format!("SELECT wait_event_type FROM pg_stat_activity WHERE pid = {pid}"), "Extension");
        }
        TABLES.iter().for_each(|table| group[0].run(&format!("VACUUM FULL xrep.{table}")));
        group[1].run("SELECT xrep_resume()");
    });
    assert_eq!(group.agreed("d"), "<r><n>2</n></r>");
}

#[test]
fn a_wait_for_work_that_is_queued_behind_its_own_lock_is_a_deadlock() {
    let group = group_with(2, COUNTER);
    let (session, dba) = (group[0].connect(), group[0].connect());
    session.run("BEGIN; SELECT xrep_create('new', '<r/>')");
    let pid = dba.pid();
    std::thread::scope(|scope| {
        scope.spawn(move || dba.run("VACUUM FULL xrep.blocks"));
        wait_until_blocked(&group[0], pid);
        group[1].update("d", INCREMENT);
        session.error(&format!("SELECT xrep_wait('{}')", group[1].position())).is("40P01", "xrep.blocks");
    });
    assert_eq!(group.agreed("d"), "<r><n>1</n></r>");

    session.run("ROLLBACK; BEGIN; SELECT xrep_set_dsn('m1', 'host=127.0.0.1 port=1')");
    session.error("SELECT xrep_wait()").is("25001", "not committed");
}

#[test]
fn a_command_may_lock_the_tables_or_their_indexes_in_any_order() {
    let group = group_with(2, COUNTER);
    let dba = group[0].connect();
    let locks: [fn(&str) -> String; 2] = [
        |table| format!("LOCK xrep.{table};"),
        |table| format!("ALTER INDEX xrep.{table}_pkey SET TABLESPACE pg_default;"),
    ];
    let writes =
        [format!("SELECT xrep_update('d', '{INCREMENT}')"), strict_call("d", &[INCREMENT], ", timeout => '2 min'")];
    for (lock, first) in locks.into_iter().flat_map(|lock| TABLES.map(|first| (lock, first))) {
        let create = "SELECT xrep_create(gen_random_uuid()::text, '<r/>')";
        dba.run(&format!("BEGIN; {}", lock(first)));
        std::thread::scope(|scope| {
            for write in [&*writes[0], &writes[1], create] {
                let writer = group[0].connect();
                let pid = writer.pid();
                scope.spawn(move || writer.run(write));
                let is_waiting =
                    format!("SELECT wait_event_type ~ 'Lock|Extension' FROM pg_stat_activity WHERE pid = {pid}");
                group[0].wait_value(&is_waiting, "t");
            }
            dba.run(&format!("{} COMMIT", TABLES.map(lock).concat()));
        });
    }
    assert_eq!(group.agreed("d"), "<r><n>24</n></r>");
    assert!(!group[0].log().contains("deadlock"));
}

#[test]
fn a_write_is_never_acknowledged_after_its_tables_have_gone() {
    let server = server_with(COUNTER);
    let session = begin(&server, "READ COMMITTED");
    session.update("d", INCREMENT);
    server.run("ALTER SCHEMA xrep RENAME TO other");
    let is_committed = session.try_rows("COMMIT").is_ok();
    server.run("ALTER SCHEMA other RENAME TO xrep");
    assert_eq!(server.query("d", "string(/r/n)"), [u8::from(is_committed).to_string()]);

    session.run("BEGIN");
    session.update("d", INCREMENT);
    server.run("DROP EXTENSION xrep; CREATE EXTENSION xrep");
    session.error("COMMIT").is("55000", "dropped");
}

#[test]
fn an_altered_table_is_refused_by_name() {
    let server = server_with(COUNTER);
    for (change, words) in [
        ("ALTER TABLE xrep.versions ADD note text", "xrep.versions has been altered"),
        ("ALTER TABLE xrep.blocks DROP CONSTRAINT blocks_pkey", "xrep.blocks has been altered"),
        ("ALTER TABLE xrep.log SET UNLOGGED", "xrep.log is unlogged"),
    ] {
        server.error(&format!("{change}; SELECT xrep_update('d', '{INCREMENT}')")).is("55000", words);
    }
    for table in TABLES {
        server.run(&format!("ALTER TABLE xrep.{table} ADD note text DEFAULT 'x'; ALTER TABLE xrep.{table} DROP note"));
    }
    server.strict("d", &[INCREMENT]);
    server.wait_purged();
    server.assert_sound();
    assert_eq!(server.get("d"), "<r><n>1</n></r>");
}
