//! The plan that a path keeps: `crate::plan` makes it, and `crate::operators` runs it.
//!
//! Its types are part of the tree, since a path holds its plan and a plan holds the path's predicates.

use super::{Expr, Step};
use crate::model::{Axis, NodeKind, NodeTest};
use crate::value::{Atomic, Comparison};
use memchr::memmem::Finder;

#[derive(Debug)]
pub struct Plan {
    pub steps: Vec<Step>,
    /// How many child steps are walked first, to get past those that count positions or up to a wildcard.
    pub lead: usize,
    /// The steps after those, as far as they go down.
    pub levels: Vec<Level>,
    /// The most promising first.
    pub lookups: Vec<Lookup>,
    /// The searches that a text index could answer, in the order of their predicates.
    pub texts: Vec<TextLookup>,
    /// How many of the levels are wildcards that need not be read.
    pub wildcards: usize,
    /// How many of the levels State-Join takes.
    pub joined: usize,
}

/// A step that goes down, as a plan sees it.
#[derive(Clone, Debug)]
pub struct Level {
    /// `Child`, `Descendant` or `Attribute`.
    pub axis: Axis,
    /// Its nodes may lie at any depth below those of the level before. For attributes that is `//@a`.
    pub is_deep: bool,
    pub test: NodeTest,
    /// The predicates before the first that counts positions,
    pub conditions: Vec<Condition>,
    /// and the others. Only a last level has any.
    pub by_position: Vec<Expr>,
    /// The index of the step after it.
    pub next_step: usize,
}

impl Level {
    /// Whether one name list holds all the nodes that pass its test.
    pub fn has_list(&self) -> bool {
        let kind = if self.axis == Axis::Attribute { NodeKind::Attribute } else { NodeKind::Element };
        self.test.kind == Some(kind) && self.test.local.is_some() && self.test.uri.is_some()
    }
}

#[derive(Clone, Debug)]
pub enum Form {
    /// `a/@b`
    Exists(Vec<Level>),
    /// `a/@b >= 5`
    Compares(Vec<Level>, Comparison, Atomic),
    /// `contains(., "x")`
    Contains(Box<Finder<'static>>),
    Other,
}

/// A predicate on one stored node.
#[derive(Clone, Debug)]
pub struct Condition {
    pub predicate: Expr,
    pub form: Form,
}

impl Condition {
    /// The one step of `[a]`, `[@a]` or `[.//a]`.
    pub fn required_name(&self) -> Option<&Level> {
        match &self.form {
            Form::Exists(levels) if levels.len() == 1 => levels.first(),
            _ => None,
        }
    }

    pub fn is_direct(&self) -> bool {
        !matches!(self.form, Form::Other)
    }
}

/// The nodes at the end of `path` that have one of the values of `probe`.
#[derive(Clone, Debug)]
pub struct Key {
    /// It starts with the level that has the predicate, and ends with one that has a list.
    pub path: Vec<Level>,
    pub probe: Expr,
    /// `=` takes several values, and numbers. `eq` raises errors for those, which the evaluator reports.
    pub is_general: bool,
}

impl Key {
    pub fn leaf(&self) -> &Level {
        &self.path[self.path.len() - 1]
    }
}

/// The nodes at the end of `path` that match a search.
#[derive(Clone, Debug)]
pub struct TextKey {
    /// It starts with the level that has the predicate.
    pub path: Vec<Level>,
    pub search: Expr,
}

/// A node of the level must have at least one of the keys, if it is to meet one of the level's conditions.
#[derive(Debug)]
pub struct TextLookup {
    pub level: usize,
    pub condition: usize,
    pub keys: Vec<TextKey>,
    /// The condition asks for no more than that.
    pub is_exact: bool,
}

/// A node of the level must have at least one of the keys.
#[derive(Debug)]
pub struct Lookup {
    pub level: usize,
    pub keys: Vec<Key>,
}
