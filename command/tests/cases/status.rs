//! `xrep status`.

use xrep_tests::{Group, Server, Sql, wait_for};

use crate::support::{Outcome, xrep};

/// The first line of the report that starts with `start`, with single spaces.
fn line(outcome: &Outcome, start: &str) -> String {
    let line = outcome.out.lines().find(|line| line.starts_with(start)).unwrap_or_else(|| panic!("{outcome:?}"));
    line.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn a_database_in_no_group_is_fine() {
    let server = Server::start();
    xrep(&server, &["status"]).is(0, "This database is in no group.\n\nConflicts in the last 1 day: 0\n");
    server.run("CREATE ROLE monitor LOGIN");
    let as_monitor = || xrep(&server, &["status", "-d", "user=monitor dbname=postgres"]);
    as_monitor().is(2, "").says("permission denied");
    server.run("SELECT xrep_grant('monitor', 'admin')");
    as_monitor().is(0, "This database is in no group.\n\nConflicts need the privilege read.\n");
}

#[test]
fn the_exit_status_follows_the_mirrors() {
    let group = Group::start(2);
    let wait_for_status = |code, arguments: &[&str]| {
        wait_for("the exit status", || Some(xrep(&group[0], arguments)).filter(|outcome| outcome.status == Some(code)))
    };
    group[0].create("d", "<r><a>0</a></r>");
    group.concurrently(|| {
        group[0].update("d", "replace value of node //a with 1");
        group[1].update("d", "replace value of node //a with 2");
        assert!(line(&wait_for_status(1, &["status"]), "m1").starts_with("m1 (this) paused"));
    });
    group.settle();
    let healthy = wait_for_status(0, &["status"]);
    assert!(line(&healthy, "m2").starts_with("m2 active 0"), "{healthy:?}");
    assert_eq!(line(&healthy, "Conflicts"), "Conflicts in the last 1 day: 1");
    assert!(line(&healthy, "20").contains(" d m1 overwritten /r"), "{healthy:?}");
    assert_eq!(line(&xrep(&group[0], &["status", "--since", "0 s"]), "Conflicts"), "Conflicts in the last 0 s: 0");

    group[1].stop();
    group[0].update("d", "delete node //a");
    group[0].wait_value("SELECT NOT connected AND lag > '1 ms' FROM xrep.mirrors WHERE name = 'm2'", "t");
    let troubled = line(&wait_for_status(1, &["status", "--max-lag", "1 ms"]), "m2");
    assert!(troubled.starts_with("m2 active 1 ") && troubled.contains("not connected; lags by more"), "{troubled}");
    xrep(&group[1], &["status"]).is(2, "");
}
