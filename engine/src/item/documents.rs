//! The documents that a statement can reach.

use super::{Item, Items, Node};
use crate::store::search::Indexes;
use crate::store::{DocumentId, Need};
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::rc::Rc;

pub trait Documents {
    /// A document's node. A name that has none is an error of `Class::Undefined`.
    fn document(&self, name: &str) -> Result<Node>;

    /// Those of a collection's documents, in order.
    fn names(&self, collection: &str) -> Result<Vec<String>>;

    /// Their nodes. It may leave out the documents that do not meet all `needs`.
    fn members(self: Rc<Self>, collection: &str, needs: Vec<Need>) -> Result<Items>;

    /// The node of the collection's document that has this id.
    fn member(&self, collection: &str, id: DocumentId) -> Result<Option<Node>>;

    /// Trees have none.
    fn indexes(&self) -> Option<&Indexes> {
        None
    }
}

/// Trees, by name.
impl Documents for BTreeMap<String, Node> {
    fn document(&self, name: &str) -> Result<Node> {
        self.get(name).cloned().ok_or_else(|| Error::no_such_document(name))
    }

    fn names(&self, collection: &str) -> Result<Vec<String>> {
        Ok(self.keys().filter(|name| name.starts_with(collection)).cloned().collect())
    }

    fn members(self: Rc<Self>, collection: &str, _: Vec<Need>) -> Result<Items> {
        Ok(Items::lazy(self.names(collection)?.into_iter().map(move |name| self.document(&name).map(Item::Node))))
    }

    fn member(&self, _: &str, _: DocumentId) -> Result<Option<Node>> {
        Ok(None)
    }
}
