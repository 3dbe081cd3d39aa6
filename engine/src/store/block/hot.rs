//! The decoded blocks that statement after statement reads, such as that of a document's root.
//!
//! A row's bytes are compared, so a kept block is right under any snapshot. One is kept only when it
//! comes a second time: most are read once, and the next block can then reuse their memory while the
//! processor still has it cached.

use super::Block;
use crate::Result;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use twox_hash::XxHash3_64;

const MOST_KEPT: usize = 32;
const LARGEST_KEPT: usize = 8192;
const MOST_SEEN: usize = 128;

/// Blocks go by the hash of their key.
struct Hot {
    /// The latest first.
    kept: VecDeque<(u64, Rc<Block>)>,
    seen: [u64; MOST_SEEN],
}

thread_local! {
    static HOT: RefCell<Hot> = const { RefCell::new(Hot { kept: VecDeque::new(), seen: [0; MOST_SEEN] }) };
}

impl Block {
    /// Decodes a row, unless the same bytes are kept.
    pub fn shared(key: &[u8], value: &[u8]) -> Result<Rc<Self>> {
        let hash = XxHash3_64::oneshot(key);
        HOT.with_borrow_mut(|Hot { kept, seen }| {
            let known = kept.iter().position(|(known, _)| *known == hash).and_then(|index| kept.remove(index));
            let was_seen = std::mem::replace(&mut seen[hash as usize % MOST_SEEN], hash) == hash || known.is_some();
            let block = match known {
                Some((_, block)) if block.row() == value => block,
                _ => Rc::new(Self::decode_row(key, value)?),
            };
            if was_seen && value.len() <= LARGEST_KEPT {
                kept.truncate(MOST_KEPT - 1);
                kept.push_front((hash, block.clone()));
            }
            Ok(block)
        })
    }
}
