//! XML text in and out.

mod sink;

pub use sink::{Attribute, Doctype, Name, Namespace, Sink};
