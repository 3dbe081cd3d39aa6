//! What the entries do to the documents: each is evaluated at its place, and again whenever an
//! earlier one changes what it read.
//!
//! Take `x = 0`, A = "set x to 1" and, concurrent and later in order, B = "if x = 0 set y to 1". B's
//! mirror runs B first and sets `y`. When A arrives, [`merge`] evaluates it at its place, before B.
//! A's writes meet B's reads, so B's version rows are erased and B is evaluated again, now to no
//! effect. Once B is stable, [`settle`] lists it as a conflict, and [`purge`] folds both away.
//!
//! ```text
//!     purged          settled                      the newest place
//! ──────┤ final, rows kept ┤ may still be evaluated again ┤ local commits go here
//! ```

mod calls;
pub(crate) mod check;
mod conflict;
mod effect;
mod evaluate;
#[cfg(test)]
mod fixtures;
pub mod log;
mod losses;
mod merge;
mod outcome;
mod progress;
mod purge;
mod rewound;
mod settle;
mod tallies;
#[cfg(test)]
mod tests;
mod transaction;
mod unnamed;
mod v1;

pub use conflict::{Conflict, ConflictKind, conflicts};
pub use effect::{Header, clock, headers, last_place, place_of_row};
pub use merge::{Merge, Merged, merge};
pub use outcome::{Answer, Outcome, outcome};
pub use progress::{Progress, progress};
pub use purge::purge;
pub use settle::settle;
pub use transaction::{Isolation, Transaction};
pub use unnamed::unnamed_documents;

use xrep_engine::Result;
use xrep_engine::footprint::Footprint;
use xrep_engine::storage::{Storage, Table};
use xrep_engine::store::{collection_index, search};

/// Whether the result of `later` may depend on whether `earlier` has run.
pub fn depends(later: &Footprint, earlier: &Footprint) -> bool {
    later.is_touched_by(earlier) || later.snax_conflict(earlier)
}

/// Whether two transactions give the same result in either order.
pub fn commute(one: &Footprint, other: &Footprint) -> bool {
    !depends(one, other) && !depends(other, one)
}

pub(crate) fn is_marked_as_member(storage: &dyn Storage) -> Result<bool> {
    Ok(storage.get(Table::Records, &Record::Group.key(&[]))?.is_some())
}

pub(crate) fn mark_as_member(storage: &dyn Storage, is_member: bool) -> Result<()> {
    let key = Record::Group.key(&[]);
    match (is_marked_as_member(storage)?, is_member) {
        (false, true) => storage.insert(Table::Records, &key, &crate::codec::encode(&())),
        (true, false) => storage.delete(Table::Records, &key),
        _ => Ok(()),
    }
}

/// The first byte of a key in `Table::Records`.
#[derive(Clone, Copy)]
enum Record {
    Conflict = b'c' as isize,
    /// Says that the database is in a group, so that a check misses a lost row of `Table::Membership`.
    Group = b'g' as isize,
    Index = search::KEY_BYTE as isize,
    OutcomeByNumber = b'n' as isize,
    Outcome = b'o' as isize,
    Progress = b'p' as isize,
    Tallies = b't' as isize,
    CollectionIndex = collection_index::KEY_BYTE as isize,
}

impl Record {
    fn of(key: &[u8]) -> Option<Self> {
        let all = [
            Self::Conflict,
            Self::Group,
            Self::Index,
            Self::OutcomeByNumber,
            Self::Outcome,
            Self::Progress,
            Self::Tallies,
            Self::CollectionIndex,
        ];
        all.into_iter().find(|&kind| key.first() == Some(&(kind as u8)))
    }

    fn key(self, rest: &[u8]) -> Vec<u8> {
        [&[self as u8], rest].concat()
    }

    /// The lowest key above all of this kind.
    fn end(self) -> [u8; 1] {
        [self as u8 + 1]
    }
}
