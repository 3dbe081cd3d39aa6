//! The data model: names, kinds of node, axes, trees in memory and edits. It knows nothing of storage.

mod budget;
mod builder;
mod counted;
mod edit;
mod fragment;
mod name;
mod step;
mod tree;

pub use budget::{Budget, Charge, MAX_HELD_BYTES};
pub use builder::TreeBuilder;
pub use counted::{counting_events, counting_subtree};
pub use edit::{Edit, Removal};
pub use fragment::{Fragment, StartTag};
pub use name::{Binding, QName};
pub use step::{AXES, Axis, NodeKind, NodeTest};
pub use tree::{TreeAxis, TreeNode};
