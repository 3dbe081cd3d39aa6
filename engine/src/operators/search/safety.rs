//! Whether a predicate can raise an error. The text index may skip a node only if none that comes first can.

use crate::Result;
use crate::expr::{Expr, Kind, Step};
use crate::functions::Intrinsic;
use crate::operators::Scope;

/// A deeper predicate, or a variable with more values, is taken to be able to fail.
const DEEPEST: usize = 24;
const MOST_VALUES: usize = 64;

impl Scope {
    /// With any node as the context item.
    pub(in crate::operators) fn cannot_fail(&self, predicate: &Expr) -> Result<bool> {
        match predicate.kind() {
            _ if predicate.facts().height > DEEPEST => Ok(false),
            Kind::Literal(value) => Ok(value.is_numeric()),
            Kind::And(operands) | Kind::Or(operands) => all(operands, |operand| self.cannot_fail(operand)),
            Kind::General(_, left, right) => {
                all([left, right], |side| Ok(self.gives_nodes(side)? || self.gives_strings(side)?))
            }
            Kind::Search(search) if search.is_fixed() => {
                Ok(all([&search.input].into_iter().chain(&search.ignored), |path| self.gives_nodes(path))?
                    && self.tentative(self.prepared(predicate, search, None).map(Some))?.is_some())
            }
            Kind::Call(function, arguments) => match (function.properties.intrinsic, &arguments[..]) {
                (Some(Intrinsic::Last), _) => Ok(true),
                (Some(Intrinsic::Not | Intrinsic::Boolean), [operand]) => self.cannot_fail(operand),
                (Some(Intrinsic::Exists | Intrinsic::Empty), [operand]) => self.gives_nodes(operand),
                (Some(Intrinsic::Contains), [text, part]) => Ok(matches!(text.kind(), Kind::ContextItem)
                    && matches!(part.kind(), Kind::Literal(part) if part.as_str().is_some())),
                _ => Ok(false),
            },
            _ => self.gives_nodes(predicate),
        }
    }

    pub(in crate::operators) fn steps_cannot_fail(&self, steps: &[Step]) -> Result<bool> {
        all(steps.iter().flat_map(|step| &step.predicates), |predicate| self.cannot_fail(predicate))
    }

    fn gives_nodes(&self, expr: &Expr) -> Result<bool> {
        match expr.kind() {
            Kind::ContextItem => Ok(true),
            Kind::Path(start, route) => Ok(self.gives_nodes(start)? && self.steps_cannot_fail(&route.steps)?),
            Kind::Union(operands) => all(operands, |operand| self.gives_nodes(operand)),
            _ => Ok(false),
        }
    }

    fn gives_strings(&self, expr: &Expr) -> Result<bool> {
        match expr.kind() {
            Kind::Sequence(operands) => all(operands, |operand| self.gives_strings(operand)),
            Kind::Literal(_) | Kind::Local(..) | Kind::Global(..) => {
                let Some(values) = self.tentative(self.hold_at_most(expr, MOST_VALUES, None))? else {
                    return Ok(false);
                };
                Ok(values.items().atomized().all(|value| value.is_ok_and(|value| value.as_str().is_some())))
            }
            _ => Ok(false),
        }
    }
}

fn all<T>(things: impl IntoIterator<Item = T>, holds: impl FnMut(T) -> Result<bool>) -> Result<bool> {
    things.into_iter().map(holds).find(|held| *held != Ok(true)).unwrap_or(Ok(true))
}
