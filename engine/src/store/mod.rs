//! Documents as versioned inverted lists, after "Lock-Free Consistency Control for Web 2.0 Applications".
//!
//! A document has three kinds of list, each in label order:
//!
//! ```text
//! <a><b>x</b><b>y</b></a>
//!
//! nodes        (0,9) document  (1,8) a  (2,4) b  3 "x"  (5,7) b  6 "y"
//! name b       (2,4) "x"  (5,7) "y"
//! b = "y"      5
//! ```
//!
//! Each list lives in two tiers. What is stable is packed into *blocks*. Later changes are *versions*,
//! small rows that carry the place of their writer. `read` merges the two as of a place, `write` turns
//! edits into versions, and `fold` moves versions that have become stable into the blocks.

mod block;
mod catalogue;
mod census;
pub mod check;
mod checksum;
pub mod collection_index;
mod definitions;
mod deleted;
mod describe;
mod fold;
mod identity;
mod inspect;
mod key;
mod loader;
mod read;
mod record;
mod reference;
pub mod search;
mod shred;
mod tally;
#[cfg(test)]
pub(crate) mod tests;
mod version;
mod write;

pub use crate::document::DocumentId;
pub use catalogue::{DocumentInfo, as_collection, check_name, is_collection};
pub use definitions::{DefinitionKind, Replaced, replaced_definitions};
pub use fold::{discard, erase, fold};
pub use inspect::{Posting, check_block, version_place};
pub use loader::Loader;
pub use tally::Tally;
pub use write::{Actions, Changes, PlacedChanges, Written};

pub(crate) use catalogue::MAX_NAME_BYTES;
pub(crate) use collection_index::Need;
pub(crate) use definitions::digest_of;
pub(crate) use describe::path_text;
pub(crate) use identity::{ElementId, NewIds, hash_of};
pub(crate) use read::{KeptLists, Snapshot, Sought, StoredAxis, StoredNode, Tracker};
pub(crate) use reference::{NodeRef, Side};
pub(crate) use write::{Action, ActionKind, Clash, Journal, Step};
