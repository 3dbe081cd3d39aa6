//! Background workers come and go without getting in a DBA's way.

use std::time::{Duration, Instant};

use xrep_tests::{DATABASE, Group, Server, Sql, wait_for, wait_until};

use crate::support::{COUNTER, INCREMENT, group_with, join, server_with};

fn worker_of(server: &Server, database: &str) -> i64 {
    wait_for("a worker", || server.workers(database).first().copied())
}

#[test]
fn settings_pair_servers_that_have_the_extension_already_and_start_in_any_order() {
    let (first, second) = (server_with(COUNTER), Server::start());
    first.stop();
    second.stop();
    second.configure(&[("xrep.join_dsn", &first.dsn())]);
    for (server, name) in [(&second, "second"), (&first, "first")] {
        server.configure(&[
            ("xrep.database", DATABASE),
            ("xrep.mirror_name", name),
            ("xrep.mirror_dsn", &server.dsn()),
        ]);
        server.boot();
    }
    second.wait_stable();
    assert_eq!(second.get("d"), COUNTER);
    second.restart();
    second.update("d", INCREMENT);
    first.catch_up_with(&second);
    assert_eq!(first.get("d"), "<r><n>1</n></r>");
}

#[test]
fn settings_may_name_a_database_that_is_created_later() {
    let server = Server::new();
    let dsn = server.dsn_for("app", "postgres");
    server.configure(&[("xrep.database", "app"), ("xrep.mirror_name", "m1"), ("xrep.mirror_dsn", &dsn)]);
    server.boot();
    let app = server.new_database("app");
    app.wait_stable();
    assert_eq!(app.value("SELECT name, is_self FROM xrep.mirrors"), "m1|t");
}

#[test]
fn each_database_is_in_a_group_of_its_own() {
    let servers = [Server::start(), Server::start()];
    let pairs = ["red", "blue"].map(|database| {
        let [first, second] = servers.each_ref().map(|server| server.dsn_for(database, "postgres"));
        let pair = servers.each_ref().map(|server| server.new_database(database));
        pair[0].create("d", &format!("<{database}/>"));
        join(&pair[0], "m1", &first, None);
        join(&pair[1], "m2", &second, Some(&first));
        database
    });
    servers[0].restart();
    for database in pairs {
        let [first, second] = servers.each_ref().map(|server| server.connect_to(database, "postgres"));
        second.strict("d", &["insert node <a/> into /*"]);
        first.catch_up_with(&second);
        assert_eq!(first.get("d"), format!("<{database}><a/></{database}>"));
    }
}

#[test]
fn a_terminated_worker_comes_back() {
    let group = group_with(2, COUNTER);
    let all_workers = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE backend_type LIKE 'xrep%'";
    assert!(!group[0].rows(all_workers).is_empty());
    group.iter().for_each(|server| _ = server.update("d", INCREMENT));
    assert_eq!(group.agreed("d"), "<r><n>2</n></r>");
}

#[test]
fn a_refused_link_is_tried_again_ever_more_slowly() {
    let group = group_with(2, COUNTER);
    let allow = |method: &str| {
        group[1].write_file("data/pg_hba.conf", format!("host all all 127.0.0.1/32 {method}"));
        group[1].run("SELECT pg_reload_conf()");
    };
    allow("reject");
    let start = Instant::now();
    wait_until("six refusals", || {
        group[1].run("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'xrep m1'");
        group[1].log().matches("rejects connection").count() >= 6
    });
    assert!(start.elapsed() > Duration::from_millis(300), "no back-off");
    group[0].wait_value("SELECT connected, last_error LIKE '%pg_hba.conf%' FROM xrep.mirrors WHERE name = 'm2'", "f|t");
    assert!(group[0].log().matches("pg_hba.conf").count() <= 2, "the same complaint is repeated:\n{}", group[0].log());

    allow("trust");
    group[0].update("d", INCREMENT);
    assert_eq!(group.agreed("d"), "<r><n>1</n></r>");
    group[0].wait_value("SELECT connected, last_error IS NULL FROM xrep.mirrors WHERE name = 'm2'", "t|t");
}

