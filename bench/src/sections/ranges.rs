//! Ranges, extremes and the first few in order on the bibliography: with a range index against without.

use xrep_tests::Sql;

use crate::Scale;
use crate::data::bibliography::Bibliography;
use crate::data::workload::{DOCUMENT, Statement};
use crate::measure::{in_turns, timed};
use crate::peers::connection::Connection;
use crate::peers::{Peer, assert_agree, postgres};
use crate::report::Target::AtLeast;
use crate::report::{Section, count, megabytes, time};

/// The bounds of a thousandth of the values, after the share `from` of them.
fn thousandth<T: Ord>(values: impl Iterator<Item = T>, from: f64) -> [T; 2] {
    let mut values: Vec<_> = values.collect();
    values.sort();
    let first = (values.len() as f64 * from) as usize;
    let high = values.swap_remove(first + values.len() / 1000);
    [values.swap_remove(first), high]
}

/// Each with its label.
fn ranges(bibliography: &Bibliography) -> [(&'static str, String); 6] {
    let records = || bibliography.records.iter();
    // The oldest year has all that are older.
    let oldest = records().map(|record| record.year).min().unwrap_or(0);
    let [early, late] = thousandth(records().map(|record| record.year).filter(|&year| year > oldest), 0.0);
    let [low, high] = thousandth(records().map(|record| &record.title), 0.5);
    let starting_with = |prefix: &str| records().filter(|record| record.title.starts_with(prefix)).count();
    let prefixes = (1..low.len()).filter_map(|length| low.get(..length));
    let prefix = prefixes.min_by_key(|prefix| starting_with(prefix).abs_diff(records().len() / 1000)).unwrap_or(low);
    let keys = [
        ("Numbers", format!("/dblp/*[year >= {early} and year <= {late}]")),
        (
            "Dates",
            "/dblp/*[xs:date(@mdate) >= xs:date('2004-03-05') and xs:date(@mdate) < xs:date('2004-03-07')]".to_owned(),
        ),
        ("Strings", format!("/dblp/*[title >= '{low}' and title < '{high}']")),
        ("`starts-with`", format!("/dblp/*[starts-with(title, '{prefix}')]")),
    ];
    let [numbers, dates, strings, prefixes] = keys.map(|(label, path)| (label, format!("{path}/@key/string()")));
    // These scans are the fastest, as they read two name lists and one.
    let articles = "count(//article[@mdate >= '2004-03-05' and @mdate < '2004-03-10'])";
    let values = "count(//@mdate[. >= '2004-03-05' and . < '2004-03-07'])";
    [
        numbers,
        dates,
        strings,
        prefixes,
        ("Articles, counted", articles.to_owned()),
        ("Attributes, counted", values.to_owned()),
    ]
}

const OTHERS: [(&str, &str); 3] = [
    ("`max` of the years", "max(/dblp/*/year)"),
    ("The first ten by title", "(for $r in /dblp/* order by $r/title return $r/@key/string())[position() <= 10]"),
    (
        "The last ten by date",
        "(for $r in //article order by $r/@mdate descending return $r/@key/string())[position() <= 10]",
    ),
];

pub fn run(scale: Scale) -> Section {
    let (mut section, bibliography) = (Section::new("Ranges"), Bibliography::generate(scale.megabytes()));
    let servers = [(); 2].map(|()| postgres::server_with(&bibliography));
    let (build, ()) = timed(|| {
        servers[0].run(&format!("SELECT xrep_create_index('{DOCUMENT}', 'range', '{{year, title, @mdate}}')"));
        servers[0].run("SELECT xrep_wait(timeout => '1 hour')");
    });
    postgres::come_to_rest(&servers[0]);
    let (sessions, calls) = (servers.each_ref().map(Connection::open), scale.pick(20, 5));
    section.say(&format!(
        "The bibliography has {} records in {}. One server has a range index on `year`, `title` and `@mdate`, which took {} \
         to build and has {}; the other scans. A range takes in about a thousandth, and gives its records' keys \
         unless it is counted. Times are medians of {calls} calls in one session.",
        count(bibliography.records.len()),
        megabytes(bibliography.text.len()),
        time(build),
        megabytes(servers[0].number("SELECT bytes FROM xrep.indexes") as usize)
    ));
    section.table(&["Query", "Found", "Index", "Scan", "Figure", "Target", ""]);
    let measure = |label: &str, text: &str| {
        let query = Statement::query(DOCUMENT, text);
        let answer = sessions[0].execute(&query);
        assert_agree(label, &answer, &sessions[1].execute(&query));
        let found = if text.starts_with("count") { answer.parse().expect("a count") } else { answer.lines().count() };
        let [with, without] = in_turns(1, calls, |side| timed(|| sessions[side].execute(&query)).0);
        ([label.to_owned(), count(found), time(with), time(without)], without.div_duration_f64(with))
    };
    for (label, text) in ranges(&bibliography) {
        let (cells, figure) = measure(label, &text);
        section.judge(&cells.each_ref().map(String::as_str), figure, "×", AtLeast(5.0));
    }
    for (label, text) in OTHERS {
        let (cells, figure) = measure(label, text);
        let figure = format!("{}×", crate::report::rounded(figure));
        section.row(&[&cells.each_ref().map(String::as_str)[..], &[&figure, "", ""]].concat());
    }
    section
}
