//! What readers and listeners see of replication: pausing, waiting, the stable view and notifications.

use std::sync::atomic::{AtomicBool, Ordering};

use xrep_tests::postgres::fallible_iterator::FallibleIterator;
use xrep_tests::{Group, GroupOptions, PATIENCE, Session, Sql};

use crate::support::{COUNTER, INCREMENT, LEVELS, group_with, server_with};

#[test]
fn a_paused_mirror_neither_sends_nor_applies() {
    let group = group_with(2, "<r/>");
    group[1].run("SELECT xrep_pause(), xrep_pause()");
    group[0].update("d", "insert node <a/> into /r");
    group[1].update("d", "insert node <b/> into /r");
    for (server, other, lagging) in [(&group[0], &group[1], "m2"), (&group[1], &group[0], "m1")] {
        let error = server.error(&format!("SELECT xrep_wait('{}', 'applied', '300 ms')", other.position()));
        assert!(error.to_string().contains(lagging), "{error}");
    }
    assert_eq!([group[0].get("d"), group[1].get("d")], ["<r><a/></r>", "<r><b/></r>"]);
    assert_eq!(group[1].value("SELECT state FROM xrep.mirrors WHERE is_self"), "paused");
    group[1].run("SELECT xrep_resume()");
    assert_eq!(group.agreed("d"), "<r><a/><b/></r>");
}

#[test]
fn a_wait_that_times_out_names_only_the_mirrors_that_lag() {
    let group = group_with(3, COUNTER);
    group[2].stop();
    group[0].update("d", INCREMENT);
    group[1].catch_up_with(&group[0]);
    assert_eq!(group[1].get("d"), "<r><n>1</n></r>");
    let peers = "SELECT string_agg(concat_ws(' ', name, connected, entries_behind, holds_back_purge), ', ' ORDER BY name) \
                 FROM xrep.mirrors WHERE NOT is_self";
    group[0].wait_value(peers, "m2 t 0 f, m3 f 1 t");
    let error = group[0].error("SELECT xrep_wait(timeout => '200 ms')").to_string();
    assert!(error.contains("m3") && !error.contains("m2"), "{error}");

    group[0].run("SET statement_timeout = '100 ms'");
    group[0].error("SELECT xrep_wait()").is("57014", "timeout");
}

#[test]
fn a_wait_is_followed_by_fresh_reads_within_one_transaction() {
    let group = group_with(2, COUNTER);
    let reader = group[1].connect();
    reader.run("BEGIN; SELECT xrep_get('d')");
    for count in 1..=20 {
        group[0].update("d", INCREMENT);
        reader.catch_up_with(&group[0]);
        assert_eq!(reader.query("d", "/r/n/text()"), [count.to_string()]);
    }
}

#[test]
fn a_wait_ends_at_every_isolation_level_and_after_a_write() {
    let server = server_with(COUNTER);
    for level in LEVELS {
        server.update("d", INCREMENT);
        server.run(&format!("BEGIN ISOLATION LEVEL {level}"));
        server.update("d", INCREMENT);
        server.wait_stable();
        server.run("COMMIT");
    }
    assert_eq!(server.get("d"), "<r><n>6</n></r>");
}

#[test]
fn the_stable_view_shows_only_what_is_final_and_affects_no_write() {
    let group = group_with(2, COUNTER);
    group[1].run("SELECT xrep_pause()");
    let session = group[0].connect();
    session.run("SET xrep.view = 'stable'");
    session.update("d", INCREMENT);
    session.update("d", INCREMENT);
    session.create("e", "<e/>");

    assert_eq!(session.get("d"), COUNTER);
    assert_eq!(session.query("d", "/r[n = '0']/n/text()"), ["0"]);
    assert_eq!(session.rows("SELECT name FROM xrep.documents"), ["d"]);
    assert_eq!(group[0].get("d"), "<r><n>2</n></r>");

    group[1].run("SELECT xrep_resume()");
    session.wait_stable();
    assert_eq!([session.get("d"), session.get("e")], ["<r><n>2</n></r>", "<e/>"]);
}

#[test]
fn a_transaction_over_two_documents_appears_whole() {
    let group = group_with(3, COUNTER);
    group[0].create("e", COUNTER);
    group.settle();
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        for server in group.iter() {
            scope.spawn(|| {
                let reader = server.connect();
                while !is_done.load(Ordering::Relaxed) {
                    assert_eq!(reader.query("d", "/r/n - doc('e')/r/n"), ["0"]);
                    assert_eq!(reader.value("SELECT xrep_digest('d') = xrep_digest('e')"), "t");
                }
            });
        }
        let both = format!("SELECT xrep_update('d', '{INCREMENT}'); SELECT xrep_update('e', '{INCREMENT}')");
        let writers = [0, 1].map(|index| {
            let (writer, both) = (group[index].connect(), both.clone());
            scope.spawn(move || (0..100).for_each(|_| writer.run(&both)))
        });
        let outcomes = writers.map(|writer| writer.join());
        is_done.store(true, Ordering::Relaxed);
        assert!(outcomes.iter().all(Result::is_ok));
    });
    assert_eq!([group.agreed("d"), group.agreed("e")], ["<r><n>200</n></r>"; 2]);
}

/// The names sent on channel `xrep` since the last call, sorted and each once.
fn notified(listener: &Session) -> Vec<String> {
    listener.run("NOTIFY xrep, 'end'");
    let mut client = listener.client();
    let mut notifications = client.notifications();
    let names = notifications.timeout_iter(PATIENCE).map(|notification| Ok(notification.payload().to_owned()));
    let mut names: Vec<_> = names.take_while(|name| Ok(name != "end")).collect().unwrap();
    names.sort();
    names.dedup();
    names
}

#[test]
fn listeners_hear_of_local_remote_and_reordered_changes() {
    let group = Group::start_with(2, GroupOptions { settings: &[("xrep.notify", "on")], ..GroupOptions::default() });
    let listeners = [0, 1].map(|index| group[index].connect());
    listeners.iter().for_each(|listener| listener.run("LISTEN xrep"));
    let heard = || {
        group.settle();
        listeners.each_ref().map(notified)
    };

    group[0].create("d", COUNTER);
    group[1].create("e", "<e/>");
    assert_eq!(heard(), [["d", "e"]; 2]);
    group[0].strict("d", &[INCREMENT]);
    assert_eq!(heard(), [["d"]; 2]);
    group[0].run(&format!("BEGIN; SELECT xrep_update('d', '{INCREMENT}'); ROLLBACK"));
    group[0].update("d", "delete nodes /r/none");
    assert_eq!(heard(), [[""; 0]; 2]);

    group.concurrently(|| {
        group[0].update("d", INCREMENT);
        group[1].update("e", "replace value of node /e with doc('d')/r/n");
        assert_eq!(notified(&listeners[1]), ["e"]);
    });
    assert_eq!(heard(), [["d", "e"]; 2]);
    assert_eq!(group.agreed("e"), "<e>2</e>");
    group[1].run("SELECT xrep_drop('e')");
    assert_eq!(heard(), [["e"]; 2]);
}

#[test]
fn notifications_are_off_by_default() {
    let server = server_with(COUNTER);
    let listener = server.connect();
    listener.run("LISTEN xrep");
    server.update("d", INCREMENT);
    server.wait_stable();
    assert_eq!(notified(&listener), [""; 0]);
}
