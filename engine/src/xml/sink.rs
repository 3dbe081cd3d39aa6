//! A document as a stream of events.
//!
//! The parser, trees and stored nodes all produce it; the loader, the tree builder, the writer and
//! the digest all consume it.

use crate::Result;

/// An absent prefix or namespace is the empty string.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Name<'a> {
    pub prefix: &'a str,
    pub local: &'a str,
    pub uri: &'a str,
}

/// A declaration. An empty `uri` with an empty `prefix` is `xmlns=""`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Namespace<'a> {
    pub prefix: &'a str,
    pub uri: &'a str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Attribute<'a> {
    pub name: Name<'a>,
    pub value: &'a str,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Doctype {
    /// Empty if the document has no DOCTYPE, and its DTD came beside it.
    pub name: String,
    pub public_id: Option<String>,
    pub system_id: Option<String>,
    /// In order. They are all that is kept of a DTD, and are not written out again.
    pub id_attributes: Vec<IdAttribute>,
}

/// An attribute that a DTD declares as ID, IDREF or IDREFS. Its names are as they are written.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub struct IdAttribute {
    pub element: String,
    pub name: String,
    pub role: IdRole,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub enum IdRole {
    Id,
    Reference,
}

/// Producers send each text node whole, and none that is empty.
pub trait Sink {
    fn doctype(&mut self, _doctype: &Doctype) -> Result<()> {
        Ok(())
    }

    /// `namespaces` are those declared on this element; on the first element of a stream, all
    /// that are in scope. `attributes` hold no declarations.
    fn start_element(
        &mut self,
        name: Name<'_>,
        namespaces: &[Namespace<'_>],
        attributes: &[Attribute<'_>],
    ) -> Result<()>;

    fn end_element(&mut self) -> Result<()>;

    fn text(&mut self, text: &str) -> Result<()>;

    fn comment(&mut self, text: &str) -> Result<()>;

    fn processing_instruction(&mut self, target: &str, data: &str) -> Result<()>;
}
