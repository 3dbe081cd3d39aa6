//! Clients that each send their next call as soon as the last is answered.

use std::time::{Duration, Instant};

use super::{in_parallel, timed};

/// The calls made in `span`, and how many that is in a second. `call` gets a client and the number of its turn.
pub fn rate<C: Send>(clients: Vec<C>, span: Duration, call: impl Fn(&C, usize) + Sync) -> (usize, f64) {
    let (elapsed, counts) = timed(|| {
        in_parallel(clients, |client| {
            let start = Instant::now();
            (0..).take_while(|_| start.elapsed() < span).map(|turn| call(&client, turn)).count()
        })
    });
    let done = counts.iter().sum();
    (done, done as f64 / elapsed.as_secs_f64())
}
