//! Entries become stable: their effects are final, so they can be compared and their losses listed.

use super::conflict::{self, HOUR};
use super::effect::Walk;
use super::losses::Finder;
use super::progress::{Progress, progress};
use std::rc::Rc;
use twox_hash::XxHash3_128;
use xrep_engine::loss::{Ledger, Past};
use xrep_engine::storage::Storage;
use xrep_engine::{MirrorId, Place, Result};

/// Settles the entries up to and including `upto`. A `ledger` that is kept between calls saves reading history again.
pub fn settle(
    storage: &Rc<dyn Storage>,
    upto: Place,
    ledger: &mut Ledger,
    name_of: &dyn Fn(MirrorId) -> String,
) -> Result<Progress> {
    let mut progress = progress(storage.as_ref())?;
    let before = progress.settled;
    let mut finder = Finder { past: Past(storage.clone()), ledger, name_of };
    let mut stable = Walk::<()>::new(storage.as_ref(), before, upto);
    while let Some((place, effect)) = stable.next()? {
        if effect.header.time / HOUR > progress.latest_time / HOUR {
            conflict::expire(storage.as_ref(), effect.header.time)?;
        }
        progress.latest_time = progress.latest_time.max(effect.header.time);
        let conflicts = finder.find(&progress, place, &effect)?;
        conflict::record(storage.as_ref(), progress.latest_time, place, &conflicts)?;

        let mut chained = [progress.digest.to_le_bytes(), effect.rows_hash.to_le_bytes()].concat();
        place.encode(&mut chained);
        progress.digest = XxHash3_128::oneshot(&chained);
        progress.settled = place;
        progress.settled_vector.set(place.origin, place.sequence);
    }
    if progress.settled != before {
        progress.save(storage.as_ref())?;
    }
    Ok(progress)
}
