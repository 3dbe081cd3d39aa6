//! `xrep_check` finds what a DBA has done to each table, and nothing in a sound database.

use std::fs;
use std::thread;

use xrep_tests::{Group, Server, Sql, project_root};

use crate::support::{COUNTER, INCREMENT, LEVELS, TABLES, create_items, group_with, run_script, server_with};

/// A group whose first mirror has rows in every table, and a worker with nothing to do.
fn populated() -> Group {
    let group = group_with(2, COUNTER);
    create_items(&group[0], "shop/items", 400);
    group[0].create("shop/empty", "<r/>");
    group[0].strict("d", &[INCREMENT]);
    group.concurrently(|| {
        group[0].update("d", "replace value of node /r/n with 5");
        group[1].update("d", "replace value of node /r/n with 6");
    });
    group.settle();
    group[0].wait_purged();
    group[1].stop();
    group[0].update("shop/items", "delete node //item[7]");
    group[0].create("recent", COUNTER);
    group
}

/// The rows of `check` after some damage, which is then rolled back.
fn after(server: &Server, damage: &str, check: &str) -> Vec<String> {
    server.rows(&format!("BEGIN; SET LOCAL session_replication_role = replica; {damage}; {check}; ROLLBACK"))
}

#[test]
fn damage_to_each_table_is_found() {
    let group = populated();
    let server = &group[0];
    server.assert_sound();
    for table in TABLES {
        let keys = server.rows(&format!("SELECT key FROM xrep.{table}"));
        assert!(!keys.is_empty(), "{table}");
        let mut damages = vec![format!("INSERT INTO xrep.{table} VALUES ('made up', 'made up')")];
        for key in keys {
            let row = format!("WHERE key = '{key}'");
            let flipped = "set_byte(value, length(value) / 2, get_byte(value, length(value) / 2) # 1)";
            damages.extend([
                format!("UPDATE xrep.{table} SET value = {flipped} {row}"),
                format!("UPDATE xrep.{table} SET value = substr(value, 1, length(value) - 1) {row}"),
                format!("UPDATE xrep.{table} SET key = key || 'x' {row}"),
                format!("INSERT INTO xrep.{table} SELECT key || 'x', value FROM xrep.{table} {row}"),
            ]);
            damages.push(format!("DELETE FROM xrep.{table} {row}"));
        }
        damages.push(format!("DELETE FROM xrep.{table}"));
        for damage in damages {
            assert_ne!(after(server, &damage, "SELECT * FROM xrep_check()"), [""; 0], "{damage}");
        }
    }
    server.assert_sound();
}

#[test]
fn a_truncated_table_is_found_although_no_document_is_left() {
    let server = server_with(COUNTER);
    server.wait_purged();
    server.run("TRUNCATE xrep.blocks");
    assert_eq!(
        server.rows("SELECT document IS NULL, problem FROM xrep_check()"),
        ["t|there are 0 rows of the catalogue in xrep.blocks, and should be 1"]
    );
}

#[test]
fn a_name_or_a_prefix_limits_the_check() {
    let group = populated();
    let damage = "UPDATE xrep.blocks SET value = value || 'x' WHERE substr(key, 1, 8) <> '\\x0000000000000000'";
    let named = |name: &str| {
        after(&group[0], damage, &format!("SELECT DISTINCT document FROM xrep_check('{name}') ORDER BY 1"))
    };
    assert_eq!(named(""), ["d", "recent", "shop/empty", "shop/items"]);
    assert_eq!(named("shop/"), ["shop/empty", "shop/items"]);
    assert_eq!(named("recent"), ["recent"]);
    assert_eq!(named("none/"), [""; 0]);
    group[0].error("SELECT xrep_check('shop')").is("42704", "\"shop\" does not exist");
    group[0].error("SELECT xrep_check(NULL)").is("22023", "doc");
}

#[test]
fn a_row_that_the_primary_key_lacks_is_found() {
    let server = server_with(COUNTER);
    server.wait_purged();
    let set_ready = |is_ready: bool| {
        server.run(&format!(
            "UPDATE pg_index SET indisready = {is_ready} WHERE indexrelid = 'xrep.membership_pkey'::regclass"
        ));
    };
    set_ready(false);
    server.connect().run("INSERT INTO xrep.membership VALUES ('parted', '\\x01')");
    set_ready(true);
    assert_eq!(
        server.rows("SELECT problem FROM xrep_check()"),
        ["xrep.membership has 1 rows, and its primary key leads to 0"]
    );
    server.run("REINDEX TABLE xrep.membership");
    server.assert_sound();
}

#[test]
fn a_transaction_may_check_what_it_has_just_created() {
    let server = server_with(COUNTER);
    for level in LEVELS {
        server.run(&format!("BEGIN ISOLATION LEVEL {level}"));
        server.create("new", COUNTER);
        server.assert_sound();
        assert_eq!(server.rows("SELECT * FROM xrep_check('new')"), [""; 0]);
        server.run("SELECT xrep_drop('new'); SAVEPOINT s");
        server.create("undone", COUNTER);
        server.run("ROLLBACK TO s");
        server.assert_sound();
        assert_eq!(
            server.number(
                "SELECT count(*) FROM pg_locks WHERE mode = 'SIReadLock' AND relation::regclass::text LIKE 'xrep.%'"
            ),
            0
        );
        server.run("COMMIT");
        server.assert_sound();
    }
}

#[test]
fn nothing_is_found_beside_writers_or_on_a_standby() {
    let group = group_with(2, COUNTER);
    let standby = group[0].standby();
    thread::scope(|scope| {
        let writers = [0, 0, 1].map(|mirror| {
            let session = group[mirror].connect();
            scope.spawn(move || {
                let name = format!("of {}", session.pid());
                for _ in 0..60 {
                    session.create(&name, COUNTER);
                    session.update("d", "insert node <a>text</a> into /r");
                    session.run(&format!("SELECT xrep_drop('{name}')"));
                }
            })
        });
        while !writers.iter().all(|writer| writer.is_finished()) {
            group.iter().for_each(Sql::assert_sound);
            // Replay may cancel any query on a standby.
            match standby.try_rows("SELECT * FROM xrep_check()") {
                Ok(rows) => assert_eq!(rows, [""; 0]),
                Err(error) => _ = error.is("40001", "recovery"),
            }
        }
    });
    group[0].run("SELECT xrep_part('m2')");
    group[1].wait_value("SELECT count(*) FROM xrep.mirrors", "0");
    group.iter().for_each(Sql::assert_sound);
}

#[test]
fn a_dump_of_the_first_release_is_sound_before_and_after_folding() {
    let server = Server::new();
    server.boot();
    let dump = fs::read(project_root().join("tests/saved/data-0.1.0.sql")).unwrap();
    run_script(&server, &server.write_file("dump.sql", dump), &[]);
    server.assert_sound();
    server.update("d", INCREMENT);
    server.wait_purged();
    server.assert_sound();
}
