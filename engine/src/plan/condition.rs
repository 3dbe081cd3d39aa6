//! Recognising the forms of predicate that can be decided without the evaluator.

use crate::expr::plan::{Condition, Form, Level};
use crate::expr::{Expr, Kind};
use crate::functions::Intrinsic;
use memchr::memmem::Finder;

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
            Kind::Call(function, arguments) if function.is(Intrinsic::Contains) => match &arguments[..] {
                [text, part] if let (Kind::ContextItem, Kind::Literal(part)) = (text.kind(), part.kind()) => {
                    Some(Self::Contains(Box::new(Finder::new(part.as_str()?).into_owned())))
                }
                _ => None,
            },
            _ => None,
        }
    }
}

impl Condition {
    pub(super) fn new(predicate: &Expr) -> Self {
        Self { predicate: predicate.clone(), form: Form::of(predicate).unwrap_or(Form::Other) }
    }
}
