//! The referee of intent: did each write do what its author meant, or is it listed?
//!
//! Every element, attribute value and word of its document is a unique *token*, such as `k7x2`. So the document
//! as an author saw it before and after a call tells which tokens the author meant to add and to remove, and where.
//! [`judge`] holds the final document and the listed conflicts against that. It shares no code with the product, and
//! serves both the simulator and the tests on real servers.

mod author;
mod judge;
mod view;

pub use author::{Author, Call, new_document};
pub use judge::{Listed, Write, judge};
pub use view::tokens;
