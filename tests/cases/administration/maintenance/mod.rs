//! Three mirrors take optimistic and strict writes while a DBA does maintenance at random.
//!
//! Each write inserts an element with a number of its own. `XREP_ACTS` sets how many acts there are,
//! and `XREP_SEED` repeats their sequence, though not their timing.

mod acts;

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use xrep_tests::{Group, GroupOptions, PATIENCE, Session, Sql, SqlError, strict_call, wait_until};

use crate::support::{LEVELS, big_text, seeded, setting};
use acts::Dba;

const MIRRORS: usize = 3;
const PARTS: u64 = 50;

/// A client's own settings, which the DBA's defaults must not change.
const OWN_SETTINGS: &str = "SET statement_timeout = 0; SET lock_timeout = 0; SET idle_session_timeout = 0;
    SET default_transaction_read_only = off; SET ROLE NONE; SET search_path = public";

#[derive(Default)]
struct Load {
    is_over: AtomicBool,
    numbers: AtomicU64,
    /// How many calls each client has finished.
    calls: [AtomicU64; 2 * MIRRORS],
}

/// Gives whether the write was acknowledged. A client is never cancelled, so it may fail only validation.
fn write(session: &Session, number: u64, is_strict: bool) -> Result<bool, SqlError> {
    let statement = format!("insert node <u>{number}</u> into /r/part[{}]", number % PARTS + 1);
    let update = format!("SELECT xrep_update('d', '{statement}')");
    let sql = match number % 97 {
        _ if is_strict => strict_call("d", &[&statement], &format!(", timeout => '{} s'", PATIENCE.as_secs())),
        // Large enough to travel in several frames.
        0 => format!("{update}; SELECT xrep_drop('big', true); SELECT xrep_create('big', ({}))", big_text(1)),
        _ => format!(
            "BEGIN ISOLATION LEVEL {}; {update}; SELECT xrep_query('d', 'count(/r)'); COMMIT",
            LEVELS[number as usize % 3]
        ),
    };
    match session.try_rows(&sql) {
        Ok(_) => Ok(true),
        Err(error) if error.code == "40001" => session.try_rows("ROLLBACK").map(|_| false),
        Err(error) => Err(error),
    }
}

fn run_client(load: &Load, client: usize, session: Session) -> Vec<u64> {
    let mut acknowledged = Vec::new();
    while !load.is_over.load(Relaxed) {
        let number = load.numbers.fetch_add(1, Relaxed);
        match write(&session, number, client >= MIRRORS) {
            Ok(is_acknowledged) => acknowledged.extend(is_acknowledged.then_some(number)),
            Err(error) => {
                load.is_over.store(true, Relaxed);
                panic!("client {client}: {error}");
            }
        }
        load.calls[client].fetch_add(1, Relaxed);
        // Leaves the DBA's tools some time on a small machine.
        std::thread::sleep(Duration::from_millis(20));
    }
    acknowledged
}

/// Waits until every client has finished the call that it is in, and one more.
fn assert_nobody_is_stalled(load: &Load) {
    let before = load.calls.each_ref().map(|calls| calls.load(Relaxed));
    wait_until("every client to go on", || {
        load.is_over.load(Relaxed)
            || load.calls.iter().zip(before).all(|(calls, before)| calls.load(Relaxed) > before + 1)
    });
}

#[test]
fn every_acknowledged_write_survives_random_maintenance() {
    let mut random = seeded();
    // A deadlock that the server resolves by reordering its queues has stalled everyone, and is logged too.
    let settings = [("log_lock_waits", "on"), ("deadlock_timeout", "100ms"), ("allow_in_place_tablespaces", "on")];
    let group = Group::start_with(MIRRORS, GroupOptions { settings: &settings, ..GroupOptions::default() });
    group[0].create("d", &format!("<r>{}</r>", "<part/>".repeat(PARTS as usize)));
    group.settle();
    let (dba, load) = (Dba::new(&group), &Load::default());

    let acknowledged: BTreeSet<u64> = std::thread::scope(|scope| {
        let clients = std::array::from_fn::<_, { 2 * MIRRORS }, _>(|client| {
            let session = group[client % MIRRORS].connect();
            session.run(OWN_SETTINGS);
            scope.spawn(move || run_client(load, client, session))
        });
        let acts = catch_unwind(AssertUnwindSafe(|| {
            for _ in (0..setting("XREP_ACTS").unwrap_or(40)).take_while(|_| !load.is_over.load(Relaxed)) {
                dba.act(&mut random);
                assert_nobody_is_stalled(load);
            }
        }));
        load.is_over.store(true, Relaxed);
        let acknowledged = clients.into_iter().flat_map(|client| client.join().unwrap()).collect();
        acts.map(|()| acknowledged).unwrap_or_else(|panic| resume_unwind(panic))
    });

    group.assert_converged();
    for server in group.iter() {
        let found: Vec<u64> = server.query("d", "//u/string()").iter().map(|number| number.parse().unwrap()).collect();
        assert_eq!(found.len(), acknowledged.len(), "a write is lost, or there twice");
        assert_eq!(found.into_iter().collect::<BTreeSet<_>>(), acknowledged);
        server.wait_purged();
        server.assert_sound();
        let log = server.log();
        let alarms = ["deadlock", "terminated by signal", "permission denied", "xrep worker: WARNING"];
        // A backup that is started is rightly taken for a clone.
        let mut lines = log.lines().filter(|line| !line.contains("taken for a clone"));
        assert_eq!(lines.find(|line| alarms.iter().any(|alarm| line.contains(alarm))), None);
    }
    println!("{} writes were acknowledged", acknowledged.len());
}
