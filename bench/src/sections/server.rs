//! One server against BaseX, with PostgreSQL's `xml` column and a plain row beside them.

use std::time::Duration;

use xrep_tests::{Server, Sql};

use crate::Scale;
use crate::data::bibliography::Bibliography;
use crate::data::workload::{DOCUMENT, Statement, Work, Workload};
use crate::measure::process::peak_memory;
use crate::measure::{in_turns, median, timed};
use crate::peers::basex::BaseX;
use crate::peers::connection::Connection;
use crate::peers::{Peer, assert_agree, postgres};
use crate::report::Target::{AtLeast, AtMost, Under};
use crate::report::{Section, count, megabytes, plot, time};

/// A label, a query, and how many times faster than BaseX it is to be.
const SCANS: [(&str, &str, f64); 3] = [
    ("Structural join", "count(//inproceedings[booktitle]//author)", 3.0),
    ("Substring search", "count(//title[contains(., \"gura\")])", 3.0),
    (
        "Group by year",
        "for $a in /dblp/article group by $year := $a/year order by $year return concat($year, \" \", count($a))",
        1.5,
    ),
];

/// Shows the effect of every kind of update.
const SUMMARY: &str = "count(/dblp/*), count(//author), sum(//year), sum(//note), string(/dblp/*[last()]/@key)";

struct Race {
    ours: Connection,
    basex: BaseX,
    section: Section,
    speedups: Vec<(String, f64)>,
}

pub fn run(scale: Scale) -> Section {
    let bibliography = Bibliography::generate(scale.megabytes());
    let (text, server, basex) = (&bibliography.text, postgres::server(), BaseX::start());
    let mut section = Section::new("One server against BaseX");
    section.say(&format!(
        "The document is a bibliography of {} with {} records. BaseX {} is a warm server on loopback with \
         `CHOP false` and `UPDINDEX true`. Both load from a file. Other times are medians, as one client sees \
         them; both clients are bare blocking sockets. Keys and names vary from call to call, as literals, and all answers are compared.",
        megabytes(text.len()),
        count(bibliography.records.len()),
        basex.version()
    ));
    section.table(&["Work", "xrep", "BaseX", "Speed-up", "Target", ""]);
    let mut race = Race { ours: Connection::open(&server), basex, section, speedups: Vec::new() };

    race.basex.load("warm", &bibliography.excerpt(0..bibliography.records.len() / 10));
    let their_load = race.basex.load(DOCUMENT, text);
    let loader = Connection::open(&server);
    let (load_memory, our_load) = peak_memory(loader.pid(), || postgres::load(&server, &loader, DOCUMENT, text));
    race.record("Load, with all indexes", [our_load, their_load], 2.0);
    postgres::come_to_rest(&server);
    let tables = "pg_class WHERE relnamespace = 'xrep'::regnamespace AND relkind = 'r'";
    let our_bytes = server.number(&format!("SELECT sum(pg_total_relation_size(oid)) FROM {tables}")) as usize;
    let their_bytes = race.basex.bytes_on_disk(DOCUMENT) as usize;

    let mut workload = Workload::whole(&bibliography);
    let reader = Connection::open(&server);
    let (lookup_memory, ()) =
        peak_memory(reader.pid(), || (0..1000).for_each(|_| drop(reader.execute(&workload.next(Work::ByKey)))));
    for work in [Work::ByKey, Work::ByAuthor] {
        race.run(work.label(), scale.pick((10_000, 5000), (1000, 500)), 1.0, || workload.next(work));
    }
    for (label, query, target) in SCANS {
        race.run(label, (5, 10), target, || Statement::query(DOCUMENT, query));
    }
    let references = References::measure(scale, &server, &bibliography, &race.ours);
    for (work, calls, target) in [
        (Work::Replace, scale.pick((3000, 2000), (300, 200)), 2.0),
        (Work::InsertChild, (30, 100), 20.0),
        (Work::Append, (30, 100), 20.0),
        (Work::Delete, (10, 30), 20.0),
    ] {
        race.run(work.label(), calls, target, || workload.next(work));
    }
    let summary = Statement::query(DOCUMENT, SUMMARY);
    assert_agree("the updated document", &race.ours.execute(&summary), &race.basex.execute(&summary));

    let Race { mut section, speedups, .. } = race;
    section.plot("server", "Speed-up over BaseX", plot::ratios("times as fast as BaseX", &speedups));
    section.table(&["Work", "An example"]);
    let examples = Work::ALL.map(|work| (work.label(), workload.next(work).text));
    for (label, text) in SCANS.map(|(label, query, _)| (label, query.to_owned())).into_iter().chain(examples) {
        section.row(&[label, &format!("`{text}`")]);
    }
    section.say("Memory is the peak of a new backend's private memory, sampled every 2 ms.");
    section.table(&["Space", "xrep", "BaseX", "Figure", "Target", ""]);
    let of_text = |bytes| bytes as f64 / text.len() as f64;
    let disk = ["On disk, with indexes", &megabytes(our_bytes), &megabytes(their_bytes)];
    section.judge(&disk, of_text(our_bytes), "× the text", AtMost(1.2));
    let loading = ["Memory to load", &megabytes(load_memory as usize), ""];
    section.judge(&loading, of_text(load_memory as usize), "× the text", AtMost(4.0));
    let looking_up = ["Memory for 1,000 lookups", &megabytes(lookup_memory as usize), ""];
    section.judge(&looking_up, lookup_memory as f64 / 1e6, " MB", Under(50.0));
    references.report(&mut section);
    section
}

