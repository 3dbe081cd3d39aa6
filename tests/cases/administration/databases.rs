//! ALTER DATABASE and ALTER ROLE, and copies of a database.

use xrep_tests::{DATABASE, Server, Sql, wait_until};

use crate::support::{COUNTER, INCREMENT, group_with, join, server_with};

#[test]
fn sessions_go_on_in_a_database_that_allows_no_connections() {
    let server = Server::start();
    let sessions =
        [server.new_database("app"), server.connect_to("app", "postgres"), server.connect_to("app", "postgres")];
    sessions[0].create("d", COUNTER);
    wait_until("the idle worker to leave", || server.workers("app").is_empty());
    server.run("ALTER DATABASE app ALLOW_CONNECTIONS false");
    let [last, ..] = std::thread::scope(|scope| {
        let writers = sessions.map(|session| {
            scope.spawn(move || {
                (0..100).for_each(|_| _ = session.update("d", INCREMENT));
                session
            })
        });
        writers.map(|writer| writer.join().unwrap())
    });
    assert_eq!(last.strict("d", &["string(/r/n)"]), r#"[["300"]]"#);
    last.wait_purged();
    last.assert_sound();
}

#[test]
fn a_closed_mirror_can_be_copied_and_renamed_and_the_copy_is_unconfirmed() {
    let server = server_with(COUNTER);
    let address = server.dsn_for("app", "postgres");
    join(&server, "m1", &server.dsn(), None);
    join(&server.new_database("app"), "m2", &address, Some(&server.dsn()));
    server.run("ALTER DATABASE app ALLOW_CONNECTIONS false");
    server.run("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = 'app' AND backend_type = 'client backend'");
    server.wait_value("SELECT count(*) FROM pg_stat_activity WHERE datname = 'app'", "0");
    server.run("CREATE DATABASE copy TEMPLATE app");
    server.run("ALTER DATABASE app RENAME TO away; ALTER DATABASE away RENAME TO app");
    server.run("ALTER DATABASE app ALLOW_CONNECTIONS true");

    let copy = server.connect_to("copy", "postgres");
    copy.update("d", "insert node <copy/> into /r");
    copy.wait_value("SELECT state FROM xrep.mirrors WHERE is_self", "unconfirmed");
    copy.run("SELECT xrep_part('m2')");
    copy.wait_stable();
    assert_eq!(copy.rows("TABLE xrep.mirrors"), [""; 0]);

    server.strict("d", &[INCREMENT]);
    let original = server.connect_to("app", "postgres");
    original.catch_up_with(&server);
    assert_eq!(original.get("d"), "<r><n>1</n></r>");
    assert_eq!(server.rows("SELECT state FROM xrep.mirrors"), ["active"; 2]);
}

#[test]
fn defaults_of_the_database_or_a_role_reach_no_worker_sweeper_or_link() {
    let group = group_with(2, COUNTER);
    let sessions = [group[0].connect(), group[1].connect()];
    group.run_everywhere("CREATE ROLE app");
    for setting in [
        "role = app",
        "default_transaction_isolation = serializable",
        "default_transaction_read_only = on",
        "default_transaction_deferrable = on",
        "search_path = ''",
        "bytea_output = escape",
        "lock_timeout = 1",
        "idle_session_timeout = 500",
        "exit_on_error = on",
        "xrep.view = stable",
    ] {
        group.run_everywhere(&format!("ALTER DATABASE {DATABASE} SET {setting}; ALTER ROLE postgres SET {setting}"));
    }
    group.run_everywhere(
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE backend_type ~ '^xrep' OR application_name ~ '^xrep'",
    );
    sessions.iter().cycle().take(400).for_each(|session| _ = session.update("d", INCREMENT));
    sessions[0].strict("d", &[INCREMENT]);
    assert_eq!(group.agreed("d"), "<r><n>401</n></r>");
    wait_until("a sweep", || {
        group[0].update("d", INCREMENT);
        group[0].value("SELECT vacuum_count > 0 FROM pg_stat_all_tables WHERE relid = 'xrep.blocks'::regclass") == "t"
    });
    assert!(!group[0].log().contains("permission denied"));
}
