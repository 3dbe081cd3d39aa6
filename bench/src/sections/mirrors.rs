//! Three mirrors: first on direct links, then through a proxy that delays them.

use std::thread;
use std::time::Duration;

use rand::Rng;
use xrep_tests::{Group, Server, Sql};

use crate::Scale;
use crate::data::bibliography::Bibliography;
use crate::data::seeded;
use crate::data::workload::{DOCUMENT, Statement, Work, Workload};
use crate::measure::process::processor_time;
use crate::measure::{in_parallel, median, time_until, timed};
use crate::peers::connection::Connection;
use crate::peers::{Peer, postgres};
use crate::report::Target::{AtLeast, AtMost, Under};
use crate::report::{Section, count, milliseconds, time};

const MIRRORS: usize = 3;
const DELAY: Duration = Duration::from_millis(200);

pub fn run(scale: Scale) -> Section {
    let bibliography = Bibliography::generate(scale.megabytes());
    let mut section = Section::new("Across mirrors");
    section.say(
        "Three mirrors on this machine hold the bibliography. An update is visible when a query that polls another \
         mirror returns the new value, counted from the commit's return. Times are medians.",
    );
    direct(&mut section, scale, &bibliography);
    delayed(&mut section, scale, &bibliography);
    section
}

fn direct(section: &mut Section, scale: Scale, bibliography: &Bibliography) {
    let (group, workload) = (postgres::group_with(MIRRORS, false, bibliography), &mut Workload::whole(bibliography));
    section.table(&["With no delay", "Measured", "Figure", "Target", ""]);

    let (span, used) = (Duration::from_secs(scale.pick(10, 2)), || group.iter().map(processor_time).sum::<Duration>());
    let before = used();
    thread::sleep(span);
    let idle = used().saturating_sub(before);
    let cells = ["Processor time of the idle group", &format!("{} in {}", time(idle), time(span))];
    section.judge(&cells, 100.0 * idle.div_duration_f64(span), "% of a core", Under(1.0));

    let updates = scale.pick(500, 50);
    let visible = time_to_visible(&group, workload, updates);
    section.judge(&["Commit to visible", &format!("{updates} updates")], milliseconds(visible), " ms", AtMost(2.0));

    // With the others paused, each of the two in turn has the machine to itself.
    group.settle();
    group[1..].iter().for_each(|mirror| mirror.run("SELECT xrep_pause()"));
    let (writer, updates) = (Connection::open(&group[0]), scale.pick(10_000, 1000));
    let (issuing, ()) = timed(|| (0..updates).for_each(|_| drop(writer.execute(&workload.next(Work::Replace)))));
    let (applying, ()) = timed(|| {
        group[1].run("SELECT xrep_resume()");
        group[1].catch_up_with(&writer);
    });
    let measured = format!("{} updates: {} to issue, {} to apply", count(updates), time(issuing), time(applying));
    let cells = ["Rate of applying a backlog, against one client's", &measured];
    section.judge(&cells, issuing.div_duration_f64(applying), "×", AtLeast(1.0));
    group[2].run("SELECT xrep_resume()");
    group.assert_converged();
}

fn delayed(section: &mut Section, scale: Scale, bibliography: &Bibliography) {
    let (group, workload) = (postgres::group_with(MIRRORS, true, bibliography), &mut Workload::whole(bibliography));
    section.table(&[&format!("With {} each way", time(DELAY)), "Measured", "Figure", "Target", ""]);

    let (writer, mut times) = (Connection::open(&group[0]), [Vec::new(), Vec::new()]);
    for side in [0, 1].repeat(scale.pick(3, 1)) {
        group.settle();
        group.delay(DELAY * side as u32);
        let updates = std::iter::repeat_with(|| workload.next(Work::Replace)).take(scale.pick(3000, 500));
        times[side].extend(updates.map(|statement| timed(|| writer.execute(&statement)).0));
    }
    let [near, far] = times.map(median);
    let cells = ["An optimistic update, against no delay", &format!("{} against {}", time(far), time(near))];
    section.judge(&cells, far.div_duration_f64(near), "×", AtMost(1.2));

    group.settle();
    let visible = time_to_visible(&group, workload, scale.pick(30, 4));
    let beyond = milliseconds(visible) - milliseconds(DELAY);
    section.judge(&["Commit to visible, beyond the delay", &time(visible)], beyond, " ms", AtMost(10.0));

    for (callers, label) in [(1, "A strict transaction"), (8, "A strict transaction, eight callers on three mirrors")] {
        group.settle();
        let mut records = || (0..scale.pick(12, 3)).map(|_| workload.record()).collect::<Vec<_>>();
        let calls: Vec<_> = group.iter().cycle().take(callers).map(|mirror| (mirror, records())).collect();
        let times = in_parallel(calls, |(mirror, records)| strict_times(mirror, &records)).concat();
        let (slowest, typical) = (*times.iter().max().expect("some call"), median(times));
        let measured = format!("{}, the slowest {}", time(typical), time(slowest));
        section.judge(&[label, &measured], typical.div_duration_f64(2 * DELAY), " round trips", AtMost(1.1));
    }
    group.delay(Duration::ZERO);
    group.assert_converged();
}

/// Writes on the first mirror, and watches the others in turn.
fn time_to_visible(group: &Group, workload: &mut Workload, updates: usize) -> Duration {
    let sessions: Vec<_> = group.iter().map(Connection::open).collect();
    let times = sessions[1..].iter().cycle().take(updates).zip(3000..).map(|(reader, year)| {
        let record = workload.record();
        thread::sleep(Duration::from_millis(5));
        sessions[0].execute(&Statement::set_year(record, year));
        time_until(Duration::from_micros(100), || reader.execute(&Statement::year_of(record)) == year.to_string())
    });
    median(times.collect())
}

/// Random pauses keep the callers from falling into step, where they would share every round.
fn strict_times(mirror: &Server, records: &[usize]) -> Vec<Duration> {
    let (session, mut random) = (Connection::open(mirror), seeded(records[0] as u64));
    let call = |&record: &usize| {
        thread::sleep(Duration::from_millis(random.random_range(0..100)));
        let (time, results) = timed(|| session.strict(DOCUMENT, &[&Statement::increment_year(record).text]));
        assert_eq!(results, "[1]", "the results of a strict update");
        time
    };
    records.iter().map(call).collect()
}
