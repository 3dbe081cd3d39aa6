//! The worker of one database. Each turn it takes frames, runs a step, flushes, sends and sleeps.
//!
//! While there are other mirrors to talk to, it runs for good. Alone it only folds, and leaves when it
//! has been idle for a moment, so that the database can be dropped or copied.

use super::host::{self, Step};
use super::keep_alive;
use super::links::Links;
use super::sweeper::Sweeper;
use crate::pg::catalog::{self, Database, Installation, Relations};
use crate::pg::tables::Tables;
use crate::pg::{dial, error, locks, process, transaction, wal};
use crate::shared::{self, mailbox};
use crate::{pairing, pg};
use std::ffi::CStr;
use std::rc::Rc;
use std::time::{Duration, Instant};
use xrep_engine::storage::Table;
use xrep_engine::{Error, Place, Result};
use xrep_replication::history::{self, Progress};
use xrep_replication::protocol::{Config, Mirror, SILENCE};

/// How often it looks for commits in no group, and how long it stays without any.
const POLL: Duration = Duration::from_millis(25);
const LINGER: Duration = Duration::from_secs(1);
/// The pause after a fault, and the longest sleep, which bounds how late it sees `DROP EXTENSION`.
const RETRY: Duration = Duration::from_secs(1);
/// A transaction pins history an instant after it takes its snapshot. Within this time that is safe.
const PIN_GRACE: Duration = Duration::from_millis(20);

struct Worker {
    installation: Installation,
    started: Instant,
    last_busy: Instant,
    /// When a frame last came, on the protocol's clock.
    called_at: Option<i64>,
    /// `None` while paused and after a fault; it is then opened afresh from the tables.
    mirror: Option<Mirror>,
    links: Links,
    /// Those that were taken from the mailbox during the last step.
    frames: Vec<Vec<u8>>,
    sweeper: Sweeper,
    /// As of the last step.
    progress: Progress,
    /// A settled place, and when it may become the base of new pins.
    next_base: Option<(Place, Instant)>,
    pairing_fault: Option<String>,
    last_warning: Option<Error>,
}

pub fn main() -> Result<()> {
    // The gate stays closed until a step has committed, so the flush comes afterwards.
    process::set("synchronous_commit", "off");
    // A cancel would end the wait for a synchronous standby, and frames would outrun that.
    process::ignore_cancels();
    dial::guard_exit();
    shared::with_slots_of(catalog::current_database(), |slot| slot.worker.has_news = false);
    let found = transaction::run(|| Ok(locked_installation()))?;
    shared::with_slots_of(catalog::current_database(), |slot| {
        // The extension may have been created since the look.
        slot.worker.is_wanted &= slot.worker.has_news || Some(slot.installation) == found;
    });
    let Some(installation) = found else { return Ok(()) };
    process::at_exit(leave);
    if !shared::attach(installation)?.worker.enter() {
        return Ok(());
    }
    // What an earlier worker committed may not have been flushed.
    wal::make_durable(wal::written());

    let now = Instant::now();
    let mut worker = Worker {
        installation,
        started: now,
        last_busy: now,
        called_at: None,
        mirror: None,
        links: Links::default(),
        frames: Vec::new(),
        sweeper: Sweeper::default(),
        progress: Progress::default(),
        next_base: None,
        pairing_fault: None,
        last_warning: None,
    };
    worker.pair();
    while let Some(timeout) = worker.turn() {
        process::report_activity(None);
        process::report_statistics(false);
        worker.links.sleep(timeout);
        if process::reload_settings() {
            worker.pair();
        }
    }
    Ok(())
}

fn leave() {
    shared::with_slots_of(catalog::current_database(), |slot| {
        if slot.worker.is_this_process() {
            slot.worker.leave();
            slot.wake_waiters();
        }
    });
    // The supervisor that started this worker may have been replaced, and then hears of its end from nobody.
    shared::wake_supervisor();
}

/// `None` if the extension is not there.
fn locked_installation() -> Option<Installation> {
    locks::lock_extension();
    Relations::find().map(|relations| relations.installation())
}

impl Worker {
    fn pair(&mut self) {
        let error = transaction::run(|| locked_installation().map_or(Ok(()), |_| pairing::join_by_settings())).err();
        self.pairing_fault = error.map(|mut error| {
            error.message.insert_str(0, "xrep cannot pair by its settings: ");
            let fault = error.to_string();
            self.warn(error);
            fault
        });
    }

