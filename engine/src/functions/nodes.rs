//! Functions on nodes.

use super::call::{Call, Text};
use crate::item::{Buffer, Item, Items, Node};
use crate::model::{Axis, NodeKind, NodeTest, QName, TreeBuilder, counting_events};
use crate::value::AtomicType;
use crate::xml::chars::{is_ncname, is_space};
use crate::xml::{Writer, XML_NAMESPACE};
use crate::{Class, Error, Result, steps};
use std::collections::HashSet;
use std::rc::Rc;

library! {
    "parse-xml" 1, creative => parse_xml,
    "serialize" 1 => serialize,
    "root" 0 | 1, nodes => |call| call.optional_node(0)?.map(|node| node.root()).transpose(),
    "nilled" 0 | 1 => |call| Ok(call.optional_node(0)?.filter(|node| node.kind() == NodeKind::Element).map(|_| false)),
    "has-children" 0 | 1, non_numbers => has_children,
    "lang" 1 | 2, item_as_second, non_numbers => lang,
    "id" 1 | 2, item_as_second, nodes => id,
    "element-with-id" 1 | 2, item_as_second => id,
    // Only a schema or a DTD can make an IDREF, and documents keep neither.
    "idref" 1 | 2, item_as_second, nodes => |call| ids_and_document(call).map(|_| Items::empty()),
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

fn parse_xml(call: &mut Call) -> Result<Option<Node>> {
    let Some(text) = call.optional_string(0)? else { return Ok(None) };
    let mut builder = TreeBuilder::document().charged_to(call.budget());
    steps::take(200 + 2 * text.len())?;
    match counting_events(&mut builder, |sink| crate::xml::parse(&text, None, sink)) {
        Err(error) if error.class == Class::Xml => Err(Error::xquery("FODC0006", &error.message)),
        parsed => parsed.map(|()| Some(Node::Tree(builder.finish()))),
    }
}

fn serialize<'a>(call: &mut Call<'a>) -> Result<Text<'a>> {
    let (mut all, mut follows_value) = (call.new_text(), false);
    for item in call.items(0)? {
        let (item, mut written) = (item?, String::new());
        match &item {
            Item::Node(node) if node.kind() == NodeKind::Attribute => {
                return Err(Error::xquery("SENR0001", "an attribute cannot be serialized by itself"));
            }
            Item::Node(node) => node.emit(&mut Writer::new(&mut written))?,
            Item::Atomic(value) => {
                all.push(if follows_value { " " } else { "" })?;
                counting_events(&mut Writer::new(&mut written), |sink| sink.text(&value.to_text()))?;
            }
        }
        follows_value = matches!(item, Item::Atomic(_));
        all.push(&written)?;
    }
    Ok(all)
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

fn ids_and_document(call: &mut Call) -> Result<(HashSet<String>, Node)> {
    let root = call.node(1)?.root()?;
    let (mut ids, mut charge) = (HashSet::new(), call.budget().charge());
    for value in call.atomics(0)? {
        let text = value?.convert(AtomicType::String)?.to_text();
        steps::take(2 * text.len())?;
        for id in text.split(is_space).filter(|id| is_ncname(id)) {
            charge.add(64 + id.len())?;
            ids.insert(id.to_owned());
        }
    }
    if root.kind() != NodeKind::Document {
        return Err(Error::xquery("FODC0001", "the node is in no document"));
    }
    Ok((ids, root))
}

/// The first element that has each of the wanted values as its `xml:id`.
fn id(call: &mut Call) -> Result<Items> {
    let (mut wanted, document) = ids_and_document(call)?;
    let mut found = Buffer::new(call.budget());
    let mut elements = document.axis(Axis::Descendant, &test_for(NodeKind::Element, None));
    while !wanted.is_empty()
        && let Some(element) = elements.next().transpose()?
    {
        steps::take(2)?;
        if xml_attribute(&element, "id")?.is_some_and(|id| wanted.remove(id.trim_matches(is_space))) {
            found.push(element.into())?;
        }
    }
    Ok(found.finish().into())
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
            NodeKind::Element | NodeKind::Document => format!("/Q{{{uri}}}{local}[{position}]"),
        })?;
    }
    Ok(Some(path))
}
