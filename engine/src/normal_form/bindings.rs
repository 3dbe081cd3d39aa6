//! Passes over the variables of a FLWOR.

use super::{DEEPEST_REWRITTEN, Pass, Rewriter, replace};
use crate::expr::children::Role;
use crate::expr::{Clause, Expr, Kind, Slot, flwor_of};
use crate::functions::Intrinsic;
use crate::steps;

/// The passes take time that is quadratic in the clauses, so a longer FLWOR is left as it is.
const MOST_CLAUSES: usize = 64;

/// Whether a clause works on each tuple by itself.
pub(super) fn is_per_tuple(clause: &Clause) -> bool {
    matches!(clause, Clause::For(_) | Clause::Let(..) | Clause::Where(_))
}

fn is_grouped(slot: Slot, clauses: &[Clause]) -> bool {
    clauses.iter().any(|clause| {
        matches!(clause, Clause::GroupBy { keys, gathered, .. }
            if keys.iter().any(|(from, _)| *from == slot) || gathered.iter().any(|variable| variable.from == slot))
    })
}

/// Calls `visit` for each use of a variable, with the expression around it and whether all the way
/// down to it is in roles that `allows`.
pub(super) fn each_use(kind: &Kind, slot: Slot, allows: &dyn Fn(Role) -> bool, visit: &mut dyn FnMut(&Kind, bool)) {
    steps::count(4);
    kind.each_operand(&mut |operand, role| match operand.kind() {
        _ if !operand.facts().uses(slot) => {}
        Kind::Local(..) => visit(kind, allows(role)),
        inner => each_use(inner, slot, allows, &mut |parent, is_allowed| visit(parent, is_allowed && allows(role))),
    });
}

impl Rewriter {
    /// Puts `value` wherever `expr` uses the variable.
    pub(super) fn substitute(&mut self, expr: &mut Expr, slot: Slot, value: &Expr) {
        match expr.kind() {
            _ if !expr.facts().uses(slot) => {}
            Kind::Local(..) => *expr = value.clone(),
            _ => {
                expr.edit(|kind| kind.each_operand_mut(&mut |operand, _| self.substitute(operand, slot, value)));
                self.simplify_steps(expr);
            }
        }
    }

    pub(super) fn simplify_flwor(&mut self, expr: &mut Expr) {
        if !matches!(expr.kind(), Kind::Flwor(clauses, _) if clauses.len() <= MOST_CLAUSES) {
            return;
        }
        replace(expr, |mut flwor| {
            unnest(&mut flwor);
            // In this order, so that the loops of a branch stay behind the condition that guards them.
            lift_condition(&mut flwor);
            self.inline_lets(&mut flwor);
            self.count_groups(&mut flwor);
            let Kind::Flwor(mut clauses, result) = flwor else { return flwor.into() };
            self.push_conditions(&mut clauses, &result);
            match (&clauses[..], result.kind()) {
                ([], _) => result,
                ([Clause::For(only)], Kind::Local(slot, _))
                    if only.slot == *slot && only.declared.is_none() && !only.allows_empty =>
                {
                    only.source.clone()
                }
                _ => flwor_of(clauses, result),
            }
        });
    }

    fn inline_lets(&mut self, flwor: &mut Kind) {
        let mut index = 0;
        while let Kind::Flwor(clauses, _) = &*flwor
            && let Some(clause) = clauses.get(index)
        {
            index += 1;
            let Clause::Let(slot, value) = clause else { continue };
            if value.facts().height > DEEPEST_REWRITTEN || is_grouped(*slot, clauses) {
                continue;
            }
            let (slot, value) = (*slot, value.clone());
            let Kind::Flwor(clauses, result) = flwor else { return };
            let mut rest = Kind::Flwor(clauses.split_off(index), result.clone());
            let (mut uses, mut is_direct) = (0, true);
            each_use(&rest, slot, &|role| role == Role::Once, &mut |_, is_allowed| {
                (uses, is_direct) = (uses + 1, is_direct && is_allowed);
            });
            // New nodes are in document order as they are made, which shows unless they are only copied.
            if uses == 1 && is_direct && (!value.facts().is_creative || is_content(result, slot, false)) {
                rest.each_operand_mut(&mut |operand, _| self.substitute(operand, slot, &value));
                clauses.pop();
                index -= 1;
                self.note(Pass::InlineLet);
            }
            if let Kind::Flwor(later, new_result) = rest {
                clauses.extend(later);
                *result = new_result;
            }
        }
    }

    fn count_groups(&mut self, flwor: &mut Kind) {
        let Kind::Flwor(clauses, _) = &*flwor else { return };
        let mut counted = Vec::new();
        for clause in clauses {
            let Clause::GroupBy { gathered, .. } = clause else { continue };
            for variable in gathered.iter().filter(|variable| !is_grouped(variable.to, clauses)) {
                let mut is_only_counted = true;
                each_use(flwor, variable.to, &|_| true, &mut |parent, _| {
                    is_only_counted &= matches!(parent, Kind::Call(function, _) if function.is(Intrinsic::Count));
                });
                counted.extend(is_only_counted.then_some(variable.to));
            }
        }
        let Kind::Flwor(clauses, _) = flwor else { return };
        for clause in clauses {
            let Clause::GroupBy { gathered, .. } = clause else { continue };
            for variable in gathered.iter_mut().filter(|variable| counted.contains(&variable.to)) {
                variable.is_only_counted = true;
                self.note(Pass::CountGroups);
            }
        }
    }
}

/// Whether a variable is written straight into a constructor.
fn is_content(expr: &Expr, slot: Slot, is_inside: bool) -> bool {
    let is_inside = match expr.kind() {
        _ if !expr.facts().uses(slot) => return false,
        Kind::Local(..) => return is_inside,
        Kind::Construct(_) => true,
        Kind::Sequence(_) => is_inside,
        _ => return false,
    };
    let mut found = false;
    expr.kind().each_operand(&mut |operand, _| found |= is_content(operand, slot, is_inside));
    found
}

/// `return if (a) then b else ()` becomes `where a return b`. A second `if` must stay behind the first.
fn lift_condition(flwor: &mut Kind) {
    if let Kind::Flwor(clauses, result) = flwor
        && let Kind::If(condition, then, otherwise) = result.kind()
        && matches!(otherwise.kind(), Kind::Sequence(nothing) if nothing.is_empty())
        && !matches!(then.kind(), Kind::If(..))
    {
        clauses.push(Clause::Where(condition.clone()));
        *result = then.clone();
    }
}

/// `for $a in x return for $b in y return z` becomes one FLWOR.
fn unnest(flwor: &mut Kind) {
    if let Kind::Flwor(clauses, result) = flwor
        && let Kind::Flwor(inner, inner_result) = result.kind()
        && clauses.len() + inner.len() <= MOST_CLAUSES
        && (inner.iter().all(is_per_tuple) || clauses.iter().all(|clause| matches!(clause, Clause::Let(..))))
    {
        clauses.extend_from_slice(inner);
        *result = inner_result.clone();
    }
}