    fn warn(&mut self, error: Error) {
        if self.last_warning.as_ref() != Some(&error) {
            error::warn(self.last_warning.insert(error));
        }
    }

    /// Microseconds on the protocol's clock.
    fn now(&self) -> i64 {
        self.started.elapsed().as_micros() as i64
    }

    fn slot(&self) -> Option<shared::Locked> {
        shared::find(self.installation).filter(|slot| slot.worker.is_this_process())
    }

    /// Gives how long to sleep, or `None` to leave.
    fn turn(&mut self) -> Option<Duration> {
        let mut slot = self.slot()?;
        let is_active = !slot.worker.is_paused;
        slot.worker.is_active = is_active;
        let has_news = std::mem::take(&mut slot.worker.has_news);
        if has_news {
            self.last_busy = Instant::now();
        }
        if std::mem::take(&mut slot.worker.has_caller) {
            self.called_at = Some(self.now());
        }
        if let Some((base, _)) = self.next_base.take_if(|(_, due)| *due <= Instant::now()) {
            slot.pins.set_base(base);
        }
        let (index, token) = (slot.index, slot.token);
        drop(slot);

        let (began, mut frames) = (self.now(), std::mem::take(&mut self.frames));
        frames.extend(mailbox::take_all(index));
        let result = match is_active {
            true if !has_news && frames.is_empty() && self.takes_only_receipts() => Ok(true),
            true => self.work(token, frames),
            false => self.in_transaction(c"paused", |_, _| Ok(())),
        };
        if !is_active || result.is_err() {
            (self.mirror, self.links) = (None, Links::default());
        }
        let fault = match result {
            Ok(true) => None,
            // The next worker finds out whether the extension has been made anew.
            Ok(false) => return None,
            Err(error) => {
                let fault = error.to_string();
                self.warn(error);
                Some(fault)
            }
        };
        let has_failed = fault.is_some();
        self.publish(fault, began)?;
        if has_failed {
            // News would wake it at once, to the same fault.
            let until = Instant::now() + RETRY;
            while let Some(left) = until.checked_duration_since(Instant::now()) {
                pg::wait::sleep(&[], left);
            }
            return Some(Duration::ZERO);
        }
        self.next_sleep()
    }

    /// Reads what the links have brought, and tells whether that calls for no step. Every frame is answered,
    /// and a step for each answer would delay the next entry.
    fn takes_only_receipts(&mut self) -> bool {
        let now = self.now();
        let Some(mirror) = self.mirror.as_mut().filter(|_| self.links.has_ready()) else { return false };
        self.links.attend(mirror);
        mirror.deadline().is_some_and(|deadline| deadline > now) && self.links.with_traffic(mirror, now).is_empty()
    }

    /// Runs `body` in a transaction. `false` if the extension has been dropped, or the database closed.
    fn in_transaction(
        &mut self,
        activity: &CStr,
        body: impl FnOnce(&mut Self, Rc<Tables>) -> Result<()>,
    ) -> Result<bool> {
        transaction::run(|| {
            process::report_activity(Some(activity));
            if locked_installation() != Some(self.installation) {
                // A pause would keep the slot from other databases for good.
                self.slot().into_iter().for_each(|mut slot| slot.worker.is_paused = false);
                return Ok(false);
            }
            if self.slot().is_none() || !Database::current().is_some_and(|database| database.is_open()) {
                return Ok(false);
            }
            body(self, Tables::latest()?).map(|()| true)
        })
    }

    fn work(&mut self, token: u64, frames: Vec<Vec<u8>>) -> Result<bool> {
        if !self.in_transaction(c"applying and purging entries", |worker, tables| worker.step(tables, token, frames))? {
            return Ok(false);
        }
        if let Some(mut slot) = self.slot() {
            slot.wake_waiters();
        }
        self.sweeper.start_if_due(&self.progress);
        let now = self.now();
        let Some(mirror) = &mut self.mirror else { return Ok(true) };
        self.links.attend(mirror);
        let addresses = self.links.with_traffic(mirror, now);
        if !addresses.is_empty() || !mirror.refusals().is_empty() {
            process::report_activity(Some(c"flushing entries"));
            host::make_durable(self.installation);
        }
        if addresses.is_empty() {
            return Ok(true);
        }
        self.in_transaction(c"sending entries", |Self { mirror, links, .. }, tables| {
            let Some(mirror) = mirror else { return Ok(()) };
            addresses.iter().try_for_each(|address| links.send(mirror, &tables, address, now))
        })
    }

