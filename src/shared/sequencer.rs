//! Gives local commits their places, and keeps them clear of each other and of the worker.
//!
//! It remembers the footprints of recent commits. A transaction gets a place once nothing that its
//! snapshot lacks touches it, and it commutes with every commit still *in flight*: placed, but not
//! yet visible. Commits in flight may then become visible in any order, or abort, and every
//! snapshot still shows a serial state. So they write and flush side by side, with no lock held.
//!
//! ```text
//! T1 sets /a   placed ── writes ── flush ── visible
//! T2 sets /b     placed ── writes ── flush ── visible
//! T3 adds 1 to /a  reserved, waits for T1 ·········· evaluates again ── placed ── …
//! ```
//!
//! A transaction that has to wait or to evaluate again *reserves* its footprint, and those that
//! would disturb it line up behind it. Waits go only to older reservations, so there is no cycle.
//!
//! The worker reserves the footprint of a merge too, and commits that do not commute with it wait. Then
//! it closes the *gate* until its commit, which does not flush. While it is closed nobody gets a place.
//!
//! A crash loses all this and nothing else. A number whose transaction aborted is filled by the
//! protocol, and one that was never written is given out again, as no mirror has heard of it.

use super::buffer::{Buffer, PlainPlace};
use super::fitted::{Fitted, Remembered};
use crate::pg::snapshot::Horizon;
use crate::pg::transaction::{self, Xid};
use crate::pg::wal::Lsn;
use bytemuck::Zeroable;
use std::cell::LazyCell;
use xrep_engine::footprint::{Footprint, Outline};
use xrep_engine::{Class, Error, Place, Result};
use xrep_replication::entry::Stamp;
use xrep_replication::history::{Isolation, commute, depends};
use xrep_replication::protocol::Numbers;

const REMEMBERED: usize = 512;

#[derive(Clone, Copy, PartialEq, Eq, Zeroable)]
#[repr(u8)]
enum Stage {
    Free = 0,
    Reserved,
    InFlight,
    Committed,
}

#[derive(Clone, Copy, Zeroable)]
struct Commit {
    stage: Stage,
    xid: Xid,
    /// Orders reservations.
    ticket: u64,
    /// Like the sequencer's, but only of commits that may touch this reservation. Without it, a
    /// transaction that is slower than the ring turns would evaluate again for ever.
    forgotten: Xid,
    /// The earliest place that it changes; for a local commit, its own.
    from: PlainPlace,
    is_large: bool,
}

#[derive(Zeroable)]
pub struct Sequencer {
    is_loaded: bool,
    /// The `Stamp` of the last own entry, with the round and the remote counts of now. Empty while
    /// the mirror is joining.
    clock: Buffer<{ 10 << 10 }>,
    /// The worker's transaction while the gate is closed.
    gate: Xid,
    /// The worker's transaction while it has reserved `merged`.
    merging: Xid,
    merged: Remembered,
    /// No commit that has left `commits` has a higher id.
    forgotten: Xid,
    /// All finished commits end before this.
    pub last_commit: Lsn,
    tickets: u64,
    next: usize,
    commits: [Commit; REMEMBERED],
    footprints: [Remembered; REMEMBERED],
}

/// A transaction that asks for a place.
pub struct Claim<'a> {
    pub xid: Xid,
    /// Of the snapshot on which its changes were worked out.
    pub horizon: &'a Horizon,
    pub footprint: &'a Footprint,
    pub fitted: &'a Fitted,
    pub isolation: Isolation,
}

impl Claim<'_> {
    fn is_affected_by(&self, other: &Footprint) -> bool {
        self.isolation.must_revalidate(self.footprint, other)
    }
}

pub enum Attempt {
    Placed(Stamp),
    WaitFor(Xid),
    /// Commits that its snapshot lacks may touch it. They changed nothing before this place.
    Stale(Place),
}

impl Sequencer {
    pub(super) fn reset(&mut self) {
        (self.is_loaded, self.gate, self.merging, self.commits) = (false, 0, 0, Zeroable::zeroed());
        self.clock.clear();
    }

    pub fn is_loaded(&self) -> bool {
        self.is_loaded
    }

    /// `horizon` is that of the snapshot from which the clock was read.
    pub(super) fn load(&mut self, clock: Option<&Stamp>, horizon: &Horizon) {
        self.set_clock(clock);
        (self.is_loaded, self.forgotten) = (true, horizon.first_unseen - 1);
    }

    fn set_clock(&mut self, clock: Option<&Stamp>) {
        self.clock.clear();
        assert!(clock.is_none_or(|clock| self.clock.set(clock)), "the state vector does not fit shared memory");
    }

