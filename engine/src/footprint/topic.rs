//! What a read asks about a range of labels, and what a write changes there.
//!
//! Topics are logical: they say nothing of the list that the bytes came from.

use crate::model::NodeKind;
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

/// Those of names and values are hashes. A collision can only add a conflict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Topic(u32);

impl Topic {
    /// Meets every other topic. It stands in for them when they are too many.
    pub const EVERYTHING: Self = Self(0);
    /// All that is stored for the nodes. Every write changes it.
    pub const NODES: Self = Self(1);
    /// The characters of the text nodes.
    pub const TEXT: Self = Self(2);
    /// What the nodes are called.
    pub const NAMES: Self = Self(3);
    /// The namespaces in scope.
    pub const NAMESPACES: Self = Self(4);
    /// Which nodes there are, other than attributes.
    pub const CHILDREN: Self = Self(5);

    const FIRST_HASH: u32 = 16;

    /// Which nodes of a kind there are.
    pub fn kind(kind: NodeKind) -> Self {
        Self(match kind {
            // Neither is ever added to a document.
            NodeKind::Document | NodeKind::Namespace => 6,
            NodeKind::Element => 7,
            NodeKind::Attribute => 8,
            NodeKind::Text => 9,
            NodeKind::Comment => 10,
            NodeKind::ProcessingInstruction => 11,
        })
    }

    /// Which nodes are on the list of a name, or of a name and a value.
    pub fn list(key: &[u8]) -> Self {
        Self((XxHash3_64::oneshot(key) as u32).max(Self::FIRST_HASH))
    }
}
