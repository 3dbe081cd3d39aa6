//! Searches of collections against the slow twin, in every state of the index.

use super::{Built, build, check};
use crate::query::{Statement, Variables};
use crate::storage::{Storage, Table};
use crate::store::check::{Findings, Scope};
use crate::store::tests::{Database, place};
use crate::workspace::{Options, Told, Workspace};
use crate::{Place, Result};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn run(workspace: &mut Workspace, target: &str, text: &str) -> Result<Vec<String>> {
    let (statement, vars) = (Statement::parse(text)?, Variables::default());
    if !statement.is_updating() {
        return workspace.query(target, &statement, &vars, 0)?.collect();
    }
    let list = workspace.evaluate(target, &statement, &vars, 0)?;
    workspace.apply(&list).map(|()| vec![list.count().to_string()])
}

fn invoice(number: u64) -> String {
    let note = if number.is_multiple_of(7) { format!("<note>n<b>{}</b></note>", number % 3) } else { String::new() };
    format!("<invoice id='{number}'><buyer>b{}</buyer><sum>{}</sum>{note}</invoice>", number % 10, number % 5)
}

/// Ids fall as names rise.
fn invoices(count: u64) -> Database {
    let mut database = Database::default();
    let mut workspace = database.writer();
    for number in 0..count {
        workspace.create(&format!("in/{number:05}"), database.load(1_000_000 - number, &invoice(number))).unwrap();
    }
    database.commit(&workspace);
    database.fold();
    database
}

fn build_all(database: &Database) {
    while let Built { has_more: true, .. } = build(&*database.storage, 1).unwrap() {}
}

fn problems(database: &Database) -> usize {
    let mut findings = Findings::new(Scope::Everything);
    check(&*database.storage, &mut findings).unwrap();
    findings.into_list().len()
}

#[test]
fn paths_start_from_each_document_in_order_of_name() {
    let mut workspace = invoices(12).reader();
    for (target, query, answer) in [
        ("in/", "/invoice[buyer = 'b1']/@id", "1 11"),
        ("", "count(/), count(//sum[1]), (//sum)[last()]/../@id", "12 12 11"),
        ("in/", "(doc('in/00003') | doc('in/00002'))//@id", "2 3"),
        ("in/", "for $i in /invoice where $i/sum = max(//sum) return $i/@id", "4 9"),
        ("in/", "/invoice[sum = max(//sum)] => count()", "12"),
        ("in/", "('b2', 'b1') ! count(//buyer)", "12 12"),
        ("in/", "declare function local:f($n) { //invoice[@id = $n]/buyer/text() }; local:f(3), local:f(4)", "b3 b4"),
        ("in/", "for $d in collection() where $d//note = 'n1' return document-uri($d)", "in/00007"),
        ("in/", "xrep:node(xrep:id(/invoice[@id = 5]))/@id", "5"),
        (
            "in/00001",
            "uri-collection(), count(collection()), count(collection('in')), uri-collection('in/')[3]",
            "in/00001 1 12 in/00002",
        ),
        ("in/00001", "doc(resolve-uri('../in/%30%30002', base-uri(/*)))//@id", "2"),
        ("out/", "count(//*), count(collection('in/0'))", "0 0"),
    ] {
        assert_eq!(run(&mut workspace, target, query).map(|rows| rows.join(" ")), Ok(answer.to_owned()), "{query}");
    }
    assert_eq!(run(&mut workspace, "in/", "invoice").unwrap_err().code.as_deref(), Some("XPDY0002"));
}

#[test]
fn a_search_reads_no_more_among_many_documents() {
    let blocks_read = |count, query| {
        let database = invoices(count);
        build_all(&database);
        database.storage.take_rows_read(Table::Blocks);
        assert_eq!(run(&mut database.writer(), "in/", query).unwrap().len(), 1, "{query}");
        database.storage.take_rows_read(Table::Blocks)
    };
    for query in [
        "/invoice[@id = 17]/buyer",
        "collection('in')//invoice[buyer = 'b7' and @id eq '17']",
        "for $d in collection() where $d/invoice/@id = ('17', 'x') return $d",
        "count(//missing)",
        "declare variable $all := collection('in'); $all/invoice[@id = 17]",
        "count(for $n in (3, 4, 5) return /invoice[@id = $n])",
        "delete node //invoice[@id = '17']/sum",
    ] {
        assert_eq!(blocks_read(2000, query), blocks_read(20, query), "{query}");
    }
}

