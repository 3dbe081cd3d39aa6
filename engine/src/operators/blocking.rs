//! `order by` and `group by`: the clauses that must see every tuple before they give one.

use super::Scope;
use crate::expr::{Gathered, OrderKey, Slot};
use crate::item::{Buffer, Focus, Items, Sequence};
use crate::model::Charge;
use crate::value::{Atomic, AtomicType, Collation, Key};
use crate::{Result, interrupt, steps};
use foldhash::HashMap;
use std::cmp::Ordering;

/// What a saved value counts for against the budget, beside its text.
const CELL_BYTES: usize = 48;

/// Binds the next tuple of the stage before, if there is one.
type NextTuple<'a> = &'a mut dyn FnMut() -> Result<bool>;

/// Tuples that wait for their turn.
#[derive(Default)]
pub(super) struct Saved {
    slots: Vec<Slot>,
    /// A row of values for each tuple.
    values: Vec<Sequence>,
    /// The rows in the order of their turns, if that is not their own.
    order: Vec<usize>,
    turns: std::ops::Range<usize>,
    _charge: Option<Charge>,
}

impl Saved {
    /// The one tuple that binds nothing, from which a FLWOR starts.
    pub fn unit() -> Self {
        Self { turns: 0..1, ..Self::default() }
    }

    pub fn restore_next(&mut self, scope: &Scope) -> bool {
        let Some(turn) = self.turns.next() else { return false };
        let row = self.order.get(turn).copied().unwrap_or(turn);
        for (slot, value) in self.slots.iter().zip(&mut self.values[row * self.slots.len()..]) {
            scope.set(*slot, std::mem::take(value));
        }
        true
    }
}

/// Checks that the keys can be compared, and gives numbers one type, so that their order is total.
fn unify(keys: &mut [Option<Atomic>]) -> Result<()> {
    let mut present = keys.iter().flatten();
    if let Some(first) = present.next() {
        present.try_for_each(|key| first.order(key).map(drop))?;
    }
    let has = |wanted| keys.iter().flatten().any(|key| key.atomic_type() == wanted);
    if let Some(widest) = [AtomicType::Double, AtomicType::Float].into_iter().find(|wanted| has(*wanted)) {
        keys.iter_mut().flatten().try_for_each(|key| key.cast(widest).map(|promoted| *key = promoted))?;
    }
    Ok(())
}

fn compare(left: &Option<Atomic>, right: &Option<Atomic>, spec: &OrderKey) -> Ordering {
    let ordering = match (left, right) {
        (Some(left), Some(right)) if !left.is_nan() && !right.is_nan() => left.order(right).unwrap_or(Ordering::Equal),
        _ => {
            // The empty sequence is outermost, and NaN next to it.
            let rank = |key: &Option<Atomic>| key.as_ref().map(|key| !key.is_nan());
            if spec.empty_greatest { rank(right).cmp(&rank(left)) } else { rank(left).cmp(&rank(right)) }
        }
    };
    if spec.descending { ordering.reverse() } else { ordering }
}

/// The same order, if the one key is always a double and never NaN, as a score is.
fn order_of_doubles(keys: &[OrderKey], columns: &[Vec<Option<Atomic>>]) -> Option<Vec<usize>> {
    let ([spec], [column]) = (keys, columns) else { return None };
    let signed = |(row, key): (usize, &Option<Atomic>)| match key {
        // Adding zero takes the sign off a zero.
        Some(Atomic::Double(key)) if !key.is_nan() => Some((if spec.descending { -key } else { *key } + 0.0, row)),
        _ => None,
    };
    let mut rows = column.iter().enumerate().map(signed).collect::<Option<Vec<_>>>()?;
    rows.sort_by(|one, other| one.0.total_cmp(&other.0));
    Some(rows.into_iter().map(|(_, row)| row).collect())
}

/// What a group has gathered of one variable.
enum Members {
    Items(Buffer),
    Count(usize),
}

