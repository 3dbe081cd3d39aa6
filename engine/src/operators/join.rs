//! Value joins: `source[key = probe]` in a loop, answered from a table of the source by its keys.
//!
//! Equality uses a hash table, and an inequality a sorted one. Whatever a table cannot answer
//! exactly as the comparison would, errors included, is left to the plain expression.

use super::Scope;
use super::memo::{KEY_BYTES, Kept, MOST_KEPT_ITEMS};
use crate::expr::{Join, Kind};
use crate::item::{Focus, Item, Items, Node, Sequence};
use crate::model::Charge;
use crate::value::{Atomic, AtomicType, Comparison, Key};
use crate::{Result, interrupt, steps};
use foldhash::HashMap;
use std::cell::OnceCell;
use std::cmp::Ordering;
use std::rc::Rc;

/// A lookup in an inverted list, or a node that it finds, costs about as much as putting so many items into a table.
const ITEMS_PER_LOOKUP: usize = 32;

/// The same for a collection, where each item may be a document to open.
const DOCUMENTS_PER_SEARCH: usize = 4;
const MOST_SEARCHES: usize = 1024;

/// A key, and the position in the source of an item that has it.
type Entry = (Atomic, usize);

enum Index {
    Hashed(HashMap<Key, Vec<usize>>),
    Sorted(Vec<Entry>),
}

pub(super) struct Table {
    source: Sequence,
    entries: Vec<Entry>,
    /// No item has two keys, so one probe finds none twice.
    has_single_keys: bool,
    as_given: OnceCell<Option<Index>>,
    as_numbers: OnceCell<Option<Index>>,
    _charge: Charge,
}

/// The value as a double, if that changes none of its comparisons.
fn as_number(value: &Atomic, is_general: bool) -> Option<Atomic> {
    const EXACT_DIGITS: u128 = 10u128.pow(15);
    /// Much smaller doubles have fewer digits.
    const NORMAL_SCALE: u32 = 300;
    match value.as_decimal() {
        Some(exact)
            if exact
                .parts()
                .is_some_and(|(mantissa, scale)| mantissa.unsigned_abs() < EXACT_DIGITS && scale <= NORMAL_SCALE) =>
        {
            value.as_f64().map(Atomic::Double)
        }
        _ if value.is(AtomicType::Double) || (is_general && value.is_untyped()) => value.cast(AtomicType::Double).ok(),
        _ => None,
    }
}

/// Whether two values that are no numbers compare without a cast.
fn are_alike(left: &Atomic, right: &Atomic) -> bool {
    let is_text = |value: &Atomic| value.as_str().is_some();
    (is_text(left) && is_text(right)) || (left.atomic_type() == right.atomic_type() && !left.is_numeric())
}

impl Index {
    fn new(mut entries: Vec<Entry>, operator: Comparison) -> Option<Self> {
        entries.retain(|(key, _)| !key.is_nan());
        if operator == Comparison::Eq {
            let mut hashed: HashMap<Key, Vec<usize>> = HashMap::default();
            entries.iter().for_each(|(key, position)| hashed.entry(key.key()).or_default().push(*position));
            return Some(Self::Hashed(hashed));
        }
        entries.first().map_or(Ok(Ordering::Equal), |(key, _)| key.order(key)).ok()?;
        steps::sort(entries.len(), entries.iter().map(|(key, _)| key.compared_bytes()).sum()).ok()?;
        steps::uncounted(|| {
            entries.sort_by(|left, right| {
                interrupt::poll();
                left.0.order(&right.0).unwrap_or(Ordering::Equal)
            })
        });
        Some(Self::Sorted(entries))
    }

