//! `score` variables. Each becomes a plain `let`, whose value scores the searches of the expression.
//!
//! ```text
//! for $l score $s in //l[. contains text "x"]
//! for $l in //l[. contains text "x"] let $s := $l ! (score of . contains text "x")
//! ```

use crate::Result;
use crate::expr::search::Search;
use crate::expr::{Clause, Expr, Kind, Offset, Route, Step};
use crate::functions::Intrinsic;
use crate::model::{Axis, NodeTest, QName};
use crate::stack;
use crate::syntax::Parser;
use crate::value::{Arithmetic, Atomic};

/// Searches that lie deeper in an expression do not count for its score.
const DEEPEST: usize = 16;

/// Where a scored expression starts, and how many expressions the statement had before it.
pub struct Scored {
    pub name: QName,
    at: Offset,
    expressions: usize,
}

impl Parser<'_> {
    /// `score $name`, if it comes next.
    pub fn score_variable(&mut self) -> Result<Option<Scored>> {
        if !self.sees_full_text(&["score", "$"]) {
            return Ok(None);
        }
        let at = self.at;
        self.expect("score")?;
        Ok(Some(Scored { name: self.variable_name()?, at, expressions: self.expressions }))
    }

    /// The clause of `let score $name := condition`.
    pub fn let_score(&mut self, scored: Scored, condition: &Expr) -> Result<Clause> {
        self.score_clause(scored, stack::with_room(DEEPEST, || of_condition(condition, 0)))
    }

    /// The clause that follows `for $item score $name in source`.
    pub fn for_score(&mut self, scored: Scored, item: Expr, source: &Expr) -> Result<Clause> {
        self.score_clause(scored, stack::with_room(DEEPEST, || of_member(source, 0).map(|score| best(item, score))))
    }

    fn score_clause(&mut self, scored: Scored, score: Option<Expr>) -> Result<Clause> {
        // The score repeats parts of the expression at each of its levels, and scores may nest.
        self.expressions += DEEPEST * (self.expressions - scored.expressions);
        if score.is_none() {
            self.note(scored.at, "XPST0003", "a score needs \"contains text\" in its own expression or its predicates");
        }
        let score = self.counted(score.unwrap_or_else(zero))?;
        Ok(Clause::Let(self.bind(scored.name)?, score))
    }
}

fn zero() -> Expr {
    Kind::Literal(Atomic::Double(0.0)).into()
}

/// The highest score with any of the items as the focus.
fn best(items: Expr, score: Expr) -> Expr {
    match score.kind() {
        Kind::Search(search) if let Some(input) = moved_input(search, &items) => {
            Kind::Search(Box::new(Search { input, ..(**search).clone() })).into()
        }
        _ => highest(vec![Kind::Map(items, score).into()]),
    }
}

/// The search's input from each of the items, if nothing else in it needs them as the focus.
fn moved_input(search: &Search, items: &Expr) -> Option<Expr> {
    match search.input.kind() {
        _ if !search.is_fixed() || search.ignored.is_some() => None,
        Kind::ContextItem => Some(items.clone()),
        Kind::Path(start, route) if matches!(start.kind(), Kind::ContextItem) => {
            Some(Kind::Path(items.clone(), route.clone()).into())
        }
        _ => None,
    }
}

fn highest(scores: Vec<Expr>) -> Expr {
    Expr::call("max", vec![Kind::Sequence([vec![zero()], scores].concat()).into()])
}

fn mean(scores: impl Iterator<Item = Expr>) -> Option<Expr> {
    let mut scores: Vec<_> = scores.collect();
    if scores.len() <= 1 {
        return scores.pop();
    }
    let (count, first) = (Kind::Literal(Atomic::Double(scores.len() as f64)).into(), scores.remove(0));
    let rest = scores.into_iter().map(|score| (Arithmetic::Add, score)).chain([(Arithmetic::Divide, count)]);
    Some(Kind::Arithmetic(first, rest.collect()).into())
}

/// The score of a condition, which is 0 if it is false. `None` if it has no search.
fn of_condition(condition: &Expr, depth: usize) -> Option<Expr> {
    let of_each = |operands: &[Expr]| mean(operands.iter().filter_map(|operand| of_condition(operand, depth + 1)));
    match condition.kind() {
        _ if depth == DEEPEST => None,
        Kind::Search(search) => Some(Kind::Search(Box::new(Search { is_score: true, ..(**search).clone() })).into()),
        Kind::And(operands) if condition.facts().is_positional() => of_each(operands),
        Kind::And(operands) => Some(Kind::If(condition.clone(), of_each(operands)?, zero()).into()),
        Kind::Or(operands) => of_each(operands),
        Kind::Call(function, arguments) if function.is(Intrinsic::Exists) || function.is(Intrinsic::Boolean) => {
            of_each(arguments)
        }
        _ => of_member(condition, depth + 1).map(|score| best(condition.clone(), score)),
    }
}

/// The score of the context item, which is one of those of `source`.
fn of_member(source: &Expr, depth: usize) -> Option<Expr> {
    match source.kind() {
        _ if depth >= DEEPEST => None,
        Kind::Filter(input, predicate) => {
            mean(of_member(input, depth + 1).into_iter().chain(of_condition(predicate, depth + 1)))
        }
        Kind::Path(start, route) => of_steps(start, &route.steps, depth + 1),
        Kind::Union(all) | Kind::Sequence(all) => {
            let scores: Vec<_> = all.iter().filter_map(|one| of_member(one, depth + 1)).collect();
            (!scores.is_empty()).then(|| highest(scores))
        }
        Kind::Intersect(left, _) | Kind::Except(left, _) => of_member(left, depth + 1),
        Kind::Apply(_, last) => of_member(last, depth + 1),
        _ => None,
    }
}

/// A node that a step has led to from a hit has the score of the best such hit.
fn of_steps(start: &Expr, steps: &[Step], depth: usize) -> Option<Expr> {
    let Some((last, earlier)) = steps.split_last() else { return of_member(start, depth) };
    if depth >= DEEPEST {
        return None;
    }
    let own = last.predicates.iter().filter_map(|predicate| of_condition(predicate, depth + 1));
    let inherited = of_steps(start, earlier, depth + 1).map(|score| {
        let test = earlier.last().map_or_else(NodeTest::default, |step| step.test.clone());
        let is_from_attribute = earlier.last().is_some_and(|step| step.axis == Axis::Attribute);
        let axis = if is_from_attribute && last.axis == Axis::Parent { Axis::Attribute } else { opposite(last.axis) };
        let back = Route::new(vec![Step { axis, test, predicates: Vec::new() }]);
        best(Kind::Path(Kind::ContextItem.into(), back).into(), score)
    });
    mean(own.chain(inherited))
}

fn opposite(axis: Axis) -> Axis {
    match axis {
        Axis::Child | Axis::Attribute => Axis::Parent,
        Axis::Parent => Axis::Child,
        Axis::Descendant => Axis::Ancestor,
        Axis::Ancestor => Axis::Descendant,
        Axis::DescendantOrSelf => Axis::AncestorOrSelf,
        Axis::AncestorOrSelf => Axis::DescendantOrSelf,
        Axis::FollowingSibling => Axis::PrecedingSibling,
        Axis::PrecedingSibling => Axis::FollowingSibling,
        Axis::Following => Axis::Preceding,
        Axis::Preceding => Axis::Following,
        Axis::Itself => Axis::Itself,
    }
}
