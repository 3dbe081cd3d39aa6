//! Brings the index up to date, a slice at a time.

use super::or_start_anew;
use super::rows::{self, Editor, Kind, Member, Standing};
use super::segment::{self, MEMBER_POSTINGS, MOST_BITS, Segment, Term};
use crate::document::DocumentId;
use crate::storage::{Storage, Table};
use crate::store::block::Block;
use crate::store::catalogue::folded_names;
use crate::store::key::{is_value_list, tag};
use crate::store::version::try_scan;
use crate::{Class, Result};
use std::ops::ControlFlow;

/// What one slice takes in.
const SLICE_DOCUMENTS: usize = 8192;
const SLICE_POSTINGS: usize = 1 << 20;

/// A document with more entries on its name and value lists stays outside.
const MOST_ENTRIES: usize = 1 << 18;

/// So many segments of one size become one.
const MERGED_SEGMENTS: usize = 8;

#[derive(Clone, Copy, Debug, Default)]
pub struct Built {
    /// The list entries that it read.
    pub work: usize,
    pub has_more: bool,
}

/// A database gets an index once it has `least_documents`.
pub fn build(storage: &dyn Storage, least_documents: usize) -> Result<Built> {
    let slice = || {
        let mut editor = match Editor::open(storage)? {
            Some(editor) => editor,
            None if folded_names(storage, "", None, least_documents)?.len() < least_documents => {
                return Ok(Built::default());
            }
            None => Editor::create(storage)?,
        };
        let built = build_slice(&mut editor)?;
        editor.finish().map(|()| built)
    };
    or_start_anew(storage, slice())
}

fn build_slice(editor: &mut Editor<'_>) -> Result<Built> {
    let waiting = rows::listed(editor.storage, Kind::Waiting, "", SLICE_DOCUMENTS)?;
    let replaced = to_replace(&editor.state.segments);
    if !replaced.is_empty() {
        return replace(editor, &replaced).map(|work| Built { work, has_more: true });
    }
    if !waiting.is_empty() {
        let (taken, work) = add_segment(editor, &waiting, SLICE_POSTINGS)?;
        let is_full = taken < waiting.len() || taken == SLICE_DOCUMENTS;
        let has_more = is_full || editor.state.unvisited.is_some() || !to_replace(&editor.state.segments).is_empty();
        return Ok(Built { work, has_more });
    }
    let Some(first) = editor.state.unvisited.take() else { return Ok(Built::default()) };
    let mut names = folded_names(editor.storage, "", Some(&first), SLICE_DOCUMENTS + 1)?;
    editor.state.unvisited = names.drain(SLICE_DOCUMENTS.min(names.len())..).next().map(|(name, _)| name);
    for (name, id) in &names {
        if rows::known(editor.storage, *id)?.is_none() {
            editor.enter(*id, name, Standing::Waiting)?;
        }
    }
    Ok(Built { work: names.len(), has_more: true })
}

/// A segment that has lost most of its members, or else several of one size.
fn to_replace(segments: &[Segment]) -> Vec<Segment> {
    if let Some(sparse) = segments.iter().find(|segment| segment.departed > segment.members / 2) {
        return vec![sparse.clone()];
    }
    let of_size =
        |bits| segments.iter().filter(|segment| segment.bits == bits).take(MERGED_SEGMENTS).cloned().collect();
    (0..MOST_BITS).map(of_size).find(|alike: &Vec<_>| alike.len() == MERGED_SEGMENTS).unwrap_or_default()
}

fn replace(editor: &mut Editor<'_>, segments: &[Segment]) -> Result<usize> {
    let mut members: Vec<(String, DocumentId)> = Vec::new();
    for segment in segments {
        let [from, to] = [0, 1].map(|step| Member { segment: segment.number + step, ordinal: 0 }.key());
        try_scan(editor.storage, Table::Records, (&from, Some(&to)), |key, row| {
            members.push(rows::decode(key, row)?);
            Ok(ControlFlow::Continue(()))
        })?;
        segment.remove_postings(editor)?;
    }
    let (_, work) = add_segment(editor, &members, usize::MAX)?;
    editor.state.segments.retain(|kept| segments.iter().all(|segment| segment.number != kept.number));
    Ok(work)
}

/// Takes documents until it has read `most_work` entries. Gives how many it took, and the entries.
fn add_segment(
    editor: &mut Editor<'_>,
    documents: &[(String, DocumentId)],
    most_work: usize,
) -> Result<(usize, usize)> {
    let (number, mut postings, mut members, mut taken, mut work) = (editor.state.next_segment, Vec::new(), 0, 0, 0);
    for (name, id) in documents {
        let mut entries = MEMBER_POSTINGS;
        let standing = match terms_of(editor.storage, *id, &mut entries)? {
            Some(terms) => {
                let ordinal = u16::try_from(members).map_err(|_| rows::damaged())?;
                postings.extend(terms.into_iter().map(|term| segment::posting(term, ordinal)));
                members += 1;
                Standing::Member(Member { segment: number, ordinal })
            }
            None => Standing::Large,
        };
        editor.enter(*id, name, standing)?;
        (taken, work) = (taken + 1, work + entries);
        // Entries that repeat a term take time, though less than a posting.
        if postings.len().max(work / 4) >= most_work {
            break;
        }
    }
    if members > 0 {
        let segment = Segment::write(editor, number, members, postings)?;
        editor.state.segments.push(segment);
        editor.state.next_segment += 1;
    }
    Ok((taken, work))
}

/// `None` if the document is too large, or damaged.
fn terms_of(storage: &dyn Storage, id: DocumentId, entries: &mut usize) -> Result<Option<Vec<Term>>> {
    let (from, to, mut terms) = (id.prefix(&[tag::ELEMENTS]), id.block_range().1, Vec::new());
    let scanned = try_scan(storage, Table::Blocks, (&from, to.as_deref()), |key, row| {
        let block = Block::decode_row(key, row)?;
        for (section, slots) in block.sections().filter(|(section, _)| section.first() >= Some(&tag::ELEMENTS)) {
            *entries += slots.len();
            let lists = slots.chunk_by(|one, other| !is_value_list(section) || one.hash == other.hash);
            terms.extend(
                lists.map(|list| segment::term(section, if is_value_list(section) { list[0].hash } else { 0 })),
            );
        }
        Ok(if *entries > MOST_ENTRIES { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    });
    match scanned {
        Err(error) if error.class == Class::Corrupt => return Ok(None),
        scanned => scanned?,
    }
    terms.sort_unstable();
    terms.dedup();
    Ok((*entries <= MOST_ENTRIES).then_some(terms))
}
