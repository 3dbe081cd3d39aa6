//! The context: what expressions and built-in functions can see.

use super::{Documents, Home, IdTables, Item, Node, Sequence};
use crate::model::{Budget, QName};
use crate::value::{Collation, DecimalFormat};
use crate::{Error, Result};
use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

/// What belongs to one evaluation.
pub struct Environment {
    pub budget: Budget,
    /// Microseconds since 1970, UTC.
    pub now: i64,
    pub documents: Rc<dyn Documents>,
    /// The statement's own document,
    pub context: Option<Node>,
    /// or else its collection.
    pub collection: Option<Rc<str>>,
    /// The last call of `fn:error`. Work done ahead of need drops its errors, so the next to be caught may be another.
    pub raised: RefCell<Option<Raised>>,
    /// The trees that `fn:generate-id` has numbered, by their serial numbers, which differ between mirrors.
    pub numbered_trees: RefCell<HashMap<u64, usize>>,
    pub ids: IdTables,
}

/// An error of `fn:error`, with the arguments that a catch clause gets.
pub struct Raised {
    pub error: Error,
    pub name: Option<QName>,
    pub value: Sequence,
}

/// What a module's prolog sets for the functions that it calls.
#[derive(Debug, Default)]
pub struct StaticContext {
    pub base_uri: Option<Rc<str>>,
    pub collation: Collation,
    /// The default one has no name.
    pub decimal_formats: HashMap<Option<QName>, DecimalFormat>,
}

/// What the function library asks of the evaluator.
pub trait Evaluator {
    /// The module whose code is running.
    fn home(&self) -> Home;

    /// The namespace that its prolog gives a prefix.
    fn namespace(&self, prefix: &str) -> Option<&str>;

    /// Calls a function item, a map or an array.
    fn call(&self, function: &Item, arguments: Vec<Sequence>) -> Result<Sequence>;

    /// `fn:function-lookup`.
    fn function_named(&self, name: &QName, arity: usize, focus: Option<&Focus>) -> Result<Option<Item>>;

    /// A handle for a stream to keep.
    fn share(&self) -> Rc<dyn Evaluator>;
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
    pub statics: &'a StaticContext,
    pub evaluator: &'a dyn Evaluator,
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
        self.statics.base_uri.as_ref()
    }

    pub fn document(&self, name: &str) -> Result<Node> {
        self.environment.documents.document(name)
    }

    pub fn budget(&self) -> &Budget {
        &self.environment.budget
    }
}
