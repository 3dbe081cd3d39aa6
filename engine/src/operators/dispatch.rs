//! The three ways to evaluate an expression: for its items, for one atomic value, or for its truth.

use super::{Scope, stream};
use crate::expr::{Expr, Kind};
use crate::functions::Intrinsic;
use crate::item::{Buffer, Focus, Item, Items, Node, Sequence};
use crate::model::NodeKind;
use crate::value::{Arithmetic, Atomic, AtomicType};
use crate::{Class, Error, Result, steps};

/// Any expression, beside its operands and its loops.
const EXPRESSION_STEPS: usize = 2;

impl Scope {
    pub fn evaluate(&self, expr: &Expr, focus: Option<&Focus>) -> Result<Items> {
        match expr.at() {
            None => self.items_of(expr, focus),
            Some(_) => self.located(self.items_of(expr, focus), expr),
        }
    }

    fn items_of(&self, expr: &Expr, focus: Option<&Focus>) -> Result<Items> {
        steps::take(EXPRESSION_STEPS)?;
        match expr.kind() {
            Kind::Literal(value) => Ok(value.clone().into()),
            Kind::Local(slot, _) => Ok(self.get(*slot).into()),
            Kind::ContextItem => Focus::require(focus).map(|focus| focus.item.clone().into()),
            Kind::Global(number, _) => self.global(*number).map(Items::from),
            Kind::Root => {
                self.members(expr, focus, |_, _| Ok(Vec::new()))?.map_or_else(|| root(focus).map(Items::from), Ok)
            }
            Kind::Sequence(operands) if operands.is_empty() => Ok(Items::empty()),
            Kind::Sequence(_) => Ok(self.concatenate(expr, focus)),
            Kind::Range(first, last) => self.range(first, last, focus),
            Kind::Path(start, route) => self.path(expr, start, route, focus),
            Kind::Apply(input, step) => self.apply(input, step, focus),
            Kind::Map(input, mapping) => self.evaluate(input, focus).and_then(|items| self.map(items, mapping)),
            Kind::Filter(input, predicate) => {
                let members = self.members(input, focus, |scope, name| scope.needs_of_predicate(name, predicate))?;
                self.filter(members.map_or_else(|| self.evaluate(input, focus), Ok)?, predicate)
            }
            Kind::Union(operands) => self.union(operands, focus),
            Kind::Intersect(left, right) => self.sift(left, right, true, focus),
            Kind::Except(left, right) => self.sift(left, right, false, focus),
            Kind::And(_) | Kind::Or(_) | Kind::General(..) | Kind::InstanceOf(..) | Kind::Castable(..) => {
                self.truth(expr, focus).map(|truth| Atomic::Boolean(truth).into())
            }
            Kind::Cast(operand, to) if to.is_list() => {
                let mut members = Buffer::new(self.budget());
                to.cast(self.atomic(operand, focus)?, |member| members.push(member.into()))?;
                Ok(members.finish().into())
            }
            Kind::Value(..) | Kind::NodeOrder(..) | Kind::Arithmetic(..) | Kind::Sign { .. } | Kind::Cast(..) => {
                self.atomic(expr, focus).and_then(|value| Items::from(value).counted(self.budget()))
            }
            Kind::Call(function, arguments) => self.call_builtin(function, arguments, focus),
            Kind::UserCall { function, arguments, .. } => self.call_declared(*function, arguments, focus),
            Kind::FunctionItem(referent, captured) => self.function_item(referent, captured, focus).map(Items::from),
            Kind::DynamicCall(function, arguments) => self.call_dynamic(function, arguments, focus),
            Kind::If(..) | Kind::Switch(..) | Kind::Typeswitch(..) => self.evaluate(self.branch(expr, focus)?, focus),
            Kind::Try(body, catches) => self.attempt(body, catches, focus),
            Kind::Flwor(clauses, result) => self.flwor(expr, clauses, result, focus),
            Kind::Treat(operand, wanted) => self
                .hold(operand, focus)
                .and_then(|value| wanted.check(value, "XPDY0050", "the operand of \"treat as\"").map(Items::from)),
            Kind::Declared(operand, wanted) => self
                .hold(operand, focus)
                .and_then(|value| wanted.check(value, "XPTY0004", "the variable").map(Items::from)),
            Kind::Construct(constructor) => self.construct(constructor, focus),
            Kind::Transform { copies, modify, result, .. } => self.transform(copies, modify, result, focus),
            Kind::Invariant { value, memo } => self.invariant(value, *memo, focus),
            Kind::Join(join) => self.join(join, focus),
            Kind::Search(search) if search.is_score => {
                self.score(expr, search, focus).map(|score| Atomic::Double(score).into())
            }
            Kind::Search(_) => self.truth(expr, focus).map(|truth| Atomic::Boolean(truth).into()),
            Kind::Update(_) => unreachable!("the static rules keep updates away from where a value is needed"),
        }
    }

    /// Whether a predicate that is not positional holds for a node.
    pub fn test(&self, predicate: &Expr, node: &Node) -> Result<bool> {
        steps::take(2)?;
        self.truth(predicate, Some(&Focus::on(node.clone())))
    }

    /// The effective boolean value.
    pub(super) fn truth(&self, expr: &Expr, focus: Option<&Focus>) -> Result<bool> {
        self.located(self.truth_of(expr, focus), expr)
    }

