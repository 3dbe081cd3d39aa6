//! The example in `examples/shards`, on two shards of two mirrors each.

use std::fs;

use xrep_tests::{DATABASE, Group, Server, Sql, output_of, project_root, skipped};

use crate::support::run_script;

#[test]
fn calls_go_to_the_shard_of_their_document_and_queries_on_a_collection_to_all() {
    let proxy = Server::start();
    if proxy.rows("SELECT 1 FROM pg_available_extensions WHERE name = 'plproxy'").is_empty() {
        return skipped("shards", "this server has no PL/Proxy");
    }
    let shards = [Group::start(2), Group::start(2)];
    let script = fs::read(project_root().join("examples/shards/shards.sql")).unwrap();
    run_script(&proxy, &proxy.write_file("shards.sql", script), &[]);
    let [first, second] = shards.each_ref().map(|shard| {
        format!("host=127.0.0.1,127.0.0.1 port={},{} dbname={DATABASE}", shard[0].port(), shard[1].port())
    });
    proxy.run(&format!("CREATE SERVER shards FOREIGN DATA WRAPPER plproxy OPTIONS (p0 '{first}', p1 '{second}')"));
    proxy.run("CREATE USER MAPPING FOR CURRENT_USER SERVER shards");

    proxy.run("SELECT shards.put('in/' || n, '<sum>' || n || '</sum>') FROM generate_series(1, 40) n");
    proxy.run("SELECT shards.drop('in/40')");
    assert_eq!(proxy.rows("SELECT shards.update('in/7', 'replace value of node /sum with $n', '{\"n\": 47}')"), ["1"]);
    assert_eq!(proxy.value("SELECT shards.get('in/7')"), "<sum>47</sum>");
    assert_eq!(proxy.rows("SELECT shards.query('in/', '/sum[. = 47]/base-uri()')"), ["in/7"]);
    let total = "SELECT count(*), sum(part::int) FROM shards.query('in/', 'sum(/sum)') part";
    assert_eq!(proxy.value(total), "2|820");
    for (number, shard) in shards.iter().enumerate() {
        let own = format!("SELECT name FROM shards.documents('in') WHERE shards.hash(name) % 2 = {number} ORDER BY 1");
        assert_eq!(shard.agreed_rows("SELECT name FROM xrep.documents ORDER BY 1"), proxy.rows(&own));
        assert!(proxy.rows(&own).len() > 10);
    }

    let added = double(&proxy, &shards);
    let count = |server: &Server| server.number("SELECT count(*) FROM xrep.documents");
    let counts = [&shards[0][0], &shards[1][0], &added[0], &added[1]].map(count);
    assert!(counts.iter().sum::<i64>() == 39 && !counts.contains(&0), "{counts:?}");
    assert_eq!(proxy.value("SELECT count(shards.get('in/' || n)) FROM generate_series(1, 39) n"), "39");

    shards[1][0].stop();
    let session = proxy.connect();
    let reset = "shards.update('in/', 'for $s in /sum return replace value of node $s with 1')";
    assert_eq!(session.value(&format!("SELECT sum(n) FROM {reset} n")), "39");
    assert_eq!(session.value(total), "4|39");
}

/// Follows the README from two shards to four. The new ones have one mirror each.
fn double(proxy: &Server, shards: &[Group; 2]) -> [Server; 2] {
    let added = shards.each_ref().map(|shard| {
        let server = Server::new();
        shard.settle();
        server.boot();
        run_script(&server, &server.write_file("dump.sql", output_of(&mut shard[0].tool("pg_dump"))), &[]);
        server.run(&format!("SELECT xrep_join('new', '{}')", server.dsn()));
        server
    });
    for (number, server) in [&shards[0][0], &shards[1][0], &added[0], &added[1]].into_iter().enumerate() {
        let shard_of_name = "('x' || left(md5(name), 7))::bit(28)::integer % 4";
        server.wait_stable();
        server.run(&format!("SELECT xrep_drop(name) FROM xrep.documents WHERE {shard_of_name} <> {number}"));
        server.wait_stable();
    }
    proxy.run(&format!("ALTER SERVER shards OPTIONS (ADD p2 '{}', ADD p3 '{}')", added[0].dsn(), added[1].dsn()));
    added
}
