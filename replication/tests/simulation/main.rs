//! The real protocol, history and engine on simulated servers and links.
//!
//! `XREP_SCHEDULES` sets how many random schedules run, and `XREP_SEED` the first. A seed alone replays
//! that schedule with a trace.

mod checking;
mod disk;
mod intent;
mod membership;
mod referee;
mod schedule;
mod server;
mod support;
mod transport;
mod upgrade;
mod workload;
mod world;

use schedule::{Schedule, Totals};
use std::panic::catch_unwind;
use std::sync::Mutex;
use std::thread;

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|value| value.parse().unwrap_or_else(|_| panic!("{name} is not a number")))
}

#[test]
fn every_schedule_equals_a_serial_replay() {
    run_schedules(Some);
}

#[test]
fn writes_do_as_meant_or_are_listed_while_their_document_is_renamed() {
    run_schedules(Schedule::with_renames);
}

/// `vary` may change a schedule, or leave it out.
fn run_schedules(vary: fn(Schedule) -> Option<Schedule>) {
    let (first, count) = (setting("XREP_SEED"), setting("XREP_SCHEDULES"));
    let is_replay = first.is_some() && count.is_none();
    let first = first.unwrap_or(0);
    let seeds = Mutex::new(first..first + count.unwrap_or(if is_replay { 1 } else { 1000 }));
    let next_seed = || seeds.lock().unwrap().next();
    let (totals, failed) = (Mutex::new(Totals::new()), Mutex::new(Vec::new()));
    let run = || {
        while let Some(seed) = next_seed().filter(|_| failed.lock().unwrap().len() < 20) {
            match catch_unwind(|| vary(Schedule::new(seed, true, is_replay)).map(Schedule::run).unwrap_or_default()) {
                Ok(counts) => counts
                    .into_iter()
                    .for_each(|(what, count)| *totals.lock().unwrap().entry(what).or_default() += count),
                Err(_) => {
                    println!("that schedule is replayed by XREP_SEED={seed}");
                    failed.lock().unwrap().push(seed);
                }
            }
        }
    };
    thread::scope(|scope| {
        (0..thread::available_parallelism().map_or(1, usize::from)).for_each(|_| _ = scope.spawn(run))
    });
    println!("{:#?}", totals.lock().unwrap());
    assert_eq!(*failed.lock().unwrap(), [0; 0], "these seeds failed");
}

#[test]
fn schedules_fail_without_reevaluation() {
    let mut failures = (0..100).filter_map(|seed| catch_unwind(|| Schedule::new(seed, false, false).run()).err());
    let is_divergence = |message: &String| message.contains("differs from the serial replay");
    assert!(failures.any(|failure| failure.downcast_ref().is_some_and(is_divergence)));
}
