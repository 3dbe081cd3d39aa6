//! Sequence types: matching values against them, and converting arguments to them.

use super::namespaces::Namespaces;
use crate::item::{Buffer, Item, Node, Sequence};
use crate::model::{Axis, Budget, NodeKind, NodeTest};
use crate::value::{Atomic, AtomicType};
use crate::{Error, Result, steps};
use std::fmt;
use std::rc::Rc;

#[derive(Clone, Debug)]
pub enum ItemType {
    Any,
    Atomic(AtomicType),
    Numeric,
    Node(NodeTest),
    /// `document-node(element(..))`
    DocumentOf(NodeTest),
    /// A node with a type that only a schema could give it.
    Nothing,
}

#[derive(Debug)]
struct Parts {
    item: ItemType,
    allows_none: bool,
    allows_many: bool,
    written: Box<str>,
}

#[derive(Clone, Debug)]
pub struct SequenceType(Rc<Parts>);

/// The target of a cast.
#[derive(Clone, Debug)]
pub struct SingleType {
    pub atomic: AtomicType,
    pub allows_none: bool,
    /// For the prefix of an `xs:QName`.
    pub namespaces: Namespaces,
}

impl ItemType {
    fn matches(&self, item: &Item) -> Result<bool> {
        Ok(match (self, item) {
            (Self::Any, _) => true,
            (Self::Atomic(wanted), Item::Atomic(value)) => value.is(*wanted),
            (Self::Numeric, Item::Atomic(value)) => value.is_numeric(),
            (Self::Node(test), Item::Node(node)) => test.matches(node.kind(), node.name().as_ref()),
            (Self::DocumentOf(test), Item::Node(node)) => node.kind() == NodeKind::Document && has_root(node, test)?,
            _ => false,
        })
    }
}

/// Whether the children are one element that passes `test`, beside comments and instructions.
fn has_root(document: &Node, test: &NodeTest) -> Result<bool> {
    let mut found = false;
    for child in document.axis(Axis::Child, &NodeTest::default()) {
        let child = child?;
        match child.kind() {
            NodeKind::Comment | NodeKind::ProcessingInstruction => {}
            kind if !found && test.matches(kind, child.name().as_ref()) => found = true,
            _ => return Ok(false),
        }
    }
    Ok(found)
}

impl SequenceType {
    pub fn new(item: ItemType, allows_none: bool, allows_many: bool, written: &str) -> Self {
        Self(Rc::new(Parts { item, allows_none, allows_many, written: written.trim_end().into() }))
    }

    pub fn matches(&self, value: &Sequence) -> Result<bool> {
        Ok(self.mismatch(value)?.is_none())
    }

    /// What in `value` is not of this type.
    fn mismatch(&self, value: &Sequence) -> Result<Option<String>> {
        match value.len() {
            0 if !self.0.allows_none => return Ok(Some("an empty sequence".into())),
            length @ 2.. if !self.0.allows_many => return Ok(Some(format!("{length} items"))),
            _ if matches!(self.0.item, ItemType::Any) => return Ok(None),
            _ => {}
        }
        // The integers of a range are all alike.
        let telling = if value.as_range().is_some() { 1 } else { value.len() };
        steps::take(3 * telling)?;
        for item in value.items().take(telling) {
            match item? {
                item if self.0.item.matches(&item)? => {}
                Item::Atomic(value) => return Ok(Some(value.described())),
                Item::Node(node) => return Ok(Some(node.kind().described().into())),
            }
        }
        Ok(None)
    }

    /// Passes `value` on if it matches. `code` and `what` make the error if it does not.
    pub fn check(&self, value: Sequence, code: &str, what: impl fmt::Display) -> Result<Sequence> {
        match self.mismatch(&value)? {
            None => Ok(value),
            Some(found) => Err(Error::xquery(code, format!("{what} must be {}, but is {found}", self.0.written))),
        }
    }

    /// The function conversion rules.
    pub fn convert(&self, value: Sequence, budget: &Budget, what: impl fmt::Display) -> Result<Sequence> {
        let wanted = match self.0.item {
            ItemType::Atomic(wanted) => wanted,
            ItemType::Numeric => AtomicType::Double,
            _ => return self.check(value, "XPTY0004", what),
        };
        if self.matches(&value)? {
            return Ok(value);
        }
        let mut converted = Buffer::new(budget);
        for atomic in value.items().atomized() {
            converted.push(match atomic? {
                atomic if atomic.is_untyped() => atomic.convert(wanted)?.into(),
                atomic if atomic.is_numeric() && matches!(self.0.item, ItemType::Numeric) => atomic.into(),
                atomic => atomic.clone().convert(wanted).unwrap_or(atomic).into(),
            })?;
        }
        self.check(converted.finish(), "XPTY0004", what)
    }
}

impl SingleType {
    pub fn cast(&self, value: Option<Atomic>) -> Result<Option<Atomic>> {
        match value {
            Some(text @ Atomic::Text(_, of)) if self.atomic == AtomicType::QName && of != AtomicType::AnyUri => {
                text.cast_to_qname(|prefix| self.namespaces.lookup(prefix)).map(Some)
            }
            Some(value) => value.cast(self.atomic).map(Some),
            None if self.allows_none => Ok(None),
            None => Err(Error::xquery("XPTY0004", format!("an empty sequence cannot be cast to {}", self.atomic))),
        }
    }
}
