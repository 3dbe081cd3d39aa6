//! Connecting as psql does.

use xrep_tests::{Server, Sql};

use crate::support::{Outcome, command, write, xrep};

#[test]
fn it_takes_a_name_a_uri_a_service_and_a_password_file() {
    let server = Server::start();
    let app = server.new_database("app");
    app.create("d", "<r>é€</r>");
    app.run("CREATE ROLE ann LOGIN PASSWORD 'secret'; SELECT xrep_grant('ann', 'read')");
    server.write_file("data/pg_hba.conf", "host all ann 127.0.0.1/32 scram-sha-256\nhost all all 127.0.0.1/32 trust");
    server.restart();
    write(&server, ".pg_service.conf", "[mine]\ndbname=app\nuser=ann\n");
    let query = |conninfo: &str| xrep(&server, &["-d", conninfo, "query", "d", "string()"]);

    query("service=mine").is(2, "").says("no password supplied");
    server.write_file(".pgpass", "*:*:app:ann:secret");
    let uri = format!("postgresql://127.0.0.1:{}/app", server.port());
    for conninfo in ["app", &uri, "service=mine", "dbname=app client_encoding=LATIN1"] {
        query(conninfo).is(0, "é€\n").says_nothing();
    }
    Outcome::of(command(&server, &["query", "d", "string()"]).env("PGDATABASE", "app")).is(0, "é€\n");
    query("nowhere").is(2, "").says("database \"nowhere\" does not exist");
    query("template1").is(1, "").says("CREATE EXTENSION xrep");
}
