//! Building a FLWOR, with the variables that are live across its blocking clauses.

use super::{Clause, Expr, Kind, Slot};
use std::collections::BTreeSet;

/// A FLWOR whose `order by` and `group by` save only the variables that are used after them.
pub fn flwor_of(mut clauses: Vec<Clause>, result: Expr) -> Expr {
    if clauses.iter().any(|clause| matches!(clause, Clause::OrderBy { .. } | Clause::GroupBy { .. })) {
        let mut own = BTreeSet::new();
        clauses.iter().for_each(|clause| clause.each_binding(|slot| own.extend([slot])));
        let mut needed: BTreeSet<Slot> = result.facts().variables.iter().copied().collect();
        for clause in clauses.iter_mut().rev() {
            match clause {
                Clause::OrderBy { carried, .. } => *carried = needed.intersection(&own).copied().collect(),
                Clause::GroupBy { keys, gathered, .. } => {
                    gathered.retain(|variable| needed.contains(&variable.to));
                    needed.extend(
                        keys.iter().map(|(from, _)| *from).chain(gathered.iter().map(|variable| variable.from)),
                    );
                }
                _ => {}
            }
            clause.each_binding(|slot| needed.retain(|other| *other != slot));
            clause.each_operand(|operand| needed.extend(&operand.facts().variables));
        }
    }
    Kind::Flwor(clauses, result).into()
}