impl Race {
    fn record(&mut self, label: &str, [ours, theirs]: [Duration; 2], target: f64) {
        let speedup = theirs.div_duration_f64(ours);
        self.section.judge(&[label, &time(ours), &time(theirs)], speedup, "×", AtLeast(target));
        self.speedups.push((label.into(), speedup));
    }

    /// Gives both sides the same statements in the same order.
    fn run(&mut self, label: &str, (warm_up, calls): (usize, usize), target: f64, next: impl FnMut() -> Statement) {
        let statements: Vec<_> = std::iter::repeat_with(next).take(warm_up + calls).collect();
        let peers: [&dyn Peer; 2] = [&self.ours, &self.basex];
        let mut answers = [Vec::new(), Vec::new()];
        let times = in_turns(warm_up, calls, |side| {
            let (time, answer) = timed(|| peers[side].execute(&statements[answers[side].len()]));
            answers[side].push(answer);
            time
        });
        for (statement, (ours, theirs)) in statements.iter().zip(answers[0].iter().zip(&answers[1])) {
            assert_agree(&statement.text, ours, theirs);
        }
        self.record(label, times, target);
    }
}

/// A lookup by key and a change of one value, with what PostgreSQL has by itself.
struct References {
    /// Absent if the server was built without libxml.
    column: Option<[Duration; 2]>,
    row: [Duration; 2],
}

impl References {
    fn measure(scale: Scale, server: &Server, bibliography: &Bibliography, session: &Connection) -> Self {
        let mut workload = Workload::whole(bibliography);
        let mut lookup_and_change = |calls, lookup: &dyn Fn(usize) -> String, change: &dyn Fn(usize) -> String| {
            let times = (0..calls).map(|_| {
                let record = workload.record();
                let (looking_up, title) = timed(|| session.value(&lookup(record)));
                assert_agree("a title", &session.execute(&Statement::title_of(record)), &title);
                (looking_up, timed(|| session.run(&change(record))).0)
            });
            let (lookups, changes) = times.unzip();
            [median(lookups), median(changes)]
        };
        postgres::create_rows(server, bibliography);
        let title = |record| format!("SELECT title FROM records WHERE key = 'rec/{record}'");
        let row = lookup_and_change(scale.pick(3000, 300), &title, &|record| postgres::set_row_year(record, 1999));
        let column = session.try_rows("SELECT '<a/>'::xml").is_ok().then(|| {
            let file = postgres::stage(server, "input.xml", &bibliography.text);
            session
                .run(&format!("CREATE TABLE whole AS SELECT xmlparse(DOCUMENT convert_from({file}, 'UTF8')) AS body"));
            let title =
                |record| format!("SELECT (xpath('/dblp/*[@key = \"rec/{record}\"]/title/text()', body))[1] FROM whole");
            let change = |record| {
                let (old, new) = (format!("#r{record}</url>"), format!("#record{record}</url>"));
                format!("UPDATE whole SET body = xmlparse(DOCUMENT replace(body::text, '{old}', '{new}'))")
            };
            let times = lookup_and_change(1, &title, &change);
            session.run("DROP TABLE whole");
            times
        });
        postgres::come_to_rest(server);
        Self { column, row }
    }

    fn report(&self, section: &mut Section) {
        section.say(
            "For comparison, PostgreSQL by itself. Its `xml` column, timed once, has no update but to rewrite the \
             text. A plain indexed row for each record is the limit for any extension.",
        );
        section.table(&["Stored as", "Lookup by key", "Replace a value"]);
        for (label, times) in [("`xml` column", self.column), ("Plain rows", Some(self.row))] {
            let [lookup, change] = times.map_or_else(|| ["no libxml"; 2].map(String::from), |times| times.map(time));
            section.row(&[label, &lookup, &change]);
        }
    }
}
