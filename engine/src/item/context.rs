//! The dynamic context: what expressions and built-in functions can see.

use super::{Documents, Item, Node};
use crate::model::Budget;
use crate::{Error, Result};
use std::rc::Rc;

/// What stays the same through one evaluation.
pub struct Environment {
    pub budget: Budget,
    /// Microseconds since 1970, UTC.
    pub now: i64,
    pub base_uri: Option<Rc<str>>,
    pub documents: Rc<dyn Documents>,
    /// The statement's own document,
    pub context: Option<Node>,
    /// or else its collection.
    pub collection: Option<Rc<str>>,
}

/// The context item, and where it stands in the sequence that is being gone through.
#[derive(Clone, Debug)]
pub struct Focus {
    pub item: Item,
    pub position: usize,
    /// Known only to expressions that call `last()`.
    pub size: usize,
}

impl Focus {
    pub fn on(item: impl Into<Item>) -> Self {
        Self { item: item.into(), position: 1, size: 1 }
    }

    /// The focus, which a function's body does not have.
    #[inline]
    pub fn require(focus: Option<&Self>) -> Result<&Self> {
        focus.ok_or_else(|| {
            Error::xquery("XPDY0002", "there is no context item here")
                .with_hint("In a function's body, start a path from a parameter or from doc('name'). On a collection, start it with /.")
        })
    }
}

pub struct Context<'a> {
    pub environment: &'a Environment,
    pub focus: Option<&'a Focus>,
}

impl Context<'_> {
    pub fn item(&self) -> Result<&Item> {
        Ok(&Focus::require(self.focus)?.item)
    }

    pub fn position(&self) -> Result<usize> {
        Ok(Focus::require(self.focus)?.position)
    }

    pub fn size(&self) -> Result<usize> {
        Ok(Focus::require(self.focus)?.size)
    }

    pub fn now(&self) -> i64 {
        self.environment.now
    }

    pub fn base_uri(&self) -> Option<&Rc<str>> {
        self.environment.base_uri.as_ref()
    }

    pub fn document(&self, name: &str) -> Result<Node> {
        self.environment.documents.document(name)
    }

    pub fn budget(&self) -> &Budget {
        &self.environment.budget
    }
}
