//! The names that a document must have if a path is to find anything in it.

use crate::expr::{Expr, Kind, Step};
use crate::functions::Intrinsic;
use crate::model::NodeTest;

type Tests<'a> = Box<dyn Iterator<Item = &'a NodeTest> + 'a>;

/// Looking further into predicates would find little more.
const MOST_NESTING: usize = 4;

/// The tests of the steps and of the paths in their predicates, the last first.
pub fn required_names(steps: &[Step]) -> Tests<'_> {
    of_steps(steps, 0)
}

pub fn names_in_predicate(predicate: &Expr) -> Tests<'_> {
    of_predicate(predicate, 0)
}

fn of_steps(steps: &[Step], nesting: usize) -> Tests<'_> {
    Box::new(steps.iter().rev().flat_map(move |step| {
        step.predicates.iter().flat_map(move |predicate| of_predicate(predicate, nesting + 1)).chain([&step.test])
    }))
}

fn of_predicate(predicate: &Expr, nesting: usize) -> Tests<'_> {
    let of_operand = |operand| of_path(operand, nesting);
    match predicate.kind() {
        _ if nesting > MOST_NESTING => Box::new(std::iter::empty()),
        Kind::And(operands) => Box::new(operands.iter().flat_map(move |operand| of_predicate(operand, nesting + 1))),
        Kind::General(_, left, right) | Kind::Value(_, left, right) => {
            Box::new(of_operand(left).chain(of_operand(right)))
        }
        _ => of_operand(predicate.as_call(Intrinsic::Exists).and_then(<[Expr]>::first).unwrap_or(predicate)),
    }
}

/// Nothing unless it is a path in the context node's document.
fn of_path(path: &Expr, nesting: usize) -> Tests<'_> {
    match path.kind() {
        Kind::Path(start, route) if matches!(start.kind(), Kind::ContextItem | Kind::Root) => {
            of_steps(&route.steps, nesting)
        }
        _ => Box::new(std::iter::empty()),
    }
}
