//! `fn:deep-equal`. It walks both sides in step with a stack of its own, so depth costs no recursion.

use super::call::Call;
use crate::item::{Item, Items, Node, Sequence};
use crate::model::{Axis, NodeKind, NodeTest, QName};
use crate::value::Collation;
use crate::{Error, Result, steps};
use std::collections::HashMap;

library! {
    "deep-equal" 2 | 3, collated, non_numbers => deep_equal,
}

fn deep_equal(call: &mut Call) -> Result<bool> {
    let collation = call.collation(2)?;
    let (mut open, mut charge) = (vec![(call.items(0)?, call.items(1)?)], call.budget().charge());
    while let Some((lefts, rights)) = open.last_mut() {
        steps::take(16)?;
        let is_equal = match (lefts.next().transpose()?, rights.next().transpose()?) {
            (None, None) => open.pop().is_some(),
            (Some(Item::Atomic(left)), Some(Item::Atomic(right))) => {
                collation.comparable(left).deep_equals(&collation.comparable(right))
            }
            (Some(Item::Node(left)), Some(Item::Node(right))) => {
                open.push((content(&left), content(&right)));
                equal_but_for_children(&left, &right, &collation)?
            }
            (Some(item @ Item::Function(_)), _) | (_, Some(item @ Item::Function(_))) => {
                return Err(Error::xquery("FOTY0015", format!("{} cannot be compared", item.described())));
            }
            (Some(left), Some(right)) => {
                let Some(pairs) = paired_members(&left, &right)? else { return Ok(false) };
                // The stack keeps its room, so only growth counts.
                charge.add(128 * (open.len() + pairs.len()).saturating_sub(open.capacity()))?;
                open.extend(pairs.into_iter().rev().map(|(left, right)| (left.into(), right.into())));
                true
            }
            _ => false,
        };
        if !is_equal {
            return Ok(false);
        }
    }
    Ok(true)
}

/// `None` unless both are arrays of one size, or maps with the same keys.
fn paired_members(left: &Item, right: &Item) -> Result<Option<Vec<(Sequence, Sequence)>>> {
    Ok(match (left, right) {
        (Item::Array(left), Item::Array(right)) if left.size() == right.size() => {
            Some(left.members().zip(right.members()).collect())
        }
        (Item::Map(left), Item::Map(right)) if left.size() == right.size() => {
            left.entries()?.iter().map(|entry| Some((entry.value().clone(), right.get(entry.key())?.clone()))).collect()
        }
        _ => None,
    })
}

fn equal_but_for_children(left: &Node, right: &Node, collation: &Collation) -> Result<bool> {
    Ok(left.kind() == right.kind()
        && left.name() == right.name()
        && match left.kind() {
            NodeKind::Document => true,
            NodeKind::Element => attributes(left, collation)? == attributes(right, collation)?,
            _ => collation.compare(&left.text()?, &right.text()?).is_eq(),
        })
}

fn attributes(element: &Node, collation: &Collation) -> Result<HashMap<Option<QName>, Vec<u8>>> {
    let all = element.axis(Axis::Attribute, &NodeTest::default());
    all.map(|attribute| {
        attribute.and_then(|attribute| {
            steps::take(16)?;
            Ok((attribute.name(), collation.key(&attribute.text()?).into_owned()))
        })
    })
    .collect()
}

/// The children that count: elements and text.
fn content(node: &Node) -> Items {
    let counts = |child: &Node| matches!(child.kind(), NodeKind::Element | NodeKind::Text);
    let children =
        node.axis(Axis::Child, &NodeTest::default()).filter(move |child| child.as_ref().map_or(true, counts));
    Items::lazy(children.map(|child| child.map(Item::Node)))
}
