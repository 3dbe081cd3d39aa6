mod generate;

use crate::Place;
use crate::query::{Statement, Variables};
use crate::storage::Table;
use crate::store::search::{IndexKind, Spec};
use crate::store::tests::Database;
use crate::workspace::{Options, Workspace};
use generate::Generator;

const COLLECTION: &str = "plays/";

type Answer = Result<Vec<String>, String>;

fn holding(documents: &[String]) -> Database {
    let mut database = Database::default();
    let mut workspace = database.writer();
    for (text, id) in documents.iter().zip(1..) {
        workspace.create(&format!("{COLLECTION}{id}"), database.load(id, text)).unwrap();
    }
    database.commit(&workspace);
    database.fold();
    database
}

fn indexed(documents: &[String], names: Option<&[&str]>) -> Database {
    let mut database = holding(documents);
    database.define_index(COLLECTION, IndexKind::Text, names);
    database.fold();
    database.build_indexes();
    database
}

/// A query's rows, or an update's count and steps.
fn run(workspace: &mut Workspace, target: &str, text: &str) -> Answer {
    let (statement, vars) =
        (Statement::parse(text).unwrap_or_else(|error| panic!("{error} in {text}")), Variables::default());
    let outcome = match statement.is_updating() {
        true => workspace.evaluate(target, &statement, &vars, 0).and_then(|list| {
            workspace.apply(&list).map(|()| vec![list.count().to_string(), workspace.steps().to_string()])
        }),
        false => workspace.query(target, &statement, &vars, 0).and_then(Iterator::collect),
    };
    outcome.map_err(|error| error.to_string())
}

fn explain(database: &Database, text: &str) -> String {
    database.reader().explain(COLLECTION, &Statement::parse(text).unwrap(), &Variables::default()).unwrap().join("\n")
}

/// `XREP_SEED=n` replays one case, and `XREP_SEEDS=n` runs that many.
#[test]
fn the_text_index_changes_no_answer_score_error_or_update() {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().expect("a number"));
    let (first, count) = number("XREP_SEED").map_or((0, 20), |seed| (seed, 1));
    let (mut queries, mut telling, mut served) = (0, 0, 0);
    for seed in first..first + number("XREP_SEEDS").unwrap_or(count) {
        let mut generator = Generator::new(seed);
        let documents: Vec<_> = (0..3).map(|_| generator.document()).collect();
        let names = (seed % 4 == 3).then(|| ["l", "*:sp", "@who"].map(String::from).to_vec());
        let options = if generator.stems { r#"{"stemming": true}"# } else { "{}" };
        let mut twins = [holding(&documents), holding(&documents)];
        twins[0].define(&Spec::new(IndexKind::Text, COLLECTION, names, options).unwrap());
        // An empty entry keeps the places the same.
        twins[1].commit(&twins[1].writer());
        let stretch_bytes = [60, 400, 16_000][generator.below(3)];
        while twins[0].build_slice(stretch_bytes) {}
        let mut open = twins.each_ref().map(Database::writer);
        for _ in 0..70 {
            let target = [COLLECTION, COLLECTION, "plays/1"][generator.below(3)];
            let (text, options) = match generator.below(12) {
                0 | 1 => (generator.update(), Options::WRITING),
                2 => {
                    let stage = generator.below(3);
                    for (database, workspace) in twins.iter_mut().zip(&mut open) {
                        database.commit(workspace);
                        if stage > 0 {
                            database.fold();
                        }
                        while stage > 1 && database.build_slice(stretch_bytes) {}
                        *workspace = database.writer();
                    }
                    continue;
                }
                _ => (generator.query(), Options::default()),
            };
            let [with, without] = open.each_mut().map(|workspace| {
                workspace.set_options(options);
                run(workspace, target, &text)
            });
            assert_eq!(with, without, "XREP_SEED={seed}, on {target}: {text}");
            if text.starts_with("for") {
                open[1].set_options(Options { index_plans: false, ..options });
                let walked = run(&mut open[1], target, &text);
                assert!(
                    with.is_err() || walked.is_err() || with == walked,
                    "XREP_SEED={seed}, walked on {target}: {text}"
                );
                queries += 1;
                telling += usize::from(with.is_ok_and(|rows| !rows.is_empty()));
                served += usize::from(explain(&twins[0], &text).contains("posting"));
            }
            open.iter_mut().for_each(|workspace| workspace.set_options(Options::WRITING));
        }
    }
    println!("of {queries} queries, {telling} found something and {served} started from postings");
    assert!(queries < 500 || (telling * 2 > queries && served * 3 > queries));
}