    fn at(&self, stage: Stage) -> impl Iterator<Item = (usize, &Commit)> {
        self.commits.iter().enumerate().filter(move |(_, commit)| commit.stage == stage)
    }

    pub(super) fn is_idle(&self) -> bool {
        self.at(Stage::Reserved).chain(self.at(Stage::InFlight)).next().is_none()
    }

    fn in_flight(&self, outline: Option<&Outline>, clashes: impl Fn(&Footprint) -> bool) -> impl Iterator<Item = Xid> {
        self.at(Stage::InFlight)
            .filter(move |&(index, _)| self.footprints[index].meets(outline, &clashes))
            .map(|(_, commit)| commit.xid)
    }

    /// The last reservation before `ticket` that `footprint` would disturb.
    fn last_in_line(&self, footprint: &Footprint, outline: Option<&Outline>, ticket: u64) -> Option<Xid> {
        let older = self.at(Stage::Reserved).filter(|(_, commit)| commit.ticket < ticket);
        let disturbed =
            older.filter(|&(index, _)| self.footprints[index].meets(outline, |other| depends(other, footprint)));
        disturbed.max_by_key(|(_, commit)| commit.ticket).map(|(_, commit)| commit.xid)
    }

    /// The earliest place changed by a commit that `horizon` lacks and that `touches` a footprint.
    pub fn missed(&self, horizon: &Horizon, touches: impl Fn(&Footprint) -> bool) -> Option<Place> {
        self.missed_after(self.forgotten, horizon, None, touches)
    }

    fn missed_after(
        &self,
        forgotten: Xid,
        horizon: &Horizon,
        outline: Option<&Outline>,
        touches: impl Fn(&Footprint) -> bool,
    ) -> Option<Place> {
        let may_be_forgotten = |&xid: &Xid| xid <= forgotten && !transaction::is_running(xid);
        if horizon.first_unseen <= forgotten || horizon.running.iter().any(may_be_forgotten) {
            return Some(Place::START);
        }
        // One in flight may be visible already, an instant before it is marked committed.
        let placed = self.at(Stage::Committed).chain(self.at(Stage::InFlight));
        let unseen = placed
            .filter(|&(index, commit)| horizon.lacks(commit.xid) && self.footprints[index].meets(outline, &touches));
        unseen.map(|(_, commit)| commit.from.into()).min()
    }

    /// Whether `horizon` sees a commit of the worker that has not opened the gate yet.
    pub fn is_gate_closed_for(&self, horizon: &Horizon) -> bool {
        self.gate != 0 && !horizon.lacks(self.gate)
    }

    pub fn attempt(&mut self, claim: &Claim<'_>) -> Result<Attempt> {
        if self.gate != 0 {
            return Ok(Attempt::WaitFor(self.gate));
        }
        let mut stamp: Stamp =
            self.clock.get().ok_or_else(|| Error::new(Class::WrongState, "this mirror is joining a group"))?;
        let reserved = self.at(Stage::Reserved).find(|(_, commit)| commit.xid == claim.xid).map(|(index, _)| index);
        let Some(index) = reserved.or_else(|| self.make_room(claim.xid)) else {
            let first = self.commits.iter().min_by_key(|commit| (commit.stage != Stage::InFlight, commit.ticket));
            return Ok(Attempt::WaitFor(first.expect("the ring is not empty").xid));
        };
        if reserved.is_none() || !self.footprints[index].is(claim.fitted) {
            self.footprints[index].set(claim.fitted);
            self.commits[index].forgotten = self.forgotten;
        }
        self.commits[index].is_large = claim.fitted.is_large;

        let outline = claim.fitted.outline.as_ref();
        if self.merging != 0 && self.merged.meets(outline, |merged| !commute(merged, claim.footprint)) {
            return Ok(Attempt::WaitFor(self.merging));
        }
        let blocker = self.last_in_line(claim.footprint, outline, self.commits[index].ticket);
        let clashes = |other: &Footprint| claim.is_affected_by(other) || depends(other, claim.footprint);
        let unseen = || self.in_flight(outline, clashes).find(|&xid| claim.horizon.lacks(xid));
        if let Some(xid) = blocker.or_else(unseen) {
            return Ok(Attempt::WaitFor(xid));
        }
        if let Some(since) = self
            .missed_after(self.commits[index].forgotten, claim.horizon, outline, |other| claim.is_affected_by(other))
        {
            return Ok(Attempt::Stale(since));
        }

        let sequence = stamp.vector.get(stamp.origin) + 1;
        stamp.vector.set(stamp.origin, sequence);
        self.set_clock(Some(&stamp));
        let place = Place { round: stamp.round, sum: stamp.vector.sum(), origin: stamp.origin, sequence };
        (self.commits[index].stage, self.commits[index].from) = (Stage::InFlight, place.into());
        Ok(Attempt::Placed(stamp))
    }