    fn find(&self, operator: Comparison, probe: &Atomic, found: &mut Vec<usize>) {
        match self {
            _ if probe.is_nan() => {}
            Self::Hashed(hashed) => found.extend(hashed.get(&probe.key()).into_iter().flatten()),
            Self::Sorted(entries) => {
                let accepts = |(key, _): &Entry| operator.accepts(key.order(probe).ok());
                let run = match operator {
                    Comparison::Lt | Comparison::Le => &entries[..entries.partition_point(accepts)],
                    _ => &entries[entries.partition_point(|entry| !accepts(entry))..],
                };
                found.extend(run.iter().map(|(_, position)| position));
            }
        }
    }
}

impl Table {
    /// The positions of the items that match, in order if that matters.
    fn find(&self, join: &Join, probes: &[Atomic]) -> Result<Option<Vec<usize>>> {
        let mut found = Vec::new();
        let Some((sample, _)) = self.entries.first() else { return Ok(Some(found)) };
        for probe in probes {
            let (index, probe) = if are_alike(sample, probe) {
                let index = self.as_given.get_or_init(|| {
                    let is_uniform = self.entries.iter().all(|(key, _)| are_alike(sample, key));
                    is_uniform.then(|| Index::new(self.entries.clone(), join.operator))?
                });
                (index, probe.clone())
            } else {
                let index = self.as_numbers.get_or_init(|| {
                    // Untyped keys and probes would compare as text, so the two kinds of key do not mix.
                    let numbers = self.entries.iter().map(|(key, position)| {
                        let number =
                            as_number(key, join.is_general).filter(|_| key.is_untyped() == sample.is_untyped());
                        Some((number?, *position))
                    });
                    Index::new(numbers.collect::<Option<_>>()?, join.operator)
                });
                let Some(number) = as_number(probe, join.is_general) else { return Ok(None) };
                (index, number)
            };
            let (Some(index), before) = (index, found.len()) else { return Ok(None) };
            index.find(join.operator, &probe, &mut found);
            let search = (1 + probe.compared_bytes() / steps::COPIED_BYTES) * self.entries.len().ilog2() as usize;
            steps::take(4 + search + found.len() - before)?;
            if found.len() > 2 * self.source.len() {
                found = self.in_order(found);
            }
        }
        Ok(Some(if join.is_only_counted && self.has_single_keys && probes.len() == 1 {
            found
        } else {
            self.in_order(found)
        }))
    }

    fn in_order(&self, mut positions: Vec<usize>) -> Vec<usize> {
        if positions.len() * 64 < self.source.len() {
            steps::count(positions.len() * 8);
            positions.sort_unstable();
            positions.dedup();
            return positions;
        }
        let mut marks = vec![0u64; self.source.len().div_ceil(64)];
        positions.drain(..).for_each(|position| marks[position / 64] |= 1 << (position % 64));
        for (word, mut bits) in marks.into_iter().enumerate() {
            while bits != 0 {
                positions.push(word * 64 + bits.trailing_zeros() as usize);
                bits &= bits - 1;
            }
        }
        positions
    }
}

impl Scope {
    pub(super) fn join(&self, join: &Join, focus: Option<&Focus>) -> Result<Items> {
        match self.tentative(self.join_by_table(join, focus))? {
            Some(items) => Ok(items),
            None => {
                let (scope, memo) = (self.clone(), join.memo);
                self.count_lookup(memo);
                Ok(Items::lazy(self.evaluate(&join.plain, focus)?.inspect(move |_| scope.count_lookup(memo))))
            }
        }
    }