fn plays() -> Vec<String> {
    let speech = |n: usize| {
        format!("<sp n='{n}'><l>the {} <hi>quick</hi> fox</l><l>the end</l></sp>", ["rare", "usual"][n.min(1)])
    };
    [0..300, 1..300, 1..300].map(|numbers| format!("<play>{}</play>", numbers.map(speech).collect::<String>())).to_vec()
}

#[test]
fn a_search_reads_no_text_that_the_index_has() {
    let database = indexed(&plays(), None);
    let blocks_read = |text: &str, expected: &str| {
        database.storage.take_rows_read(Table::Blocks);
        assert_eq!(run(&mut database.reader(), COLLECTION, text).unwrap(), [expected], "{text}");
        database.storage.take_rows_read(Table::Blocks)
    };
    let scan = blocks_read("count(//l[. contains text ftnot 'end'])", "898");
    for (text, expected) in [
        ("count(//l[. contains text 'usual quick fox'])", "897"),
        ("count(/play/sp[l contains text 'rare' ftand 'the'])", "1"),
        ("count(//sp/l[text() contains text 'quick'])", "0"),
        ("count(for $l in //l where $l contains text 'us.*' using wildcards return $l)", "897"),
        ("count(collection()[. contains text 'rare'])", "1"),
        ("count(for $l score $s in //l[. contains text 'fox'] where $s > 0 return $l)", "898"),
    ] {
        let read = blocks_read(text, expected);
        assert!(read * 3 < scan, "{text} reads {read} blocks, and a scan {scan}");
    }
}

#[test]
fn explain_shows_the_index_or_why_it_does_not_apply() {
    let database = indexed(&plays(), Some(&["l"]));
    let lines = explain(&database, "//l[. contains text 'the rare']");
    assert!(lines.contains("in 1 of 3 documents"), "{lines}");
    assert!(lines.contains(r#"text index on "plays/" for . contains text "the rare": 1 posting"#), "{lines}");
    for (text, reason) in [
        ("//sp[. contains text 'rare']", "lacks the name sp"),
        ("//l[. contains text 'rare' using stemming]", "has no stems"),
        ("//l[. contains text ftnot 'rare']", "without any of the words"),
        ("//sp[@n > 1]/l[. contains text 'rare']", "could raise an error"),
        ("delete node //l[. contains text 'rare']", "updates"),
    ] {
        let lines = explain(&database, text);
        assert!(lines.contains("not from a text index") && lines.contains(reason), "{lines}");
    }
    assert!(explain(&holding(&plays()), "//l[. contains text 'rare']").contains("no text index covers this"));
}

#[test]
fn a_search_meets_each_write_that_changes_its_answer() {
    let database = indexed(&["<r><l>fo<!---->x</l><l>dog</l><k/></r>".to_owned()], None);
    let mut reader = database.at(Place::END, Options::WRITING);
    assert_eq!(run(&mut reader, COLLECTION, "count(//l[. contains text 'fox'])").unwrap(), ["1"]);
    for (update, meets) in [
        ("replace value of node //l[2] with 'fox'", true),
        ("insert node <lb/> before //comment()", true),
        ("insert node <l>fox</l> into //k", true),
        ("insert node 'fox' into //k", false),
    ] {
        let mut writer = database.writer();
        run(&mut writer, "plays/1", update).unwrap();
        assert_eq!(reader.footprint().is_touched_by(&writer.footprint()), meets, "{update}");
    }
}
