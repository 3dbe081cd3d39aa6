//! Moves the conditions of a FLWOR into predicates on its bindings, where plans and joins see them.
//!
//! ```text
//! FOR $book in /root/book, $title = $book/title WHERE $title = "Algebra"
//! FOR $book in /root/book, $title = $book/title[. = "Algebra"]                       where to predicate
//! FOR $book in /root/book[title = "Algebra"], $title = $book/title[. = "Algebra"]    semi-join
//! ```

use super::bindings::{each_use, is_per_tuple};
use super::steps::{as_condition, conjuncts};
use super::{DEEPEST_REWRITTEN, Pass, Rewriter, Target};
use crate::expr::children::Role;
use crate::expr::{Clause, Expr, For, Kind, Route, Slot, Step};
use crate::value::Comparison;

/// Whether dropping items from the source changes nothing but which tuples there are.
fn takes_predicates(binding: &For) -> bool {
    let is_bare = binding.position.is_none() && !binding.allows_empty && binding.declared.is_none();
    is_bare && binding.source.facts().height <= DEEPEST_REWRITTEN
}

/// A literal, a variable or a path of bare steps from one: nothing that a condition would guard.
fn is_plain(operand: &Expr) -> bool {
    match operand.kind() {
        _ if operand.facts().height > DEEPEST_REWRITTEN / 4 => false,
        Kind::Literal(_) | Kind::Local(..) | Kind::Global(..) | Kind::ContextItem => true,
        Kind::Path(start, route) => is_plain(start) && route.steps.iter().all(|step| step.predicates.is_empty()),
        _ => false,
    }
}

/// Whether a condition may be tested ahead of those written before it.
fn may_overtake(condition: &Expr) -> bool {
    matches!(condition.kind(), Kind::General(_, left, right) if is_plain(left) && is_plain(right))
}

/// The last clause that binds one of these variables, if only per-tuple clauses follow it.
fn last_binder(clauses: &[Clause], variables: &[Slot]) -> Option<usize> {
    let index = clauses.iter().rposition(|clause| variables.iter().any(|slot| clause.binds(*slot)))?;
    clauses[index..].iter().all(is_per_tuple).then_some(index)
}

impl Rewriter {
    pub(super) fn push_conditions(&mut self, clauses: &mut Vec<Clause>, result: &Expr) {
        // Where each condition so far is tested. One that stayed behind may guard the next.
        let mut last_test = 0;
        let mut bypassed = Vec::new();
        for clause in std::mem::take(clauses) {
            let Clause::Where(condition) = clause else {
                clauses.push(clause);
                continue;
            };
            for condition in conjuncts(condition) {
                let earliest = if may_overtake(&condition) { 0 } else { last_test };
                let tested_at =
                    self.push_condition(clauses, &condition, earliest, &mut bypassed).unwrap_or_else(|| {
                        clauses.push(Clause::Where(condition));
                        clauses.len() - 1
                    });
                last_test = last_test.max(tested_at);
            }
        }
        for index in (0..clauses.len()).rev() {
            self.semi_join(&mut clauses[..=index]);
        }
        for slot in bypassed {
            let mut is_used = result.facts().uses(slot) || !clauses.iter().all(is_per_tuple);
            clauses.iter().for_each(|clause| clause.each_operand(|operand| is_used |= operand.facts().uses(slot)));
            clauses.retain(|clause| is_used || !clause.binds(slot));
        }
    }

    /// Whether a condition means the same with the items of `source` as its focus.
    fn fits_focus(&mut self, condition: &Expr, source: &Expr) -> bool {
        let facts = condition.facts();
        if facts.uses_item || facts.uses_position || facts.uses_size {
            return false;
        }
        // In a collection, `/` is all documents outside a predicate and one document inside.
        let keeps_root = self.target == Target::Document
            && matches!(source.kind(), Kind::Path(start, _) if matches!(start.kind(), Kind::Root | Kind::ContextItem));
        self.assumes_document |= facts.uses_root && keeps_root;
        keeps_root || !facts.uses_root
    }

    /// Gives the clause that took the condition. Notes each `let` that it no longer needs in `bypassed`.
    fn push_condition(
        &mut self,
        clauses: &mut [Clause],
        condition: &Expr,
        earliest: usize,
        bypassed: &mut Vec<Slot>,
    ) -> Option<usize> {
        let mut condition = condition.clone();
        loop {
            let index = last_binder(clauses, &condition.facts().variables).filter(|index| *index >= earliest)?;
            match &mut clauses[index] {
                Clause::Let(slot, value) if is_plain(value) && !value.facts().uses_focus() => {
                    self.substitute(&mut condition, *slot, value);
                    bypassed.push(*slot);
                }
                Clause::For(binding) if takes_predicates(binding) && self.fits_focus(&condition, &binding.source) => {
                    let mut keeps_focus = true;
                    each_use(condition.kind(), binding.slot, &|role| role != Role::PerItem, &mut |_, is_allowed| {
                        keeps_focus &= is_allowed;
                    });
                    if !keeps_focus {
                        return None;
                    }
                    self.substitute(&mut condition, binding.slot, &Kind::ContextItem.into());
                    self.add_predicate(binding, as_condition(condition), Pass::WhereToPredicate);
                    return Some(index);
                }
                _ => return None,
            }
        }
    }

    fn add_predicate(&mut self, binding: &mut For, predicate: Expr, pass: Pass) {
        binding.source = Kind::Filter(binding.source.clone(), predicate).into();
        self.simplify_steps(&mut binding.source);
        self.note(pass);
    }

    /// If the last clause looks for a value below an earlier variable, that one needs to have it.
    fn semi_join(&mut self, clauses: &mut [Clause]) {
        let Some((Clause::For(inner), earlier)) = clauses.split_last_mut() else { return };
        let Kind::Path(start, route) = inner.source.kind() else { return };
        let Kind::Local(outer_slot, _) = start.kind() else { return };
        let Some(predicate) = existence_test(&route.steps).filter(|_| !inner.allows_empty) else { return };
        if !predicate.facts().uses(*outer_slot)
            && let Some(index) = last_binder(earlier, &inner.source.facts().variables)
            && let Clause::For(outer) = &mut earlier[index]
            && outer.slot == *outer_slot
            && takes_predicates(outer)
        {
            self.add_predicate(outer, predicate, Pass::SemiJoin);
        }
    }
}

/// A predicate that holds wherever the steps find something, if they look for a value.
fn existence_test(steps: &[Step]) -> Option<Expr> {
    let is_equality =
        |predicate: &Expr| matches!(predicate.kind(), Kind::General(Comparison::Eq, ..)) && may_overtake(predicate);
    let found = steps.iter().position(|step| !step.predicates.is_empty())?;
    // Leaving out other predicates makes the test weaker, never wrong.
    let Kind::General(_, key, value) = steps[found].predicates.iter().find(|predicate| is_equality(predicate))?.kind()
    else {
        return None;
    };
    let mut route = steps[..=found].to_vec();
    route[found].predicates.clear();
    match key.kind() {
        _ if value.facts().uses_focus() => return None,
        Kind::ContextItem => {}
        Kind::Path(start, rest) if matches!(start.kind(), Kind::ContextItem) => route.extend_from_slice(&rest.steps),
        _ => return None,
    }
    let path = Kind::Path(Kind::ContextItem.into(), Route::new(route)).into();
    Some(Kind::General(Comparison::Eq, path, value.clone()).into())
}
