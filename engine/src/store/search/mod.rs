//! The text index and the range index.
//!
//! An index is defined for the whole group, and each mirror derives its rows from the blocks. It cuts a document into
//! *stretches* of labels, and gives each word or value in them a *position* that is never used again. *Segments* lead
//! from *terms* to positions, and a stretch's *extents* from positions to nodes:
//!
//! ```text
//! <l>The <hi>quick</hi> fox</l>      segment    fox 42   quick 41   the 40
//!    40      41         42           stretch    l 40..43   hi 41..42
//! ```
//!
//! A commit writes nothing here. A reader derives anew, in memory, the stretches that are waiting or that versions
//! touch, so what it gets is exact under any snapshot:
//!
//! ```text
//! stretch ── a write ──▶ has versions ── fold ──▶ waiting ── build ──▶ stretch, at new positions
//! ```
//!
//! Statements whose reads are recorded use no index. So no footprint, update or count of steps depends on one.

mod batch;
mod bytes;
mod check;
mod content;
mod guide;
mod range;
mod read;
mod rows;
mod segment;
mod spec;
mod status;
mod stretch;
#[cfg(test)]
pub(crate) mod tests;
mod text;
mod touch;
mod write;

pub use read::{Company, Covered, DocumentSet, Found, Index, Indexes, Occurrences, Postings, Unused};
pub use rows::KEY_BYTE;
pub use segment::Terms;
pub use spec::{IndexKind, Spec};
pub use status::{Builds, Status};
pub use stretch::{Extent, Totals};
pub use write::{STRETCH_BYTES, build};

pub(crate) use range::{Key, Lexical, MOST_STEPS, Scale, Values, lacking};

pub(super) use check::check;
pub(super) use touch::Touch;
pub(super) use write::{forget, has_any, note_fold};
