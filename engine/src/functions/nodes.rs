//! Functions on nodes.

use super::call::{Call, Text};
use crate::item::{Buffer, Item, Items, Node};
use crate::model::{Axis, NodeKind, NodeTest, QName};
use crate::xml::XML_NAMESPACE;
use crate::{Result, steps};
use std::rc::Rc;

library! {
    "root" 0 | 1, nodes => |call| call.optional_node(0)?.map(|node| node.root()).transpose(),
    "nilled" 0 | 1 => |call| Ok(call.optional_node(0)?.filter(|node| node.kind() == NodeKind::Element).map(|_| false)),
    "has-children" 0 | 1, non_numbers => has_children,
    "lang" 1 | 2, item_as_second, non_numbers => lang,
    "innermost" 1 => |call| thin_out(call, |_outer, inner| inner),
    "outermost" 1 => |call| thin_out(call, |outer, _inner| outer),
    "path" 0 | 1 => path,
}

fn test_for(kind: NodeKind, name: Option<&QName>) -> NodeTest {
    NodeTest { kind: Some(kind), uri: name.map(|name| name.uri().into()), local: name.map(|name| name.local().into()) }
}

/// The value of an attribute such as `xml:lang`.
pub(super) fn xml_attribute(node: &Node, local: &str) -> Result<Option<Rc<str>>> {
    steps::take(24)?;
    let test = test_for(NodeKind::Attribute, Some(&QName::new("xml", local, XML_NAMESPACE)));
    node.axis(Axis::Attribute, &test).next().map(|attribute| attribute?.string_value()).transpose()
}

fn has_children(call: &mut Call) -> Result<bool> {
    let child = call.optional_node(0)?.and_then(|node| node.axis(Axis::Child, &NodeTest::default()).next());
    Ok(child.transpose()?.is_some())
}

fn lang(call: &mut Call) -> Result<bool> {
    let wanted = call.characters(0, 2)?.to_lowercase();
    for ancestor in call.node(1)?.axis(Axis::AncestorOrSelf, &test_for(NodeKind::Element, None)) {
        if let Some(language) = xml_attribute(&ancestor?, "lang")? {
            steps::take(2 * language.len())?;
            let language = language.to_lowercase();
            return Ok(language.strip_prefix(&wanted).is_some_and(|rest| rest.is_empty() || rest.starts_with('-')));
        }
    }
    Ok(false)
}

/// The distinct nodes in document order. Where one contains another, `choose` says which stays.
fn thin_out(call: &mut Call, choose: fn(Node, Node) -> Node) -> Result<Items> {
    let (mut nodes, mut charge) = (Vec::new(), call.budget().charge());
    for item in call.items(0)? {
        let item = item?;
        charge.add(item.weight())?;
        nodes.push(call.as_node(0, item)?);
    }
    steps::sort(nodes.len(), 0)?;
    nodes.sort();
    nodes.dedup_by(|next, kept| {
        let overlaps = next == kept || kept.is_ancestor_of(next);
        if overlaps {
            *kept = choose(kept.clone(), next.clone());
        }
        overlaps
    });
    let mut kept = Buffer::new(call.budget());
    nodes.into_iter().try_for_each(|node| kept.push(Item::Node(node)))?;
    Ok(kept.finish().into())
}

fn path<'a>(call: &mut Call<'a>) -> Result<Option<Text<'a>>> {
    let Some(node) = call.optional_node(0)? else { return Ok(None) };
    let mut lineage = node.axis(Axis::AncestorOrSelf, &NodeTest::default()).collect::<Result<Vec<_>>>()?;
    let mut path = call.new_text();
    if lineage.pop().is_some_and(|root| root.kind() != NodeKind::Document) {
        path.push("Q{http://www.w3.org/2005/xpath-functions}root()")?;
    } else if lineage.is_empty() {
        path.push("/")?;
    }
    for step in lineage.iter().rev() {
        let name = step.name();
        let (uri, local) = name.as_ref().map_or(("", ""), |name| (name.uri(), name.local()));
        steps::take(40)?;
        let mut position = 1;
        for sibling in step.axis(Axis::PrecedingSibling, &test_for(step.kind(), name.as_ref())) {
            sibling?;
            position += 1;
        }
        path.push(&match step.kind() {
            NodeKind::Attribute if uri.is_empty() => format!("/@{local}"),
            NodeKind::Attribute => format!("/@Q{{{uri}}}{local}"),
            NodeKind::Text => format!("/text()[{position}]"),
            NodeKind::Comment => format!("/comment()[{position}]"),
            NodeKind::ProcessingInstruction => format!("/processing-instruction({local})[{position}]"),
            NodeKind::Element | NodeKind::Document | NodeKind::Namespace => format!("/Q{{{uri}}}{local}[{position}]"),
        })?;
    }
    Ok(Some(path))
}
