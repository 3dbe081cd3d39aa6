//! What expressions yield: nodes, maps, arrays, function items, sequences of them, and their types.
//!
//! [`Node`] joins the model's trees and the store's nodes. It is an enum rather than a trait object, so
//! that going through a document takes no allocation or indirect call for each node.

mod array;
mod context;
mod documents;
mod flatten;
mod function;
mod ids;
#[expect(clippy::module_inception, reason = "each file has the name of its type")]
mod item;
mod items;
mod known;
mod map;
mod member;
mod node;
mod rope;
mod runs;
mod sequence;
mod subtypes;
mod types;

pub use array::Array;
pub use context::{Context, Environment, Evaluator, Focus, Raised, StaticContext};
pub use documents::Documents;
pub use function::{Body, Code, Function, Home};
pub use ids::IdTables;
pub use item::Item;
pub use items::Items;
pub use map::{Entry, Map};
pub use member::{MAX_ITEM_DEPTH, one_level_down};
pub use node::Node;
pub use sequence::{Buffer, Sequence, UNCOUNTED_BYTES};
pub use types::{ItemType, SequenceType, Signature};
