//! Queries with a range index against the same without one.

use crate::query::{Statement, Variables};
use crate::storage::Table;
use crate::store::search::IndexKind;
use crate::store::search::tests::{History, Random, create, run, with_seeds};
use crate::store::tests::Database;
use crate::workspace::{Mark, Options, Workspace};
use rand::Rng;
use rand::seq::IndexedRandom;
use std::cell::Cell;

fn pick<'a>(random: &mut Random, texts: &[&'a str]) -> &'a str {
    texts.choose(random).unwrap()
}

fn number(random: &mut Random) -> String {
    let odd = [
        "NaN",
        "INF",
        "-0",
        " 7 ",
        "07",
        "2.5",
        "1e1",
        "9007199254740993",
        "2.0000000000000000001",
        "",
        "x",
        "3000000000",
    ];
    if random.random_ratio(1, 25) { pick(random, &odd).to_owned() } else { random.random_range(-3..30).to_string() }
}

fn date(random: &mut Random) -> String {
    let rest =
        if random.random_ratio(1, 12) { pick(random, &["Z", "+14:00", "-10:00", "-10:00", "T00:00:00"]) } else { "" };
    format!("2001-0{}-1{}{rest}", random.random_range(1..4), random.random_range(0..3))
}

fn word(random: &mut Random) -> String {
    let start = if random.random_ratio(1, 10) { "é".repeat(47) } else { String::new() };
    (0..random.random_range(0..4)).fold(start, |word, _| word + pick(random, &["a", "b", "é", "𝄞"]))
}

fn record(random: &mut Random) -> String {
    let mut content = String::new();
    for (name, value) in [("n", number as fn(&mut Random) -> String), ("s", word)] {
        for _ in 0..[1, 0, 2][random.random_range(0..120_usize).saturating_sub(114).div_ceil(4)] {
            let tail = if random.random_ratio(1, 30) { pick(random, &["<i>1</i>", "<!---->2"]) } else { "" };
            content += &format!("<{name}>{}{tail}</{name}>", value(random));
        }
    }
    match random.random_range(0..12) {
        0 => content += &record(random),
        1 => content = format!("<g>{content}</g><g><n>{}</n></g>", number(random)),
        _ => {}
    }
    let name = pick(random, &["a", "a", "b"]);
    format!("<{name} d='{}' v='{}'>{content}</{name}>", date(random), number(random))
}

/// An operand on the context item, and a value of its type.
fn operand(random: &mut Random) -> (String, String) {
    let (paths, forms, probe): (&[_], &[_], _) = match random.random_range(0..5) {
        0 | 1 => (
            &["n", "n", "n", "@v", "g/n", ".//n", "*:n", "n/text()"],
            &[
                "#",
                "#",
                "#",
                "data(#)",
                "number(#)",
                "xs:integer(#)",
                "xs:decimal(#)",
                "#/xs:double(.)",
                "# ! number()",
                "(# cast as xs:int)",
            ],
            pick(random, &["5", "2", "27", "2.5", "0", "1e1", "9007199254740992", "2.0000000000000000001", "-2"])
                .to_owned(),
        ),
        2 => (
            &["@d"],
            &["#", "xs:date(#)", "#/xs:date(.)"],
            format!("xs:date('{}')", date(random).replace("T00:00:00", "")),
        ),
        3 => (&["@d"], &["#"], format!("'{}'", date(random))),
        _ => (&["s", "s", "s/text()", "g/s"], &["#", "#", "string(#)", "#/string()"], format!("'{}'", word(random))),
    };
    (pick(random, forms).replace('#', pick(random, paths)), probe)
}

fn predicate(random: &mut Random, nesting: usize) -> String {
    let ((left, probe), inner) = (operand(random), |random: &mut Random| predicate(random, nesting + 1));
    let operator = pick(random, &["<", "<=", ">", ">=", "<", ">", "=", "!=", "lt", "ge"]);
    match random.random_range(0..if nesting < 2 { 14 } else { 7 }) {
        0 => format!("starts-with({}, '{}')", pick(random, &["s", "s/text()", "string(@d)"]), word(random)),
        1 => format!("{probe} {operator} {left}"),
        2 => format!("{left} {} {probe} and {left} {operator} ({probe}, {probe})[1]", pick(random, &[">=", "<"])),
        3 => format!("n > {} and n <= {}", random.random_range(0..20), random.random_range(10..30)),
        7 | 8 => format!("not({})", inner(random)),
        9 => format!("({} or {})", inner(random), inner(random)),
        10 => format!("({} and {})", inner(random), inner(random)),
        11 => format!("{}[{}]", pick(random, &["g", "a", ".//*"]), inner(random)),
        12 => format!("({} and {})", pick(random, &["s", "contains(., '1')", "10 idiv n", "@v != '3'"]), inner(random)),
        13 => format!("n[. {operator} {probe}]"),
        _ => format!("{left} {operator} {probe}"),
    }
}

