//! The data model that queries see: nodes, items, and sequences of them.

mod budget;
mod builder;
mod context;
mod counted;
mod item;
mod items;
mod name;
mod node;
mod sequence;
mod step;
mod tree;

pub use budget::{Budget, Charge, MAX_HELD_BYTES};
pub use builder::TreeBuilder;
pub use context::{Builtin, Context, Documents, Environment, Focus};
pub use counted::counting_events;
pub use item::Item;
pub use items::Items;
pub use name::QName;
pub use node::{AxisNodes, Binding, Node};
pub use sequence::{Buffer, Sequence, UNCOUNTED_BYTES};
pub use step::{Axis, NodeKind, NodeTest};
pub use tree::{TreeAxis, TreeNode};
