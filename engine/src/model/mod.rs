//! The data model that queries see: nodes, their names and the axes between them.

mod name;
mod step;

pub use name::QName;
pub use step::{Axis, NodeKind, NodeTest};
