//! The experiment of "Don't be a Pessimist: Use Snapshot based Concurrency Control for XML".

use std::thread;
use std::time::{Duration, Instant};

use rand::Rng;
use rand::seq::IndexedRandom;
use xrep_tests::{Server, Sql};

use crate::Scale;
use crate::data::workload::Statement;
use crate::data::{Random, seeded};
use crate::measure::{mean, open_loop};
use crate::peers::connection::Connection;
use crate::peers::postgres;
use crate::report::{Section, count, milliseconds, plot, rounded, time};

const DOCUMENT: &str = "tree";
const HEIGHT: usize = 9;
/// The level of the nodes whose subtrees queries read. The root's is 1.
const QUERY_LEVEL: usize = 4;
const STATEMENTS: usize = 4;
/// A client's pause after each statement, which is what makes transactions overlap.
const THINKING: Duration = Duration::from_millis(5);
const CLIENTS: usize = 48;
const SERIALIZATION_FAILURE: &str = "40001";

/// A name, an isolation level and a share of read-only statements.
const SERIES: [(&str, &str, f64); 4] = [
    ("SnaX, 0% reads", "REPEATABLE READ", 0.0),
    ("OptiX, 0% reads", "SERIALIZABLE", 0.0),
    ("SnaX, 50% reads", "REPEATABLE READ", 0.5),
    ("OptiX, 50% reads", "SERIALIZABLE", 0.5),
];

#[derive(Default)]
struct Tree {
    text: String,
    /// Each node's level, and a path to it whose predicates read the counters along the way.
    paths: Vec<(usize, String)>,
}

impl Tree {
    fn grow(&mut self, random: &mut Random, level: usize, path: String) {
        self.text += "<n count=\"0\">";
        for child in 1..=if level < HEIGHT { random.random_range(2..=3) } else { 0 } {
            self.grow(random, level + 1, format!("{path}/n[{child}][@count >= 0]"));
        }
        self.text += "</n>";
        self.paths.push((level, path));
    }

    fn statement(&self, random: &mut Random, reads: f64) -> Statement {
        let is_update = !random.random_bool(reads);
        let mut nodes = std::iter::repeat_with(|| self.paths.choose(random).expect("some node"));
        let (_, path) = nodes.find(|(level, _)| is_update || *level == QUERY_LEVEL).expect("an endless supply");
        let text = match is_update {
            true => format!("for $count in {path}/@count return replace value of node $count with $count + 1"),
            false => format!("sum({path}//@count)"),
        };
        Statement { document: DOCUMENT.into(), text, is_update }
    }
}

/// Tries a transaction until it commits, and returns how often it failed.
fn commit(session: &Connection, level: &str, statements: &[Statement]) -> usize {
    let attempt = || {
        session.try_rows(&format!("BEGIN ISOLATION LEVEL {level}"))?;
        for statement in statements {
            session.try_rows(&statement.sql())?;
            thread::sleep(THINKING);
        }
        session.try_rows("COMMIT")
    };
    let mut failures = 0;
    while let Err(error) = attempt() {
        error.is(SERIALIZATION_FAILURE, "");
        session.run("ROLLBACK");
        failures += 1;
    }
    failures
}

/// The percentage of attempts that failed, and the mean response time.
fn measure(
    server: &Server,
    clients: &mut [Connection],
    tree: &Tree,
    series: usize,
    rate: usize,
    span: f64,
) -> (f64, Duration) {
    let ((_, level, reads), random) = (SERIES[series], &mut seeded(rate as u64));
    let (transactions, mut due) = ((rate as f64 * span) as usize, Duration::ZERO);
    let next = |_| {
        due += Duration::from_secs_f64(-(1.0 - random.random::<f64>()).ln() / rate as f64);
        (due, (0..STATEMENTS).map(|_| tree.statement(random, reads)).collect::<Vec<_>>())
    };
    let jobs: Vec<_> = (0..transactions).map(next).collect();
    let total = || server.query(DOCUMENT, "sum(//@count)")[0].parse::<usize>().expect("a sum");
    let before = total();
    let (times, failures): (Vec<_>, Vec<_>) = open_loop::run(clients, &jobs, |session, statements| {
        let failures = commit(session, level, statements);
        (Instant::now(), failures)
    })
    .into_iter()
    .unzip();
    let updates = jobs.iter().flat_map(|(_, statements)| statements).filter(|statement| statement.is_update).count();
    assert_eq!(total() - before, updates, "every update must have counted once");
    let failures: usize = failures.iter().sum();
    (100.0 * failures as f64 / (failures + transactions) as f64, mean(&times))
}

pub fn run(scale: Scale) -> Section {
    let (server, mut tree) = (postgres::server(), Tree::default());
    tree.grow(&mut seeded(2006), 1, "/n".into());
    server.create(DOCUMENT, &tree.text);
    let mut clients: Vec<_> = (0..CLIENTS).map(|_| Connection::open(&server)).collect();
    clients.iter().for_each(|client| drop(client.query(DOCUMENT, "count(/n)")));
    let (rates, span) = scale.pick::<(&[usize], _)>((&[50, 100, 200, 300, 400], 2.5), (&[50, 200], 0.5));
    let results: Vec<[_; 4]> = rates
        .iter()
        .map(|&rate| std::array::from_fn(|series| measure(&server, &mut clients, &tree, series, rate, span)))
        .collect();

    let mut section = Section::new("SnaX and OptiX");
    section.say(&format!(
        "The experiment of \"Don't be a Pessimist: Use Snapshot based Concurrency Control for XML\", on a tree of \
         height {HEIGHT} with two or three children to a node, {} nodes in all. SnaX is REPEATABLE READ and OptiX is \
         SERIALIZABLE. Transactions arrive at random for {span} s. Each has {STATEMENTS} statements, with a pause of \
         {} ms after each, and is tried until it commits. An update adds 1 to a random node's counter, by a path whose \
         predicates read the counters above it. A query sums a subtree on level {QUERY_LEVEL}. No increment is lost.",
        count(tree.paths.len()),
        THINKING.as_millis()
    ));
    let x_label = "Transactions a second";
    let mut plot = |name, y_label, pick: fn((f64, Duration)) -> f64| {
        let line = |series: usize| rates.iter().zip(&results).map(|(x, row)| (*x as f64, pick(row[series]))).collect();
        let lines: Vec<_> = SERIES.iter().enumerate().map(|(series, (label, ..))| (*label, line(series))).collect();
        section.plot(name, y_label, plot::lines(x_label, y_label, &lines));
    };
    plot("isolation-aborts", "Percent of attempts aborted", |(aborted, _)| aborted);
    plot("isolation-response", "Mean response time in ms", |(_, response)| milliseconds(response));
    section.table(&[&[x_label], &SERIES.map(|(label, ..)| label)[..]].concat());
    for (rate, row) in rates.iter().zip(&results) {
        let [a, b, c, d] = row.map(|(aborted, response)| format!("{}%, {}", rounded(aborted), time(response)));
        section.row(&[&rate.to_string(), &a, &b, &c, &d]);
    }
    section
}
