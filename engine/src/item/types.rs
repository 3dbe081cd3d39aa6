//! Sequence types: matching values against them, and converting arguments to them.

use super::member::one_level_down;
use super::{Buffer, Code, Function, Item, Node, Sequence};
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
    /// `None` is `function(*)`, and likewise for the next two.
    Function(Option<Rc<Signature>>),
    /// The type of the keys, and that of the values.
    Map(Option<(SequenceType, SequenceType)>),
    Array(Option<SequenceType>),
    /// `xs:error`, or a node with a type that only a schema could give it.
    Nothing,
}

/// `None` is `item()*`.
#[derive(Debug)]
pub struct Signature {
    pub parameters: Vec<Option<SequenceType>>,
    pub result: Option<SequenceType>,
}

#[derive(Debug)]
pub(super) struct Parts {
    pub item: ItemType,
    pub allows_none: bool,
    pub allows_many: bool,
    written: Box<str>,
}

#[derive(Clone, Debug)]
pub struct SequenceType(pub(super) Rc<Parts>);

impl ItemType {
    fn matches(&self, item: &Item) -> Result<bool> {
        let all = |wanted: &SequenceType, values: &mut dyn Iterator<Item = Sequence>| {
            for value in values {
                if !one_level_down(|| wanted.matches(&value))? {
                    return Ok(false);
                }
            }
            Ok(true)
        };
        Ok(match (self, item) {
            (Self::Any, _) | (Self::Map(None), Item::Map(_)) | (Self::Array(None), Item::Array(_)) => true,
            (Self::Atomic(wanted), Item::Atomic(value)) => value.is(*wanted),
            (Self::Numeric, Item::Atomic(value)) => value.is_numeric(),
            (Self::Node(test), Item::Node(node)) => test.matches(node.kind(), node.name().as_ref()),
            (Self::DocumentOf(test), Item::Node(node)) => node.kind() == NodeKind::Document && has_root(node, test)?,
            (Self::Map(Some((keys, values))), Item::Map(map)) => {
                let entries = map.entries()?;
                all(keys, &mut entries.iter().map(|entry| entry.key().clone().into()))?
                    && all(values, &mut entries.iter().map(|entry| entry.value().clone()))?
            }
            (Self::Array(Some(members)), Item::Array(array)) => all(members, &mut array.members())?,
            (Self::Function(None), _) => item.arity().is_some(),
            (Self::Function(Some(wanted)), Item::Function(function)) => {
                function.arity() == wanted.parameters.len() && wanted.admits(function.signature().map(|own| &**own))
            }
            (Self::Function(Some(wanted)), Item::Map(map)) => {
                let entries = map.entries()?;
                let values = entries.iter().map(|entry| entry.value().clone());
                wanted.takes_one(AtomicType::AnyAtomic)
                    && wanted.result.as_ref().map_or(Ok(true), |to| all(to, &mut values.chain([Sequence::empty()])))?
            }
            (Self::Function(Some(wanted)), Item::Array(array)) => {
                wanted.takes_one(AtomicType::Integer)
                    && wanted.result.as_ref().map_or(Ok(true), |to| all(to, &mut array.members()))?
            }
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
    /// `written` is for messages, which show only its start.
    pub fn new(item: ItemType, allows_none: bool, allows_many: bool, written: &str) -> Self {
        let written = written[..written.floor_char_boundary(200)].trim_end().into();
        Self(Rc::new(Parts { item, allows_none, allows_many, written }))
    }

    pub fn matches(&self, value: &Sequence) -> Result<bool> {
        Ok(self.mismatch(value)?.is_none())
    }

    /// What in `value` is not of this type.
    fn mismatch(&self, value: &Sequence) -> Result<Option<String>> {
        match value.len() {
            0 if !self.0.allows_none => return Ok(Some("an empty sequence".into())),
            length @ 2.. if !self.0.allows_many => return Ok(Some(format!("{length} items"))),
            _ => {}
        }
        Ok(self.first_of_other_type(value)?.map(|item| item.described()))
    }

    pub(super) fn first_of_other_type(&self, value: &Sequence) -> Result<Option<Item>> {
        if matches!(self.0.item, ItemType::Any) || value.known().is_some_and(|(known, _)| known.implies(self)) {
            return Ok(None);
        }
        // The integers of a range are all alike.
        let telling = if value.as_range().is_some() { 1 } else { value.len() };
        steps::take(3 * telling)?;
        for item in value.items().take(telling) {
            let item = item?;
            let known = match (&self.0.item, &item) {
                (ItemType::Map(Some(_)), Item::Map(map)) => Some(map.known()),
                (ItemType::Array(Some(_)), Item::Array(array)) => Some(array.known()),
                _ => None,
            };
            if known.is_some_and(|known| known.implies(self)) {
                continue;
            }
            if !self.0.item.matches(&item)? {
                return Ok(Some(item));
            }
            if let Some(known) = known {
                known.learn(self);
            }
        }
        if let Some((known, true)) = value.known() {
            known.learn(self);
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
        let mut converted = Buffer::new(budget);
        match &self.0.item {
            ItemType::Atomic(_) | ItemType::Numeric if self.matches(&value)? => return Ok(value),
            ItemType::Atomic(_) | ItemType::Numeric => {
                value.items().atomized().try_for_each(|atomic| converted.push(self.promoted(atomic?)?.into()))?;
            }
            ItemType::Function(Some(wanted)) => {
                value.items().try_for_each(|item| converted.push(coerced(item?, wanted, budget)?))?;
            }
            _ => return self.check(value, "XPTY0004", what),
        }
        self.check(converted.finish(), "XPTY0004", what)
    }

    fn promoted(&self, atomic: Atomic) -> Result<Atomic> {
        let wanted = if let ItemType::Atomic(wanted) = self.0.item { wanted } else { AtomicType::Double };
        match atomic {
            _ if atomic.is_untyped() => atomic.convert(wanted),
            _ if atomic.is_numeric() && matches!(self.0.item, ItemType::Numeric) => Ok(atomic),
            _ => Ok(atomic.clone().convert(wanted).unwrap_or(atomic)),
        }
    }
}

/// Function coercion. A function that has the signature already stays as it is, or a recursion that passes it on
/// would wrap it once for each call.
fn coerced(item: Item, wanted: &Rc<Signature>, budget: &Budget) -> Result<Item> {
    let has_signature = item.signature().is_some_and(|own| wanted.admits(Some(&own)) && own.admits(Some(wanted)));
    if item.arity() != Some(wanted.parameters.len()) || has_signature {
        return Ok(item);
    }
    let name = if let Item::Function(function) = &item { function.name().cloned() } else { None };
    Function::new((name, wanted.parameters.len()), Some(wanted.clone()), Code::Coerced, [item.into()], budget)
        .map(Item::from)
}
