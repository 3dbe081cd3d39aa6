//! Works out the conflicts that arise as an entry becomes stable.

use super::conflict::{Conflict, ConflictKind};
use super::effect::{Effect, Header, Verdict, Walk};
use super::{Progress, log};
use crate::entry::{Body, Call, Entry, Mode, Optimistic};
use std::collections::BTreeMap;
use xrep_engine::intent::Deviation;
use xrep_engine::loss::{Ledger, Loss, Past};
use xrep_engine::store::{DocumentId, is_collection, replaced_definitions};
use xrep_engine::{MirrorId, Place, Result};

/// `detail` has this much of each lost value. `lost` has all of it.
const DETAIL_BYTES: usize = 64 << 10;

pub(super) struct Finder<'a> {
    pub past: Past,
    pub ledger: &'a mut Ledger,
    pub name_of: &'a dyn Fn(MirrorId) -> String,
}

impl Header {
    /// Whether the author of this entry, which is at `own`, knew the effect of the earlier one at `place`.
    fn knows(&self, own: Place, place: Place) -> bool {
        // A NOOP has the sum 0. Its strict transaction runs after all earlier ones.
        if own.sum == 0 && place.sum == 0 {
            return true;
        }
        let was_waiting = place.sum == 0 && self.unseen.first_round.is_some_and(|round| place.round >= round);
        self.vector.has_seen(place) && !was_waiting && self.unseen.missed.binary_search(&place).is_err()
    }
}

fn is_on(call: &Call, document: &str) -> bool {
    call.document() == document || (is_collection(call.document()) && document.starts_with(call.document()))
}

fn by_document(losses: Vec<Loss>) -> BTreeMap<String, Vec<Loss>> {
    let mut grouped = BTreeMap::<String, Vec<Loss>>::new();
    losses.into_iter().for_each(|loss| grouped.entry(loss.document.clone()).or_default().push(loss));
    grouped
}

fn describe_losses(losses: &[Loss], most_bytes: usize, detail: &mut Vec<String>) {
    for loss in losses {
        detail.extend(loss.path().filter(|_| losses.len() > 1).map(|path| format!("at {path}")));
        detail
            .extend(loss.content.iter().map(|lost| format!("lost: {}", &lost[..lost.floor_char_boundary(most_bytes)])));
    }
}

