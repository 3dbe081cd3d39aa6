//! `fn:sort`, and the same for arrays.

use super::call::{Call, collation_named};
use crate::item::{Buffer, Items, Sequence};
use crate::value::{Atomic, AtomicType};
use crate::{Result, interrupt, steps};
use std::cmp::Ordering;

library! {
    "sort" 1 => sort,
    "sort" 2 | 3, since_2, costly => sort,
}

fn sort(call: &mut Call) -> Result<Items> {
    let (items, mut result) = (call.items(0)?.map(|item| item.map(Sequence::from)), Buffer::new(call.budget()));
    sorted(call, items)?.into_iter().try_for_each(|item| result.extend(item.into()))?;
    Ok(result.finish().into())
}

/// Numbers come before all else, and each other type by itself, so the order is total even where it is an error.
fn compare(left: &Atomic, right: &Atomic) -> Ordering {
    let class = |value: &Atomic| match value {
        Atomic::Text(..) => Some(AtomicType::String),
        _ => (!value.is_numeric()).then(|| value.atomic_type()),
    };
    left.order(right).unwrap_or_else(|_| class(left).cmp(&class(right)))
}

/// The values in the order of their keys. The second and third arguments are the collation and the key function.
pub(super) fn sorted(call: &mut Call, values: impl Iterator<Item = Result<Sequence>>) -> Result<Vec<Sequence>> {
    const VALUE_BYTES: usize = 48;
    let (statics, uri) = (call.context.statics, if call.arity() > 1 { call.optional_string(1)? } else { None });
    let collation = uri.map_or(Ok(statics.collation.clone()), |uri| collation_named(&uri, statics, "FOCH0002"))?;
    let key_of = (call.arity() > 2).then(|| call.function(2, 1)).transpose()?;
    // All keys lie end to end, and each value has the range of its own.
    let (mut keys, mut keyed, mut charge) = (Vec::new(), Vec::new(), call.budget().charge());
    for value in values {
        let (value, start) = (value?, keys.len());
        charge.add(value.get(0).map_or(VALUE_BYTES, |first| first.weight()))?;
        for key in key_of.as_ref().map_or(Ok(value.clone()), |key_of| key_of.call([value.clone()]))?.items().atomized()
        {
            let key = collation.comparable(key?);
            charge.add(VALUE_BYTES + key.heap_bytes())?;
            keys.push(key);
        }
        keyed.push((start..keys.len(), value));
    }
    // Promoting only some pairs would round only some, and the order would not be total.
    if keys.iter().any(|key| matches!(key, Atomic::Float(_) | Atomic::Double(_))) {
        keys.iter_mut().for_each(|key| *key = key.as_f64().map_or_else(|| key.clone(), Atomic::Double));
    }
    steps::sort(keys.len().max(keyed.len()), keys.iter().map(Atomic::compared_bytes).sum())?;
    steps::uncounted(|| {
        keyed.sort_by(|(left, _), (right, _)| {
            interrupt::poll();
            let mut orderings = keys[left.clone()].iter().zip(&keys[right.clone()]).map(|(l, r)| compare(l, r));
            orderings.find(|ordering| ordering.is_ne()).unwrap_or(left.len().cmp(&right.len()))
        })
    });
    // Keys that cannot be compared have become neighbours.
    for pair in keyed.windows(2) {
        for (left, right) in keys[pair[0].0.clone()].iter().zip(&keys[pair[1].0.clone()]) {
            if left.order(right)?.is_ne() {
                break;
            }
        }
    }
    Ok(keyed.into_iter().map(|(_, value)| value).collect())
}
