//! Seeded property tests: the store against the oracle, footprints, saves, steps and decimals.
//!
//! `XREP_SEED=n` replays one case. `XREP_SEEDS=n` runs that many of each test, from `XREP_SEED` if that is set.

mod decimals;
mod equivalence;
mod footprints;
mod generate;
mod saves;
mod selections;
mod steps;
mod store;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

fn seeds(usual_count: u64) -> Range<u64> {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().expect("a number"));
    let (first, count) = number("XREP_SEED").map_or((0, usual_count), |seed| (seed, 1));
    first..first + number("XREP_SEEDS").unwrap_or(count)
}

/// What `check` finds wrong, a panic included.
fn fault(check: impl FnOnce() -> Result<(), String>) -> Option<String> {
    catch_unwind(AssertUnwindSafe(check)).unwrap_or_else(|_| Err("a panic, shown above".into())).err()
}

/// Drops steps for as long as `fails` still holds.
fn shrink<T: Clone>(mut steps: Vec<T>, fails: impl Fn(&[T]) -> bool) -> Vec<T> {
    for index in (0..steps.len()).rev() {
        let fewer = [&steps[..index], &steps[index + 1..]].concat();
        if fails(&fewer) {
            steps = fewer;
        }
    }
    steps
}
