//! An address means what it means to psql.

use std::net::TcpListener;

use xrep_tests::{Group, GroupOptions, Sql, literal};

use crate::support::{COUNTER, INCREMENT, group_with};

/// Takes connections and never answers, like a frozen server.
fn silent_host() -> (TcpListener, u16) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    (listener, port)
}

fn move_second(group: &Group, ports: &[u16], options: &str) {
    let ports: Vec<String> = ports.iter().map(u16::to_string).collect();
    let hosts = vec!["127.0.0.1"; ports.len()].join(",");
    let address = format!("host={hosts} port={} user=postgres dbname=postgres {options}", ports.join(","));
    group[0].run(&format!("SELECT xrep_set_dsn('m2', {})", literal(&address)));
    group[0].wait_value("SELECT dsn FROM xrep.mirrors WHERE name = 'm2'", &address);
}

#[test]
fn a_silent_host_is_given_up_after_connect_timeout_or_else_link_timeout() {
    for (link_timeout, options) in [("1h", "connect_timeout=2"), ("2s", "")] {
        let settings = [("xrep.link_timeout", link_timeout)];
        let group = Group::start_with(2, GroupOptions { settings: &settings, ..GroupOptions::default() });
        let (_listener, silent) = silent_host();
        move_second(&group, &[silent, group[1].port()], options);
        group[0].create("d", COUNTER);
        assert_eq!(group.agreed("d"), COUNTER);
    }
}

#[test]
fn target_session_attrs_passes_over_a_standby() {
    let group = group_with(2, COUNTER);
    let standby = group[1].standby();
    move_second(&group, &[standby.port(), group[1].port()], "target_session_attrs=read-write");
    group[0].strict("d", &[INCREMENT]);
    assert_eq!(group.agreed("d"), "<r><n>1</n></r>");
}

#[test]
fn last_error_names_every_host_that_was_tried() {
    let group = group_with(2, COUNTER);
    let ((_listener, silent), (_, closed), standby) = (silent_host(), silent_host(), group[1].standby());
    move_second(&group, &[silent, closed, standby.port()], "connect_timeout=2 target_session_attrs=primary");
    let causes = format!("%{silent} failed: timeout expired%{closed} failed: Connection refused%hot standby mode%");
    group[0].wait_value(&format!("SELECT last_error LIKE '{causes}' FROM xrep.mirrors WHERE name = 'm2'"), "t");
}

#[test]
fn a_connection_that_hangs_holds_up_neither_the_other_links_nor_the_workers_exit() {
    let group = group_with(3, COUNTER);
    let (_listener, silent) = silent_host();
    move_second(&group, &[silent], "connect_timeout=0");
    let reaches_third = || {
        group[0].update("d", INCREMENT);
        group[2].catch_up_with(&group[0]);
    };
    reaches_third();
    group[0].run("SELECT xrep_pause(); SELECT xrep_resume()");
    reaches_third();
    group[0].run("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE backend_type = 'xrep worker'");
    reaches_third();
    group[0].restart();
    assert_eq!(group[2].get("d"), "<r><n>3</n></r>");
    assert!(!group[0].log().contains("terminated by signal"));
}
