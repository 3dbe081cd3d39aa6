//! The first few of an `order by`, without sorting all.
//!
//! The index only suggests a bound. The nodes before the bound, and then those at it, are found by predicates, which
//! are right for any bound. A reader that wants more gets a further bound, and in the end the plain sort.

use super::ranked::Ranked;
use crate::Result;
use crate::expr::{Clause, Expr, For, Kind, OrderKey};
use crate::item::{Focus, Item, Items, Sequence};
use crate::operators::{Scope, stream};
use crate::plan::operand::{self, Conversion, Operand, Resolved};
use crate::store::search::{Index, Scale};
use crate::value::{Atomic, Collation, Comparison};
use std::rc::Rc;

/// The rank of the first bound, and by how much each next one is further.
const FIRST_RANK: usize = 16;
const GROWTH: usize = 8;

/// No bound is further than this share of the index.
const POSITIONS_PER_RANK: usize = 256;

/// A `for` and its `let`s, and the `order by` after them.
struct Sorting {
    binding: For,
    lets: Vec<Clause>,
    keys: Vec<OrderKey>,
    ranked: Ranked,
}

impl Sorting {
    fn of(scope: &Scope, clauses: &[Clause], focus: Option<&Focus>) -> Result<Option<Self>> {
        let [Clause::For(binding), rest @ ..] = clauses else { return Ok(None) };
        let (lets, rest) = rest.split_at(rest.iter().take_while(|clause| matches!(clause, Clause::Let(..))).count());
        let [Clause::OrderBy { keys, .. }, rest @ ..] = rest else { return Ok(None) };
        let is_bare = binding.position.is_none() && !binding.allows_empty && binding.declared.is_none();
        let is_blocking = |clause: &Clause| matches!(clause, Clause::OrderBy { .. } | Clause::GroupBy { .. });
        if !is_bare
            || rest.iter().any(is_blocking)
            || !keys.iter().all(|key| matches!(key.collation, Collation::Codepoint))
            || !scope.has_range_index()?
        {
            return Ok(None);
        }
        let values = || {
            lets.iter()
                .filter_map(|clause| if let Clause::Let(slot, value) = clause { Some((*slot, value)) } else { None })
        };
        let resolve = |expr: &Expr| match expr.kind() {
            Kind::Local(slot, _) if *slot == binding.slot => Some(Resolved::Origin),
            Kind::Local(slot, _) => values().find(|(own, _)| own == slot).map(|(_, value)| Resolved::As(value)),
            _ => None,
        };
        let ranked = |operand| Ranked::new(scope, &binding.source, operand, Scale::Text, focus);
        let Some(first) = Operand::from_origin(&keys[0].key, &resolve).map(ranked).transpose()?.flatten() else {
            return Ok(None);
        };
        // The plain sort evaluates these for all nodes, so none may fail for any.
        let is_key = |slot| keys.iter().any(|key| matches!(key.key.kind(), Kind::Local(own, _) if *own == slot));
        let unkeyed = values().filter(|(slot, _)| !is_key(*slot)).map(|(_, value)| (value, false));
        for (other, is_key) in keys[1..].iter().map(|key| (&key.key, true)).chain(unkeyed) {
            let Some(operand) = Operand::from_origin(other, &resolve) else { return Ok(None) };
            if !cannot_fail(&operand, is_key) && !ranked(operand)?.map_or(Ok(false), |other| other.never_fails())? {
                return Ok(None);
            }
        }
        Ok(Some(Self { binding: binding.clone(), lets: lets.to_vec(), keys: keys.clone(), ranked: first }))
    }

    fn sorted(&self, mut nodes: Items) -> Result<Items> {
        let Ranked { scope, focus, .. } = &self.ranked;
        let mut next = || {
            let Some(node) = nodes.next().transpose()? else { return Ok(false) };
            scope.set(self.binding.slot, Sequence::counted(node, scope.budget())?);
            for clause in &self.lets {
                if let Clause::Let(slot, value) = clause {
                    scope.set(*slot, scope.hold(value, focus.as_ref())?);
                }
            }
            Ok(true)
        };
        let (mut saved, slot) =
            (scope.order_by(&mut next, &self.keys, &[self.binding.slot], focus.as_ref())?, self.binding.slot);
        let scope = scope.clone();
        Ok(Items::lazy(stream(move || Ok(saved.restore_next(&scope).then(|| scope.get(slot).get(0)).flatten()))))
    }

    /// The comparison that holds for what comes first.
    fn before(&self) -> Comparison {
        if self.keys[0].descending { Comparison::Gt } else { Comparison::Lt }
    }