impl Finder<'_> {
    /// `progress` is that before the entry.
    pub fn find(&mut self, progress: &Progress, place: Place, effect: &Effect<()>) -> Result<Vec<Conflict>> {
        let overwritten = self.overwritten(progress, place, effect)?;
        if overwritten.is_empty() && effect.verdict == Verdict::AsTold {
            return Ok(Vec::new());
        }
        let entry = log::at(&*self.past.0, place)?;
        let mut conflicts = match &entry.body {
            Body::Optimistic(transaction) if effect.verdict != Verdict::AsTold => {
                let places = [place, last_seen(&self.past, progress, place, &effect.header)?];
                self.own_conflicts(&entry, transaction, places, effect)?
            }
            _ => Vec::new(),
        };
        let winner = format!("overwritten from {} by: {}", (self.name_of)(place.origin), entry.statements().join("; "));
        for (writer, losses) in overwritten {
            let loser = log::at(&*self.past.0, writer)?;
            for (document, losses) in by_document(losses) {
                let mut detail = Vec::new();
                describe_losses(&losses, DETAIL_BYTES, &mut detail);
                detail.push(if writer == place {
                    "the save and another write changed the same thing".into()
                } else {
                    winner.clone()
                });
                conflicts.push(self.conflict(&loser, document, ConflictKind::Overwritten, &detail, &losses));
            }
        }
        Ok(conflicts)
    }

    fn conflict(
        &self,
        loser: &Entry,
        document: String,
        kind: ConflictKind,
        detail: &[String],
        losses: &[Loss],
    ) -> Conflict {
        Conflict::new(loser, (self.name_of)(loser.stamp.origin), document, kind, detail.join("\n"), losses)
    }

    /// What the entry has taken from others, by their places.
    fn overwritten(
        &mut self,
        progress: &Progress,
        place: Place,
        effect: &Effect<()>,
    ) -> Result<BTreeMap<Place, Vec<Loss>>> {
        let (Effect { header, actions, .. }, past) = (effect, &self.past);
        let mut lost = BTreeMap::<Place, Vec<Loss>>::new();
        for old in &effect.overwritten {
            lost.entry(old.writer).or_default().push(Loss::somewhere_in(&old.document, Some(old.lost.clone())));
        }
        let has_seen_all = header.unseen == Default::default() && header.vector.covers(&progress.settled_vector);
        let has_seen = |other| other <= progress.purged || header.knows(place, other);
        if !has_seen_all {
            let replaced = replaced_definitions(&*past.0, place, &effect.written)?;
            for old in replaced.into_iter().filter(|old| !has_seen(old.writer)) {
                lost.entry(old.writer).or_default().push(Loss::somewhere_in(&old.name, Some(old.text)));
            }
        }
        if !actions.has_clashes() && (has_seen_all || !actions.can_overwrite()) {
            return Ok(lost);
        }
        let mut earlier = Walk::<()>::new(&*past.0, self.ledger.resume(progress.purged), progress.settled);
        while let Some((own, effect)) = earlier.next()? {
            let has_seen = |other| other <= progress.purged || effect.header.knows(own, other);
            self.ledger.enter(past, (own, &effect.actions), &has_seen, None)?;
        }
        let seen = || last_seen(past, progress, place, header);
        for (writer, loss) in self.ledger.enter(past, (place, actions), &has_seen, Some(&seen))? {
            lost.entry(writer).or_default().push(loss);
        }
        Ok(lost)
    }

    fn own_conflicts(
        &self,
        entry: &Entry,
        transaction: &Optimistic,
        places: [Place; 2],
        effect: &Effect<()>,
    ) -> Result<Vec<Conflict>> {
        let (kind, cause, mut losses) = match &effect.verdict {
            Verdict::Failed { call, error } => {
                let cause = format!("statement {} failed, and the transaction has no effect: {error}", call + 1);
                (ConflictKind::Failed, cause, self.of_failure(transaction, places)?)
            }
            Verdict::Changed(deviations) => {
                let mut losses = Vec::new();
                for (told, deviation) in
                    deviations.iter().filter_map(|(call, deviation)| Some((transaction.told.get(*call)?, deviation)))
                {
                    losses.extend(self.past.of_deviation(places, told, deviation, |id| effect.actions.name_of(id))?);
                }
                (ConflictKind::Changed, cause_of_change(transaction, deviations), losses)
            }
            Verdict::AsTold | Verdict::Waiting => return Ok(Vec::new()),
        };
        if matches!(transaction.mode, Mode::V1 { .. }) {
            losses.extend(transaction.calls.iter().map(|call| Loss::somewhere_in(call.document(), None)));
        }
        let mut conflicts = Vec::new();
        for (document, losses) in by_document(losses) {
            let (mut detail, mut most_bytes) = (vec![cause.clone()], DETAIL_BYTES);
            for call in transaction.calls.iter().filter(|call| is_on(call, &document)) {
                detail.push(format!("statement: {}", call.text()));
                detail.extend((call.vars() != Call::NO_VARS).then(|| format!("vars: {}", call.vars())));
                // Programs of release 0.1.0 take a lost document from there.
                most_bytes = call.created_document().map_or(most_bytes, |_| usize::MAX);
            }
            describe_losses(&losses, most_bytes, &mut detail);
            conflicts.push(self.conflict(entry, document, kind, &detail, &losses));
        }
        Ok(conflicts)
    }

    fn of_failure(&self, transaction: &Optimistic, places: [Place; 2]) -> Result<Vec<Loss>> {
        let mut losses = Vec::new();
        for (call, told) in transaction.calls.iter().zip(&transaction.told) {
            match call {
                Call::Create { document, id } => {
                    losses.extend(self.past.of_failed_create(places[0], document, DocumentId(*id))?)
                }
                Call::Put { document, patch, .. } => losses.extend(self.past.of_failed_save(places, document, patch)?),
                Call::Rename { document, new_name, .. } => {
                    losses.push(Loss::somewhere_in(document, Some(format!("the name {new_name}"))))
                }
                Call::Define { name, text, .. } => losses.push(Loss::somewhere_in(name, text.clone())),
                Call::Drop { .. } | Call::Update { .. } => losses.extend(self.past.of_failure(places, told)?),
            }
        }
        Ok(losses)
    }
}

fn cause_of_change(transaction: &Optimistic, deviations: &[(usize, Deviation)]) -> String {
    let told: Vec<u64> = transaction.told.iter().map(|told| told.count).collect();
    let mut counts = told.clone();
    for (call, deviation) in deviations {
        counts.get_mut(*call).into_iter().for_each(|count| *count = deviation.count);
    }
    let cause = match transaction.mode {
        _ if told != counts => {
            format!("its caller was told the counts {told:?}, and at its final place they are {counts:?}")
        }
        Mode::Rule => "it acted on other nodes than its author saw".to_owned(),
        _ => "it wrote other content than at its origin".to_owned(),
    };
    let was_displaced = transaction.mode == Mode::Edit;
    if was_displaced {
        format!("it met a write after its snapshot, and ran on the newer state: {cause}")
    } else {
        cause
    }
}

/// The last place up to which the author of the entry at `place` had seen everything. No mirror has purged beyond it.
fn last_seen(past: &Past, progress: &Progress, place: Place, header: &Header) -> Result<Place> {
    let mut first_unseen = header.unseen.missed.first().map_or(place, |&missed| missed.min(place));
    for (origin, _) in progress.settled_vector.iter().filter(|&(origin, count)| count > header.vector.get(origin)) {
        let entry = log::read(&*past.0, origin, header.vector.get(origin) + 1)?;
        first_unseen = entry.map_or(first_unseen, |entry| entry.place().min(first_unseen));
    }
    Ok(first_unseen.just_before().max(progress.purged))
}
