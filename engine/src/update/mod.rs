//! What an updating statement means: the XQuery Update Facility 1.0, and FLWU on top of it.
//!
//! The evaluator hands each action's operands to a [`Pending`], which checks them and copies the new
//! content. At the end of the statement that becomes an [`UpdateList`], with one [`Edit`] for each
//! node that changes. All of the W3C's rules on order and compatibility are settled by then, so
//! whoever applies the list needs to know none of them.
//!
//! ```text
//! delete node $b, insert node <c/> after $b, rename node $b/x as "y", insert node <d/> into $a
//!
//! $a  last: <d/>
//! $b  removal: Deleted, after: <c/>        the rename is gone with $b
//! ```

mod content;
mod list;
mod merge;
mod pending;
mod trees;
mod validity;

pub use list::UpdateList;

pub(crate) use content::{CopyMode, not_content};
pub(crate) use list::Edit;
pub(crate) use merge::INVENTED_PREFIX;
pub(crate) use pending::{Pending, Position, flwu_target};
pub(crate) use trees::{copy, modify};

#[cfg(test)]
mod tests;