#[test]
fn running_out_of_worker_slots_gives_one_warning_and_heals() {
    // One slot for the supervisor, and one for one database.
    let server = Server::start_with(&[("max_worker_processes", "2"), ("max_logical_replication_workers", "0")]);
    server.run("DROP EXTENSION xrep");
    let served = server.new_database("served");
    let group = Group::start(1);
    join(&served, "m2", &server.dsn_for("served", "postgres"), Some(&group.dsn(0)));

    let waiting = server.new_database("waiting");
    waiting.create("d", COUNTER);
    let warnings = || server.log().lines().filter(|line| line.contains("WARNING") && line.contains("waiting")).count();
    wait_until("the warning", || warnings() > 0);
    assert!(server.log().contains("max_worker_processes"));
    (0..20).for_each(|_| _ = waiting.update("d", INCREMENT));

    server.run("DROP DATABASE served WITH (FORCE)");
    waiting.wait_purged();
    assert_eq!((waiting.get("d").as_str(), warnings()), ("<r><n>20</n></r>", 1));
}

#[test]
fn workers_exit_with_the_postmaster() {
    let group = group_with(2, COUNTER);
    let workers = group[0].rows("SELECT pid FROM pg_stat_activity WHERE backend_type LIKE 'xrep%'");
    assert!(!workers.is_empty());
    group[0].kill();
    for pid in workers {
        // A process that has ended but was not collected has an empty command line.
        wait_until("a worker's exit", || std::fs::read(format!("/proc/{pid}/cmdline")).unwrap_or_default().is_empty());
    }
}

#[test]
fn a_silent_peer_hangs_neither_shutdown_nor_drop_extension() {
    let group = Group::proxied(2);
    group[0].create("d", COUNTER);
    group.settle();
    group.network().silence("m1", "m2");
    // Enough to fill the sockets' buffers.
    group[0].run(
        "SELECT xrep_create('big', '<r>' || string_agg(md5(n::text), '') || '</r>') FROM generate_series(1, 500000) n",
    );
    group[0].restart();
    worker_of(&group[0], DATABASE);
    group[1].update("d", INCREMENT);
    group[0].run("DROP EXTENSION xrep");
    wait_until("the worker's exit", || group[0].workers(DATABASE).is_empty());

    group[0].run("CREATE EXTENSION xrep");
    group.heal();
    group[0].create("new", COUNTER);
    group[0].wait_purged();
    assert_eq!(group[0].rows("SELECT name FROM xrep.documents"), ["new"]);
}

#[test]
fn a_drop_extension_that_is_rolled_back_changes_nothing() {
    let group = group_with(2, COUNTER);
    group[0].run("BEGIN; DROP EXTENSION xrep");
    group[1].update("d", INCREMENT);
    group[0].run("CREATE EXTENSION xrep; SELECT xrep_create('other', '<r/>'); ROLLBACK");
    group[0].update("d", INCREMENT);
    assert_eq!(group.agreed("d"), "<r><n>2</n></r>");
}

#[test]
fn databases_are_created_and_dropped_as_usual() {
    let server = server_with(COUNTER);
    server.run("CREATE DATABASE plain");
    let app = server.new_database("app");
    join(&server, "m1", &server.dsn(), None);
    join(&app, "m2", &server.dsn_for("app", "postgres"), Some(&server.dsn()));
    server.restart();
    worker_of(&server, "app");

    server.run("CREATE DATABASE copy TEMPLATE plain");
    server.run("DROP DATABASE plain");
    server.run("DROP DATABASE app WITH (FORCE)");
    server.run("SELECT xrep_part('m2', force => true)");
    server.strict("d", &[INCREMENT]);
    assert_eq!(server.rows("SELECT name FROM xrep.mirrors"), ["m1"]);
}

#[test]
fn the_extension_in_template1_does_not_block_create_database() {
    let server = Server::start();
    server.connect_to("template1", "postgres").run("CREATE EXTENSION xrep");
    server.restart();
    server.run("CREATE DATABASE app");
    let app = server.connect_to("app", "postgres");
    app.create("d", COUNTER);
    app.wait_purged();
    assert_eq!(app.get("d"), COUNTER);
}

#[test]
fn a_schema_of_another_version_than_the_library_takes_no_write() {
    let server = server_with(COUNTER);
    let version = server.value("SELECT extversion FROM pg_extension WHERE extname = 'xrep'");
    let pretend = |version: &str| {
        server.run(&format!("UPDATE pg_extension SET extversion = '{version}' WHERE extname = 'xrep'"));
        server.restart();
    };
    pretend("99.0.0");
    server.try_update("d", INCREMENT).unwrap_err().is("55000", "99.0.0").is("55000", &version);
    pretend(&version);
    assert_eq!(server.get("d"), COUNTER);
}
