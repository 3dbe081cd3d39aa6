//! Taking mirrors out of a group, and moving them.

use xrep_tests::{DATABASE, Server, Sql, literal, strict_call, wait_until};

use super::{assert_working, begin_join, count, names, proxied_counter, wait_error, wait_shown};
use crate::support::INCREMENT;

#[test]
fn a_live_mirror_parts_with_all_its_writes_and_keeps_its_documents() {
    for caller in [0, 2] {
        let mut group = proxied_counter(3);
        group[2].run("SELECT xrep_pause()");
        group[2].update("d", INCREMENT);
        group[caller].run("SELECT xrep_part('m3')");
        group[2].run("SELECT xrep_resume()");
        group[caller].wait_stable();
        let parted = group.servers.remove(2);
        parted.wait_value("SELECT count(*) FROM xrep.mirrors", "0");
        assert_eq!(parted.strict("d", &[INCREMENT]), "[1]");
        parted.wait_purged();
        assert_working(&group);
        assert_eq!([count(&group[0]), count(&parted)], ["1", "2"]);

        parted.run("SELECT xrep_drop('d')");
        begin_join(&group, &parted, "m3", 1);
        parted.wait_stable();
        group.servers.push(parted);
        assert_working(&group);
        assert_eq!(count(&group[2]), "1");
    }
}

#[test]
fn a_crash_of_the_last_other_member_during_a_part_loses_nothing() {
    let mut group = proxied_counter(2);
    // Then only the worker flushes what it has applied.
    group[0].configure(&[("wal_writer_delay", "10s")]);
    group[0].restart();
    group[1].run("SELECT xrep_pause()");
    group[1].update("d", INCREMENT);
    group[1].run("SELECT xrep_part('m2')");
    group[1].run("SELECT xrep_resume()");
    group[0].wait_value("SELECT count(*) FROM xrep.mirrors", "1");
    group[0].crash();
    group[0].boot();

    group[1].wait_value("SELECT count(*) FROM xrep.mirrors", "0");
    group[0].crash();
    group[0].boot();
    group.servers.truncate(1);
    assert_working(&group);
    assert_eq!(count(&group[0]), "1");
}

#[test]
fn a_dead_mirror_is_removed_by_force_and_refused_when_it_returns() {
    let mut group = proxied_counter(3);
    group.isolate(0);
    group[2].update("d", INCREMENT);
    group[2].create("last", "<r/>");
    group[1].catch_up_with(&group[2]);
    group.isolate(2);
    group[2].update("d", "insert node <unsent/> into /r");
    group[2].crash();
    group[1].error(&strict_call("d", &[INCREMENT], ", timeout => '100 ms'")).is("08007", "m3");

    // The survivor that lacks its last entries is the one that removes it.
    group[0].run("SELECT xrep_part('m3', force => true)");
    group.heal();
    let removed = group.servers.remove(2);
    assert_working(&group);
    assert_eq!((group.agreed("d"), group.agreed("last")), ("<r><n>2</n></r>".into(), "<r/>".into()));

    removed.boot();
    wait_shown(&removed, "m3", "state", "removed");
    wait_error(&removed, "m3", "was removed from its group");
    removed.error("SELECT xrep_wait()").is("55000", "was removed");
    removed.error(&strict_call("d", &[INCREMENT], "")).is("55000", "was removed");
    removed.restart();
    let unsent = "SELECT statements[1] FROM xrep.operations WHERE origin = 'm3' ORDER BY sequence DESC LIMIT 1";
    assert_eq!(removed.value(unsent), "insert node <unsent/> into /r");

    let successor = Server::start();
    begin_join(&group, &successor, "m3", 0);
    successor.wait_stable();
    group.servers.push(successor);
    assert_working(&group);
    assert_eq!(group.agreed("d"), "<r><n>2</n></r>");

    removed.run("SELECT xrep_part('m3')");
    removed.wait_purged();
    assert_eq!((removed.get("d"), names(&removed)), ("<r><n>1</n><unsent/></r>".into(), vec![]));
}

#[test]
fn an_idle_last_survivor_refuses_a_removed_mirror() {
    let group = proxied_counter(2);
    group[1].stop();
    group[0].run("SELECT xrep_part('m2', force => true)");
    group[0].wait_stable();
    wait_until("the worker's exit", || group[0].workers(DATABASE).is_empty());
    group[1].boot();
    wait_shown(&group[1], "m2", "state", "removed");
    wait_until("the worker's exit", || group[0].workers(DATABASE).is_empty());
}

#[test]
fn an_idle_mirror_is_told_that_its_peer_is_in_no_group() {
    let group = proxied_counter(2);
    group[1].run("DROP EXTENSION xrep; CREATE EXTENSION xrep");
    wait_error(&group[0], "m2", "the receiver is in no group");
}

#[test]
fn the_last_survivor_removes_two_dead_mirrors_and_then_itself() {
    let mut group = proxied_counter(3);
    group.servers.truncate(1);
    group[0].update("d", INCREMENT);
    group[0].run("SELECT xrep_part('m2')");
    group[0].error("SELECT xrep_wait(timeout => '100 ms')").is("57014", "m2");
    group[0].run("SELECT xrep_part('m2', true), xrep_part('m3', true)");
    assert_working(&group);
    group[0].error("SELECT xrep_part('m2')").is("42704", "mirror \"m2\" does not exist");

    group[0].run("SELECT xrep_part('m1')");
    group[0].wait_stable();
    assert_eq!((count(&group[0]), names(&group[0])), ("1".into(), vec![]));
}

#[test]
fn a_mirror_that_has_moved_is_found_again_whoever_is_told() {
    for caller in 0..2 {
        let group = proxied_counter(3);
        group.network().cut("m1", "m2");
        group.network().cut("m3", "m2");
        group[1].update("d", INCREMENT);
        group[caller].run(&format!("SELECT xrep_set_dsn('m2', {})", literal(&group[1].dsn())));
        assert_working(&group);
        assert_eq!(group.agreed_rows("SELECT dsn FROM xrep.mirrors WHERE name = 'm2'"), [group[1].dsn()]);
        assert_eq!(count(&group[2]), "1");
    }
}