    fn join_by_table(&self, join: &Join, focus: Option<&Focus>) -> Result<Option<Items>> {
        let stamp = self.stamp(&join.key.facts().variables);
        let Some(basis) = self.basis(join.source.facts(), stamp, focus)? else { return Ok(None) };
        let (turns, kept) = self.recall(join.memo, &basis);
        if turns == 1 || matches!(kept, Kept::Refused) {
            return Ok(None);
        }
        let Some(probes) = self.hold_at_most(&join.probe, MOST_KEPT_ITEMS, None)? else { return Ok(None) };
        let held = self.hold_atomized(probes.items().atomized())?;
        let probes: Vec<Atomic> = held.items().atomized().collect::<Result<_>>()?;
        let table = match kept {
            _ if probes.len() > 1 && !join.is_general => return Ok(None),
            Kept::Table(table) => table,
            _ => {
                let Some(most) = self.affordable_items(join, &probes, focus)? else { return Ok(None) };
                let Some(table) = self.tentative(self.build_table(join, most, focus))?.map(Rc::new) else {
                    self.keep(join.memo, basis, if most < MOST_KEPT_ITEMS { Kept::Nothing } else { Kept::Refused });
                    return Ok(None);
                };
                self.keep(join.memo, basis, Kept::Table(table.clone()));
                table
            }
        };
        let Some(found) = table.find(join, &probes)? else { return Ok(None) };

        if join.is_only_counted {
            return Ok(Some(Sequence::range(1, found.len()).into()));
        }
        Ok(Some(Items::lazy(found.into_iter().filter_map(move |position| table.source.get(position).map(Ok)))))
    }

    /// How long a source is worth a table now, or nothing if none should be built on this turn.
    ///
    /// Where the inverted lists can answer each probe, a few probes must not cause a long scan. So a
    /// table is tried now and then, and may cost what the lookups have cost so far. An
    /// update keeps to the lists, which also keeps its footprint small.
    fn affordable_items(&self, join: &Join, probes: &[Atomic], focus: Option<&Focus>) -> Result<Option<usize>> {
        let is_lookup = self.run().index_plans
            && join.operator == Comparison::Eq
            && matches!(join.key.kind(), Kind::Path(..) | Kind::ContextItem)
            && probes.iter().all(|probe| probe.as_str().is_some() || probe.is_numeric());
        let starts_stored = match join.plain.kind() {
            Kind::Path(start, _) | Kind::Filter(start, _)
                if is_lookup && self.collection_of(start, focus)?.is_some() =>
            {
                // A search of a collection counts for so many steps that an update needs a table too.
                let due = self.lookups_if_due(join.memo);
                return Ok(match self.is_updating() {
                    true => due.filter(|&lookups| lookups >= MOST_SEARCHES).map(|_| MOST_KEPT_ITEMS),
                    false => due.map(|lookups| MOST_KEPT_ITEMS.min(lookups * DOCUMENTS_PER_SEARCH)),
                });
            }
            Kind::Path(start, _) if is_lookup => {
                matches!(self.evaluate(start, focus)?.next().transpose()?, Some(Item::Node(Node::Stored(_))))
            }
            _ => false,
        };
        if !starts_stored {
            return Ok(Some(MOST_KEPT_ITEMS));
        }
        let lookups = self.lookups_if_due(join.memo).filter(|_| !self.is_updating());
        Ok(lookups.map(|lookups| MOST_KEPT_ITEMS.min(lookups * ITEMS_PER_LOOKUP)))
    }

    fn build_table(&self, join: &Join, most: usize, focus: Option<&Focus>) -> Result<Option<Table>> {
        let Some(source) = self.hold_at_most(&join.source, most, focus)? else { return Ok(None) };
        let (mut entries, mut charge, mut bytes) = (Vec::new(), self.budget().charge(), 0);
        for (position, item) in source.items().enumerate() {
            for (number, key) in self.evaluate(&join.key, Some(&Focus::on(item?)))?.atomized().enumerate() {
                let key = key?;
                bytes += KEY_BYTES + key.heap_bytes();
                if (number > 0 && !join.is_general) || bytes > MOST_KEPT_ITEMS * KEY_BYTES {
                    return Ok(None);
                }
                charge.add(KEY_BYTES + key.heap_bytes())?;
                entries.push((key, position));
            }
        }
        let has_single_keys = entries.is_sorted_by(|left, right| left.1 < right.1);
        Ok(Some(Table {
            source,
            entries,
            has_single_keys,
            as_given: OnceCell::new(),
            as_numbers: OnceCell::new(),
            _charge: charge,
        }))
    }
}
