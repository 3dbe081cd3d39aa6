//! The harness itself: a fault that it failed to cause would make other tests pass for nothing.

use std::time::{Duration, Instant};

use xrep_tests::{Network, Server, Session, Sql, wait_until};

fn plain_server() -> Server {
    let server = Server::new();
    server.configure(&[("shared_preload_libraries", "")]);
    server.boot();
    server
}

#[test]
fn links_are_cut_delayed_and_silenced_one_by_one() {
    let (server, network) = (plain_server(), Network::default());
    network.route("c", server.port());
    let [from_a, from_b] = ["a", "b"].map(|from| Session::open(&network.dsn_from(from, "c")).unwrap());

    network.cut("a", "c");
    from_a.error("SELECT 1");
    assert!(Session::open(&network.dsn_from("a", "c")).is_err());
    network.heal("a", "c");
    assert_eq!(Session::open(&network.dsn_from("a", "c")).unwrap().number("SELECT 1"), 1);

    network.delay("b", "c", Duration::from_millis(50));
    let start = Instant::now();
    from_b.run("SELECT 1");
    assert!(start.elapsed() >= Duration::from_millis(100));

    network.silence_after("b", "c", 1);
    let before = network.bytes("b", "c");
    let waiting = std::thread::spawn(move || from_b.run("CREATE TABLE arrived ()"));
    server.wait_value("SELECT count(*) FROM arrived", "0");
    assert!(network.bytes("b", "c") > before && !waiting.is_finished());
    network.heal("b", "c");
    wait_until("the held answer", || waiting.is_finished());
}

#[test]
fn servers_recover_and_are_copied() {
    let server = plain_server();
    server.run("CREATE TABLE t AS SELECT 1 AS n");
    let backup = server.base_backup();
    server.run("UPDATE t SET n = 2");
    server.kill_process(server.number("SELECT pg_backend_pid()"));
    server.kill();
    server.boot();
    let standby = server.standby();
    standby.replay(&server);
    assert_eq!(standby.value("SELECT n, pg_is_in_recovery() FROM t"), "2|t");
    server.take_data_of(backup);
    server.boot();
    assert_eq!(server.number("SELECT n FROM t"), 1);
}
