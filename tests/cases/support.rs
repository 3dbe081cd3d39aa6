//! Documents and statements that several topics use.

use std::path::Path;
use std::process::Command;
use std::time::SystemTime;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use xrep_tests::{Group, Server, Session, Sql, SqlError, literal, output_of};

/// The document of the example in "Lock-Free Consistency Control for Web 2.0 Applications".
pub const BOOKS: &str = include_str!("../../examples/books.xml").trim_ascii_end();

pub const COUNTER: &str = "<r><n>0</n></r>";
pub const INCREMENT: &str = "replace value of node /r/n with /r/n + 1";

pub const LEVELS: [&str; 3] = ["READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"];

pub const TABLES: [&str; 6] = ["blocks", "versions", "log", "effects", "records", "membership"];

/// A number from the environment.
pub fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|value| value.parse().expect("a number"))
}

/// Randomness from `XREP_SEED` or else the clock. It prints the seed.
pub fn seeded() -> ChaCha8Rng {
    let seed = setting("XREP_SEED").unwrap_or_else(|| SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs());
    println!("XREP_SEED={seed}");
    ChaCha8Rng::seed_from_u64(seed)
}

/// A new session in an open transaction.
pub fn begin(server: &Server, level: &str) -> Session {
    let session = server.connect();
    session.run(&format!("BEGIN ISOLATION LEVEL {level}"));
    session
}

/// Loads `bytes` as a driver does, with bound parameters.
pub fn load(session: &Session, name: &str, bytes: &[u8], dtd: Option<&str>) -> Result<(), SqlError> {
    session.client().execute("SELECT xrep_create($1, $2::bytea, $3)", &[&name, &bytes, &dtd])?;
    Ok(())
}

/// A query for the text of a document. That is hashes, so that its blocks are as large as it is.
pub fn big_text(megabytes: usize) -> String {
    let text = "(SELECT string_agg(encode(sha512(int8send(n * 16 + k)), 'base64'), '') FROM generate_series(1, 12) k)";
    let xml = format!("'<r>' || string_agg('<p id=\"' || n || '\">' || {text} || '</p>', '') || '</r>'");
    format!("SELECT {xml} FROM generate_series(1::bigint, {megabytes} * 1000) n")
}

/// Creates the document `big`.
pub fn create_big(on: &impl Sql, megabytes: usize) {
    on.run(&format!("SELECT xrep_create('big', ({}))", big_text(megabytes)));
}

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
pub const DOCUMENT_READS: [&str; 8] = [
    "SELECT xrep_get('d')",
    "SELECT xrep_value('d', '/r/n')",
    "SELECT xrep_exists('d', '/r/n[2]')",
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

/// A file in Canonical XML, as libxml2 reads it.
pub fn canonical(file: &Path) -> String {
    output_of(Command::new("xmllint").args(["--nonet", "--huge", "--c14n"]).arg(file))
}
