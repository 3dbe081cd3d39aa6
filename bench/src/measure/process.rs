//! Memory and processor time of server processes, from `/proc`.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use xrep_tests::{Server, Sql};

/// The unit of `/proc/*/stat` on Linux.
const TICK: Duration = Duration::from_millis(10);
/// Where `cutime` and `cstime` stand in that file.
const ENDED_CHILDREN_FIELDS: [usize; 2] = [15, 16];

/// The number on the line of a `/proc` file that starts with `label`, in bytes.
pub fn kilobyte_field(path: &str, label: &str) -> Option<u64> {
    let text = fs::read_to_string(path).ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix(label))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

/// The most private memory that a process had during `work`, sampled every 2 ms. Shared buffers do not count.
pub fn peak_memory<T>(pid: i64, work: impl FnOnce() -> T) -> (u64, T) {
    /// Ends the sampling also when `work` panics.
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Ordering::Relaxed);
        }
    }
    let is_done = AtomicBool::new(false);
    let sample = || kilobyte_field(&format!("/proc/{pid}/status"), "RssAnon:").expect("the backend runs");
    thread::scope(|scope| {
        let sampler = scope.spawn(|| {
            let mut peak = sample();
            while !is_done.load(Ordering::Relaxed) {
                thread::sleep(Duration::from_millis(2));
                peak = peak.max(sample());
            }
            peak
        });
        let stop = Stop(&is_done);
        let result = work();
        drop(stop);
        (sampler.join().expect("the backend runs"), result)
    })
}

/// The processor time of a server so far, but for the backend that is asked. Processes that have ended count too.
pub fn processor_time(server: &Server) -> Duration {
    let lock_file = fs::read_to_string(server.data().join("postmaster.pid")).expect("a running server");
    let postmaster = lock_file.lines().next().unwrap_or_default();
    let children = server.rows("SELECT pid FROM pg_stat_activity WHERE pid <> pg_backend_pid()");
    // A process that has just ended has no files.
    let field = |pid: &str, file: &str, index: usize| {
        let text = fs::read_to_string(format!("/proc/{pid}/{file}")).unwrap_or_default();
        text.split(' ').nth(index).map_or(0, |count| count.parse::<u64>().expect("a count"))
    };
    let running = children.iter().map(String::as_str).chain([postmaster]).map(|pid| field(pid, "schedstat", 0));
    let ended = ENDED_CHILDREN_FIELDS.map(|index| field(postmaster, "stat", index));
    Duration::from_nanos(running.sum()) + TICK * ended.iter().sum::<u64>() as u32
}
