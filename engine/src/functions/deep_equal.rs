//! `fn:deep-equal`. It walks both sides in step with a stack of its own, so depth costs no recursion.

use super::call::Call;
use crate::item::{Item, Items, Node};
use crate::model::{Axis, NodeKind, NodeTest, QName};
use crate::{Result, steps};
use std::collections::HashMap;
use std::rc::Rc;

library! {
    "deep-equal" 2 | 3, non_numbers => deep_equal,
}

fn deep_equal(call: &mut Call) -> Result<bool> {
    call.collation(2)?;
    let mut open = vec![(call.items(0)?, call.items(1)?)];
    while let Some((lefts, rights)) = open.last_mut() {
        steps::take(16)?;
        match (lefts.next().transpose()?, rights.next().transpose()?) {
            (None, None) => drop(open.pop()),
            (Some(Item::Atomic(left)), Some(Item::Atomic(right))) if left.deep_equals(&right) => {}
            (Some(Item::Node(left)), Some(Item::Node(right))) if equal_but_for_children(&left, &right)? => {
                open.push((content(&left), content(&right)));
            }
            _ => return Ok(false),
        }
    }
    Ok(true)
}

fn equal_but_for_children(left: &Node, right: &Node) -> Result<bool> {
    Ok(left.kind() == right.kind()
        && left.name() == right.name()
        && match left.kind() {
            NodeKind::Document => true,
            NodeKind::Element => attributes(left)? == attributes(right)?,
            _ => left.string_value()? == right.string_value()?,
        })
}

fn attributes(element: &Node) -> Result<HashMap<Option<QName>, Rc<str>>> {
    let all = element.axis(Axis::Attribute, &NodeTest::default());
    all.map(|attribute| {
        attribute.and_then(|attribute| {
            steps::take(16)?;
            Ok((attribute.name(), attribute.string_value()?))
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
