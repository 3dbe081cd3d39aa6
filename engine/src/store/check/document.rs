//! One document: each of its rows by itself, then its lists as they are folded and as they are now.

use super::entries;
use super::findings::{Findings, row_name};
use super::lists::Lists;
use super::rows::Rows;
use crate::document::DocumentId;
use crate::label::Label;
use crate::storage::{Storage, Table};
use crate::store::block::Block;
use crate::store::deleted::DeletedRanges;
use crate::store::key::{is_value_list, split_entry, split_version, tag};
use crate::store::version::{Version, malformed};
use crate::{Place, Result};

type DeletedRange = (Place, Label, Label);

/// Gives the number of the document's version rows.
pub(super) fn check(storage: &dyn Storage, id: DocumentId, name: &str, findings: &mut Findings) -> Result<u64> {
    let mut is_sound = check_blocks(storage, id, name, findings)?;
    let (mut versions, mut ranges) = (0, Vec::new());
    for row in Rows::between(storage, Table::Versions, id.block_range()) {
        let (key, value) = row?;
        versions += 1;
        match check_version(&key, &value) {
            Ok(range) => ranges.extend(range),
            Err(error) => {
                findings.damaged(Some(name), "versions", &key, &error);
                is_sound = false;
            }
        }
    }
    if is_sound && versions > 0 {
        let mut lists = Lists::default();
        let deleted = DeletedRanges::new(ranges);
        entries::for_each(storage, id, &deleted, &mut |section, hash, entry| lists.add(section, hash, entry))?;
        for problem in lists.problems() {
            findings.add(Some(name), format_args!("with its versions, {problem}"));
        }
    }
    Ok(versions)
}

/// Tells whether the blocks are sound.
fn check_blocks(storage: &dyn Storage, id: DocumentId, name: &str, findings: &mut Findings) -> Result<bool> {
    let (mut lists, mut previous, mut is_sound) = (Lists::default(), Vec::new(), true);
    for row in Rows::between(storage, Table::Blocks, id.block_range()) {
        let (key, value) = row?;
        match Block::decode_fully(&key, &value) {
            Ok(block) if block.key(id, 0) > previous => {
                for (section, slot) in block.entries() {
                    lists.add(section, slot.hash, &block.record(slot)?);
                }
            }
            Ok(_) => {
                findings.add(Some(name), format_args!("{} overlaps the block before it", row_name("blocks", &key)));
                is_sound = false;
            }
            Err(error) => {
                findings.damaged(Some(name), "blocks", &key, &error);
                is_sound = false;
                continue;
            }
        }
        previous = key;
    }
    if !is_sound {
        return Ok(false);
    }
    if previous.is_empty() {
        findings.add(Some(name), "it has no rows in xrep.blocks");
        return Ok(false);
    }
    let problems = lists.problems();
    for problem in &problems {
        findings.add(Some(name), format_args!("in its blocks, {problem}"));
    }
    Ok(problems.is_empty())
}

/// Checks that a version is of the kind that its key calls for. Gives the range that it deletes, if any.
fn check_version(row: &[u8], value: &[u8]) -> Result<Option<DeletedRange>> {
    let (key, place) = split_version(row)?;
    let (id, entry) = DocumentId::split(key)?;
    match (entry, Version::decode_exactly(value)?) {
        (_, Version::DeletedRange(first, last)) if DeletedRanges::key(id, &first, &last) == key => {
            Ok(Some((place, first, last)))
        }
        ([tag::DROPPED, 0], Version::Present) => Ok(None),
        (_, version) => {
            let (list, start) = split_entry(entry)?;
            if !matches!(version, Version::Deleted) && matches!(version, Version::Present) != is_value_list(list) {
                return Err(malformed());
            }
            version.into_record(start).map(|_| None)
        }
    }
}
