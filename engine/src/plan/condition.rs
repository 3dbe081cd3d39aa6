//! A predicate on one stored node. The commonest forms are decided without the evaluator.

use super::level::Level;
use crate::item::Node;
use crate::model::NodeKind;
use crate::query::Scope;
use crate::query::expr::{Expr, Kind};
use crate::store::StoredNode;
use crate::value::{Atomic, Comparison};
use crate::{Result, steps};
use memchr::memmem::Finder;

#[derive(Clone, Debug)]
enum Form {
    /// `a/@b`
    Exists(Vec<Level>),
    /// `a/@b >= 5`
    Compares(Vec<Level>, Comparison, Atomic),
    /// `contains(., "x")`
    Contains(Box<Finder<'static>>),
    Other,
}

#[derive(Clone, Debug)]
pub(super) struct Condition {
    pub predicate: Expr,
    form: Form,
}

/// The levels of a relative path of bare names that meets no node twice.
fn plain_path(path: &Expr) -> Option<Vec<Level>> {
    if let Kind::Path(_, route) = path.kind()
        && route.steps.iter().any(|step| !step.predicates.is_empty())
    {
        return None;
    }
    let (levels, is_whole) = Level::of_relative(path)?;
    let is_plain = levels.iter().all(Level::has_list) && levels.iter().rev().skip(1).all(|level| !level.is_deep);
    (is_whole && is_plain).then_some(levels)
}

impl Form {
    fn of(predicate: &Expr) -> Option<Self> {
        match predicate.kind() {
            Kind::Path(..) => plain_path(predicate).map(Self::Exists),
            Kind::General(comparison, path, literal) if let Kind::Literal(value) = literal.kind() => {
                Some(Self::Compares(plain_path(path)?, *comparison, value.clone()))
            }
            Kind::Call(function, arguments) if function.name == "contains" => match &arguments[..] {
                [text, part] if let (Kind::ContextItem, Kind::Literal(part)) = (text.kind(), part.kind()) => {
                    Some(Self::Contains(Box::new(Finder::new(part.as_str()?).into_owned())))
                }
                _ => None,
            },
            _ => None,
        }
    }
}

fn any_along(node: &StoredNode, levels: &[Level], holds: &impl Fn(&StoredNode) -> Result<bool>) -> Result<bool> {
    let Some((level, rest)) = levels.split_first() else { return holds(node) };
    for next in level.below(node, level.is_deep) {
        steps::take(2)?;
        if any_along(&next?, rest, holds)? {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Condition {
    pub fn new(predicate: &Expr) -> Self {
        steps::count(40);
        Self { predicate: predicate.clone(), form: Form::of(predicate).unwrap_or(Form::Other) }
    }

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

    #[inline]
    pub fn holds(&self, node: &StoredNode, scope: &Scope) -> Result<bool> {
        match &self.form {
            Form::Exists(levels) => any_along(node, levels, &|_| Ok(true)),
            // The value of a comment or of a processing instruction is not untyped.
            Form::Compares(levels, comparison, value)
                if !matches!(node.kind(), NodeKind::Comment | NodeKind::ProcessingInstruction) =>
            {
                any_along(node, levels, &|node| match value.as_str() {
                    Some(value) => Ok(comparison.accepts(Some((*node.text()?).cmp(value)))),
                    None => comparison.general(&Atomic::untyped(node.string_value()?), value),
                })
            }
            Form::Contains(finder) => {
                let text = node.text()?;
                steps::take(text.len() / (2 * steps::SCANNED_BYTES)).map(|()| finder.find(text.as_bytes()).is_some())
            }
            _ => scope.test(&self.predicate, &Node::Stored(node.clone())),
        }
    }
}