#[test]
fn a_search_meets_the_writes_that_change_its_answer_and_few_others() {
    let database = invoices(30);
    build_all(&database);
    let mut search = database.writer();
    run(&mut search, "in/", "//invoice[buyer = 'b1']/sum").unwrap();
    let meets = |write: &dyn Fn(&mut Workspace)| {
        let mut other = database.writer();
        write(&mut other);
        search.footprint().optix_conflict(&other.footprint())
    };
    let update = |name, text| meets(&|other| drop(run(other, name, text).unwrap()));
    assert!(update("in/00002", "replace value of node //buyer with 'b1'"));
    assert!(update("in/00002", "insert node <buyer>b<i>1</i></buyer> into /*"));
    assert!(update("in/00001", "replace value of node //sum with 9"));
    assert!(!update("in/00002", "replace value of node //buyer with 'b3'"));
    let id = database.load(5, &invoice(1));
    assert!(meets(&|other| other.create("in/new/x", id).unwrap()));
    assert!(!meets(&|other| other.create("out/x", id).unwrap()));
    assert!(meets(&|other| other.rename((crate::store::DocumentId(999_999), "in/00001"), "out/x").unwrap()));
}

#[test]
fn the_index_changes_no_answer_and_no_count_of_steps() {
    let first = std::env::var("XREP_SEED").map_or(0, |seed| seed.parse().unwrap());
    for seed in first..first + 12 {
        println!("XREP_SEED={seed}");
        let (random, mut database) = (&mut ChaCha8Rng::seed_from_u64(seed), invoices(25));
        for turn in 0..150 {
            let mut workspace = database.writer();
            let (names, value) = (workspace.names().unwrap(), random.random_range(0..10));
            let (name, other) = (names.choose(random).unwrap(), ["in", "out"].choose(random).unwrap());
            let (id, other) = (workspace.document_id(name).unwrap().unwrap(), format!("{other}/{value:05}"));
            match random.random_range(0..9) {
                0 => _ = workspace.create(&other, database.load(turn + 1, &invoice(value))),
                1 => _ = workspace.drop_document(name, false, Told::Nothing(0)),
                2 | 3 => _ = workspace.rename((id, name), &other),
                4 => _ = run(&mut workspace, name, &format!("insert node <note>n<b>{value}</b></note> into /*")),
                5 => _ = run(&mut workspace, "in/", &format!("delete node //note[b = {value}]")),
                _ => _ = run(&mut workspace, name, &format!("replace value of node //buyer with 'b{value}'")),
            }
            compare(&database, &mut workspace, value);
            database.commit(&workspace);
            if random.random_bool(0.6) {
                database.fold();
            }
            if random.random_bool(0.5) {
                build(&*database.storage, 1).unwrap();
            }
        }
        assert_eq!(problems(&database), 0);
    }
}

fn compare(database: &Database, workspace: &mut Workspace, value: u64) {
    for path in [format!("//*/buyer[. = 'b{value}']"), format!("//note[. = 'n{value}']"), "//note/b".to_owned()] {
        let query = format!("{path}/concat(base-uri(), .)");
        let found = run(workspace, "in/", &query);
        workspace.set_options(Options { index_plans: false, ..Options::WRITING });
        assert_eq!(found, run(workspace, "in/", &query), "{query}");
        workspace.set_options(Options::WRITING);

        let bare = std::rc::Rc::new((*database.storage).clone());
        super::rows::clear(&*bare).unwrap();
        let [with, without] =
            [database.writer(), Workspace::new(bare, place(database.entries), Options::WRITING)].map(|mut twin| {
                run(&mut twin, "in/", &format!("delete node {path}")).unwrap();
                (twin.steps(), twin.footprint(), twin.changes())
            });
        assert!(with == without, "{path}");
    }
}

#[test]
fn damage_is_found_and_a_fold_that_meets_it_starts_the_index_anew() {
    let mut database = invoices(20);
    build_all(&database);
    let rows = database.rows(Table::Records);
    for (key, value) in &rows {
        database.storage.delete(Table::Records, key).unwrap();
        assert_ne!(problems(&database), 0);
        database.storage.insert(Table::Records, key, value).unwrap();
    }
    database.storage.put(Table::Records, b"xs", b"damaged").unwrap();
    let mut workspace = database.writer();
    run(&mut workspace, "in/00003", "replace value of node //buyer with 'new'").unwrap();
    database.commit(&workspace);
    database.fold();
    build_all(&database);
    let found = run(&mut database.at(Place::END, Options::default()), "in/", "//invoice[buyer = 'new']/@id");
    assert_eq!((found, problems(&database)), (Ok(vec!["3".to_owned()]), 0));
}

#[test]
fn joins_across_documents_take_steps_in_proportion_to_their_number() {
    for join in [
        "/invoice[sum = collection()//@id]",
        "let $ids := //@id return /invoice[sum = $ids]",
        "for $one in /invoice, $other in /invoice where $one/@id = $other/@id return $one",
    ] {
        let [few, many] = [300, 1200].map(|count| {
            let database = invoices(count);
            build_all(&database);
            let mut workspace = database.writer();
            let rows = run(&mut workspace, "in/", &format!("for $i in ({join}) return delete node $i/buyer"));
            assert_eq!(rows, Ok(vec![count.to_string()]));
            workspace.steps()
        });
        assert!(many < 6 * few, "{join}: {few} and {many} steps");
    }
}
