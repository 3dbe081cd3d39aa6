//! The real protocol, history and engine on simulated servers and links.
//!
//! `XREP_SCHEDULES` sets how many random schedules run, and `XREP_SEED` replays one with a trace.

mod disk;
mod membership;
mod referee;
mod schedule;
mod server;
mod transport;
mod workload;
mod world;

use schedule::Schedule;
use std::panic::catch_unwind;

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|value| value.parse().unwrap_or_else(|_| panic!("{name} is not a number")))
}

#[test]
fn every_schedule_equals_a_serial_replay() {
    let replayed = setting("XREP_SEED");
    let seeds = replayed.map_or(0..setting("XREP_SCHEDULES").unwrap_or(1000), |seed| seed..seed + 1);
    let mut totals = schedule::Totals::new();
    for seed in seeds {
        let run = catch_unwind(|| Schedule::new(seed, true, replayed.is_some()).run());
        for (what, count) in run.unwrap_or_else(|_| panic!("the schedule failed; replay it with XREP_SEED={seed}")) {
            *totals.entry(what).or_default() += count;
        }
    }
    println!("{totals:#?}");
}

#[test]
fn schedules_fail_without_reevaluation() {
    let failure = (0..100).find_map(|seed| catch_unwind(|| Schedule::new(seed, false, false).run()).err());
    let message = failure.expect("no schedule failed").downcast::<String>().expect("a message");
    assert!(message.contains("differs from the serial replay"), "{message}");
}
