//! The blocks of a large entry are stored as they are pulled, before the entry is applied. Nothing
//! names them until then, so a row lists their documents, in case the entry never is.

use crate::codec;
use crate::entry::Entry;
use crate::protocol::state::State;
use crate::protocol::transfer::{Download, Extent, Subject};
use crate::protocol::unfinished::Unfinished;
use xrep_engine::storage::{Storage, Table};
use xrep_engine::store::{self, DocumentId};
use xrep_engine::{MirrorId, Result};

fn key(origin: MirrorId) -> Vec<u8> {
    [&b"t"[..], &origin.to_be_bytes()].concat()
}

pub fn discard_blocks(storage: &dyn Storage, documents: impl IntoIterator<Item = u64>) -> Result<()> {
    documents.into_iter().try_for_each(|id| store::discard(storage, DocumentId(id)))
}

pub fn begin_or_resume(storage: &dyn Storage, state: &mut State, entry: &Entry) -> Result<Download> {
    let (origin, sequence, extent) = (entry.stamp.origin, entry.sequence(), Extent::of_blocks(entry));
    let resume_at = if state.staged.insert(origin, sequence) == Some(sequence) {
        extent.end_of_stored(storage)?
    } else {
        // A joiner's copy may have brought some of them.
        discard_blocks(storage, entry.created_documents())?;
        let documents: Vec<u64> = entry.created_documents().collect();
        storage.put(Table::Membership, &key(origin), &codec::encode(&documents))?;
        Vec::new()
    };
    entry.created_documents().try_for_each(|id| Unfinished::Document(id).mark(storage))?;
    Ok(Download::new(Subject::Blocks { origin, sequence }, extent, resume_at))
}

/// Ends the staging of the entries that have been applied, and of those whose origin `is_lost`.
pub fn conclude(storage: &dyn Storage, state: &mut State, is_lost: impl Fn(&State, MirrorId) -> bool) -> Result<()> {
    for (origin, sequence) in state.staged.clone() {
        let is_applied = state.held.count(origin) >= sequence;
        if !is_applied && !is_lost(state, origin) {
            continue;
        }
        let row = storage.get(Table::Membership, &key(origin))?;
        let documents: Vec<u64> = row.map_or(Ok(Vec::new()), |row| codec::decode("a list of documents", &row))?;
        documents.iter().try_for_each(|&id| Unfinished::Document(id).unmark(storage))?;
        if !is_applied {
            discard_blocks(storage, documents)?;
        }
        state.staged.remove(&origin);
        storage.delete(Table::Membership, &key(origin))?;
    }
    Ok(())
}
