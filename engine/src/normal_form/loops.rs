//! Finds the work that a loop repeats: invariants, and joins.
//!
//! The choices here affect only speed. At run time a kept value is checked against the variables
//! that it came from.

use super::{Pass, Rewriter};
use crate::expr::children::Role;
use crate::expr::facts::Facts;
use crate::expr::{Clause, Expr, Join, Kind, Route, Slot};
use crate::functions::Intrinsic;
use crate::value::Comparison;

/// The innermost loop around an expression.
#[derive(Clone, Copy)]
struct Loop<'a> {
    /// The variables that stay the same from turn to turn, in order.
    steady: &'a [Slot],
    moves_focus: bool,
}

impl Loop<'_> {
    fn keeps_variables(self, facts: &Facts) -> bool {
        facts.variables.iter().all(|slot| self.steady.binary_search(slot).is_ok())
    }

    fn keeps(self, facts: &Facts) -> bool {
        let follows_focus = facts.uses_position || facts.uses_size || (self.moves_focus && facts.uses_item);
        self.keeps_variables(facts) && !follows_focus && !facts.is_creative
    }

    /// The key, the operator and the probe, if a predicate compares what stays with what changes.
    fn join_condition(self, predicate: &Expr) -> Option<(&Expr, Comparison, &Expr)> {
        let (Kind::General(operator, key, probe) | Kind::Value(operator, key, probe)) = predicate.kind() else {
            return None;
        };
        let is_key = key.facts().uses_item && !predicate.facts().is_positional() && self.keeps_variables(key.facts());
        let is_probe = !probe.facts().uses_focus() && !self.keeps_variables(probe.facts());
        (is_key && is_probe && *operator != Comparison::Ne).then_some((key, *operator, probe))
    }
}

impl Rewriter {
    /// A function's body is repeated, with new values for its parameters.
    pub(super) fn optimize_loops(&mut self, expr: &mut Expr, is_repeated: bool) {
        self.visit(expr, is_repeated.then_some(Loop { steady: &[], moves_focus: false }));
    }

    fn new_memo(&mut self, pass: Pass) -> usize {
        self.note(pass);
        self.memos += 1;
        self.memos - 1
    }

    fn visit(&mut self, expr: &mut Expr, around: Option<Loop<'_>>) {
        crate::interrupt::poll();
        if !expr.facts().is_costly {
            return;
        }
        if let Some(around) = around {
            if around.keeps(expr.facts()) && !matches!(expr.kind(), Kind::Sequence(_)) {
                self.visit(expr, None);
                *expr = Kind::Invariant { value: expr.clone(), memo: self.new_memo(Pass::HoistInvariant) }.into();
                return;
            }
            if let Some(joined) = self.as_join(expr, around) {
                *expr = joined;
                return;
            }
        }
        let outer_variables = expr.facts().variables.clone();
        expr.edit(|kind| match kind {
            Kind::Flwor(clauses, result) => self.visit_flwor(clauses, result, outer_variables, around),
            Kind::Call(function, arguments) if function.is(Intrinsic::Count) => {
                self.visit(&mut arguments[0], around);
                arguments[0].edit(|counted| {
                    if let Kind::Join(join) = counted {
                        join.is_only_counted = true;
                    }
                });
            }
            _ => kind.each_operand_mut(&mut |operand, role| match role {
                Role::PerItem => self.visit(operand, Some(Loop { steady: &outer_variables, moves_focus: true })),
                _ => self.visit(operand, around),
            }),
        });
    }

    fn visit_flwor(
        &mut self,
        clauses: &mut [Clause],
        result: &mut Expr,
        mut bound: Vec<Slot>,
        around: Option<Loop<'_>>,
    ) {
        let mut steady: Option<Vec<Slot>> = None;
        let mut visit = |operand: &mut Expr, steady: &Option<Vec<Slot>>| {
            self.visit(operand, steady.as_deref().map(|steady| Loop { steady, moves_focus: false }).or(around));
        };
        for clause in clauses {
            clause.each_operand_mut(|operand| visit(operand, &steady));
            if let Clause::For(_) | Clause::Window(_) = clause {
                bound.sort_unstable();
                steady = Some(bound.clone());
            }
            clause.each_binding(|slot| bound.push(slot));
        }
        visit(result, &steady);
    }

    fn as_join(&mut self, expr: &Expr, around: Loop<'_>) -> Option<Expr> {
        let (start, route) = match expr.kind() {
            Kind::Filter(source, predicate) => return self.join(source.clone(), predicate, expr.clone(), around),
            Kind::Path(start, route) => (start, route),
            _ => return None,
        };
        // The path is cut after the first predicate that changes.
        let changes = |predicate: &Expr| !around.keeps_variables(predicate.facts());
        let step = route.steps.iter().position(|step| step.predicates.iter().any(changes))?;
        let predicates = &route.steps[step].predicates;
        let cut = predicates.iter().position(changes)?;
        if predicates[cut..].iter().any(|predicate| predicate.facts().is_positional()) {
            return None;
        }
        let path_with = |count: usize| {
            let mut head = route.clone();
            head.steps.truncate(step + 1);
            head.steps[step].predicates.truncate(count);
            Expr::from(Kind::Path(start.clone(), head))
        };
        let mut joined = self.join(path_with(cut), &predicates[cut], path_with(cut + 1), around)?;
        for predicate in &predicates[cut + 1..] {
            joined = Kind::Filter(joined, predicate.clone()).into();
        }
        let rest = &route.steps[step + 1..];
        Some(if rest.is_empty() { joined } else { Kind::Path(joined, Route::new(rest.to_vec())).into() })
    }

    fn join(&mut self, source: Expr, predicate: &Expr, plain: Expr, around: Loop<'_>) -> Option<Expr> {
        let (key, operator, probe) = around.join_condition(predicate).filter(|_| around.keeps(source.facts()))?;
        let memo = self.new_memo(if operator == Comparison::Eq { Pass::HashJoin } else { Pass::SortedJoin });
        let (key, probe, is_general) = (key.clone(), probe.clone(), matches!(predicate.kind(), Kind::General(..)));
        Some(
            Kind::Join(Box::new(Join {
                source,
                key,
                operator,
                is_general,
                probe,
                plain,
                is_only_counted: false,
                memo,
            }))
            .into(),
        )
    }
}
