//! What expressions yield: nodes, items, and sequences of them.
//!
//! [`Node`] joins the model's trees and the store's nodes. It is an enum rather than a trait object, so
//! that going through a document takes no allocation or indirect call for each node.

mod context;
mod documents;
#[expect(clippy::module_inception, reason = "each file has the name of its type")]
mod item;
mod items;
mod node;
mod sequence;

pub use context::{Context, Environment, Focus};
pub use documents::Documents;
pub use item::Item;
pub use items::Items;
pub use node::Node;
pub use sequence::{Buffer, Sequence, UNCOUNTED_BYTES};
