//! What the backends and the worker of a database share in memory.
//!
//! Each installation in use has a [`Slot`]. Nothing in it has to survive: after a restart it is made
//! anew from the tables. Lock order: the directory, then a slot. A mailbox is locked alone.

mod buffer;
mod fitted;
pub mod gate;
pub mod mailbox;
mod pins;
mod sequencer;
mod slot;

pub use fitted::Fitted;
pub use pins::Pin;
pub use sequencer::{Attempt, Claim};
pub use slot::Slot;

use crate::pg::catalog::{Installation, Relations};
use crate::pg::shared::{Guard, Region, Shared};
use crate::pg::tables::Tables;
use crate::pg::wait::{self, Event, Waker};
use crate::pg::{self, process};
use bytemuck::Zeroable;
use std::cell::Cell;
use std::time::{Duration, Instant};
use xrep_engine::{Class, Error, Result};
use xrep_replication::protocol;

/// Its lock is held to give out a slot.
#[derive(Zeroable)]
struct Directory {
    supervisor: Waker,
    /// Slots are given out in turn, so the one that was idle longest goes first.
    next: usize,
}

static DIRECTORY: Shared<Directory> = Shared::new(c"xrep directory", || 1);
static SLOTS: Shared<Slot> = Shared::new(c"xrep slot", slot_count);

/// One for each database that can have a worker, and some for those that wait for one.
fn slot_count() -> usize {
    process::max_workers() + 16
}

pub fn allocate() {
    static REGIONS: [&dyn Region; 3] = [&DIRECTORY, &SLOTS, &mailbox::MAILBOXES];
    pg::shared::allocate(&REGIONS);
}

/// A locked slot.
pub type Locked = Guard<'static, Slot>;

thread_local! {
    static OWN_INDEX: Cell<usize> = const { Cell::new(0) };
}

/// The slot of this database, if it has one.
pub fn find(installation: Installation) -> Option<Locked> {
    let first = OWN_INDEX.get();
    (first..SLOTS.count()).chain(0..first).find_map(|index| {
        let slot = Some(SLOTS.lock(index)).filter(|slot| slot.installation == installation)?;
        OWN_INDEX.set(index);
        Some(slot)
    })
}

/// The slot of this database, which it is given if need be.
pub fn attach(installation: Installation) -> Result<Locked> {
    if let Some(slot) = find(installation) {
        return Ok(slot);
    }
    let token = process::random();
    let mut directory = DIRECTORY.lock(0);
    let in_turn =
        || (0..SLOTS.count()).map(|step| (directory.next + step) % SLOTS.count()).map(|index| SLOTS.lock(index));
    // A slot of an earlier installation in this database is not taken over: a session that has not heard
    // of the change would take it back under running commits.
    let position = in_turn().position(|slot| slot.installation == installation);
    let position = position.or_else(|| in_turn().position(|slot| slot.is_idle() && !slot.worker.is_wanted));
    let position = position.or_else(|| in_turn().position(|slot| slot.is_idle())).ok_or_else(|| {
        Error::new(Class::Exhausted, "too many databases are using xrep at once")
            .with_hint("Raise max_worker_processes.")
    })?;
    let index = (directory.next + position) % SLOTS.count();
    let mut slot = SLOTS.lock(index);
    if slot.installation != installation && !slot.is_idle() {
        drop((slot, directory));
        return attach(installation);
    }
    if slot.installation != installation {
        slot.reset(installation, index, token);
        directory.next = index + 1;
    }
    OWN_INDEX.set(index);
    Ok(slot)
}

/// The slot of this database, with the clock that local commits take their places from.
pub fn attach_with_clock(installation: Installation) -> Result<Locked> {
    loop {
        let slot = attach(installation)?;
        if slot.sequencer.is_loaded() {
            return Ok(slot);
        }
        let token = slot.token;
        drop(slot);
        // Nobody commits until the clock is loaded, so the tables hold still.
        let tables = Tables::latest()?;
        let (clock, horizon) = (protocol::clock(&*tables)?, tables.horizon());
        if let Some(mut slot) = find(installation).filter(|slot| slot.token == token && !slot.sequencer.is_loaded()) {
            slot.sequencer.load(clock.as_ref(), &horizon);
        }
    }
}

/// Has the worker look at the tables, and the supervisor start it if need be.
pub fn wake_worker(mut slot: Locked) {
    let worker = slot.worker.call();
    drop(slot);
    if worker.is_set() {
        worker.wake();
    } else {
        wake_supervisor();
    }
}

pub fn wake_supervisor() {
    let supervisor = DIRECTORY.lock(0).supervisor;
    supervisor.wake();
}

/// Asks `check` again after each step of the worker, until it gives a value or the time is up. A snapshot
/// that `check` takes must not outlive it.
pub fn wait_for<T>(
    event: Event,
    relations: &Relations,
    timeout: Duration,
    mut check: impl FnMut() -> Result<Option<T>>,
) -> Result<Option<T>> {
    let start = Instant::now();
    loop {
        let is_listed = !pg::wal::is_standby() && attach(relations.installation())?.list_waiter(Waker::own());
        let found = check()?;
        let left = timeout.saturating_sub(start.elapsed());
        if found.is_some() || left.is_zero() {
            return Ok(found);
        }
        // Nothing announces what a standby has replayed.
        let nap = left.min(Duration::from_millis(if is_listed { 500 } else { 5 }));
        wait::sleep_in_call(event, nap, relations, start.elapsed())?;
    }
}

pub fn become_supervisor() {
    DIRECTORY.lock(0).supervisor = Waker::own();
}

/// The databases whose worker should run.
pub fn wanted_databases() -> Vec<u32> {
    let slots = (0..SLOTS.count()).map(|index| SLOTS.lock(index));
    slots
        .filter(|slot| slot.worker.is_wanted && !slot.worker.is_running())
        .map(|slot| slot.installation.database)
        .collect()
}

/// Changes the slots of a database, whichever installations they are for.
pub fn with_slots_of(database: u32, mut change: impl FnMut(&mut Slot)) {
    let slots = (0..SLOTS.count()).map(|index| SLOTS.lock(index));
    slots.filter(|slot| slot.installation.database == database).for_each(|mut slot| change(&mut slot));
}
