//! Forgetting stable history: version rows move into the blocks, and the entries go.

use super::effect::{self, Walk};
use super::log;
use super::progress::{Progress, progress};
use std::rc::Rc;
use xrep_engine::storage::Storage;
use xrep_engine::store::{self, DocumentId};
use xrep_engine::{Place, Result};

/// Purges at most `most_entries` of the settled entries up to and including `upto`.
pub fn purge(storage: &Rc<dyn Storage>, upto: Place, most_entries: usize) -> Result<Progress> {
    let storage = storage.as_ref();
    let mut progress = progress(storage)?;
    let before = progress.clone();
    let (mut folded, mut orphans) = (Vec::new(), Vec::new());
    let mut settled = Walk::<()>::new(storage, before.purged, upto.min(before.settled));
    while folded.len() < most_entries
        && let Some((place, effect)) = settled.next()?
    {
        folded.push((place, effect.written));
        orphans.extend(effect.orphans);
        progress.purged = place;
        progress.purged_vector.set(place.origin, place.sequence);
    }
    if folded.is_empty() {
        return Ok(progress);
    }

    super::tallies::note_names(storage, store::fold(storage, &folded)?)?;
    orphans.into_iter().try_for_each(|id| store::discard(storage, DocumentId(id)))?;
    effect::remove(storage, before.purged, progress.purged)?;
    for (origin, last) in progress.purged_vector.iter() {
        log::remove(storage, origin, before.purged_vector.get(origin) + 1, last)?;
    }
    progress.save(storage)?;
    Ok(progress)
}
