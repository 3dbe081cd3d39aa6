//! Changes to a group's membership, which travel on NOOPs.

use serde::{Deserialize, Serialize};
use xrep_engine::MirrorId;

/// A random number that tells one attempt to join from any other under the same name.
pub type Nonce = u128;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Change {
    /// Admits a mirror when the round is complete.
    Join {
        name: String,
        address: String,
        nonce: Nonce,
    },
    /// Asks a live mirror to leave.
    Part {
        mirror: MirrorId,
    },
    /// The last entry of its origin.
    Leave,
    /// Whoever applies this stops listening to the mirror.
    Evict {
        mirror: MirrorId,
    },
    SetAddress {
        mirror: MirrorId,
        address: String,
    },
}
