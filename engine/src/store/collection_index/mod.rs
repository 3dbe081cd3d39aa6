//! The list from term to documents, by which a search of a collection skips those that cannot match.
//!
//! A *term* is the hash of a list's key: of a name, or of a name and a value. The index is made from the blocks, by
//! each mirror for itself and after the commit. It may name too many documents, as each is checked again. It never
//! names too few, as a search adds all that it does not cover:
//!
//! ```text
//! has versions ── fold ──▶ waiting ── build ──▶ member of a segment
//!       ▲                     └───────────────▶ too large
//!       └──────── a write ─────────────────────────┘
//! ```

mod build;
mod rows;
mod search;
mod segment;
#[cfg(test)]
mod tests;

pub use build::{Built, build};
pub use rows::{KEY_BYTE, check};

pub(crate) use search::Need;

use crate::document::DocumentId;
use crate::storage::Storage;
use crate::{Class, Result};
use rows::{Editor, Standing};

/// A name of the catalogue, with its document before and after a fold.
pub struct Naming {
    pub name: String,
    pub old: Option<DocumentId>,
    pub new: Option<DocumentId>,
}

/// The name that a document had at the last fold, if the index knows it.
pub(super) fn name_of(storage: &dyn Storage, id: DocumentId) -> Result<Option<String>> {
    Ok(rows::known(storage, id)?.map(|known| known.name))
}

/// Makes the documents wait whose names or blocks a fold has changed.
pub(super) fn note_fold(storage: &dyn Storage, named: &[Naming], changed: &[DocumentId]) -> Result<()> {
    let note = || {
        let Some(mut editor) = Editor::open(storage)? else { return Ok(()) };
        named.iter().filter_map(|naming| naming.old).try_for_each(|id| editor.forget(id))?;
        for Naming { name, new, .. } in named {
            new.map_or(Ok(()), |id| editor.enter(id, name, Standing::Waiting))?;
        }
        for &id in changed {
            if let Some(known) = rows::known(storage, id)?.filter(|known| matches!(known.standing, Standing::Member(_)))
            {
                editor.enter(id, &known.name, Standing::Waiting)?;
            }
        }
        editor.finish()
    };
    or_start_anew(storage, note())
}

/// A damaged index must not stop replication, and can be built again.
fn or_start_anew<T: Default>(storage: &dyn Storage, outcome: Result<T>) -> Result<T> {
    match outcome {
        Err(error) if error.class == Class::Corrupt => rows::clear(storage).map(|()| T::default()),
        outcome => outcome,
    }
}
