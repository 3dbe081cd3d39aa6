//! Joining a group that is in use.

use std::sync::atomic::{AtomicBool, Ordering};

use xrep_tests::{Group, Server, Sql, wait_until};

use super::{assert_working, begin_join, count, names, proxied_counter, wait_error, wait_shown, worker_megabytes};
use crate::support::INCREMENT;

fn create_big(group: &Group, megabytes: usize) {
    crate::support::create_big(&group[0], megabytes);
    group.settle();
    group.iter().for_each(|server| server.wait_purged());
}

/// Starts a join through m1, and returns when the copy is stuck after about `bytes`.
fn join_halfway(group: &Group, name: &str, bytes: u64) -> Server {
    let joiner = Server::start();
    group.network().silence_after("m1", name, bytes);
    begin_join(group, &joiner, name, 0);
    wait_shown(&joiner, name, "state = 'joining' AND join_progress BETWEEN 0.1 AND 0.9", "t");
    joiner
}

#[test]
fn a_mirror_copies_100_mb_over_a_link_that_is_cut_while_the_others_write() {
    let mut group = proxied_counter(2);
    create_big(&group, 100);
    let is_over = AtomicBool::new(false);
    let (joiner, written) = std::thread::scope(|scope| {
        let writers = [&group[0], &group[1]].map(|server| {
            let (session, is_over) = (server.connect(), &is_over);
            scope.spawn(move || {
                let mut written = 0;
                while !is_over.load(Ordering::Relaxed) {
                    written += session.update("d", "insert node <w/> into /r");
                    session.update("big", &format!("insert node <w/> into /r/p[@id = '{written}']"));
                    session.run("SELECT pg_sleep(0.02)");
                }
                written
            })
        });
        let joining = scope.spawn(|| {
            let joiner = join_halfway(&group, "m3", 50 << 20);
            wait_shown(&group[0], "m3", "state = 'joining' AND join_progress > 0", "t");
            joiner.error("SELECT xrep_get('d')").is("55000", "joining");
            assert!(worker_megabytes(&joiner) < 50);

            group.network().cut("m1", "m3");
            wait_shown(&group[0], "m3", "last_error IS NOT NULL", "t");
            group.network().heal("m1", "m3");
            joiner.wait_stable();
            joiner
        });
        let joiner = joining.join();
        is_over.store(true, Ordering::Relaxed);
        (joiner.unwrap(), writers.map(|writer| writer.join().unwrap()).iter().sum::<i64>())
    });

    let stored = group[0].number("SELECT sum(length(key) + length(value)) FROM xrep.blocks") as u64;
    assert!(group.network().bytes("m1", "m3") < stored + (25 << 20), "the copy started over");
    assert!(worker_megabytes(&joiner) < 50);
    group.servers.push(joiner);
    assert_working(&group);
    assert_eq!(group[2].query("d", "count(/r/w)"), [written.to_string()]);
}

#[test]
fn a_join_carries_on_after_a_crash_of_the_joiner_or_its_sponsor() {
    let mut group = proxied_counter(2);
    create_big(&group, 4);
    let joiner = join_halfway(&group, "m3", 2 << 20);
    joiner.crash();
    group[1].update("d", INCREMENT);
    joiner.boot();
    group[0].crash();
    group[0].boot();
    group.network().heal("m1", "m3");
    joiner.wait_stable();
    group.servers.push(joiner);
    assert_working(&group);
    assert_eq!(count(&group[2]), "1");
}

#[test]
fn a_join_that_was_lost_halfway_is_repeated_or_removed() {
    let mut group = proxied_counter(2);
    create_big(&group, 4);
    drop(join_halfway(&group, "m3", 2 << 20));
    group[1].run("SELECT xrep_part('m3', force => true)");
    assert_working(&group);

    drop(join_halfway(&group, "m3", 2 << 20));
    let joiner = Server::start();
    begin_join(&group, &joiner, "m3", 1);
    group.network().heal("m1", "m3");
    joiner.wait_stable();
    group.servers.push(joiner);
    assert_working(&group);
}

#[test]
fn a_joiner_changes_its_sponsor_or_gives_up() {
    let mut group = proxied_counter(2);
    create_big(&group, 4);
    let quitter = join_halfway(&group, "m4", 2 << 20);
    quitter.run("SELECT xrep_part('m4')");
    quitter.wait_stable();
    assert_eq!(quitter.value("SELECT count(*) FROM xrep.blocks"), "0");
    quitter.create("own", "<r/>");
    group[0].run("SELECT xrep_part('m4', force => true)");

    let joiner = join_halfway(&group, "m3", 2 << 20);
    begin_join(&group, &joiner, "m3", 1);
    wait_shown(&joiner, "m3", "state", "active");
    group.network().heal("m1", "m3");
    group.servers.push(joiner);
    assert_working(&group);
}

#[test]
fn a_join_that_is_killed_before_the_copy_carries_on() {
    let mut group = proxied_counter(2);
    let joiner = Server::start();
    let restart = || {
        joiner.crash();
        joiner.boot();
    };
    group.network().cut("m3", "m1");
    group[1].stop();
    begin_join(&group, &joiner, "m3", 0);
    wait_shown(&joiner, "m3", "last_error IS NOT NULL", "t");
    restart();
    group.network().heal("m3", "m1");
    wait_error(&joiner, "m3", "waits for mirror \"m2\"");
    restart();
    group[1].boot();
    joiner.wait_stable();
    restart();
    group.servers.push(joiner);
    assert_working(&group);
}

#[test]
fn two_joins_at_once_through_different_members_both_succeed() {
    let mut group = proxied_counter(2);
    let joiners = [Server::start(), Server::start()];
    group.cut(0, 1);
    for (via, joiner) in joiners.iter().enumerate() {
        begin_join(&group, joiner, &Group::name(via + 2), via);
        wait_error(joiner, &Group::name(via + 2), "the join waits");
    }
    group.heal();
    joiners.iter().for_each(|joiner| joiner.wait_stable());
    group.servers.extend(joiners);
    assert_working(&group);
    assert_eq!(names(&group[3]), ["m1", "m2", "m3", "m4"]);
}

#[test]
fn a_join_that_cannot_work_says_why_and_leaves_the_group_alone() {
    let (group, joiner) = (proxied_counter(2), Server::start());
    let join = |name: &str, address: &str| format!("SELECT xrep_join('{name}', '{address}', '{}')", group.dsn(0));
    joiner.create("own", "<r/>");
    joiner.error(&join("m3", &joiner.dsn())).is("55000", "documents of its own");
    joiner.run("SELECT xrep_drop('own')");

    joiner.run(&join("m2", &joiner.dsn()));
    joiner.error("SELECT xrep_wait()").is("55000", "a mirror named \"m2\" already");
    joiner.run(&join("m3", &joiner.dsn_for("missing", "postgres")));
    wait_error(&joiner, "m3", "database \"missing\" does not exist");
    assert_working(&group);

    joiner.run(&join("m3", &joiner.dsn()));
    wait_until("the join", || names(&group[1]).len() == 3);
    joiner.wait_stable();
    assert_eq!(joiner.rows("SELECT name FROM xrep.documents"), ["d"]);
}