    /// For the nodes that come before a bound. Those without a key, or with NaN, may be the first.
    fn before_first(&self, bound: &Atomic) -> Expr {
        let not_before = if self.keys[0].descending { Comparison::Le } else { Comparison::Ge };
        match self.keys[0].descending == self.keys[0].empty_greatest {
            true => Expr::call("not", vec![self.ranked.compared(not_before, bound)]),
            false => self.ranked.compared(self.before(), bound),
        }
    }

    fn at(&self, bound: &Atomic) -> Result<Items> {
        let nodes =
            self.ranked.nodes([Comparison::Ge, Comparison::Le].map(|side| self.ranked.compared(side, bound)).into())?;
        if self.keys.len() == 1 && self.ranked.is_exact_at(bound) { Ok(nodes) } else { self.sorted(nodes) }
    }
}

fn cannot_fail(operand: &Operand, is_key: bool) -> bool {
    let levels =
        operand::levels_of(&operand.steps).filter(|levels| levels.iter().all(|level| level.conditions.is_empty()));
    !matches!(operand.conversion, Conversion::Cast(..))
        && levels.is_some_and(|levels| operand::has_one_node(&levels) || !(is_key || operand.is_single))
}

/// The nodes in order, part by part.
struct Parts {
    sorting: Sorting,
    part: Items,
    given: usize,
    rank: usize,
    /// `None` once the plain sort has taken over.
    bound: Option<Atomic>,
    /// Whether the part has the nodes at the bound, or else those before it.
    is_at_bound: bool,
}

impl Parts {
    fn next(&mut self) -> Result<Option<Item>> {
        loop {
            if let Some(node) = self.part.next() {
                self.given += 1;
                return node.map(Some);
            }
            let Some(bound) = self.bound.take() else { return Ok(None) };
            self.part = self.after(bound)?;
        }
    }

    fn after(&mut self, bound: Atomic) -> Result<Items> {
        let (sorting, ranked) = (&self.sorting, &self.sorting.ranked);
        self.is_at_bound = !self.is_at_bound;
        if self.is_at_bound {
            return sorting.at(self.bound.insert(bound));
        }
        while self.bound.is_none() && GROWTH * self.rank <= ranked.index.size() / POSITIONS_PER_RANK {
            self.rank *= GROWTH;
            let is_further = |next: &Atomic| sorting.before().value(&bound, next) == Ok(true);
            self.bound = ranked.bound(sorting.keys[0].descending, self.rank)?.filter(is_further);
        }
        match &self.bound {
            Some(next) => {
                let between =
                    vec![ranked.compared(sorting.before().flipped(), &bound), ranked.compared(sorting.before(), next)];
                sorting.sorted(ranked.nodes(between)?)
            }
            None => Ok(sorting.sorted(ranked.nodes(Vec::new())?)?.slice(self.given, usize::MAX)),
        }
    }
}

impl Scope {
    /// `None` for an error that the plain way is left to raise.
    pub(super) fn unless_failing<T>(&self, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error) if self.may_ignore(&error) => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    fn first_part(&self, clauses: &[Clause], focus: Option<&Focus>) -> Result<Option<Parts>> {
        let Some(sorting) = Sorting::of(self, clauses, focus)? else { return Ok(None) };
        let Some(bound) = sorting.ranked.bound(sorting.keys[0].descending, FIRST_RANK)? else { return Ok(None) };
        let predicate = sorting.before_first(&bound);
        if !sorting.ranked.serves(&predicate)? {
            return Ok(None);
        }
        let part = sorting.sorted(sorting.ranked.nodes(vec![predicate])?)?;
        Ok(Some(Parts { sorting, part, given: 0, rank: FIRST_RANK, bound: Some(bound), is_at_bound: false }))
    }

    /// The items of a FLWOR's first `for`, in the order of its one `order by`. `None` leaves them to the plain sort.
    pub(in crate::operators) fn in_order(&self, clauses: &[Clause], focus: Option<&Focus>) -> Result<Option<Items>> {
        let parts = self.unless_failing(self.first_part(clauses, focus))?.flatten();
        Ok(parts.map(|mut parts| Items::lazy(stream(move || parts.next()))))
    }

    /// The index that [`Scope::in_order`] takes its bounds from.
    pub fn order_index(&self, clauses: &[Clause], focus: Option<&Focus>) -> Result<Option<Rc<Index>>> {
        Ok(self.unless_failing(self.first_part(clauses, focus))?.flatten().map(|parts| parts.sorting.ranked.index))
    }
}