fn query(random: &mut Random) -> String {
    let nodes = pick(
        random,
        &["//a", "/r/*", "/*/a", "//*", "/r[1]/b", "/r/*/g", "/r/*[@v > 3]/a", "//a[s]", "collection()//b"],
    );
    let key = |random: &mut Random| format!("$n/({})", operand(random).0);
    let own_key = |random: &mut Random| {
        let form = pick(random, &["#", "#", "number(#)", "xs:integer(#)", "xs:decimal(#)", "string(#)"]);
        pick(random, &[&form.replace('#', "$n/n"), &form.replace('#', "$n/@v"), "$n/s", "$n/@d", "xs:date($n/@d)"])
            .to_owned()
    };
    let extreme = pick(random, &["min", "max"]);
    match random.random_range(0..12) {
        0 => format!(
            "{extreme}({nodes}/{})",
            pick(random, &["n", "@v", "n/text()", "@d/xs:date(.)", "s/string()", "n ! xs:decimal(.)"])
        ),
        1 => format!(
            "{extreme}(for $n in {nodes} return {})",
            if random.random() { key(random) } else { own_key(random) }
        ),
        2..5 => {
            let order = |random: &mut Random| {
                pick(random, &["", " descending", " empty greatest", " descending empty greatest"])
            };
            let second =
                if random.random_bool(0.3) { format!(", {}{}", own_key(random), order(random)) } else { String::new() };
            let (first, count) = (own_key(random), pick(random, &["1", "5", "30", "999"]));
            let (bound, first) = if random.random_bool(0.2) {
                (format!("let $k := {first}"), "$k".to_owned())
            } else {
                (String::new(), first)
            };
            format!(
                "(for $n in {nodes} {bound} order by {first}{}{second} return xrep:id($n))[position() <= {count}]",
                order(random)
            )
        }
        5 => format!("collection()[r/*[{}]]/document-uri()", predicate(random, 1)),
        _ => format!("{nodes}[{}]{}/xrep:id(.)", predicate(random, 0), pick(random, &["", "", "", "[2]", "/s"])),
    }
}

fn explain(workspace: &Workspace, target: &str, text: &str) -> String {
    workspace.explain(target, &Statement::parse(text).unwrap(), &Variables::default()).unwrap().join("\n")
}

/// Until the transaction is rolled back to the mark.
fn hide_index(workspace: &mut Workspace) -> Mark {
    let mark = workspace.mark();
    ["in/", "d"]
        .iter()
        .for_each(|collection| workspace.define(IndexKind::Range.definition(), collection, None).unwrap());
    mark
}

#[test]
fn a_range_index_changes_no_answer_and_no_error() {
    let (used, failed) = (Cell::new(0), Cell::new(0));
    with_seeds(12, |random| {
        let mut database = Database::default();
        database.define_index("in/", IndexKind::Range, Some(&["*:n", "s", "@d", "@v"]));
        let history = History { fragment: record, value: number, names: &["a", "n", "s", "v"] };
        history.run(random, database, 20, |random, _, workspace| {
            for _ in 0..12 {
                let (text, names) = (query(random), workspace.names().unwrap());
                let target = if random.random_bool(0.3) { "in/" } else { names.choose(random).unwrap() };
                let with = run(workspace, target, &text);
                used.set(
                    used.get() + usize::from(explain(workspace, target, &text).contains("range index on \"in/\" for")),
                );
                failed.set(failed.get() + usize::from(with.is_err()));
                let mark = hide_index(workspace);
                assert_eq!(with, run(workspace, target, &text), "{text} on {target}");
                workspace.rollback(mark).unwrap();
            }
        });
    });
    assert!(used.get() > 1000 && failed.get() > 300, "{used:?} used the index, and {failed:?} failed");
}

