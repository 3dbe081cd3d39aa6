//! Mirrors connect as an ordinary role, with SCRAM and TLS, and no password gets anywhere.

use std::path::PathBuf;

use xrep_tests::{DATABASE, Server, Sql, literal, output_of, skipped};

use crate::support::{COUNTER, INCREMENT, join};

const PASSWORD: &str = "correct-horse";

/// A server whose role `xrep` has the privilege `mirror` and must connect by `connection_type`, with a password.
fn guarded_server(connection_type: &str) -> Server {
    let server = Server::new();
    let rules =
        format!("host all postgres 127.0.0.1/32 trust\n{connection_type} all xrep 127.0.0.1/32 scram-sha-256\n");
    server.write_file("data/pg_hba.conf", rules);
    server.write_file(".pgpass", format!("127.0.0.1:*:*:xrep:{PASSWORD}\n"));
    server.boot_with_extension();
    server.run(&format!("CREATE ROLE xrep LOGIN PASSWORD '{PASSWORD}'; SELECT xrep_grant('xrep', 'mirror')"));
    server
}

fn pair_and_replicate(servers: &[Server; 2], options: &str) {
    let [first, second] = servers.each_ref().map(|server| format!("{} {options}", server.dsn_for(DATABASE, "xrep")));
    servers[0].create("d", COUNTER);
    join(&servers[0], "m1", &first, None);
    join(&servers[1], "m2", &second, Some(&first));
    servers[0].update("d", INCREMENT);
    servers[0].wait_stable();
    assert_eq!(servers[1].strict("d", &[INCREMENT, "/r/n/text()"]), r#"[1, ["2"]]"#);
}

#[track_caller]
fn assert_nowhere(server: &Server, secret: &str) {
    let views = ["mirrors", "operations", "conflicts"].map(|view| server.rows(&format!("TABLE xrep.{view}")).concat());
    let dump = output_of(&mut server.tool("pg_dump"));
    let in_hex: String = secret.bytes().map(|byte| format!("{byte:02x}")).collect();
    for text in views.iter().chain([&dump, &server.log()]) {
        assert!(!text.contains(secret) && !text.contains(&in_hex), "the password is in:\n{text:.2000}");
    }
}

#[test]
fn mirrors_connect_with_scram_and_a_password_file() {
    let servers = [guarded_server("host"), guarded_server("host")];
    pair_and_replicate(&servers, "");

    servers[1].run("ALTER ROLE xrep PASSWORD 'battery-staple'");
    servers[1].restart();
    let link =
        "SELECT connected, last_error LIKE '%password authentication failed%' FROM xrep.mirrors WHERE name = 'm2'";
    servers[0].wait_value(link, "f|t");
    servers.iter().for_each(|server| assert_nowhere(server, PASSWORD));

    servers[0].write_file(".pgpass", "127.0.0.1:*:*:xrep:battery-staple\n");
    servers[0].strict("d", &[INCREMENT]);
    assert_nowhere(&servers[0], "battery-staple");
}

/// Makes a self-signed certificate for 127.0.0.1. Returns its path and that of its key.
fn certificate(server: &Server, name: &str) -> [PathBuf; 2] {
    let paths = ["crt", "key"].map(|suffix| server.folder().join(format!("{name}.{suffix}")));
    let options =
        "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -addext subjectAltName=IP:127.0.0.1";
    let mut openssl = server.installation().command("openssl");
    openssl.args(options.split(' ')).args(["-subj", &format!("/CN={name}")]);
    output_of(openssl.arg("-out").arg(&paths[0]).arg("-keyout").arg(&paths[1]));
    paths
}

#[test]
fn mirrors_connect_with_tls_and_verify_each_other() {
    let servers = [guarded_server("hostssl"), guarded_server("hostssl")];
    if servers[0].value("SHOW ssl_library").is_empty() {
        return skipped("mirrors_connect_with_tls_and_verify_each_other", "this PostgreSQL has no TLS");
    }
    let present = |server: &Server, paths: &[PathBuf; 2]| {
        let [certificate, key] = paths.each_ref().map(|path| path.to_str().unwrap());
        server.configure(&[("ssl", "on"), ("ssl_cert_file", certificate), ("ssl_key_file", key)]);
        server.restart();
    };
    let trusted = certificate(&servers[0], "trusted");
    servers.iter().for_each(|server| present(server, &trusted));
    pair_and_replicate(&servers, &format!("sslmode=verify-full sslrootcert='{}'", trusted[0].display()));
    let encrypted = "SELECT DISTINCT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE usename = 'xrep'";
    assert_eq!(servers[0].value(encrypted), "t");

    // More than a TLS record and a socket's buffer.
    servers[0].run(
        "SELECT xrep_create('big', '<r>' || string_agg(md5(n::text), '') || '</r>') FROM generate_series(1, 200000) n",
    );
    servers[1].catch_up_with(&servers[0]);
    assert_eq!(servers[1].digest("big"), servers[0].digest("big"));

    present(&servers[1], &certificate(&servers[1], "stranger"));
    servers[0]
        .wait_value("SELECT connected, last_error LIKE '%certificate%' FROM xrep.mirrors WHERE name = 'm2'", "f|t");
}

#[test]
fn an_address_with_a_password_is_refused() {
    let server = Server::start();
    let (dsn, port) = (server.dsn(), server.port());
    let addresses = [
        format!("{dsn} password={PASSWORD}"),
        format!("{dsn} sslpassword = '{PASSWORD}'"),
        format!("postgresql://xrep:{PASSWORD}@127.0.0.1:{port}/postgres"),
        format!("postgresql://127.0.0.1:{port}/postgres?password={PASSWORD}"),
    ];
    let assert_refused = |call: &str| {
        for address in &addresses {
            let error = server.error(&call.replace("$address", &literal(address))).to_string();
            assert!(error.contains("password file") && !error.contains(PASSWORD), "{error}");
        }
        let malformed = literal(&format!("postgresql://xrep:{PASSWORD}@[127.0.0.1"));
        assert!(!server.error(&call.replace("$address", &malformed)).to_string().contains(PASSWORD));
    };
    assert_refused("SELECT xrep_join('m1', $address)");
    assert_refused(&format!("SELECT xrep_join('m1', '{dsn}', $address)"));
    assert_refused("SELECT xrep_join(NULL, NULL, $address)");
    server.error(&format!("SELECT xrep_join('m1', '{dsn} scram_client_key={PASSWORD}')")).is("22023", "mirror_dsn");
    join(&server, "m1", &dsn, None);
    assert_refused("SELECT xrep_set_dsn('m1', $address)");
    assert_nowhere(&server, PASSWORD);
}

#[test]
fn a_setting_with_a_password_is_refused() {
    let server = Server::start();
    let dsn = format!("{} password={PASSWORD}", server.dsn());
    server.configure(&[("xrep.database", DATABASE), ("xrep.mirror_name", "m1"), ("xrep.mirror_dsn", &dsn)]);
    server.restart();
    xrep_tests::wait_until("the complaint", || server.log().contains("password file"));
    assert_nowhere(&server, PASSWORD);
    server.run("CREATE ROLE someone LOGIN");
    server.connect_to(DATABASE, "someone").error("SHOW xrep.mirror_dsn").is("42501", "");
}