    #[inline]
    fn truth_of(&self, expr: &Expr, focus: Option<&Focus>) -> Result<bool> {
        steps::take(EXPRESSION_STEPS)?;
        match expr.kind() {
            Kind::And(operands) => self.any_is(false, operands, focus).map(|found| !found),
            Kind::Or(operands) => self.any_is(true, operands, focus),
            Kind::General(comparison, left, right) => self.compare_general(*comparison, left, right, focus),
            Kind::InstanceOf(operand, wanted) => wanted.matches(&self.hold(operand, focus)?),
            Kind::Castable(operand, to) => {
                let mut items = self.evaluate(operand, focus)?.atomized();
                let value = items.next().transpose()?;
                Ok(items.next().transpose()?.is_none() && to.cast(value, |_| Ok(())).is_ok())
            }
            Kind::Search(search) if !search.is_score => self.contains_text(expr, search, focus),
            Kind::Path(..) => self.exists(expr, focus),
            Kind::Call(function, arguments) => match (function.properties.intrinsic, &arguments[..]) {
                (Some(Intrinsic::Not), [operand]) => self.truth(operand, focus).map(|truth| !truth),
                (Some(Intrinsic::Exists), [operand]) => self.exists(operand, focus),
                (Some(Intrinsic::Empty), [operand]) => self.exists(operand, focus).map(|found| !found),
                _ => self.call_builtin(function, arguments, focus)?.effective_boolean(),
            },
            _ => self.evaluate(expr, focus)?.effective_boolean(),
        }
    }

    fn any_is(&self, wanted: bool, operands: &[Expr], focus: Option<&Focus>) -> Result<bool> {
        for operand in operands {
            if self.truth(operand, focus)? == wanted {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The atomized value of an expression that may have at most one item.
    pub(super) fn atomic(&self, expr: &Expr, focus: Option<&Focus>) -> Result<Option<Atomic>> {
        match expr.at() {
            None => self.atomic_of(expr, focus),
            Some(_) => self.located(self.atomic_of(expr, focus), expr),
        }
    }

    fn atomic_of(&self, expr: &Expr, focus: Option<&Focus>) -> Result<Option<Atomic>> {
        match expr.kind() {
            Kind::Literal(value) => Ok(Some(value.clone())),
            Kind::Arithmetic(first, rest) => self.calculate(first, rest, focus),
            Kind::Sign { negates, operand } => {
                steps::take(2 * EXPRESSION_STEPS)?;
                let signed = if *negates { Atomic::negate } else { Atomic::unary_plus };
                self.atomic(operand, focus)?.as_ref().map(signed).transpose()
            }
            Kind::Cast(operand, to) if !to.is_list() => {
                steps::take(2 * EXPRESSION_STEPS)?;
                let mut result = None;
                to.cast(self.atomic(operand, focus)?, |value| {
                    result = Some(value);
                    Ok(())
                })
                .map(|()| result)
            }
            Kind::Value(comparison, left, right) => self.compare_values(*comparison, left, right, focus),
            Kind::NodeOrder(ordering, left, right) => self.compare_nodes(*ordering, left, right, focus),
            _ => self.evaluate(expr, focus)?.optional_atomic(),
        }
    }

    fn calculate(&self, first: &Expr, rest: &[(Arithmetic, Expr)], focus: Option<&Focus>) -> Result<Option<Atomic>> {
        steps::take(EXPRESSION_STEPS * rest.len())?;
        let Some(mut total) = self.atomic(first, focus)? else { return Ok(None) };
        let _first = self.waiting(Some(&total))?;
        for (operator, operand) in rest {
            let Some(operand) = self.atomic(operand, focus)? else { return Ok(None) };
            total = operator.apply(&total, &operand)?;
        }
        Ok(Some(total))
    }

    fn range(&self, first: &Expr, last: &Expr, focus: Option<&Focus>) -> Result<Items> {
        let bound = |expr| self.atomic(expr, focus)?.map(|value| value.convert(AtomicType::Integer)).transpose();
        let (Some(first), Some(last)) = (bound(first)?, bound(last)?) else { return Ok(Items::empty()) };
        if first.order(&last)?.is_gt() {
            return Ok(Items::empty());
        }
        let length = Arithmetic::Subtract.apply(&last, &first)?.as_i64().and_then(|span| span.checked_add(1));
        let length = length.ok_or_else(|| Error::new(Class::Limit, "a range has more than 2^63 integers"))? as usize;
        if let (Some(first), Some(_)) = (first.as_i64(), last.as_i64()) {
            return Ok(Sequence::range(first, length).into());
        }
        let offsets = Sequence::range(0, length).items().atomized();
        Ok(Items::lazy(offsets.map(move |offset| Arithmetic::Add.apply(&first, &offset?).map(Item::from))))
    }

    fn concatenate(&self, sequence: &Expr, focus: Option<&Focus>) -> Items {
        let (scope, sequence, focus) = (self.clone(), sequence.clone(), focus.cloned());
        let mut started = 0;
        flatten(move || {
            let Kind::Sequence(operands) = sequence.kind() else { return Ok(None) };
            started += 1;
            steps::take(2)?;
            operands.get(started - 1).map(|operand| scope.evaluate(operand, focus.as_ref())).transpose()
        })
    }
}

/// The items of each stream that `next_part` gives.
pub(super) fn flatten(next_part: impl FnMut() -> Result<Option<Items>> + 'static) -> Items {
    Items::chained(stream(next_part))
}

fn root(focus: Option<&Focus>) -> Result<Node> {
    let Item::Node(node) = &Focus::require(focus)?.item else {
        return Err(Error::xquery("XPTY0020", "a path that starts with \"/\" needs a node as the context item"));
    };
    steps::take(4)?;
    let root = node.root()?;
    if root.kind() != NodeKind::Document {
        return Err(Error::xquery("XPDY0050", "a path starts with \"/\", but the context node is in no document"));
    }
    Ok(root)
}