/// Record `n` has the number `7919 n mod count`.
fn shelf(count: usize) -> Database {
    let record = |number: usize| {
        let value = number * 7919 % count;
        format!(
            "<book d='{}-01-01'><n>{value}</n><s>t{value:05}</s><p>{}</p></book>",
            2000 + value,
            "filler ".repeat(9)
        )
    };
    let mut database = Database::default();
    create(&mut database, "d", &format!("<r>{}</r>", (0..count).map(record).collect::<String>()));
    database.define_index("d", IndexKind::Range, Some(&["n", "s", "@d"]));
    database.fold();
    while database.build_slice(crate::store::search::STRETCH_BYTES) {}
    database
}

#[test]
fn a_selective_query_reads_few_blocks() {
    let database = shelf(20_000);
    let blocks_read = |workspace: &mut Workspace, text| {
        database.storage.take_rows_read(Table::Blocks);
        (run(workspace, "d", text).unwrap().join(" "), database.storage.take_rows_read(Table::Blocks))
    };
    for (text, answer) in [
        ("/r/*[n < 2]/s/text()", "t00000 t00001"),
        ("count(//book[n >= 700 and n <= 702])", "3"),
        ("let $from := 19998 for $b in /r/book where $from <= xs:integer($b/n) return count($b/s)", "1 1"),
        ("/r/book[starts-with(s, 't1234') and n > 12348]/n/text()", "12349"),
        ("/r/*[xs:date(@d) lt xs:date('2001-06-01')]/n/text()", "0 1"),
        ("max(/r/*/n), min(/r/*/s/string()), max(/r/*/@d/xs:date(.))", "19999 t00000 21999-01-01"),
        ("(for $b in /r/* order by number($b/n) descending return $b/n/text())[position() < 3]", "19999 19998"),
        ("subsequence(for $b in /r/* order by $b/s, $b/@d return $b/n/text(), 1, 2)", "0 1"),
    ] {
        let mut workspace = database.reader();
        let (found, with) = blocks_read(&mut workspace, text);
        hide_index(&mut workspace);
        let without = blocks_read(&mut workspace, text).1;
        assert!(found == answer && 2 * with < without, "{text} gives {found}, and reads {with} blocks of {without}");
    }
}

#[test]
fn an_update_takes_the_same_steps_and_leaves_the_same_footprint() {
    let mut database = shelf(300);
    let outcome = |database: &Database| {
        let mut workspace = database.at(crate::Place::END, Options::WRITING);
        run(&mut workspace, "d", "delete node //book[n < 3], replace value of node (//p)[1] with max(//n)").unwrap();
        (workspace.steps(), workspace.footprint(), workspace.changes())
    };
    let with = outcome(&database);
    let mut workspace = database.writer();
    workspace.define(IndexKind::Range.definition(), "d", None).unwrap();
    database.commit(&workspace);
    database.build_indexes();
    assert!(with == outcome(&database));
}

#[test]
fn explain_tells_the_use_or_the_reason_against() {
    let mut database = shelf(2000);
    let mut workspace = database.writer();
    run(&mut workspace, "d", "replace value of node (//@d)[9] with 'unknown'").unwrap();
    database.commit(&workspace);
    for (text, line) in [
        ("//book[n < 3]/s", "range index on \"d\" for n < 3: 3 candidates"),
        ("max(//n)", "range index on \"d\" for the outermost values"),
        ("for $b in //book order by $b/s return $b", "range index on \"d\" for the first tuples"),
        ("//book[n > 3]", "not used: a scan is faster than more than 256 candidates"),
        ("//book[p < 'a']", "not used: the range index on \"d\" lacks the name p"),
        ("//book[n + 1 < 3]", "not used: it cannot answer a comparison of this form"),
        ("//book[@d < xs:date('2002-01-01')]", "not used: a scan raises an error, if it gets that far: FORG0001"),
        ("//book[s = 't00001'][n < 3]", "not used: a lookup by value comes first"),
        ("delete node //book[n < 3]", "not used: updates"),
    ] {
        let lines = explain(&database.reader(), "d", text);
        assert!(lines.contains(line), "{lines}");
    }
}
