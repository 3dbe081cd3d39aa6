//! Hot standbys read, and a synchronous one takes over.

use xrep_tests::{Group, Sql, SqlError, literal, strict_call};

use crate::support::{COUNTER, DOCUMENT_READS, INCREMENT, group_with, server_with};

const MONITORING: [&str; 6] = [
    "SELECT xrep_position()",
    "SELECT xrep_outcome(gen_random_uuid())",
    "TABLE xrep.documents",
    "TABLE xrep.mirrors",
    "TABLE xrep.operations",
    "TABLE xrep.conflicts",
];

#[test]
fn every_read_works_on_a_standby_and_takes_no_transaction_id() {
    let group = group_with(2, COUNTER);
    let (primary, standby) = (&group[0], group[0].standby());
    primary.wait_purged();
    group[1].run("SELECT xrep_pause()");
    primary.update("d", INCREMENT);
    standby.replay(primary);

    for read in DOCUMENT_READS {
        assert_eq!(standby.rows(read), primary.rows(read), "{read}");
    }
    for read in DOCUMENT_READS.iter().chain(&MONITORING) {
        standby.run(read);
        primary.run(&format!("BEGIN; {read}"));
        assert_eq!(primary.value("SELECT pg_current_xact_id_if_assigned() IS NULL; COMMIT"), "t", "{read}");
    }
    assert_eq!(standby.rows("SELECT name FROM xrep.mirrors ORDER BY name"), ["m1", "m2"]);
    assert_eq!(standby.value("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT xrep_get('d'); COMMIT"), "<r><n>1</n></r>");
    assert_eq!(standby.value("BEGIN; SET LOCAL xrep.view = 'stable'; SELECT xrep_get('d'); COMMIT"), COUNTER);

    for write in ["SELECT xrep_drop('d')", "SELECT xrep_pause()", &strict_call("d", &[INCREMENT], "")] {
        assert_eq!(standby.error(write).code, "25006", "{write}");
    }
}

#[test]
fn a_standby_waits_for_a_position_of_another_mirror() {
    let group = group_with(2, COUNTER);
    let standby = group[0].standby();
    for count in 1..=5 {
        group[1].update("d", INCREMENT);
        standby.catch_up_with(&group[1]);
        assert_eq!(standby.query("d", "/r/n/text()"), [count.to_string()]);
    }
    standby.run(&format!("SELECT xrep_wait({})", literal(&group[1].position())));
}

/// Replays a while after the primary has changed and vacuumed rows that are visible here now, as `wait` goes on.
fn wait_across_a_vacuum(wait: impl Fn(&str) -> String) -> Result<Vec<String>, SqlError> {
    let primary = server_with(COUNTER);
    let standby = primary.standby();
    standby.configure(&[("max_standby_streaming_delay", "-1")]);
    standby.restart();
    primary.wait_purged();
    standby.replay(&primary);
    standby.run("SELECT pg_wal_replay_pause()");
    for _ in 0..2 {
        primary.update("d", INCREMENT);
        primary.wait_purged();
        primary.run("VACUUM xrep.blocks, xrep.records");
    }
    primary.update("d", INCREMENT);
    let (session, wait) = (standby.connect(), wait(&literal(&primary.position())));
    let pid = session.pid();
    std::thread::scope(|scope| {
        let waiter = scope.spawn(move || session.try_rows(&wait).and_then(|_| session.try_query("d", "string(/r/n)")));
        standby.wait_value(&format!("SELECT wait_event_type FROM pg_stat_activity WHERE pid = {pid}"), "Extension");
        standby.run("SELECT pg_wal_replay_resume()");
        waiter.join().unwrap()
    })
}

#[test]
fn a_wait_on_a_standby_does_not_hold_up_the_replay_that_it_waits_for() {
    assert_eq!(wait_across_a_vacuum(|token| format!("SELECT xrep_wait({token}, 'applied')")).unwrap(), ["3"]);
    assert_eq!(wait_across_a_vacuum(|token| format!("BEGIN; SELECT * FROM xrep_wait({token})")).unwrap(), ["3"]);
}

#[test]
fn a_wait_that_has_to_keep_its_snapshot_gives_way_to_replay() {
    let wait = |token: &str| format!("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT xrep_wait({token}, 'applied')");
    wait_across_a_vacuum(wait).unwrap_err().is("40001", "statement of its own");
}

#[test]
fn a_promoted_synchronous_standby_carries_on_as_the_mirror() {
    let mut group = Group::proxied(2);
    group[0].create("d", COUNTER);
    let standby = group[0].standby();
    group[0].run("ALTER SYSTEM SET synchronous_standby_names = 'standby'");
    group[0].run("SELECT pg_reload_conf()");
    group[0].wait_value("SELECT sync_state FROM pg_stat_replication", "sync");
    group.settle();
    for server in group.iter().cycle().take(20) {
        server.update("d", INCREMENT);
    }
    group[0].strict("d", &[INCREMENT]);
    group.settle();

    // What the standby lacks, its primary must not report as applied: the others would purge it.
    standby.stop();
    group[1].update("d", INCREMENT);
    let waiting = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
    group[0].wait_value(&format!("SELECT bool_or(pg_cancel_backend(pid)) {waiting}"), "t");
    assert!(group[1].error("SELECT xrep_wait(timeout => '1 s')").to_string().contains("m1"));
    assert!(!group[0].log().contains("canceling wait"));
    group[0].crash();

    standby.boot();
    standby.promote();
    standby.update("d", INCREMENT);
    group.network().route("m1", standby.port());
    group.servers[0] = standby;
    group[1].strict("d", &[INCREMENT]);
    assert_eq!(group.agreed("d"), "<r><n>24</n></r>");
    group.iter().for_each(Sql::wait_purged);
    group.iter().for_each(Sql::assert_sound);
}
