//! A load that arrives on schedule, however slow the answers are.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use super::in_parallel;

/// The first free client takes each job when it is due. Gives each job's result, and the time from
/// when it was due until `serve` says that it was answered, so waiting for a client counts.
pub fn run<Client: Send, Job: Sync, T: Send>(
    clients: &mut [Client],
    jobs: &[(Duration, Job)],
    serve: impl Fn(&mut Client, &Job) -> (Instant, T) + Sync,
) -> Vec<(Duration, T)> {
    let (start, next) = (Instant::now(), AtomicUsize::new(0));
    let served = in_parallel(clients, |client| {
        let mut results = Vec::new();
        while let Some((due, job)) = jobs.get(next.fetch_add(1, Ordering::Relaxed)) {
            thread::sleep(due.saturating_sub(start.elapsed()));
            let (answered, result) = serve(client, job);
            results.push((answered - (start + *due), result));
        }
        results
    });
    served.into_iter().flatten().collect()
}
