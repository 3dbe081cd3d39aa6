//! `min` and `max` of the few values that lie beyond a bound from the index, or else at it.

use super::ranked::Ranked;
use crate::Result;
use crate::expr::{Clause, Expr, Kind, Route};
use crate::functions::{Builtin, Intrinsic};
use crate::item::{Focus, Items, Sequence};
use crate::operators::Scope;
use crate::plan::operand::{Operand, Resolved};
use crate::store::search::{Index, Scale};
use crate::value::Comparison;
use std::rc::Rc;

/// Those of the bounds that are tried. The outermost values may be of other paths, or of nodes that have changed.
const RANKS: [usize; 2] = [0, 128];

/// A path, and what gives at most one value for each of its nodes.
fn split(values: &Expr) -> Option<(Expr, Operand)> {
    let (nodes, mut operand) = match values.kind() {
        Kind::Path(..) => (values, Operand::of(&Kind::ContextItem.into())?),
        Kind::Call(function, arguments) if function.is(Intrinsic::Data) => return split(arguments.first()?),
        Kind::Apply(nodes, each) | Kind::Map(nodes, each) => (nodes, Operand::of(each)?),
        Kind::Flwor(clauses, each) => {
            let [Clause::For(binding)] = &clauses[..] else { return None };
            let resolve = |expr: &Expr| {
                matches!(expr.kind(), Kind::Local(slot, _) if *slot == binding.slot).then_some(Resolved::Origin)
            };
            let is_bare = !binding.allows_empty && binding.declared.is_none();
            (&binding.source, Operand::from_origin(each, &resolve).filter(|_| is_bare)?)
        }
        _ => return None,
    };
    let Kind::Path(start, route) = nodes.kind() else { return None };
    let further = if operand.is_single { Vec::new() } else { std::mem::take(&mut operand.steps) };
    Some((Kind::Path(start.clone(), Route::new([&route.steps[..], &further].concat())).into(), operand))
}

impl Scope {
    fn outermost(&self, values: &Expr, is_max: bool, focus: Option<&Focus>) -> Result<Option<(Sequence, Rc<Index>)>> {
        let ranked = split(values).map(|(nodes, operand)| Ranked::new(self, &nodes, operand, Scale::Number, focus));
        let Some(ranked) = ranked.transpose()?.flatten() else { return Ok(None) };
        let (within, mut last) = (if is_max { Comparison::Le } else { Comparison::Ge }, None);
        let values = |predicate, most| {
            self.map(ranked.nodes(vec![predicate])?, &ranked.operand.to_expr())?.slice(0, most).hold(self.budget())
        };
        for rank in RANKS {
            let bound = ranked.bound(is_max, rank)?;
            let Some(bound) = bound.filter(|bound| last.as_ref().is_none_or(|last| !bound.equals(last))) else { break };
            // This form takes in NaN, which wins.
            let beyond = Expr::call("not", vec![ranked.compared(within, &bound)]);
            if !ranked.serves(&beyond)? {
                break;
            }
            let mut found = values(beyond, usize::MAX)?;
            if found.is_empty() {
                found = values(
                    ranked.compared(within.flipped(), &bound),
                    if ranked.is_exact_at(&bound) { 1 } else { usize::MAX },
                )?;
            }
            if !found.is_empty() {
                return Ok(Some((found, ranked.index)));
            }
            last = Some(bound);
        }
        Ok(None)
    }

    /// If the call is of `min` or `max`, a few values with the same result, and the index that found them.
    pub fn extremes(
        &self,
        function: &Builtin,
        arguments: &[Expr],
        focus: Option<&Focus>,
    ) -> Result<Option<(Items, Rc<Index>)>> {
        let (Some(end @ (Intrinsic::Min | Intrinsic::Max)), [values]) = (function.properties.intrinsic, arguments)
        else {
            return Ok(None);
        };
        if !self.has_range_index()? {
            return Ok(None);
        }
        let found = self.unless_failing(self.outermost(values, end == Intrinsic::Max, focus))?.flatten();
        Ok(found.map(|(values, index)| (values.into(), index)))
    }
}
