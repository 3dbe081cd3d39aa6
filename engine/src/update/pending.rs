//! The actions of a statement, checked one by one as they are evaluated (section 2.4 of the Update Facility).

use super::content::{Content, CopyMode, join};
use super::list::{UpdateList, is_stored};
use super::merge::merge;
use crate::item::{Item, Node};
use crate::model::NodeKind::{Attribute, Comment, Document, Element, ProcessingInstruction, Text};
use crate::model::{Budget, Charge, NodeKind, QName};
use crate::{Error, Result, steps};

/// What an action or a new node counts for against the budget, beside its content.
const OVERHEAD_BYTES: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Position {
    /// After the old children, but before those inserted as last.
    Into,
    First,
    Last,
    Before,
    After,
}

pub(super) enum Action {
    Insert(Position, Content),
    Delete,
    Replace(Content),
    ReplaceValue(String),
    Rename(QName),
}

/// The W3C's pending update list. Each method takes the evaluated operands of one expression.
pub struct Pending {
    pub(super) actions: Vec<(Node, Action)>,
    pub(super) budget: Budget,
    pub(super) mode: CopyMode,
    charge: Charge,
}

impl Pending {
    pub fn new(budget: &Budget, mode: CopyMode) -> Self {
        Self { actions: Vec::new(), budget: budget.clone(), mode, charge: budget.charge() }
    }

    /// A mark to [`truncate`](Self::truncate) to.
    pub fn mark(&self) -> usize {
        self.actions.len()
    }

    /// Forgets the actions of a `try` that failed.
    pub fn truncate(&mut self, mark: usize) {
        self.actions.truncate(mark);
    }

    pub fn insert(&mut self, source: &[Item], position: Position, target: &[Item]) -> Result<()> {
        let is_beside = matches!(position, Position::Before | Position::After);
        let target = match is_beside {
            true => {
                single(target, "insert before or after", "XUTY0006", &[Element, Text, Comment, ProcessingInstruction])
            }
            false => single(target, "insert into", "XUTY0005", &[Element, Document]),
        }?;
        let parent = if is_beside { parent(target, "XUDY0029")? } else { target.clone() };
        let content = Content::new(source, &parent, &self.budget, self.mode)?;
        if content.has_late_attribute {
            return Err(Error::xquery("XUTY0004", "attributes to insert must come before other content"));
        }
        if !content.attributes.is_empty() && parent.kind() == Document {
            let code = if is_beside { "XUDY0030" } else { "XUTY0022" };
            return Err(Error::xquery(code, "a document node cannot have attributes"));
        }
        self.push(target, Action::Insert(position, content))
    }

    pub fn delete(&mut self, targets: &[Item]) -> Result<()> {
        targets.iter().try_for_each(|target| match target {
            Item::Node(node) => self.push(node, Action::Delete),
            _ => Err(Error::xquery("XUTY0007", "only nodes can be deleted, not values")),
        })
    }

    pub fn replace_node(&mut self, target: &[Item], source: &[Item]) -> Result<()> {
        let target = replaceable(target)?;
        let content = Content::new(source, &parent(target, "XUDY0009")?, &self.budget, self.mode)?;
        if target.kind() == Attribute && !content.children.is_empty() {
            return Err(Error::xquery("XUTY0011", "an attribute can be replaced only by attributes")
                .with_hint("To set its value, use \"replace value of node\"."));
        }
        if target.kind() != Attribute && !content.attributes.is_empty() {
            let message = format!("{} cannot be replaced by an attribute", target.kind().described());
            return Err(Error::xquery("XUTY0010", message));
        }
        self.push(target, Action::Replace(content))
    }

    pub fn replace_value(&mut self, target: &[Item], source: &[Item]) -> Result<()> {
        let target = replaceable(target)?;
        let value = target.kind().checked_value(join(source, &self.budget)?)?;
        self.push(target, Action::ReplaceValue(value))
    }

    /// `name` is evaluated as in a computed constructor of the target's kind.
    pub fn rename(&mut self, target: &[Item], name: impl FnOnce(NodeKind) -> Result<QName>) -> Result<()> {
        let target = single(target, "rename", "XUTY0012", &[Element, Attribute, ProcessingInstruction])?;
        let name = name(target.kind())?;
        self.push(target, Action::Rename(name))
    }

    /// FLWU's INSERT, which takes any number of targets.
    pub fn flwu_insert(&mut self, source: &[Item], position: Position, targets: &[Item]) -> Result<()> {
        targets.chunks(1).try_for_each(|target| self.insert(source, position, target))
    }

    /// FLWU's REPLACE: values set each target's value, and nodes take its place.
    pub fn flwu_replace(&mut self, targets: &[Item], source: &[Item]) -> Result<()> {
        steps::take(source.len())?;
        let is_value = !source.is_empty() && source.iter().all(|item| matches!(item, Item::Atomic(_)));
        let replace = if is_value { Self::replace_value } else { Self::replace_node };
        targets.chunks(1).try_for_each(|target| replace(self, target, source))
    }

    /// Checks the actions against each other, and that stored documents stay well-formed.
    pub fn finish(self) -> Result<UpdateList> {
        let list = merge(self.actions, self.mode)?;
        list.check_documents(is_stored).map(|()| list)
    }

    fn push(&mut self, target: &Node, action: Action) -> Result<()> {
        let bytes = match &action {
            Action::Insert(_, content) | Action::Replace(content) => {
                let values: usize = content.attributes.iter().map(|(_, value)| value.len()).sum();
                values + OVERHEAD_BYTES * (content.attributes.len() + content.children.len())
            }
            Action::ReplaceValue(value) => value.len(),
            Action::Rename(name) => name.bytes(),
            Action::Delete => 0,
        };
        self.charge.add(OVERHEAD_BYTES + bytes)?;
        self.actions.push((target.clone(), action));
        Ok(())
    }
}

/// Checks the variable that follows FLWU's UPDATE.
pub fn flwu_target(items: &[Item]) -> Result<()> {
    steps::take(items.len())?;
    if items.iter().any(|item| !matches!(item, Item::Node(_))) {
        return Err(Error::xquery("XUTY0005", "the target of UPDATE must be a node, not a value"));
    }
    Ok(())
}

fn single<'a>(items: &'a [Item], action: &str, code: &str, kinds: &[NodeKind]) -> Result<&'a Node> {
    let refuse = |fact: &str| Error::xquery(code, format!("the target of \"{action}\" {fact}"));
    match items {
        [Item::Node(node)] if kinds.contains(&node.kind()) => Ok(node),
        [Item::Node(node)] => Err(refuse(&format!("cannot be {}", node.kind().described()))),
        [_] => Err(refuse("must be a node, not a value")),
        [] => Err(Error::xquery("XUDY0027", format!("the target of \"{action}\" is empty"))
            .with_hint("To act on whatever matches, even nothing, bind the target in a for clause.")),
        _ => Err(refuse(&format!("must be one node, not {} items", items.len()))
            .with_hint("To act on each, bind the target in a for clause.")),
    }
}

fn replaceable(target: &[Item]) -> Result<&Node> {
    single(target, "replace", "XUTY0008", &[Element, Attribute, Text, Comment, ProcessingInstruction])
}

fn parent(target: &Node, code: &str) -> Result<Node> {
    target.parent()?.ok_or_else(|| Error::xquery(code, "the target has no parent"))
}
