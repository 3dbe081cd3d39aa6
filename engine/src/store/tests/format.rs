//! The fixtures of docs/formats/documents.md, and damaged rows.

use super::{DOCUMENT, Database, catalogue, run};
use crate::storage::{Storage, Table};
use crate::store::check::{Checker, Findings, Scope};
use crate::store::{DefinitionKind, check_block, collection_index};
use crate::{Class, Result};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const PAGE: &str =
    concat!(include_str!("../../../../docs/formats/documents.md"), include_str!("../../../../docs/formats/log.md"));

type Rows = Vec<(Vec<u8>, Vec<u8>)>;

fn fixture(name: &str) -> Rows {
    fixture_in(PAGE, name)
}

/// The rows of a `hex` block of a page. Each starts at the margin, as `key : value`.
pub fn fixture_in(page: &str, name: &str) -> Rows {
    let block = page.split_once(&format!("```hex {name}\n")).and_then(|(_, rest)| rest.split_once("```")).unwrap().0;
    let bytes = |hex: &str| data_encoding::HEXLOWER.decode(hex.replace(' ', "").as_bytes()).unwrap();
    block
        .replace("\n ", "")
        .lines()
        .map(|line| line.split_once(':').unwrap())
        .map(|(key, value)| (bytes(key), bytes(value)))
        .collect()
}

pub fn printed(rows: &Rows) -> String {
    let hex = |bytes| data_encoding::HEXLOWER.encode(bytes);
    rows.iter().map(|(key, value)| format!("{} : {}\n", hex(key), hex(value))).collect()
}

const LOADED: &str = r#"<!DOCTYPE a><a xmlns:p="u" p:k="7"><b>x</b> <!--c--><?d e?></a>"#;
const UPDATE: &str = "replace value of node /a/b with 'y'";

fn written() -> Database {
    let mut written = Database::holding(LOADED);
    written.update(UPDATE);
    written
}

#[test]
fn versions_are_written_as_in_the_fixture() {
    let written = written();
    assert_eq!(
        printed(&written.rows(Table::Versions)),
        printed(&fixture("versions")),
        "\n{}",
        printed(&written.rows(Table::Blocks))
    );
}

#[test]
fn a_definition_and_the_collection_index_are_written_as_in_the_fixtures() {
    let mut database = Database::default();
    let mut workspace = database.writer();
    workspace.create("d", database.load(7, "<r k='1'/>")).unwrap();
    workspace.define(DefinitionKind::Module, "u", Some("t")).unwrap();
    database.commit(&workspace);
    database.fold();
    while collection_index::build(&*database.storage, 1).unwrap().has_more {}
    let mut definitions = database.rows(Table::Blocks);
    definitions.retain(|(key, _)| key.starts_with(b"\0\0\0\0\0\0\0\0\xFF"));
    assert_eq!(
        [definitions, database.rows(Table::Records)].map(|rows| printed(&rows)),
        ["definition", "index"].map(|name| printed(&fixture(name)))
    );
}

// Another version of the compressor may write other blocks, but these must stay readable.
#[test]
fn the_fixtures_of_each_format_version_are_read() {
    assert_reads_as_written(&stored(["blocks", "versions"]));
    assert_reads_as_written(&stored(["blocks-1", "versions-1"]));
}

#[test]
fn the_hash_of_an_entrys_rows_is_that_of_format_version_1() {
    let changes = Database::holding(LOADED).begin(UPDATE).changes();
    let (place, keys) = written().unfolded.remove(0);
    for names in [["blocks", "versions"], ["blocks-1", "versions-1"]] {
        let stored = stored(names);
        let mut checker = Checker::new(&*stored.storage, Findings::new(Scope::Everything)).unwrap();
        checker.check_written(place, &keys, changes.clone().at(place).unwrap().rows_hash).unwrap();
        assert_eq!(checker.finish().unwrap().into_list(), []);
    }
}

fn stored(names: [&str; 2]) -> Database {
    let stored = Database::default();
    for (table, name) in [Table::Blocks, Table::Versions].into_iter().zip(names) {
        fixture(name).iter().for_each(|(key, value)| stored.storage.insert(table, key, value).unwrap());
    }
    stored
}

fn assert_reads_as_written(stored: &Database) {
    let written = written();
    assert_eq!(stored.query("/"), written.query("/"), "\n{}", printed(&written.rows(Table::Blocks)));
    let lookups =
        "declare namespace p = 'u'; count(/a[@p:k = 7]), count(/a[b = 'y']), count(/a[b = 'x']), count(/a[. = 'y '])";
    assert_eq!(stored.query(lookups), "1 1 0 1");
    for term in ["a", "b", "@k"] {
        assert_eq!(
            stored.reader().postings(DOCUMENT, term).unwrap(),
            written.reader().postings(DOCUMENT, term).unwrap()
        );
    }
}

fn use_all(database: &Database) -> Result<()> {
    let statements = [
        "/",
        "//book[@key = 'k3']/preceding::*, //book[year = 1992]/title, //note/ancestor::*",
        "delete node //book[@key = 'k2'], insert node 'text' after //book[4]",
    ];
    statements.iter().try_for_each(|statement| run(&mut database.writer(), statement).map(drop))
}

#[test]
fn a_damaged_row_gives_an_error_or_an_answer_and_never_a_panic() {
    let mut database = Database::holding(&catalogue(6));
    database.update("insert node <note a='1'>Lent</note> into //book[2], delete node //book[6]");
    let seeds = std::env::var("XREP_SEED").map_or(0..1500, |seed| seed.parse().map(|seed| seed..seed + 1).unwrap());
    let mut refused = 0;
    for seed in seeds.clone() {
        println!("XREP_SEED={seed}");
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let table = if seed % 3 == 0 { Table::Versions } else { Table::Blocks };
        let rows = database.rows(table);
        let (key, value) = &rows[random.random_range(usize::from(table == Table::Blocks)..rows.len())];
        // Without its checksum the row has format version 1, and the damage reaches the decoder.
        let mut damaged = [&[1], &value[1..value.len() - 4]].concat();
        let at = random.random_range(0..damaged.len());
        match random.random_range(0..8) {
            0 => damaged.truncate(at),
            bit => damaged[at] ^= 1 << bit >> (seed % 2),
        }
        database.storage.put(table, key, &damaged).unwrap();
        let checked = if table == Table::Blocks { check_block(key, &damaged) } else { Ok(()) };
        refused += u64::from(use_all(&database).is_err_and(|error| error.class == Class::Corrupt));
        assert!(checked.err().is_none_or(|error| error.class == Class::Corrupt));
        let checker = Checker::new(&*database.storage, Findings::new(Scope::Everything));
        checker.and_then(Checker::finish).unwrap();
        database.storage.put(table, key, value).unwrap();
    }
    assert!(refused >= (seeds.end - seeds.start) / 4);
}
