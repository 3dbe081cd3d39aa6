//! PostgreSQL with xrep, set up as for real work.

use std::io::Write;
use std::time::Duration;

use xrep_tests::{Group, GroupOptions, Server, Sql, literal};

use super::Peer;
use super::connection::Connection;
use crate::data::bibliography::Bibliography;
use crate::data::workload::{DOCUMENT, Statement};
use crate::measure::{time_until, timed};

const SETTINGS: [(&str, &str); 4] =
    [("shared_buffers", "1GB"), ("fsync", "on"), ("max_wal_size", "4GB"), ("max_prepared_transactions", "64")];

pub fn server() -> Server {
    Server::start_with(&SETTINGS)
}

pub fn server_with(bibliography: &Bibliography) -> Server {
    let server = server();
    load(&server, &server, DOCUMENT, &bibliography.text);
    come_to_rest(&server);
    server
}

/// Empty mirrors, with `more` settings than the usual.
pub fn group(size: usize, proxied: bool, more: &[(&str, &str)]) -> Group {
    let settings = &[&SETTINGS, more].concat();
    Group::start_with(size, GroupOptions { proxied, settings, ..GroupOptions::default() })
}

/// Mirrors that all hold the bibliography.
pub fn group_with(size: usize, proxied: bool, bibliography: &Bibliography) -> Group {
    let group = group(size, proxied, &[]);
    load(&group[0], &group[0], DOCUMENT, &bibliography.text);
    group.settle();
    group.iter().for_each(come_to_rest);
    group
}

/// Puts text in a file of the server's, and returns the SQL that reads it.
pub fn stage(server: &Server, file: &str, text: &str) -> String {
    format!("pg_read_binary_file({})", literal(&server.write_file(file, text).to_string_lossy()))
}

/// Loads a document from a file on the server, as BaseX does.
pub fn load(server: &Server, session: &impl Sql, name: &str, text: &str) -> Duration {
    let sql = format!("SELECT xrep_create({}, {})", literal(name), stage(server, "input.xml", text));
    timed(|| session.run(&sql)).0
}

/// Finishes the work that a load leaves behind, so that it does not fall into a later measurement.
pub fn come_to_rest(server: &Server) {
    time_until(Duration::from_millis(50), || server.rows("SELECT 1 FROM xrep.operations LIMIT 1").is_empty());
    server.run("VACUUM ANALYZE");
    server.run("CHECKPOINT");
}

/// Creates the table `records`, with a plain indexed row for each record.
pub fn create_rows(server: &Server, bibliography: &Bibliography) {
    let session = server.connect();
    session.run("CREATE TABLE records (key text, title text, year integer)");
    let mut client = session.client();
    let mut copy = client.copy_in("COPY records FROM STDIN").expect("a table");
    for (number, record) in bibliography.records.iter().enumerate() {
        writeln!(copy, "rec/{number}\t{}\t{}", record.title, record.year).expect("the server listens");
    }
    copy.finish().expect("valid rows");
    server.run("ALTER TABLE records ADD PRIMARY KEY (key)");
    come_to_rest(server);
}

/// SQL that sets the year of a row of `records` to an expression.
pub fn set_row_year(record: usize, year: impl std::fmt::Display) -> String {
    format!("UPDATE records SET year = {year} WHERE key = 'rec/{record}'")
}

impl Peer for Connection {
    fn execute(&self, statement: &Statement) -> String {
        let rows = self.rows(&statement.sql());
        if !statement.is_update {
            return rows.join("\n");
        }
        assert_eq!(rows, ["1"], "the count of {}", statement.text);
        String::new()
    }
}