    /// Reserves the oldest record that is not in use.
    fn make_room(&mut self, xid: Xid) -> Option<usize> {
        let mut in_turn = (0..REMEMBERED).map(|step| (self.next + step) % REMEMBERED);
        let index = in_turn.find(|&index| matches!(self.commits[index].stage, Stage::Free | Stage::Committed))?;
        if self.commits[index].stage == Stage::Committed {
            self.forget(self.commits[index].xid, Some(index));
        }
        (self.next, self.tickets) = (index + 1, self.tickets + 1);
        self.commits[index] = Commit {
            stage: Stage::Reserved,
            xid,
            ticket: self.tickets,
            forgotten: self.forgotten,
            from: Place::START.into(),
            is_large: false,
        };
        Some(index)
    }

    /// `index` is that of the commit's footprint, if it has one.
    fn forget(&mut self, xid: Xid, index: Option<usize>) {
        self.forgotten = self.forgotten.max(xid);
        let footprint = LazyCell::new(|| index.and_then(|index| self.footprints[index].get()));
        let touches = |own: &Footprint| {
            footprint.as_ref().is_none_or(|other| Isolation::Serializable.must_revalidate(own, other))
        };
        let touched: Vec<usize> = self
            .at(Stage::Reserved)
            .map(|(index, _)| index)
            .filter(|&index| self.footprints[index].meets(None, touches))
            .collect();
        for index in touched {
            self.commits[index].forgotten = self.commits[index].forgotten.max(xid);
        }
    }

    /// Ends a local transaction's claim. `committed` is where its commit record ends.
    pub fn finish(&mut self, xid: Xid, committed: Option<Lsn>) {
        if let Some(commit) = self.commits.iter_mut().find(|commit| commit.xid == xid) {
            commit.stage = if committed.is_some() { Stage::Committed } else { Stage::Free };
        }
        self.last_commit = self.last_commit.max(committed.unwrap_or(0));
    }

    pub fn numbers(&self) -> Numbers {
        let issued = self.clock.get().map_or(0, |clock: Stamp| clock.vector.get(clock.origin));
        let first_in_flight = self.at(Stage::InFlight).map(|(_, commit)| Place::from(commit.from).sequence).min();
        Numbers { issued, finished: first_in_flight.map_or(issued, |first| first - 1) }
    }

    /// The transaction that the worker lets go first, so that remote entries cannot starve it. Once the
    /// worker has a reservation, that transaction may be waiting for the worker.
    pub(super) fn yield_to(&self, merged: &Footprint, fitted: &Fitted) -> Option<Xid> {
        (self.merging == 0).then(|| self.last_in_line(merged, fitted.outline.as_ref(), u64::MAX)).flatten()
    }

    /// Gives the commits in flight that do not commute with `merged`.
    pub(super) fn reserve_merge(&mut self, worker: Xid, merged: &Footprint, fitted: &Fitted) -> Vec<Xid> {
        self.merging = worker;
        self.merged.set(fitted);
        self.in_flight(fitted.outline.as_ref(), |other| !commute(merged, other)).collect()
    }

    pub(super) fn large_in_flight(&self) -> Option<Xid> {
        self.at(Stage::InFlight).find(|(_, commit)| commit.is_large).map(|(_, commit)| commit.xid)
    }

    /// Gives the commits in flight if it `drains`.
    pub(super) fn close_gate(&mut self, worker: Xid, drains: bool) -> Vec<Xid> {
        self.gate = worker;
        self.at(Stage::InFlight).filter(|_| drains).map(|(_, commit)| commit.xid).collect()
    }

    /// Ends the worker's reservation too, and gives its transaction.
    pub(super) fn open_gate(&mut self) -> Xid {
        self.merging = 0;
        std::mem::take(&mut self.gate)
    }

    /// Takes in a step that has committed: its clock, and what it wrote from which place on.
    pub(super) fn note_step(&mut self, worker: Xid, clock: Option<&Stamp>, writes: Option<&(Fitted, Place)>) {
        // A join replaces everything, without any merge.
        let is_new_life = self.clock.get::<Stamp>().is_none() || clock.is_none();
        self.set_clock(clock);
        if is_new_life {
            return self.forget(worker, None);
        }
        let Some((writes, from)) = writes else { return };
        let Some(index) = self.make_room(worker) else { return self.forget(worker, None) };
        self.footprints[index].set(writes);
        (self.commits[index].stage, self.commits[index].from) = (Stage::Committed, (*from).into());
    }
}
