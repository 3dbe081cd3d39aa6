//! A local transaction, from its first statement to its entry.
//!
//! It works on its snapshot plus its own changes, which stay in memory until it commits. The host
//! then asks [`Isolation::must_revalidate`] of each commit that the snapshot lacks.
//! If none matters, the changes are those of a run at the end of the log and are written as they are.
//! Otherwise [`Transaction::revalidate`] applies the isolation level's rule.

use super::calls::{Stage, begin_edit, pending_updates, run_edit, run_rule};
use super::effect::{Effect, Header, Verdict, Walk, last_place};
use super::evaluate::{self, Evaluation};
use super::progress::progress;
use super::{depends, log};
use crate::entry::{Body, Call, Entry, Mode, Optimistic, Stamp, Time, Unseen, check_size};
use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::rc::Rc;
use twox_hash::XxHash3_64;
use xrep_engine::footprint::Footprint;
use xrep_engine::intent::Deviation;
use xrep_engine::storage::Storage;
use xrep_engine::workspace::{Mark, Options, Told, Workspace};
use xrep_engine::{Class, Error, Language, Place, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Isolation {
    /// Evaluated again if need be, and valid while the counts hold.
    ReadCommitted,
    /// An edit, validated by SnaX.
    RepeatableRead,
    /// OptiX.
    Serializable,
}

impl Isolation {
    /// Whether a commit with the footprint `other`, which the snapshot lacks, calls for
    /// [`Transaction::revalidate`].
    pub fn must_revalidate(self, own: &Footprint, other: &Footprint) -> bool {
        depends(own, other) || (self == Self::Serializable && own.optix_conflict(other))
    }
}

pub struct Transaction {
    isolation: Isolation,
    /// The snapshot that `workspace` reads.
    storage: Rc<dyn Storage>,
    workspace: Workspace,
    /// The calls so far, and what they did for the caller.
    body: Optimistic,
    /// For each call, the workspace and the entry's size before it.
    marks: Vec<(Mark, usize)>,
    bytes: usize,
    /// That of the last call. None is used twice, even after a rollback.
    seed: u64,
    /// The steps of the workspaces that have been replaced, at most.
    earlier_steps: u64,
    /// Whether the author can have looked at what the calls did. A single statement could as well have run later.
    is_interactive: bool,
    /// The calls that, run again, acted on other nodes.
    deviations: Vec<(usize, Deviation)>,
    /// The entries that touched its calls after they had run.
    missed: BTreeSet<Place>,
    /// Whether a call, run again, gave another count.
    is_contradicted: bool,
    /// Whether the workspace's footprint holds writes that a savepoint has undone.
    has_undone: bool,
    /// Under OptiX, what was read before the workspace was made anew.
    earlier_reads: Footprint,
    prepared: Option<Prepared>,
    /// A place before its own. It stays, so that the footprint does while the transaction is evaluated again.
    appends_after: OnceCell<Place>,
}

/// What a transaction will write.
struct Prepared {
    evaluation: Evaluation,
    /// The footprint with its appends at any place that it may get, if it has some.
    widened: Option<Footprint>,
}

fn validation_failed(detail: impl Into<String>) -> Error {
    Error::new(Class::Serialization, "could not serialize access due to a concurrent change to a document")
        .with_detail(detail)
        .with_hint("Try the transaction again.")
}

impl Transaction {
    /// The ids of new elements come from `seed`, which must be random.
    pub fn new(storage: Rc<dyn Storage>, isolation: Isolation, clock: Time, seed: u64) -> Self {
        let mode = if isolation == Isolation::RepeatableRead { Mode::Edit } else { Mode::Rule };
        Self {
            isolation,
            workspace: Workspace::new(storage.clone(), Place::END, Options::WRITING),
            storage,
            body: Optimistic { mode, clock, calls: Vec::new(), told: Vec::new(), unseen: Unseen::default() },
            marks: Vec::new(),
            bytes: 0,
            seed,
            earlier_steps: 0,
            is_interactive: false,
            deviations: Vec::new(),
            missed: BTreeSet::new(),
            is_contradicted: false,
            has_undone: false,
            earlier_reads: Footprint::default(),
            prepared: None,
            appends_after: OnceCell::new(),
        }
    }

    /// Says that the author may look at what the calls do before the commit. The host must keep the history
    /// from [`Transaction::first_missed`] on.
    pub fn set_interactive(&mut self) {
        self.is_interactive = true;
    }

    /// For queries, which see the transaction's own changes.
    pub fn workspace(&mut self, index_plans: bool) -> &Workspace {
        let track_reads = self.isolation == Isolation::Serializable;
        self.workspace.set_options(Options { index_plans, track_reads, ..Options::default() });
        &self.workspace
    }

    pub fn calls(&self) -> &[Call] {
        &self.body.calls
    }

    pub fn footprint(&self) -> Footprint {
        let mut footprint = self.workspace.footprint();
        footprint.merge_reads(&self.earlier_reads);
        footprint
    }

    /// Gives the call's number of actions.
    pub fn run(&mut self, call: Call) -> Result<u64> {
        let bytes = self.bytes + call.bytes();
        check_size(bytes)?;
        self.workspace.set_options(Options::WRITING);
        self.prepared = None;
        self.seed = XxHash3_64::oneshot(&self.seed.to_le_bytes());
        // Noted first, so that `truncate` also undoes a call that a cancel cut short.
        self.marks.truncate(self.body.calls.len());
        self.marks.push((self.workspace.mark(), self.bytes));
        let (workspace, clock, is_edit) = (&mut self.workspace, self.body.clock, self.body.mode == Mode::Edit);
        let intent = match is_edit.then(|| pending_updates(workspace, &call, clock)).transpose()?.flatten() {
            Some(updates) => begin_edit(workspace, &updates, self.seed)?,
            None => run_rule(workspace, &call, clock, Told::Nothing(self.seed), Stage::Open)?.intent,
        };
        let (count, bytes) = (intent.count, bytes + intent.bytes());
        check_size(bytes).inspect_err(|_| self.truncate(self.body.calls.len()))?;
        // A save of what is stored already is no part of the entry.
        if count == 0 && matches!(call, Call::Put { .. }) {
            self.truncate(self.body.calls.len());
            return Ok(0);
        }
        self.body.calls.push(call);
        self.body.told.push(intent);
        self.bytes = bytes;
        Ok(count)
    }

    /// Undoes all but the first `calls` calls. What they read still counts.
    pub fn truncate(&mut self, calls: usize) {
        let Some(&(mark, bytes)) = self.marks.get(calls) else { return };
        self.has_undone |= self.workspace.mark() != mark || calls < self.body.calls.len();
        self.workspace.rollback(mark).expect("changes in memory can be undone");
        self.marks.truncate(calls);
        self.body.calls.truncate(calls);
        self.body.told.truncate(calls);
        self.bytes = bytes;
        self.prepared = None;
    }

    /// Moves a READ COMMITTED transaction to a newer snapshot. If commits there have touched its footprint, from the
    /// place `touched_since` on, its calls run again; counts that differ fail it when it commits.
    pub fn advance(&mut self, storage: Rc<dyn Storage>, touched_since: Option<Place>) -> Result<()> {
        if let Some(since) = touched_since {
            if self.is_interactive && self.workspace.can_overwrite() {
                self.note_missed(storage.as_ref(), since, |_| Ok(()))?;
            }
            self.run_again(storage.clone())?;
        }
        self.workspace.set_storage(storage.clone());
        self.storage = storage;
        Ok(())
    }

    fn run_again(&mut self, storage: Rc<dyn Storage>) -> Result<()> {
        let mut workspace = Workspace::new(storage, Place::END, Options::WRITING);
        let (mut marks, mut deviations, mut is_contradicted) = (Vec::new(), Vec::new(), false);
        let Optimistic { mode, clock, calls, told, .. } = &mut self.body;
        for (index, ((call, told), &(_, bytes))) in calls.iter().zip(told).zip(&self.marks).enumerate() {
            marks.push((workspace.mark(), bytes));
            if *mode == Mode::Edit {
                is_contradicted |= !run_edit(&mut workspace, call, told, Stage::Open).map_err(now_fails)?;
                continue;
            }
            let first = if self.is_interactive { Told::Rule(told) } else { Told::Nothing(told.seed) };
            let done = run_rule(&mut workspace, call, *clock, first, Stage::Open).map_err(now_fails)?;
            // A save is merged anew, and may have less to do.
            let is_same = done.intent.count == told.count || matches!(call, Call::Put { .. });
            is_contradicted |= !is_same;
            deviations.extend(done.deviation.map(|deviation| (index, deviation)));
            if is_same && !self.is_interactive {
                *told = done.intent;
            }
        }
        if self.isolation == Isolation::Serializable {
            self.earlier_reads.merge_reads(&self.workspace.footprint());
        }
        (self.has_undone, self.earlier_steps) = (false, self.steps());
        (self.workspace, self.marks, self.deviations) = (workspace, marks, deviations);
        (self.is_contradicted, self.prepared) = (is_contradicted, None);
        Ok(())
    }

    fn steps(&self) -> u64 {
        self.workspace.steps().max(self.earlier_steps)
    }

    /// Ends the working phase, and gives the footprint of what the transaction will write.
    pub fn prepare(&mut self) -> Result<&Footprint> {
        if self.has_undone {
            // Other entries are validated against its writes, so those must be the same on every mirror.
            self.run_again(self.storage.clone())?;
        }
        if self.is_contradicted {
            return Err(validation_failed("An update now has another count than xrep_update returned."));
        }
        let prepared = match self.prepared.take() {
            Some(prepared) => prepared,
            None => {
                self.prepared_from(Evaluation::of(&self.workspace, self.deviations.clone()), &self.earlier_reads)?
            }
        };
        let Prepared { evaluation, widened } = self.prepared.insert(prepared);
        Ok(widened.as_ref().unwrap_or(&evaluation.footprint))
    }

    fn prepared_from(&self, mut evaluation: Evaluation, reads: &Footprint) -> Result<Prepared> {
        evaluation.footprint.merge_reads(reads);
        if evaluation.changes.has_appends() && self.appends_after.get().is_none() {
            _ = self.appends_after.set(last_place(self.storage.as_ref())?);
        }
        Ok(Prepared {
            widened: self.appends_after.get().map(|&last| evaluation.footprint.placed_after(last)),
            evaluation,
        })
    }

    /// The first entry that touched the transaction while it was open. Its conflicts may name that.
    pub fn first_missed(&self) -> Option<Place> {
        self.missed.first().copied()
    }

    /// For when the history from [`Transaction::first_missed`] on may be gone. Those entries then count as seen.
    pub fn forget_missed(&mut self) {
        self.missed.clear();
    }

    /// Validates against `latest`, and works out the changes there. Nothing before `since` has
    /// changed after the transaction's snapshot.
    pub fn revalidate(&mut self, latest: Rc<dyn Storage>, since: Place) -> Result<()> {
        if self.isolation == Isolation::ReadCommitted {
            return self.advance(latest, Some(since));
        }
        self.prepare()?;
        self.validate(latest.as_ref(), since)?;
        // The way that every other mirror will take.
        let evaluation =
            evaluate::optimistic(&latest, &self.body, Place::END, evaluate::options(Language::CURRENT, self.steps()))?;
        let may_be_refused = self.body.calls.iter().any(|call| matches!(call, Call::Put { overwrite: false, .. }));
        match evaluation.verdict {
            Verdict::AsTold if !(may_be_refused && evaluation.changes.has_clashes()) => {}
            Verdict::Failed { error, .. } => return Err(validation_failed(format!("A statement now fails: {error}."))),
            _ => return Err(validation_failed("The transaction's updates now have another result.")),
        }
        // The queries of a serializable transaction count in the next round of validation too.
        self.prepared = Some(self.prepared_from(evaluation, &self.footprint())?);
        Ok(())
    }

    /// Applies Table 1 or 2 to each entry that is new or has changed since the snapshot.
    fn validate(&mut self, latest: &dyn Storage, since: Place) -> Result<()> {
        if progress(latest)?.purged > progress(self.storage.as_ref())?.settled {
            return Err(validation_failed("The history since its snapshot has been purged."));
        }
        let (conflicts, detail): (fn(&Footprint, &Footprint) -> bool, _) = match self.isolation {
            Isolation::Serializable => (Footprint::optix_conflict, "Another transaction changed what this one read."),
            _ => (Footprint::snax_conflict, "Another transaction changed the same nodes."),
        };
        let own = self.footprint();
        self.note_missed(
            latest,
            since,
            |other| if conflicts(&own, other) { Err(validation_failed(detail)) } else { Ok(()) },
        )
    }

    /// Goes through the entries that are new or have changed since the snapshot. `check` gets their footprints.
    fn note_missed(
        &mut self,
        latest: &dyn Storage,
        since: Place,
        check: impl Fn(&Footprint) -> Result<()>,
    ) -> Result<()> {
        let (own, settled) = (self.workspace.footprint(), progress(self.storage.as_ref())?.settled);
        let is_kept = self.is_interactive && self.workspace.can_overwrite();
        let mut recent: Walk<'_> = Walk::new(latest, settled.max(since.just_before()), Place::END);
        while let Some((place, now)) = recent.next()? {
            let before = Effect::read(self.storage.as_ref(), place)?;
            if before.as_ref().is_none_or(|before| before.rows_hash != now.rows_hash) {
                before.iter().chain([&now]).try_for_each(|effect| check(&effect.footprint))?;
                self.missed.extend((is_kept && depends(&own, &now.footprint)).then_some(place));
            }
        }
        Ok(())
    }

    /// Writes the entry and its rows. The host has made sure that the prepared changes hold at `stamp`, and
    /// `storage` is from after that.
    pub fn commit(mut self, storage: &dyn Storage, stamp: Stamp, time: Time) -> Result<Entry> {
        self.prepare()?;
        let (steps, complete_round) =
            (self.steps(), if stamp.round > 0 { progress(storage)?.complete_round } else { 0 });
        let first_round = (complete_round < stamp.round).then_some(complete_round + 1);
        self.body.unseen = Unseen { first_round, missed: self.missed.into_iter().collect() };
        let entry = Entry { steps, ..Entry::new(stamp, time, Body::Optimistic(self.body)) };
        let evaluation = self.prepared.expect("the transaction has just been prepared").evaluation.at(entry.place())?;
        log::append(storage, &entry)?;
        let written = evaluation.changes.write(storage)?;
        evaluation.into_effect(Header::of(&entry), written).insert(storage, entry.place())?;
        Ok(entry)
    }
}

/// Trying again would not help a save that clashes.
fn now_fails(error: Error) -> Error {
    let is_final = error.is_local_fault() || error.class == Class::Conflict;
    if is_final { error } else { validation_failed(format!("A statement now fails: {error}.")) }
}