impl Scope {
    pub(super) fn order_by(
        &self,
        next: NextTuple<'_>,
        keys: &[OrderKey],
        carried: &[Slot],
        focus: Option<&Focus>,
    ) -> Result<Saved> {
        let mut columns = vec![Vec::new(); keys.len()];
        let (mut values, mut charge) = (Vec::new(), self.budget().charge());
        while next()? {
            for (spec, column) in keys.iter().zip(&mut columns) {
                let key = self.atomic(&spec.key, focus)?.map(|key| spec.collation.comparable(key));
                charge.add(CELL_BYTES + key.as_ref().map_or(0, Atomic::heap_bytes))?;
                column.push(key);
            }
            for &slot in carried {
                let value = self.get(slot);
                charge.add(value.get(0).map_or(CELL_BYTES, |first| first.weight()))?;
                values.push(value);
            }
        }
        for column in &columns {
            steps::sort(column.len(), column.iter().flatten().map(Atomic::compared_bytes).sum())?;
        }
        columns.iter_mut().try_for_each(|column| unify(column))?;
        let order = order_of_doubles(keys, &columns).unwrap_or_else(|| {
            let mut order: Vec<usize> = (0..columns[0].len()).collect();
            steps::uncounted(|| {
                order.sort_by(|&left, &right| {
                    interrupt::poll();
                    let mut orderings =
                        keys.iter().zip(&columns).map(|(spec, keys)| compare(&keys[left], &keys[right], spec));
                    orderings.find(|ordering| ordering.is_ne()).unwrap_or(Ordering::Equal)
                })
            });
            order
        });
        Ok(Saved { slots: carried.to_vec(), values, turns: 0..order.len(), order, _charge: Some(charge) })
    }

    /// Groups come in the order of their first tuples.
    pub(super) fn group_by(
        &self,
        next: NextTuple<'_>,
        keys: &[(Slot, Slot)],
        collations: &[Collation],
        gathered: &[Gathered],
    ) -> Result<Saved> {
        let mut numbers: HashMap<Vec<Option<Key>>, usize> = HashMap::default();
        let mut groups: Vec<(Vec<Option<Atomic>>, Vec<Members>)> = Vec::new();
        let (mut atomics, mut hashed, mut charge) = (Vec::new(), Vec::new(), self.budget().charge());
        while next()? {
            steps::take(8 + 2 * gathered.len())?;
            atomics.clear();
            for (from, _) in keys {
                atomics.push(Items::from(self.get(*from)).optional_atomic()?);
            }
            hashed.clear();
            hashed.extend(
                atomics.iter().zip(collations).map(|(key, by)| key.clone().map(|key| by.comparable(key).key())),
            );
            let number = numbers.get(&hashed).copied().unwrap_or(groups.len());
            if number == groups.len() {
                let text: usize = atomics.iter().flatten().map(Atomic::heap_bytes).sum();
                charge.add(text + 2 * CELL_BYTES * (1 + keys.len() + gathered.len()))?;
                numbers.insert(hashed.clone(), number);
                let members = gathered.iter().map(|variable| match variable.is_only_counted {
                    true => Members::Count(0),
                    false => Members::Items(Buffer::new(self.budget())),
                });
                groups.push((atomics.clone(), members.collect()));
            }
            for (variable, members) in gathered.iter().zip(&mut groups[number].1) {
                match (members, self.get(variable.from)) {
                    (Members::Items(items), value) => items.extend(value.into())?,
                    (Members::Count(count), value) => *count = count.saturating_add(value.len()).min(i64::MAX as usize),
                }
            }
        }
        let turns = 0..groups.len();
        let values = groups.into_iter().flat_map(|(atomics, members)| {
            let atomics = atomics.into_iter().map(|key| key.map(Sequence::from).unwrap_or_default());
            atomics.chain(members.into_iter().map(|members| match members {
                Members::Items(items) => items.finish(),
                // Any sequence of the right length will do.
                Members::Count(count) => Sequence::range(1, count),
            }))
        });
        let slots = keys.iter().map(|(_, to)| *to).chain(gathered.iter().map(|variable| variable.to)).collect();
        Ok(Saved { slots, values: values.collect(), order: Vec::new(), turns, _charge: Some(charge) })
    }
}
