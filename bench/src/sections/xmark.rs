//! XMark's twenty queries against BaseX.

use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use crate::Scale;
use crate::data::auction;
use crate::data::workload::Statement;
use crate::measure::{median, timed};
use crate::peers::basex::BaseX;
use crate::peers::connection::Connection;
use crate::peers::{Peer, assert_agree, postgres};
use crate::report::Target::{AtLeast, AtMost};
use crate::report::{Section, megabytes, plot, rounded, time};

/// Each starts with its title in a comment, and ends at a blank line.
const QUERIES: &str = include_str!("../data/auction.xq");
const JOINS: RangeInclusive<usize> = 8..=12;

/// A query that takes this long has warmed up within a small part of it, and runs only once.
const VERY_SLOW: Duration = Duration::from_secs(5);

/// The answer, and the median time over `patience`, after as long to warm up.
fn measure(peer: &dyn Peer, query: &Statement, patience: Duration) -> (Duration, String) {
    let (first, answer) = timed(|| peer.execute(query));
    if first > VERY_SLOW {
        return (first, answer);
    }
    let repeat = || {
        let (start, mut times) = (Instant::now(), Vec::new());
        while start.elapsed() < patience {
            times.push(timed(|| peer.execute(query)).0);
        }
        times
    };
    if first < patience {
        repeat();
    }
    (median(repeat()), answer)
}

pub fn run(scale: Scale) -> Section {
    let factor = scale.pick(0.27, 0.03);
    let (text, tenth) = (auction::generate(factor), auction::generate(factor / 10.0));
    let (server, basex) = (postgres::server(), BaseX::start());
    postgres::load(&server, &server, "auction", &text);
    postgres::load(&server, &server, "tenth", &tenth);
    postgres::come_to_rest(&server);
    basex.load("tenth", &tenth);
    QUERIES.split("\n\n").for_each(|text| drop(basex.execute(&Statement::query("tenth", text))));
    basex.load("auction", &text);

    let mut section = Section::new("XMark");
    section.say(&format!(
        "The twenty queries of \"XMark: A Benchmark for XML Data Management\", in `bench/src/data/auction.xq`, on a \
         document of that shape of {}. Times include sending the whole answer, and the answers are compared.",
        megabytes(text.len())
    ));
    section.table(&["Query", "xrep", "BaseX"]);
    let (ours, patience) = (Connection::open(&server), Duration::from_millis(scale.pick(600, 60)));
    let (mut speedups, mut joins) = (Vec::new(), Vec::new());
    for (number, text) in (1..).zip(QUERIES.split("\n\n")) {
        let label = format!("Q{number} {}", text.lines().next().unwrap_or_default().trim_matches(['(', ':', ')', ' ']));
        let query = Statement::query("auction", text);
        let (our_time, our_answer) = measure(&ours, &query, patience);
        let (their_time, their_answer) = measure(&basex, &query, patience);
        assert_agree(&label, &our_answer, &their_answer);
        section.row(&[&label, &time(our_time), &time(their_time)]);
        if JOINS.contains(&number) {
            joins.push((label.clone(), measure(&ours, &Statement::query("tenth", text), patience / 2).0, our_time));
        }
        speedups.push((label, their_time.div_duration_f64(our_time)));
    }
    section.plot("xmark", "Speed-up over BaseX on XMark", plot::ratios("times as fast as BaseX", &speedups));
    let mean = (speedups.iter().map(|(_, speedup)| speedup.ln()).sum::<f64>() / speedups.len() as f64).exp();
    section.table(&["All twenty", "Speed-up", "Target", ""]);
    section.judge(&["Geometric mean"], mean, "×", AtLeast(1.0));
    // A few slow joins of the other side can carry the mean.
    speedups.sort_by(|one, other| one.1.total_cmp(&other.1));
    section.row(&["Median", &(rounded(speedups[(speedups.len() - 1) / 2].1) + "×"), "", ""]);

    section.say(
        "On ten times the data, a join by nested loops takes 100 times as long, and one by index or hash about 10 \
         times. The line between them is drawn at 30.",
    );
    section.table(&["Join", &megabytes(tenth.len()), &megabytes(text.len()), "Growth", "Target", ""]);
    for (label, small, large) in joins {
        section.judge(&[&label, &time(small), &time(large)], large.div_duration_f64(small), "×", AtMost(30.0));
    }
    section
}
