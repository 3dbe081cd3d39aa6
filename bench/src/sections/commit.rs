//! Whether writers of one document share a flush of the log, as writers of plain rows do.

use std::time::Duration;

use xrep_tests::{Server, Sql};

use crate::Scale;
use crate::data::bibliography::Bibliography;
use crate::data::workload::{DOCUMENT, Statement};
use crate::measure::closed_loop;
use crate::peers::connection::Connection;
use crate::peers::postgres;
use crate::report::Target::AtLeast;
use crate::report::{Section, count, rounded};

const CLIENTS: usize = 16;

/// The updates done, and how many that is in a second. No two clients have a record in common.
fn rate(server: &Server, clients: usize, records: usize, span: Duration, sql: fn(usize) -> String) -> (usize, f64) {
    let sessions: Vec<_> = (0..clients).map(|_| Connection::open(server)).collect();
    sessions.iter().for_each(|session| session.run("SET commit_delay = 2000; SET commit_siblings = 0"));
    let (share, sessions) = (records / clients, sessions.into_iter().enumerate().collect());
    closed_loop::rate(sessions, span, |(client, session), turn| session.run(&sql(client * share + turn * 7919 % share)))
}

pub fn run(scale: Scale) -> Section {
    let bibliography = Bibliography::generate(scale.megabytes());
    let server = postgres::server_with(&bibliography);
    postgres::create_rows(&server, &bibliography);
    let span = Duration::from_millis(scale.pick(4000, 700));
    let rates = |sql| [1, CLIENTS].map(|clients| rate(&server, clients, bibliography.records.len(), span, sql));
    let ours = rates(|record| Statement::increment_year(record).sql());
    let plain = rates(|record| postgres::set_row_year(record, "year + 1"));
    let before: usize = bibliography.records.iter().map(|record| record.year as usize).sum();
    let after = server.query(DOCUMENT, "xs:integer(sum(//year))");
    assert_eq!(after, [(before + ours[0].0 + ours[1].0).to_string()], "every update must have counted once");

    let mut section = Section::new("Concurrent writers");
    section.say(
        "With `commit_delay = 2000` and `commit_siblings = 0`, a flush takes as long as on a real disk. Each client \
         updates records of its own in the same document, in autocommit. Figures are updates a second.",
    );
    section.table(&["Stored as", "1 client", &format!("{CLIENTS} clients"), "Ratio", "Target", ""]);
    let cells = |rates: [(usize, f64); 2]| (rates.map(|(_, rate)| count(rate as usize)), rates[1].1 / rates[0].1);
    let ([one, many], ratio) = cells(ours);
    section.judge(&["xrep", &one, &many], ratio, "×", AtLeast(8.0));
    let ([one, many], ratio) = cells(plain);
    section.row(&["Plain rows", &one, &many, &(rounded(ratio) + "×"), "", ""]);
    section
}
