//! Retracing: one pass down the log, from the earliest arrival to the end.
//!
//! The pass keeps the union of all that it has changed so far. An entry whose footprint meets that
//! union is evaluated again, and if its rows come out differently, both its old and its new writes
//! join the union. Every entry before the current one is then as a serial run would leave it, which
//! is all that an evaluation at the current place reads.

use super::effect::{Effect, Header, Verdict, Walk, clock, last_place};
use super::evaluate::{self, Evaluation};
use super::outcome::{self, Outcome};
use super::progress::progress;
use super::rewound::Rewound;
use super::{commute, depends, log};
use crate::entry::{Body, Entry};
use std::collections::BTreeSet;
use std::rc::Rc;
use xrep_engine::footprint::Footprint;
use xrep_engine::storage::Storage;
use xrep_engine::store::PlacedChanges;
use xrep_engine::{Class, Error, Place, Result, interrupt, store};

pub struct Merge {
    /// Entries that are new here, in any order.
    pub arrivals: Vec<Entry>,
    /// Stored entries that were evaluated without seeing an earlier merge, nor it them, or by an earlier release.
    pub again: Vec<Place>,
    /// Every member's NOOPs are here up to this round.
    pub complete_round: u64,
    /// The entries up to this place became stable somewhere under release 0.1.0.
    pub upgrade_point: Place,
    /// `false` is the paper's Algorithm 4 as printed, under which mirrors diverge.
    pub reevaluate: bool,
}

/// What a merge did.
#[derive(Clone, Debug, Default)]
pub struct Merged {
    /// The reads of all that it evaluated, and the writes that came or went.
    pub footprint: Footprint,
    /// The documents that changed.
    pub documents: BTreeSet<String>,
    /// The earliest place that it evaluated.
    pub from: Option<Place>,
}

impl Merged {
    pub fn absorb(&mut self, other: Self) {
        self.footprint.merge(&other.footprint);
        self.documents.extend(other.documents);
        self.from = self.from.into_iter().chain(other.from).min();
    }

    /// Those of these stored entries that do not commute with what was merged.
    pub fn meeting(&self, storage: &dyn Storage, places: Vec<Place>) -> Result<Vec<Place>> {
        let mut meeting = Vec::new();
        for place in places {
            let meets = |own: Footprint| !commute(&own, &self.footprint);
            meeting.extend(Effect::read(storage, place)?.is_none_or(|effect| meets(effect.footprint)).then_some(place));
        }
        Ok(meeting)
    }

    fn note_change(&mut self, footprint: &Footprint) {
        self.footprint.merge_writes(footprint);
        for document in footprint.documents() {
            if !self.documents.contains(document) {
                self.documents.insert(document.to_owned());
            }
        }
    }
}

pub fn merge(storage: &Rc<dyn Storage>, merge: Merge) -> Result<Merged> {
    let Merge { mut arrivals, again, complete_round, upgrade_point, reevaluate } = merge;
    let again: BTreeSet<Place> = again.into_iter().collect();
    arrivals.sort_by_cached_key(Entry::place);

    let mut progress = progress(storage.as_ref())?;
    let first_due = (complete_round > progress.complete_round)
        .then(|| Place { round: progress.complete_round + 1, ..Place::START });
    let first_new = arrivals.first().map(Entry::place).into_iter().chain(again.first().copied()).min();
    if let Some(place) = first_new.filter(|&place| place <= progress.settled) {
        return Err(Error::new(
            Class::Protocol,
            format!("an entry at {place} lies before the stable place {}", progress.settled),
        ));
    }
    let Some(start) = first_new.into_iter().chain(first_due).min() else { return Ok(Merged::default()) };
    if first_due.is_some() {
        progress.complete_round = complete_round;
        progress.save(storage.as_ref())?;
    }

    let last = last_place(storage.as_ref())?;
    let mut pass = Pass {
        storage: storage.clone(),
        rewound: None,
        stale_work: 0,
        last,
        entry_counts: None,
        complete_round: progress.complete_round,
        upgrade_point,
        merged: Merged::default(),
    };
    let mut arrivals = arrivals.into_iter().peekable();
    let mut stored = Walk::new(storage.as_ref(), start.just_before().max(progress.settled), last);
    while let Some((place, effect)) = stored.next()? {
        interrupt::poll();
        while let Some(entry) = arrivals.next_if(|entry| entry.place() < place) {
            pass.add(&entry)?;
        }
        let is_due = effect.verdict == Verdict::Waiting && place.round <= pass.complete_round;
        let is_unseen = again.contains(&place);
        if is_due || is_unseen || (reevaluate && depends(&effect.footprint, &pass.merged.footprint)) {
            pass.evaluate_again(place, &effect, is_unseen)?;
        }
        pass.advance_over(place)?;
    }
    arrivals.try_for_each(|entry| pass.add(&entry))?;
    Ok(pass.merged)
}

