//! Three mirrors under load, while processes are killed, servers stop and links fail at random.
//!
//! Each update inserts an element with a number of its own. `XREP_FAULTS` sets how many faults there
//! are, and `XREP_SEED` repeats their sequence, though not their timing.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use rand::Rng;
use rand_chacha::ChaCha8Rng;
use xrep_tests::{DATABASE, Group, GroupOptions, Session, Sql, SqlError, strict_call, wait_until};

use super::assert_working;
use crate::support::{seeded, setting};

const MIRRORS: usize = 3;

#[derive(Default)]
struct Load {
    is_over: AtomicBool,
    numbers: AtomicU64,
    /// The process id of each mirror's last client.
    backends: [AtomicU64; MIRRORS],
}

/// What one client was told.
#[derive(Default)]
struct Told {
    durable: Vec<u64>,
    rolled_back: Vec<u64>,
    /// Acknowledged without a flush, in order, on the current connection and on those that were lost.
    unflushed: Vec<u64>,
    tails: Vec<Vec<u64>>,
}

impl Told {
    fn act(&mut self, session: &Session, number: u64, is_synchronous: bool) -> Result<(), SqlError> {
        let statement = format!("insert node <u>{number}</u> into /r/part[{}]", number % 7 + 1);
        let update = format!("SELECT xrep_update('d', '{statement}')");
        match number % 10 {
            0 => {
                self.rolled_back.push(number);
                session.try_rows(&format!("BEGIN; {update}; ROLLBACK"))?;
            }
            // A deferred constraint fails this one as it commits.
            1 => {
                self.rolled_back.push(number);
                let error = session.try_rows(&format!("{update}; INSERT INTO once VALUES (1), (1)")).unwrap_err();
                if error.code != "23505" {
                    return Err(error);
                }
            }
            2 => match session.try_rows(&strict_call("d", &[&statement], ", timeout => '50 ms'")) {
                Ok(_) => self.durable.push(number),
                Err(error) if error.code == "08007" => {}
                Err(error) => return Err(error),
            },
            _ => {
                session.try_rows(&update)?;
                if is_synchronous { &mut self.durable } else { &mut self.unflushed }.push(number);
            }
        }
        Ok(())
    }
}

fn run_client(load: &Load, mirror: usize, dsn: &str, is_synchronous: bool) -> Told {
    let mut told = Told::default();
    while !load.is_over.load(Relaxed) {
        let lost = Session::open(dsn).and_then(|session| {
            let pid = session.try_rows("SELECT pg_backend_pid()")?.remove(0);
            load.backends[mirror].store(pid.parse().unwrap(), Relaxed);
            while !load.is_over.load(Relaxed) {
                told.act(&session, load.numbers.fetch_add(1, Relaxed), is_synchronous)?;
                // Leaves the servers time to recover on a small machine.
                std::thread::sleep(Duration::from_millis(10));
            }
            Ok(())
        });
        if let Err(error) = lost {
            assert!(error.code.starts_with("08") || error.code.starts_with("57P"), "{error}");
            told.tails.push(std::mem::take(&mut told.unflushed));
            std::thread::sleep(Duration::from_millis(20));
        }
    }
    told.durable.append(&mut told.unflushed);
    told
}

fn cause_fault(group: &Group, load: &Load, random: &mut ChaCha8Rng) {
    let index = random.random_range(0..MIRRORS);
    let (server, from) = (&group[index], Group::name(index));
    let to = Group::name((index + random.random_range(1..MIRRORS)) % MIRRORS);
    // One server stays up, so that the load goes on.
    let may_stop = group.iter().filter(|server| server.is_running()).count() > 1;
    match random.random_range(0..9) {
        _ if !server.is_running() => server.boot(),
        0 => server.kill_process(xrep_tests::wait_for("a worker", || server.workers(DATABASE).pop())),
        1 => {
            let is_client = format!("SELECT pid FROM pg_stat_activity WHERE pid = {}", load.backends[index].load(Relaxed));
            server.rows(&is_client).iter().for_each(|pid| server.kill_process(pid.parse().unwrap()));
        }
        2 => {
            let link = "SELECT pid FROM pg_stat_activity WHERE application_name LIKE 'xrep m%' LIMIT 1";
            server.rows(link).iter().for_each(|pid| server.kill_process(pid.parse().unwrap()));
        }
        3 if may_stop => server.crash(),
        4 if may_stop => server.stop(),
        3 | 4 => server.restart(),
        5 => group.network().cut(&from, &to),
        6 => group.network().silence(&from, &to),
        7 => group.isolate(index),
        _ => server.run("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE backend_type LIKE 'xrep%' AND datname IS NOT NULL"),
    }
    if random.random_bool(0.4) {
        group.heal();
    }
}

fn survive_faults(is_synchronous: bool) {
    let mut random = seeded();
    let settings = [("synchronous_commit", if is_synchronous { "on" } else { "off" }), ("xrep.link_timeout", "2s")];
    let group =
        Group::start_with(MIRRORS, GroupOptions { proxied: true, settings: &settings, ..GroupOptions::default() });
    group.run_everywhere("CREATE TABLE once (n int UNIQUE DEFERRABLE INITIALLY DEFERRED)");
    group[0].create("d", &format!("<r>{}</r>", "<part/>".repeat(7)));
    group.settle();
    group.run_everywhere("CHECKPOINT");

    let load = &Load::default();
    let told: Vec<Told> = std::thread::scope(|scope| {
        let client = |client: usize| {
            let dsn = group[client % MIRRORS].dsn();
            scope.spawn(move || run_client(load, client % MIRRORS, &dsn, is_synchronous))
        };
        let clients: Vec<_> = (0..2 * MIRRORS).map(client).collect();
        let faults = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            for _ in 0..setting("XREP_FAULTS").unwrap_or(20) {
                let next = load.numbers.load(Relaxed) + random.random_range(1..60);
                wait_until("more updates", || load.numbers.load(Relaxed) >= next);
                cause_fault(&group, load, &mut random);
            }
        }));
        load.is_over.store(true, Relaxed);
        let told = clients.into_iter().map(|client| client.join().unwrap()).collect();
        faults.map(|()| told).unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    });
    group.heal();
    group.iter().filter(|server| !server.is_running()).for_each(|server| server.boot());
    assert_working(&group);

    let found: Vec<u64> = group[0].query("d", "//u/string()").iter().map(|number| number.parse().unwrap()).collect();
    let present: BTreeSet<&u64> = found.iter().collect();
    assert_eq!(present.len(), found.len(), "an update is there twice");
    for Told { durable, rolled_back, tails, .. } in &told {
        assert_eq!(durable.iter().find(|number| !present.contains(number)), None, "an acknowledged update is lost");
        assert_eq!(rolled_back.iter().find(|number| present.contains(number)), None, "a rollback is there");
        for tail in tails {
            assert!(tail.is_sorted_by_key(|number| !present.contains(number)), "more than a tail of {tail:?} is lost");
        }
    }
    println!("{} updates of {} attempts are there", found.len(), load.numbers.load(Relaxed));
}

#[test]
fn every_acknowledged_update_survives_random_faults() {
    survive_faults(true);
}

#[test]
fn without_synchronous_commit_only_unflushed_tails_are_lost() {
    survive_faults(false);
}
