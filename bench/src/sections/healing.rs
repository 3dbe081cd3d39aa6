//! Two mirrors take writes while cut off from each other, and then merge.

use std::time::Duration;

use xrep_tests::{Group, Sql};

use crate::Scale;
use crate::data::bibliography::Bibliography;
use crate::data::workload::{Work, Workload};
use crate::measure::{in_parallel, time_until, timed};
use crate::peers::connection::Connection;
use crate::peers::{Peer, postgres};
use crate::report::Target::AtMost;
use crate::report::{Section, count, time};

struct Partition {
    issuing: Duration,
    /// From the end of the cut until a link is up again.
    reconnecting: Duration,
    /// From then until each mirror has applied all of the other's entries.
    merging: Duration,
}

fn partition(group: &Group, workload: &mut Workload, updates: usize) -> Partition {
    let mut side = |index: usize| {
        (Connection::open(&group[index]), (0..updates).map(|_| workload.next(Work::Replace)).collect::<Vec<_>>())
    };
    let sides = [side(0), side(1)];
    group.cut(0, 1);
    let (issuing, _) = timed(|| {
        in_parallel(sides, |(session, statements)| {
            statements.iter().for_each(|statement| drop(session.execute(statement)))
        })
    });
    let is_connected = |index: usize| group[index].value("SELECT connected FROM xrep.mirrors WHERE NOT is_self") == "t";
    group.heal();
    let reconnecting = time_until(Duration::from_millis(2), || is_connected(0) || is_connected(1));
    let (merging, ()) = timed(|| {
        group[0].catch_up_with(&group[1]);
        group[1].catch_up_with(&group[0]);
    });
    group.settle();
    group.iter().for_each(postgres::come_to_rest);
    Partition { issuing, reconnecting, merging }
}

pub fn run(scale: Scale) -> Section {
    let bibliography = Bibliography::generate(scale.megabytes());
    let group = postgres::group_with(2, true, &bibliography);
    let mut workload = Workload::whole(&bibliography);
    let sizes = scale.pick([2000, 20_000], [200, 2000]);
    let [short, long] = sizes.map(|updates| partition(&group, &mut workload, updates));
    group.assert_converged();

    let mut section = Section::new("Healing a partition");
    section.say(
        "The link between two mirrors is cut. A client on each then replaces values in random records, both at \
         once, so some records are changed on both sides. Healing is the wait for the next attempt to connect, and \
         then the merge, until each mirror has applied all of the other's entries. The digests agree afterwards.",
    );
    section.table(&["Updates on each side", "Issuing", "Reconnecting", "Merging"]);
    for (updates, run) in sizes.into_iter().zip([&short, &long]) {
        section.row(&[&count(updates), &time(run.issuing), &time(run.reconnecting), &time(run.merging)]);
    }
    section.table(&["Comparison", "Ratio", "Target", ""]);
    section.judge(&["Merging ten times the updates"], long.merging.div_duration_f64(short.merging), "×", AtMost(15.0));
    let healing = (long.reconnecting + long.merging).div_duration_f64(long.issuing);
    section.judge(&["Reconnecting and merging the larger, against issuing it"], healing, "×", AtMost(1.0));
    section
}
