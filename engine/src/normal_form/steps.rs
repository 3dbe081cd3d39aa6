//! Brings paths into the one flat form that index plans recognise.

use super::{DEEPEST_REWRITTEN, Pass, Rewriter, replace};
use crate::expr::{Expr, Kind, Route, Step};
use crate::functions::Intrinsic;
use crate::model::{Axis, NodeTest};

/// A longer conjunction stays one predicate, since each predicate is a level of nesting.
const MOST_SPLIT: usize = 16;

/// The expression as a predicate that cannot be taken for a position.
pub(super) fn as_condition(expr: Expr) -> Expr {
    if expr.facts().may_be_number() { Expr::call("boolean", vec![expr]) } else { expr }
}

/// The operands of an `and`, or the expression itself.
pub(super) fn conjuncts(expr: Expr) -> Vec<Expr> {
    match expr.kind() {
        Kind::And(operands) if operands.len() <= MOST_SPLIT => operands.clone(),
        _ => vec![expr],
    }
}

/// `a`, for `exists(a)`, `boolean(a)` and `not(empty(a))`.
fn tested_path(predicate: &Expr) -> Option<&Expr> {
    let negated = || predicate.as_call(Intrinsic::Not)?[0].as_call(Intrinsic::Empty);
    let arguments =
        predicate.as_call(Intrinsic::Exists).or_else(|| predicate.as_call(Intrinsic::Boolean)).or_else(negated)?;
    Some(&arguments[0]).filter(|path| matches!(path.kind(), Kind::Path(..)))
}

fn needs_tidying(predicate: &Expr) -> bool {
    tested_path(predicate).is_some() || (matches!(predicate.kind(), Kind::And(_)) && !predicate.facts().is_positional())
}

/// `[a and exists(b)]` becomes `[a][b]`.
fn tidied(predicate: Expr) -> Vec<Expr> {
    if !needs_tidying(&predicate) {
        return vec![predicate];
    }
    let parts = conjuncts(predicate).into_iter();
    parts.map(|part| tested_path(&part).cloned().unwrap_or_else(|| as_condition(part))).collect()
}

fn is_double_slash(first: &Step, second: &Step) -> bool {
    first.axis == Axis::DescendantOrSelf
        && first.test == NodeTest::default()
        && first.predicates.is_empty()
        && matches!(second.axis, Axis::Child | Axis::Descendant)
        && !second.is_positional()
}

impl Rewriter {
    /// Simplifies the top of an expression whose operands are simple already.
    pub(super) fn simplify_steps(&mut self, expr: &mut Expr) {
        let is_path = |expr: &Expr| matches!(expr.kind(), Kind::Path(..));
        match expr.kind() {
            _ if expr.facts().height > DEEPEST_REWRITTEN => {}
            Kind::General(_, left, right) | Kind::Value(_, left, right) if belongs_right(left, right) => {
                expr.edit(|kind| {
                    if let Kind::General(comparison, left, right) | Kind::Value(comparison, left, right) = kind {
                        *comparison = comparison.flipped();
                        std::mem::swap(left, right);
                    }
                });
            }
            Kind::Filter(input, predicate) if is_path(input) && !predicate.facts().is_positional() => {
                let (mut path, predicate) = (input.clone(), predicate.clone());
                path.edit(|kind| {
                    if let Kind::Path(_, route) = kind {
                        route.steps.last_mut().into_iter().for_each(|step| step.predicates.push(predicate.clone()));
                    }
                });
                *expr = path;
                self.simplify_steps(expr);
            }
            Kind::Filter(input, predicate) if needs_tidying(predicate) => {
                let parts = tidied(predicate.clone()).into_iter();
                *expr = parts.fold(input.clone(), |input, predicate| Kind::Filter(input, predicate).into());
            }
            Kind::Apply(input, step) => {
                if let Kind::Path(start, route) = step.kind()
                    && let Kind::ContextItem = start.kind()
                {
                    *expr = Kind::Path(input.clone(), Route::new(route.steps.clone())).into();
                    self.simplify_steps(expr);
                }
            }
            Kind::Path(start, route)
                if is_path(start)
                    || route.steps.iter().flat_map(|step| &step.predicates).any(needs_tidying)
                    || route.steps.windows(2).any(|pair| is_double_slash(&pair[0], &pair[1])) =>
            {
                replace(expr, |path| self.flat_path(path).into());
            }
            _ => {}
        }
    }

    fn flat_path(&mut self, path: Kind) -> Kind {
        let Kind::Path(mut start, mut route) = path else { return path };
        let steps = std::mem::take(&mut route.steps);
        if let Kind::Path(inner_start, inner_route) = start.kind() {
            (start, route) = (inner_start.clone(), inner_route.clone());
        }
        for mut step in steps {
            step.predicates = step.predicates.into_iter().flat_map(tidied).collect();
            if route.steps.pop_if(|previous| is_double_slash(previous, &step)).is_some() {
                step.axis = Axis::Descendant;
                self.note(Pass::DescendantStep);
            }
            route.steps.push(step);
        }
        Kind::Path(start, route)
    }
}

/// In a comparison, what depends on the context item goes left, and a literal right.
fn belongs_right(left: &Expr, right: &Expr) -> bool {
    let rank =
        |side: &Expr| (side.facts().uses_item, side.facts().uses_position, !matches!(side.kind(), Kind::Literal(_)));
    rank(left) < rank(right)
}
