//! Databases and clients whose encoding is not UTF-8.

use xrep_tests::{Server, Sql, output_of};

use crate::support::server_with;

#[test]
fn a_database_in_another_encoding_is_refused_with_the_reason() {
    let server = Server::start();
    for encoding in ["LATIN1", "SQL_ASCII", "EUC_JP"] {
        server.run(&format!("CREATE DATABASE \"{encoding}\" ENCODING '{encoding}' TEMPLATE template0"));
        let error = server.connect_to(encoding, "postgres").error("CREATE EXTENSION xrep");
        assert!(error.to_string().contains("UTF") && error.to_string().contains(encoding), "{error}");
    }
}

#[test]
fn a_client_in_another_encoding_is_converted() {
    let server = server_with("<r/>");
    let script = server.write_file("latin1.sql", b"SELECT xrep_update('d', 'insert node <caf\xe9/> into /r')");
    output_of(server.tool("psql").env("PGCLIENTENCODING", "LATIN1").args(["-X", "-f"]).arg(script));
    assert_eq!(server.get("d"), "<r><café/></r>");
}
