//! Clocks, loads and what the kernel counts.

pub mod closed_loop;
pub mod open_loop;
pub mod process;

use std::thread;
use std::time::{Duration, Instant};

pub fn timed<T>(work: impl FnOnce() -> T) -> (Duration, T) {
    let start = Instant::now();
    let result = work();
    (start.elapsed(), result)
}

pub fn median(mut times: Vec<Duration>) -> Duration {
    times.sort();
    times[times.len() / 2]
}

pub fn mean(times: &[Duration]) -> Duration {
    times.iter().sum::<Duration>() / times.len() as u32
}

/// How long it takes until a condition holds.
pub fn time_until(pause: Duration, mut holds: impl FnMut() -> bool) -> Duration {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < xrep_tests::PATIENCE, "gave up waiting");
        thread::sleep(pause);
    }
    start.elapsed()
}

/// The median of what each of two sides reports, after `warm_up` calls that do not count.
/// The sides take turns in batches, so that a slow spell of the machine hits both.
pub fn in_turns(warm_up: usize, calls: usize, mut call: impl FnMut(usize) -> Duration) -> [Duration; 2] {
    const BATCHES: usize = 20;
    let mut batch = |side, count| (0..count).map(|_| call(side)).collect::<Vec<_>>();
    let mut times = [0, 1].map(|side| {
        batch(side, warm_up);
        Vec::new()
    });
    for (turn, side) in (0..BATCHES).flat_map(|turn| [(turn, 0), (turn, 1)]) {
        times[side].extend(batch(side, (calls + turn) / BATCHES));
    }
    times.map(median)
}

/// Runs `work` on each input in a thread of its own.
pub fn in_parallel<I: Send, T: Send>(inputs: impl IntoIterator<Item = I>, work: impl Fn(I) -> T + Sync) -> Vec<T> {
    thread::scope(|scope| {
        let threads: Vec<_> = inputs.into_iter().map(|input| scope.spawn(|| work(input))).collect();
        threads.into_iter().map(|thread| thread.join().expect("a client failed")).collect()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_side_gets_just_its_calls() {
        for calls in [1, 10, 30, 500] {
            let mut counts = [0, 0];
            in_turns(3, calls, |side| {
                counts[side] += 1;
                Duration::ZERO
            });
            assert_eq!(counts, [3 + calls; 2]);
        }
    }
}
