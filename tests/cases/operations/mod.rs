//! Running a group: mirrors join, leave, fall behind, fail and are restored.

mod backlog;
mod faults;
mod joining;
mod parting;
mod relaying;
mod restoring;
mod slow_entries;

use xrep_tests::{Group, Server, Sql, literal};

/// Waits until a column of `xrep.mirrors`, or an expression over them, has a value for the mirror `name`.
#[track_caller]
fn wait_shown(on: &impl Sql, name: &str, column: &str, value: &str) {
    on.wait_value(&format!("SELECT {column} FROM xrep.mirrors WHERE name = '{name}'"), value);
}

#[track_caller]
fn wait_error(on: &impl Sql, name: &str, words: &str) {
    wait_shown(on, name, &format!("strpos(last_error, {}) > 0", literal(words)), "t");
}

fn names(on: &impl Sql) -> Vec<String> {
    on.rows("SELECT name FROM xrep.mirrors ORDER BY name")
}

fn count(on: &impl Sql) -> String {
    on.query("d", "string(/r/n)").remove(0)
}

/// Asks `server` to join a proxied group through `group[via]`, and does not wait for it.
fn begin_join(group: &Group, server: &Server, name: &str, via: usize) {
    let address = group.network().route(name, server.port());
    server.run(&format!("SELECT xrep_join('{name}', {}, {})", literal(&address), literal(&group.dsn(via))));
}

/// A proxied group with a counter as the document `d`, at rest.
fn proxied_counter(size: usize) -> Group {
    let group = Group::proxied(size);
    group[0].create("d", crate::support::COUNTER);
    group.settle();
    group
}

/// The memory of a server's worker that is not shared, in megabytes.
fn worker_megabytes(server: &Server) -> u64 {
    let pid = xrep_tests::wait_for("the worker", || server.workers(xrep_tests::DATABASE).pop());
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).expect("the worker runs");
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("RssAnon:")?.split_whitespace().next()?.parse::<u64>().ok());
    kilobytes.expect("Linux reports it") >> 10
}

/// Strict transactions and purge both need every member, so they show that the membership is sound.
#[track_caller]
fn assert_working(group: &Group) {
    for server in group.iter() {
        assert_eq!(server.strict("d", &["count(/r)"]), r#"[["1"]]"#);
    }
    group.assert_converged();
    for server in group.iter() {
        server.wait_purged();
        server.assert_sound();
        assert_eq!(server.rows("SELECT state FROM xrep.mirrors"), vec!["active"; group.len()]);
    }
}
