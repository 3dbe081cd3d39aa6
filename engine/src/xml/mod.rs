//! XML text in and out.
//!
//! Bytes become text in [`decode`], text becomes events in [`parse`], and events become text again
//! in a [`Writer`].
//!
//! The parser is our own. The tokenizers at hand check neither names nor characters nor nesting, and
//! read no DTD, so nearly every byte would have to be looked at twice.

pub mod chars;
mod cursor;
mod digest;
mod dtd;
mod encoding;
mod limits;
mod parser;
mod scope;
mod sink;
mod writer;

pub use digest::Digest;
pub use encoding::decode;
pub use parser::parse;
pub use sink::{Attribute, Doctype, IdAttribute, IdRole, Name, Namespace, Sink};
pub use writer::Writer;

pub(crate) use limits::{MAX_DEPTH, check_namespace_length, too_deep};
pub(crate) use scope::{Scope, XML_NAMESPACE, XMLNS_NAMESPACE, is_reserved_binding};

#[cfg(test)]
mod tests;
