//! A local transaction, from its first statement to its entry.
//!
//! It works on its snapshot plus its own changes, which stay in memory until it commits. The host
//! then asks [`Isolation::must_revalidate`] of each commit that the snapshot lacks.
//! If none matters, the changes are those of a run at the end of the log and are written as they are.
//! Otherwise [`Transaction::revalidate`] applies the isolation level's rule.

use super::effect::{Effect, Header, Verdict, Walk, last_place};
use super::evaluate::{self, Evaluation, run_call};
use super::progress::progress;
use super::{depends, log};
use crate::entry::{Body, Call, Entry, Optimistic, Stamp, Time, check_size};
use std::rc::Rc;
use xrep_engine::footprint::Footprint;
use xrep_engine::storage::Storage;
use xrep_engine::workspace::{Mark, Options, Workspace};
use xrep_engine::{Class, Error, Language, Place, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Isolation {
    /// Evaluated again if need be, and valid while the counts hold.
    ReadCommitted,
    /// SnaX.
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
    /// The calls so far, and the counts that the caller was told.
    body: Optimistic,
    /// For each call, the workspace and the entry's size before it.
    marks: Vec<(Mark, usize)>,
    bytes: usize,
    /// Whether a call, run again, gave another count.
    is_contradicted: bool,
    /// Whether the workspace's footprint holds writes that a savepoint has undone.
    has_undone: bool,
    /// Under OptiX, what was read before the workspace was made anew.
    earlier_reads: Footprint,
    /// What it will write.
    prepared: Option<Evaluation>,
}

fn validation_failed(detail: impl Into<String>) -> Error {
    Error::new(Class::Serialization, "could not serialize access due to a concurrent change to a document")
        .with_detail(detail)
        .with_hint("Try the transaction again.")
}

impl Transaction {
    pub fn new(storage: Rc<dyn Storage>, isolation: Isolation, clock: Time) -> Self {
        Self {
            isolation,
            workspace: Workspace::new(storage.clone(), Place::END, Options::WRITING),
            storage,
            body: Optimistic { snapshot: None, clock, calls: Vec::new(), told: Default::default() },
            marks: Vec::new(),
            bytes: 0,
            is_contradicted: false,
            has_undone: false,
            earlier_reads: Footprint::default(),
            prepared: None,
        }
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
        // Noted first, so that `truncate` also undoes a call that a cancel cut short.
        self.marks.truncate(self.body.calls.len());
        self.marks.push((self.workspace.mark(), self.bytes));
        let count = run_call(&mut self.workspace, &call, self.body.clock)?;
        self.body.calls.push(call);
        self.body.told.counts.push(count);
        self.bytes = bytes;
        Ok(count)
    }

    /// Undoes all but the first `calls` calls. What they read still counts.
    pub fn truncate(&mut self, calls: usize) {
        let Some(&(mark, bytes)) = self.marks.get(calls) else { return };
        self.workspace.rollback(mark).expect("changes in memory can be undone");
        self.has_undone |= calls < self.body.calls.len();
        self.marks.truncate(calls);
        self.body.calls.truncate(calls);
        self.body.told.counts.truncate(calls);
        self.bytes = bytes;
        self.prepared = None;
    }

    /// Moves a READ COMMITTED transaction to a newer snapshot. If that has commits which `touched`
    /// its footprint, its calls run again; counts that differ fail it when it commits.
    pub fn advance(&mut self, storage: Rc<dyn Storage>, touched: bool) -> Result<()> {
        if touched {
            let mut workspace = Workspace::new(storage.clone(), Place::END, Options::WRITING);
            let (mut marks, mut is_contradicted) = (Vec::new(), false);
            for ((call, told), &(_, bytes)) in self.body.calls.iter().zip(&self.body.told.counts).zip(&self.marks) {
                marks.push((workspace.mark(), bytes));
                is_contradicted |= *told != run_call(&mut workspace, call, self.body.clock).map_err(now_fails)?;
            }
            if self.isolation == Isolation::Serializable {
                self.earlier_reads.merge_reads(&self.workspace.footprint());
            }
            self.has_undone = false;
            (self.workspace, self.marks, self.is_contradicted, self.prepared) =
                (workspace, marks, is_contradicted, None);
        }
        self.workspace.set_storage(storage.clone());
        self.storage = storage;
        Ok(())
    }

    /// Ends the working phase, and gives the footprint of what the transaction will write.
    pub fn prepare(&mut self) -> Result<&Footprint> {
        if self.has_undone {
            // Other entries are validated against its writes, so those must be the same on every mirror.
            self.advance(self.storage.clone(), true)?;
        }
        if self.is_contradicted {
            return Err(validation_failed("An update now has another count than xrep_update returned."));
        }
        let evaluation = match self.prepared.take() {
            Some(evaluation) => evaluation,
            None => {
                let mut evaluation = Evaluation::of(&self.workspace);
                evaluation.footprint.merge_reads(&self.earlier_reads);
                self.body.told = evaluation.summary(std::mem::take(&mut self.body.told.counts));
                if self.isolation == Isolation::RepeatableRead {
                    self.body.snapshot = Some(last_place(self.storage.as_ref())?);
                }
                evaluation
            }
        };
        Ok(&self.prepared.insert(evaluation).footprint)
    }

    /// The place that a prepared SnaX transaction names as its snapshot.
    pub fn snapshot(&self) -> Option<Place> {
        self.body.snapshot
    }

    /// Validates against `latest`, and works out the changes there. Nothing before `since` has
    /// changed after the transaction's snapshot.
    pub fn revalidate(&mut self, latest: Rc<dyn Storage>, since: Place) -> Result<()> {
        if self.isolation == Isolation::ReadCommitted {
            return self.advance(latest, true);
        }
        self.prepare()?;
        self.check_unseen(latest.as_ref(), since)?;
        // The way that every other mirror will take.
        let evaluation = evaluate::optimistic(
            &latest,
            &self.body,
            Place::END,
            evaluate::options(Language::CURRENT, self.workspace.steps()),
        )?;
        match evaluation.verdict {
            Verdict::AsTold => {}
            Verdict::Failed { error, .. } => return Err(now_fails(error)),
            _ => return Err(validation_failed("The transaction's updates now have another result.")),
        }
        // The queries of a serializable transaction count in the next round of validation too.
        let own = self.footprint();
        self.prepared.insert(evaluation).footprint.merge_reads(&own);
        Ok(())
    }

    /// Applies Table 1 or 2 to each entry that is new or has changed since the snapshot.
    fn check_unseen(&self, latest: &dyn Storage, since: Place) -> Result<()> {
        let settled = progress(self.storage.as_ref())?.settled;
        if progress(latest)?.purged > settled {
            return Err(validation_failed("The history since its snapshot has been purged."));
        }
        let own = self.footprint();
        let (conflicts, detail): (fn(&Footprint, &Footprint) -> bool, _) = match self.isolation {
            Isolation::Serializable => (Footprint::optix_conflict, "Another transaction changed what this one read."),
            _ => (Footprint::snax_conflict, "Another transaction changed the same nodes."),
        };
        let mut recent: Walk<'_> = Walk::new(latest, settled.max(since.just_before()), Place::END);
        while let Some((place, now)) = recent.next()? {
            let before = Effect::read(self.storage.as_ref(), place)?;
            let is_news = before.as_ref().is_none_or(|before| before.rows_hash != now.rows_hash);
            if is_news && before.iter().chain([&now]).any(|effect| conflicts(&own, &effect.footprint)) {
                return Err(validation_failed(detail));
            }
        }
        Ok(())
    }

    /// Writes the entry and its rows. The host has made sure that the prepared changes hold at `stamp`.
    pub fn commit(mut self, storage: &dyn Storage, stamp: Stamp, time: Time) -> Result<Entry> {
        self.prepare()?;
        let evaluation = self.prepared.expect("the transaction has just been prepared");
        let entry = Entry { steps: self.workspace.steps(), ..Entry::new(stamp, time, Body::Optimistic(self.body)) };
        let place = entry.place();
        log::append(storage, &entry)?;
        let written = evaluation.write_rows(storage, place)?;
        evaluation.into_effect(Header::of(&entry), written).insert(storage, place)?;
        Ok(entry)
    }
}

fn now_fails(error: Error) -> Error {
    if error.is_local_fault() { error } else { validation_failed(format!("A statement now fails: {error}.")) }
}
