//! A document's count of the nodes that are on its node list alone: text, comments, processing
//! instructions and pieces. No other list would miss a block that holds only those.
//!
//! The count is the hash of the one entry of a value list that sorts last and that no name can have,
//! so it travels and is packed like any entry. A document loaded in format version 1 has none.

use super::key::tag;
use super::record::Kind;

/// No UTF-8 has the byte `ff`.
pub(super) const SECTION: &[u8] = &[tag::ATTRIBUTE_VALUES, 0xff, 0, 0];

/// What an entry of the node list adds to the count.
#[inline]
pub(super) fn weight(kind: Kind) -> u32 {
    u32::from(!kind.is_listed() && kind != Kind::Document)
}
