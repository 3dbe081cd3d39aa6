//! Changes to a group's membership, which travel on NOOPs.

use serde::{Deserialize, Serialize};
use xrep_engine::MirrorId;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Change {
    Join { name: String, dsn: String },
    Part { mirror: MirrorId },
    SetDsn { mirror: MirrorId, dsn: String },
}
