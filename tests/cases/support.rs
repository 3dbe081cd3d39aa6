//! Documents and statements that several topics use.

use std::path::Path;

use xrep_tests::{Group, Server, Sql, literal, output_of};

/// The document of the example in "Lock-Free Consistency Control for Web 2.0 Applications".
pub const BOOKS: &str = include_str!("../../examples/books.xml").trim_ascii_end();

pub const COUNTER: &str = "<r><n>0</n></r>";
pub const INCREMENT: &str = "replace value of node /r/n with /r/n + 1";

pub const LEVELS: [&str; 3] = ["READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"];

/// A server in no group, with `xml` as the document `d`.
pub fn server_with(xml: &str) -> Server {
    let server = Server::start();
    server.create("d", xml);
    server
}

/// A group in which `xml` is the document `d`, and stable.
pub fn group_with(size: usize, xml: &str) -> Group {
    let group = Group::start(size);
    group[0].create("d", xml);
    group.settle();
    group
}

/// Creates a document of `count` records such as `<item key="k7"><name>name 7</name><price>7</price></item>`.
pub fn create_items(on: &impl Sql, doc: &str, count: usize) {
    let item = r#"format('<item key="k%s"><name>name %1$s</name><price>%s</price></item>', n, n % 100)"#;
    let items = format!("string_agg({item}, '' ORDER BY n)");
    on.run(&format!("SELECT xrep_create('{doc}', '<r>' || {items} || '</r>') FROM generate_series(1, {count}) n"));
}

/// A call of each function that reads the document `d`.
pub const DOCUMENT_READS: [&str; 6] = [
    "SELECT xrep_get('d')",
    "SELECT xrep_query('d', '/r/n')",
    "SELECT * FROM xrep_table('d', '/r', ARRAY['n']) AS (n int)",
    "SELECT xrep_explain('d', '/r/n')",
    "SELECT * FROM xrep_postings('d', 'n')",
    "SELECT xrep_digest('d')",
];

/// Joins `on` to the group of `join_dsn`, or founds one, and waits until that is done.
#[track_caller]
pub fn join(on: &impl Sql, name: &str, dsn: &str, join_dsn: Option<&str>) {
    on.run(&format!("SELECT xrep_join('{name}', {}, {})", literal(dsn), join_dsn.map_or("NULL".into(), literal)));
    on.wait_stable();
}

/// Runs a file of SQL with psql, which must report no error.
#[track_caller]
pub fn run_script(server: &Server, script: &Path, options: &[&str]) {
    output_of(server.tool("psql").args(["-X", "-v", "ON_ERROR_STOP=1"]).args(options).arg("-f").arg(script));
}
