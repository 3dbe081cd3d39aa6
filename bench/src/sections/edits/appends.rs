//! Appends to one element commute, so they should neither slow a merge nor queue at commit.

use std::collections::BTreeMap;
use std::time::Duration;

use xrep_tests::{Group, Server, Sql};

use crate::Scale;
use crate::measure::process::processor_time;
use crate::measure::{closed_loop, in_parallel, median, time_until, timed};
use crate::peers::connection::Connection;
use crate::peers::postgres;
use crate::report::Target::{AtLeast, AtMost};
use crate::report::{Section, count, time};

const LOG: &str = "log";
const MERGES: usize = 5;
const CLIENTS: usize = 16;

pub fn report(section: &mut Section, scale: Scale) {
    section.say(&format!(
        "Each append is `insert node <e>…</e> into /log`, in autocommit. Merging is the processor time of two \
         mirrors, from the end of a pause until all is stable, as the median of {MERGES} runs. Healing starts when the \
         links between three mirrors return, includes the wait to reconnect, and ends when each has applied everything. \
         The three issue their shares at once. The clients that are counted write to one mirror of two, with \
         `commit_delay = 2000` and `commit_siblings = 0`. Afterwards every mirror holds each append once, in its \
         client's order, and lists no conflict."
    ));
    section.table(&["Appends to one element", "Measured", "Ratio", "Target", ""]);
    merging(section, scale);
    healing(section, scale);
    queueing(section, scale);
}

fn merging(section: &mut Section, scale: Scale) {
    let group = postgres::group(2, false, &[]);
    let (sizes, mut times) = (scale.pick([400, 3200], [50, 400]), [Vec::new(), Vec::new()]);
    let used = || group.iter().map(processor_time).sum::<Duration>();
    for side in [0, 1].repeat(MERGES) {
        start_log(&group);
        group[0].run("SELECT xrep_pause()");
        append_everywhere(&group, 2 * sizes[side]);
        let before = used();
        group[0].run("SELECT xrep_resume()");
        group.settle();
        times[side].push(used().saturating_sub(before));
        check_log(&group, 2 * sizes[side]);
    }
    let [few, many] = times.map(median);
    let label = format!("Merging {} from each mirror, against {}", count(sizes[1]), count(sizes[0]));
    let measured = format!("{} against {}", time(many), time(few));
    section.judge(&[&label, &measured], many.div_duration_f64(few), "×", AtMost(12.0));
}

fn healing(section: &mut Section, scale: Scale) {
    let (group, appends) = (postgres::group(3, true, &[]), scale.pick(10_000, 1000));
    start_log(&group);
    (0..group.len()).for_each(|index| group.isolate(index));
    let issuing = append_everywhere(&group, appends);
    let has_link =
        |mirror: &Server| !mirror.rows("SELECT 1 FROM xrep.mirrors WHERE connected AND NOT is_self").is_empty();
    group.heal();
    let reconnecting = time_until(Duration::from_millis(2), || group.iter().any(has_link));
    let (merging, ()) =
        timed(|| group.iter().for_each(|mirror| group.iter().for_each(|other| mirror.catch_up_with(other))));
    check_log(&group, appends);
    let label = format!("Healing after {} in all, against issuing them", count(appends));
    let measured =
        format!("{} to reconnect and {} to merge, against {}", time(reconnecting), time(merging), time(issuing));
    section.judge(&[&label, &measured], (reconnecting + merging).div_duration_f64(issuing), "×", AtMost(1.0));
}

fn queueing(section: &mut Section, scale: Scale) {
    let group = postgres::group(2, false, &[("commit_delay", "2000"), ("commit_siblings", "0")]);
    let span = Duration::from_millis(scale.pick(4000, 700));
    let [one, many] = [1, CLIENTS].map(|clients| {
        start_log(&group);
        let sessions = (0..clients).map(|client| (client, Connection::open(&group[0]))).collect();
        let (done, rate) = closed_loop::rate(sessions, span, |(client, session), turn| append(session, *client, turn));
        check_log(&group, done);
        rate
    });
    let measured = format!("{} against {} a second", count(many as usize), count(one as usize));
    section.judge(&[&format!("{CLIENTS} clients against one"), &measured], many / one, "×", AtLeast(8.0));
}

/// Gives every mirror an empty log.
fn start_log(group: &Group) {
    group[0].run(&format!("SELECT xrep_drop('{LOG}', missing_ok => true)"));
    group[0].create(LOG, "<log/>");
    group.settle();
    group.iter().for_each(postgres::come_to_rest);
}

fn append(session: &Connection, client: usize, turn: usize) {
    assert_eq!(session.update(LOG, &format!("insert node <e>{client} {turn}</e> into /log")), 1);
}

/// Shares the appends among one client on each mirror, and gives the time until all are issued.
fn append_everywhere(group: &Group, appends: usize) -> Duration {
    let (sessions, clients) = (group.iter().map(Connection::open).collect::<Vec<_>>(), group.len());
    let issue = |(client, session)| (0..(appends + client) / clients).for_each(|turn| append(&session, client, turn));
    timed(|| in_parallel(sessions.into_iter().enumerate(), issue)).0
}

fn check_log(group: &Group, appends: usize) {
    group.assert_converged();
    let elements = group.agreed_rows(&format!("SELECT xrep_query('{LOG}', '/log/e/string()')"));
    assert_eq!(elements.len(), appends, "every append must be kept");
    let mut turns = BTreeMap::<_, usize>::new();
    for element in &elements {
        let (client, turn) = element.split_once(' ').expect("a client and its turn");
        let next = turns.entry(client).or_default();
        assert_eq!(turn, next.to_string(), "the appends of client {client} must keep their order");
        *next += 1;
    }
    assert_eq!(group.agreed_rows("SELECT count(*) FROM xrep.conflicts"), ["0"], "appends must not conflict");
}
