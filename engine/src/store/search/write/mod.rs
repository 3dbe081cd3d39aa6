//! What the worker does to an index: it follows folds, reads what is waiting, and merges segments.

mod editor;
mod merge;
mod slice;

use super::rows::{self, IndexRows};
use super::touch::Touch;
use crate::document::DocumentId;
use crate::storage::{Storage, Table};
use crate::store::collection_index::{Built, Naming};
use crate::store::read::Snapshot;
use crate::{Class, Result};
use editor::Editor;
use std::collections::BTreeMap;
use std::rc::Rc;

/// About the text of a stretch. A change to one paragraph has so much read again.
pub const STRETCH_BYTES: usize = 24 << 10;

/// What one step of the worker takes, in stretches. It bounds the memory of a build.
const SLICE_STRETCHES: usize = 384;

/// Brings the indexes a slice nearer to their definitions and to the blocks. Its work is in bytes.
pub fn build(storage: &Rc<dyn Storage>, stretch_bytes: usize) -> Result<Built> {
    let snapshot = Snapshot::latest(storage.clone());
    let specs = match snapshot.all_specs() {
        // Replication must go on, and `xrep_check` reports the damage.
        Err(error) if error.class == Class::Corrupt => return Ok(Built::default()),
        specs => specs?,
    };
    let (storage, mut all) = (&**storage, Built::default());
    for id in rows::ids(storage)?.into_iter().filter(|&id| specs.iter().all(|spec| spec.id() != id)) {
        IndexRows { storage, id }.clear()?;
    }
    for spec in &specs {
        let rows = IndexRows { storage, id: spec.id() };
        let slice = || {
            let mut editor = Editor::open(rows)?.map_or_else(|| Editor::create(rows, spec), Ok)?;
            let built = editor.build_slice(&snapshot, stretch_bytes)?;
            editor.finish().map(|()| built)
        };
        let built = match slice() {
            // If it is the catalogue that is damaged, trying again at once would never end.
            Err(error) if error.class == Class::Corrupt => {
                let has_more = rows.storage.get(Table::Records, &rows.state_key())?.is_some();
                rows.clear().map(|()| Built { work: 0, has_more })?
            }
            built => built?,
        };
        all = Built { work: all.work + built.work, has_more: all.has_more || built.has_more };
        if all.work >= SLICE_STRETCHES * stretch_bytes && all.has_more {
            break;
        }
    }
    Ok(all)
}

pub fn has_any(storage: &dyn Storage) -> Result<bool> {
    rows::ids(storage).map(|ids| !ids.is_empty())
}

/// A damaged index must not stop replication, and can be built again.
fn edit_each(storage: &dyn Storage, mut edit: impl FnMut(&mut Editor<'_>) -> Result<()>) -> Result<()> {
    for rows in rows::ids(storage)?.into_iter().map(|id| IndexRows { storage, id }) {
        let edited = Editor::open(rows)
            .and_then(|editor| editor.map_or(Ok(()), |mut editor| edit(&mut editor).and_then(|()| editor.finish())));
        match edited {
            Err(error) if error.class == Class::Corrupt => rows.clear()?,
            edited => edited?,
        }
    }
    Ok(())
}

/// Follows the names that a fold has changed, and makes the stretches wait whose blocks it has.
pub fn note_fold(storage: &dyn Storage, named: &[Naming], touched: &mut [(DocumentId, Vec<Touch>)]) -> Result<()> {
    let names: BTreeMap<_, _> = named.iter().filter_map(|naming| Some((naming.new?, &*naming.name))).collect();
    edit_each(storage, |editor| {
        for id in named.iter().filter_map(|naming| naming.old) {
            if !names.get(&id).is_some_and(|name| editor.spec.has_document(name)) {
                editor.forget(id)?;
            }
        }
        names.iter().try_for_each(|(&id, name)| editor.enter(id, name, true))?;
        touched.iter_mut().try_for_each(|(id, touches)| editor.touch(*id, touches))
    })
}

/// For a document whose blocks go.
pub fn forget(storage: &dyn Storage, document: DocumentId) -> Result<()> {
    edit_each(storage, |editor| editor.forget(document))
}
