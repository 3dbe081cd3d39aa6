//! Whether lookups and single updates slow down with size, with age, or among many documents.

use xrep_tests::{Server, Sql};

use crate::Scale;
use crate::data::bibliography::Bibliography;
use crate::data::workload::{Work, Workload, piece_of};
use crate::measure::{in_turns, timed};
use crate::peers::connection::Connection;
use crate::peers::{Peer, postgres};
use crate::report::Target::AtMost;
use crate::report::{Section, count, megabytes, time};

/// Prolific authors have more records in a larger document, and a longer answer rightly takes longer.
const MOST_RECORDS_BY_AUTHOR: usize = 2;
const RECORDS_IN_PIECE: usize = 3;

struct Client {
    session: Connection,
    workload: Workload,
}

impl Client {
    fn new(server: &Server, bibliography: &Bibliography) -> Self {
        let workload = Workload::new(bibliography, bibliography.records.len(), MOST_RECORDS_BY_AUTHOR);
        Self { session: Connection::open(server), workload }
    }

    /// Stores the start of the bibliography as so many small documents.
    fn of_pieces(server: &Server, bibliography: &Bibliography, documents: usize) -> Self {
        let (session, records) = (Connection::open(server), documents * RECORDS_IN_PIECE);
        for first in (0..records).step_by(RECORDS_IN_PIECE) {
            session.create(&piece_of(first, RECORDS_IN_PIECE), &bibliography.excerpt(first..first + RECORDS_IN_PIECE));
        }
        postgres::come_to_rest(server);
        Self { session, workload: Workload::new(bibliography, records, usize::MAX).in_pieces(RECORDS_IN_PIECE) }
    }

    fn wear(&mut self, updates: usize) {
        (0..updates).for_each(|_| drop(self.session.execute(&self.workload.next_update())));
    }
}

fn compare(section: &mut Section, scale: Scale, [base, grown]: [&str; 2], clients: [&mut Client; 2]) {
    section.table(&["Work", base, grown, "Ratio", "Target", ""]);
    for work in Work::ALL {
        // Many more updates would age the server that stands for a new one.
        let is_lookup = matches!(work, Work::ByKey | Work::ByAuthor);
        let (warm_up, calls) = scale.pick((100, if is_lookup { 4000 } else { 500 }), (5, 20));
        let [before, after] = in_turns(warm_up, calls, |side| {
            let statement = clients[side].workload.next(work);
            timed(|| clients[side].session.execute(&statement)).0
        });
        let missed = section.missed.len();
        section.judge(&[work.label(), &time(before), &time(after)], after.div_duration_f64(before), "×", AtMost(1.5));
        section.missed[missed..].iter_mut().for_each(|miss| *miss += &format!(" ({grown})"));
    }
}

pub fn run(scale: Scale) -> Section {
    let (updates, documents) = scale.pick((100_000, 100_000), (3000, 3000));
    let (large, small) = (Bibliography::generate(scale.megabytes()), Bibliography::generate(scale.megabytes() / 10.0));
    let (large_size, small_size) = (megabytes(large.text.len()), megabytes(small.text.len()));
    let after = format!("after {} updates", count(updates));
    let mut section = Section::new("Growth");
    section.say(&format!(
        "Each table compares two servers, measured in turns. The authors that are looked up have at most \
         {MOST_RECORDS_BY_AUTHOR} records, so that answers do not grow. Of the updates that age a server, seven in ten \
         replace a value, and the rest insert, append and delete. It is measured right after them."
    ));
    {
        let fresh_server = postgres::server_with(&large);
        let fresh = &mut Client::new(&fresh_server, &large);
        let small_server = postgres::server_with(&small);
        compare(&mut section, scale, [&small_size, &large_size], [&mut Client::new(&small_server, &small), fresh]);
        drop(small_server);

        let worn_server = postgres::server_with(&large);
        let worn = &mut Client::new(&worn_server, &large);
        worn.wear(updates);
        compare(&mut section, scale, [&large_size, &after], [fresh, worn]);
        drop(worn_server);

        let group = postgres::group_with(2, false, &large);
        group[1].stop();
        let held_back = &mut Client::new(&group[0], &large);
        held_back.wear(updates);
        let unpurged = group[0].number("SELECT count(*) FROM xrep.operations") as usize;
        assert!(unpurged >= updates, "only {unpurged} entries were kept for the mirror that is down");
        compare(&mut section, scale, [&large_size, &format!("{after}, a mirror down")], [fresh, held_back]);
    }
    section.say(&format!("Small documents hold {RECORDS_IN_PIECE} records each."));
    let servers = [postgres::server(), postgres::server()];
    let few = &mut Client::of_pieces(&servers[0], &large, documents / 10);
    let many = &mut Client::of_pieces(&servers[1], &large, documents);
    let [few_label, many_label] = [documents / 10, documents].map(|documents| count(documents) + " documents");
    compare(&mut section, scale, [&few_label, &many_label], [few, many]);
    many.wear(updates);
    compare(&mut section, scale, [&few_label, &format!("{many_label}, {after}")], [few, many]);
    section
}