struct Pass {
    storage: Rc<dyn Storage>,
    rewound: Option<Rc<Rewound>>,
    /// A bound on the later entries that evaluations have had to step over.
    stale_work: u64,
    /// The end of the stored log.
    last: Place,
    /// How many entries have been purged here, and how many were ever stored.
    entry_counts: Option<(u64, u64)>,
    complete_round: u64,
    upgrade_point: Place,
    merged: Merged,
}

impl Pass {
    fn add(&mut self, entry: &Entry) -> Result<()> {
        let place = entry.place();
        log::append(self.storage.as_ref(), entry)?;
        let evaluation = self.evaluate(entry)?;
        let written = evaluation.changes.write(self.storage.as_ref())?;
        self.merged.note_change(&evaluation.footprint);
        evaluation.into_effect(Header::of(entry), written).insert(self.storage.as_ref(), place)
    }

    /// The writes of an entry that `is_unseen` are news to later entries even if they stay the same.
    fn evaluate_again(&mut self, place: Place, old: &Effect, is_unseen: bool) -> Result<()> {
        let evaluation = self.evaluate(&log::at(self.storage.as_ref(), place)?)?;
        let storage = self.storage.as_ref();
        let has_same_rows = evaluation.changes.rows_hash == old.rows_hash;
        let written = if has_same_rows {
            old.written.clone()
        } else {
            self.advance_over(place)?;
            store::erase(storage, &old.written, place)?;
            evaluation.changes.write(storage)?
        };
        let effect = evaluation.into_effect(old.header.clone(), written);
        if effect != *old {
            effect.replace(storage, place)?;
        }
        if is_unseen || !has_same_rows || !effect.footprint.same_writes(&old.footprint) {
            self.merged.note_change(&old.footprint);
            self.merged.note_change(&effect.footprint);
        }
        Ok(())
    }

    fn evaluate(&mut self, entry: &Entry) -> Result<Evaluation<PlacedChanges>> {
        let place = entry.place();
        self.merged.from.get_or_insert(place);
        let evaluation = match &entry.body {
            Body::Void | Body::Noop { transaction: None, .. } => Evaluation::nothing(Verdict::AsTold),
            Body::Noop { .. } if place.round > self.complete_round => Evaluation::nothing(Verdict::Waiting),
            Body::Noop { transaction: Some(strict), .. } => {
                match outcome::outcome(self.storage.as_ref(), &strict.id)? {
                    Some(first) if first.place != place => Evaluation::nothing(Verdict::AsTold),
                    recorded => {
                        let (evaluation, result) = evaluate::strict(
                            &self.storage,
                            strict,
                            place.just_before(),
                            entry.time,
                            entry.language,
                            place <= self.upgrade_point,
                        )?;
                        let outcome = Outcome { place, result };
                        match recorded {
                            None => outcome::record(self.storage.as_ref(), &strict.id, &outcome)?,
                            // Only an upgrade can bring another result.
                            Some(old) if old != outcome => {
                                outcome::replace(self.storage.as_ref(), &strict.id, &outcome)?
                            }
                            Some(_) => {}
                        }
                        evaluation
                    }
                }
            }
            Body::Optimistic(transaction) => {
                self.rewind_if_worthwhile(place)?;
                evaluate::optimistic(
                    &self.storage,
                    transaction,
                    place.just_before(),
                    evaluate::options(entry.language, entry.steps),
                )?
            }
        };
        let evaluation = evaluation.at(place)?;
        self.merged.footprint.merge_reads(&evaluation.footprint);
        Ok(evaluation)
    }

    /// Rewinding costs as much as the whole unpurged log, so it waits until stepping over later
    /// entries may have cost several times that.
    fn rewind_if_worthwhile(&mut self, place: Place) -> Result<()> {
        const FACTOR: u64 = 16;
        const LEAST_ENTRIES: u64 = 64;
        if self.rewound.is_some() || place >= self.last {
            return Ok(());
        }
        let (purged, stored) = match self.entry_counts {
            Some(counts) => counts,
            None => *self
                .entry_counts
                .insert((progress(&*self.storage)?.purged_vector.sum(), clock(&*self.storage)?.1.sum())),
        };
        // An entry's sum counts those before it that its origin had seen.
        self.stale_work += stored.saturating_sub(place.sum);
        if self.stale_work > FACTOR * stored.saturating_sub(purged).max(LEAST_ENTRIES) {
            let rewound = Rc::new(Rewound::to(self.storage.clone(), place)?);
            self.storage = rewound.clone();
            self.rewound = Some(rewound);
        }
        Ok(())
    }

    fn advance_over(&self, place: Place) -> Result<()> {
        self.rewound.as_ref().map_or(Ok(()), |rewound| rewound.advance_over(place))
    }
}
