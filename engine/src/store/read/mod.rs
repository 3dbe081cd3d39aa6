//! Reading a document as of a place.
//!
//! A *page* is a stretch of one list with blocks and versions merged. A *cursor* walks pages, and a
//! [`StoredNode`] is a slot of one. The public methods of nodes record what they read in the
//! footprint; nothing below them does.

mod axis;
mod cursor;
mod emit;
mod gaps;
mod kept;
mod node;
mod page;
mod reader;
mod repeats;
mod runs;
mod scan;
mod values;
mod work;

pub use axis::StoredAxis;
pub use kept::KeptLists;
pub use node::StoredNode;
pub use reader::{Snapshot, Tracker};
pub use values::Sought;

pub(super) use cursor::{Cursor, List};
pub(super) use reader::Reader;
pub(super) use scan::listed_name;
