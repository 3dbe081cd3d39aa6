//! Functions on qualified names and namespace bindings.

use super::call::Call;
use crate::error::excerpt;
use crate::item::Items;
use crate::model::{Binding, NodeKind, QName};
use crate::value::{Atomic, AtomicType};
use crate::xml::XML_NAMESPACE;
use crate::xml::chars::{is_space, split_qname};
use crate::{Error, Result, steps};
use std::rc::Rc;

library! {
    "name" 0 | 1, non_numbers => |call| Ok(node_name(call)?.map_or_else(String::new, |name| name.to_string())),
    "local-name" 0 | 1, non_numbers => |call| Ok(Atomic::string(node_name(call)?.as_ref().map_or("", QName::local))),
    "namespace-uri" 0 | 1, non_numbers => |call| Ok(Atomic::any_uri(node_name(call)?.as_ref().map_or("", QName::uri))),
    "node-name" 0 | 1, non_numbers => node_name,
    "QName" 2 => qname,
    "resolve-QName" 2 => resolve_qname,
    "prefix-from-QName" 1 => |call| Ok(call.qname(0)?.and_then(|name| ncname(name.prefix()))),
    "local-name-from-QName" 1 => |call| Ok(call.qname(0)?.and_then(|name| ncname(name.local()))),
    "namespace-uri-from-QName" 1 => |call| Ok(call.qname(0)?.map(|name| Atomic::any_uri(name.uri()))),
    "namespace-uri-for-prefix" 2 => |call| Ok(uri_for(&call.text(0)?, bindings(call, 1)?).map(Atomic::any_uri)),
    "in-scope-prefixes" 1 => prefixes,
}

fn node_name(call: &mut Call) -> Result<Option<QName>> {
    Ok(call.optional_node(0)?.and_then(|node| node.name()))
}

fn ncname(part: &str) -> Option<Atomic> {
    (!part.is_empty()).then(|| Atomic::Text(part.into(), AtomicType::NcName))
}

fn split(lexical: &str) -> Result<(&str, &str)> {
    steps::take(8 + lexical.len() / 2)?;
    split_qname(lexical.trim_matches(is_space))
        .ok_or_else(|| Error::xquery("FOCA0002", format!("{} is not a valid xs:QName", excerpt(lexical))))
}

fn qname(call: &mut Call) -> Result<QName> {
    let (uri, lexical) = (call.text(0)?, call.string(1)?);
    let (prefix, local) = split(&lexical)?;
    if uri.is_empty() && !prefix.is_empty() {
        return Err(Error::xquery("FOCA0002", format!("{} has a prefix but no namespace", excerpt(&lexical))));
    }
    Ok(QName::new(prefix, local, &uri))
}

/// The namespaces in scope on an argument that must be an element.
fn bindings(call: &mut Call, index: usize) -> Result<Vec<Binding>> {
    let element = call.node(index)?;
    if element.kind() != NodeKind::Element {
        return Err(call.mismatch(index, "expected an element, found another node"));
    }
    let mut bindings = element.in_scope_namespaces()?;
    bindings.retain(|(_, uri)| !uri.is_empty());
    bindings.push(("xml".into(), XML_NAMESPACE.into()));
    Ok(bindings)
}

fn uri_for(prefix: &str, bindings: Vec<Binding>) -> Option<Rc<str>> {
    bindings.into_iter().find(|(bound, _)| **bound == *prefix).map(|(_, uri)| uri)
}

fn resolve_qname(call: &mut Call) -> Result<Option<Atomic>> {
    let bindings = bindings(call, 1)?;
    let Some(lexical) = call.optional_string(0)? else { return Ok(None) };
    split(&lexical)?;
    Atomic::string(lexical).cast_to_qname(|prefix| uri_for(prefix, bindings)).map(Some)
}

fn prefixes(call: &mut Call) -> Result<Items> {
    Ok(Items::lazy(bindings(call, 0)?.into_iter().map(|(prefix, _)| Ok(Atomic::string(prefix).into()))))
}