    fn step(&mut self, tables: Rc<Tables>, token: u64, frames: Vec<Vec<u8>>) -> Result<()> {
        locks::lock_all(tables.relations(), &Table::ALL);
        tables.refresh();
        let (now, mut step) = (self.now(), Step::begin(tables.clone())?);
        let mut mirror = match self.mirror.take() {
            Some(mirror) => mirror,
            None => {
                let fingerprint = wal::fingerprint().map(u64::to_be_bytes).concat();
                Mirror::open(&*tables, Config::new(token, process::random(), fingerprint), now)?
            }
        };
        self.links.attend(&mut mirror);
        for frame in frames {
            if let Err(mut error) = mirror.receive(&frame, now) {
                error.message.insert_str(0, "xrep rejected a message: ");
                self.warn(error);
            }
        }
        let mirror = self.mirror.insert(mirror);
        let stepped;
        (stepped, self.frames) =
            keep_alive::during(self.installation, token, &mut self.links, || mirror.step(&mut step, now));
        stepped?;

        self.progress = history::progress(&*tables)?;
        if self.next_base.is_none() {
            let settled = self.progress.settled;
            let is_new = self.slot().is_some_and(|slot| slot.pins.base() != settled);
            self.next_base = is_new.then(|| (settled, Instant::now() + PIN_GRACE));
        }
        Ok(())
    }

    /// Shows the backends how things stand. Frames have been read up to the time `heard`.
    fn publish(&mut self, fault: Option<String>, heard: i64) -> Option<()> {
        const MAX_FAULT_BYTES: usize = 2000;
        let links = self.mirror.as_ref().map(|mirror| mirror.links(heard));
        let fault = fault.or_else(|| self.pairing_fault.clone());
        let mut slot = self.slot()?;
        let worker = &mut slot.worker;
        (worker.is_active, worker.is_polling) = (false, self.mirror.is_some() && self.links.is_empty());
        worker.refusals.set(self.mirror.as_ref().map_or(&[][..], Mirror::refusals));
        worker.links.clear();
        links.inspect(|links| _ = worker.links.set(links));
        worker.fault.clear();
        fault.inspect(|fault| _ = worker.fault.set(&fault[..fault.floor_char_boundary(MAX_FAULT_BYTES)]));
        slot.wake_waiters();
        Some(())
    }

    fn next_sleep(&mut self) -> Option<Duration> {
        let Some(mirror) = &self.mirror else { return Some(RETRY) };
        let now = self.now();
        if !self.frames.is_empty() || !self.links.with_traffic(mirror, now).is_empty() {
            return Some(Duration::ZERO);
        }
        let for_protocol = mirror.deadline().map(|deadline| Duration::from_micros((deadline - now).max(0) as u64));
        let for_base = self.next_base.map(|(_, due)| due.saturating_duration_since(Instant::now()));
        let due = for_protocol.into_iter().chain(for_base).min();
        let is_recent = self.last_busy.elapsed() < LINGER || self.sweeper.is_running();
        // A refusal reaches its sender with a later call, and an idle sender's calls are further apart than `LINGER`.
        let expects_call = self.called_at.is_some_and(|at| now < at + SILENCE);

        let mut slot = self.slot()?;
        // A wait for a lock or a standby may have used up the latch that announced it.
        if slot.worker.has_news && !slot.worker.is_polling {
            return Some(Duration::ZERO);
        }
        if due.is_none() && !is_recent && !expects_call && !slot.worker.has_news {
            slot.worker.leave();
            slot.worker.is_wanted = false;
            return None;
        }
        // Whatever else keeps it here, it need not poll while nothing is written.
        slot.worker.is_polling &= is_recent || slot.worker.has_news;
        Some(due.unwrap_or(RETRY).min(if slot.worker.is_polling { POLL } else { RETRY }))
    }
}
