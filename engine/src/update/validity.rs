//! Checks, before anything changes, that edits leave well-formed XML.

use super::list::{Edit, find};
use crate::item::Node;
use crate::model::{Axis, Binding, NodeKind, NodeTest, QName, TreeNode};
use crate::{Error, Result, interrupt};
use std::collections::{BTreeMap, HashSet};

/// Up to this many new attributes are looked for by name, which keeps the statement's footprint small.
const FEW_ATTRIBUTES: usize = 8;

/// Those of the `needed` bindings that are not `in_scope`. None may contradict one that is.
pub(super) fn missing_bindings(
    in_scope: Vec<Binding>,
    mut needed: BTreeMap<String, String>,
) -> Result<Vec<(String, String)>> {
    for (prefix, bound) in in_scope {
        if let Some(uri) = needed.remove(&*prefix).filter(|uri| **uri != *bound) {
            let what = if prefix.is_empty() { "the default namespace".into() } else { format!("prefix \"{prefix}\"") };
            return Err(Error::xquery(
                "XUDY0023",
                format!("{what} is \"{bound}\" here, but a new name needs \"{uri}\""),
            )
            .with_hint("Put the name into the namespace in force, or give it another prefix."));
        }
    }
    Ok(needed.into_iter().filter(|(prefix, uri)| prefix != "xml" && !uri.is_empty()).collect())
}

/// Checks the declarations of edits that were made for another state of the document.
pub(super) fn check_namespaces(edits: &[Edit]) -> Result<()> {
    for edit in edits.iter().filter(|edit| !edit.namespaces.is_empty() && !edit.drops_namespaces) {
        missing_bindings(edit.target.in_scope_namespaces()?, edit.namespaces.iter().cloned().collect())?;
    }
    Ok(())
}

/// No element may end with two attributes of one name.
pub(super) fn check_attributes(edits: &[Edit]) -> Result<()> {
    let mut new_names: Vec<(Node, &QName)> = Vec::new();
    for edit in edits {
        interrupt::poll();
        new_names.extend(edit.attributes.iter().map(|(name, _)| (edit.target.clone(), name)));
        if let (NodeKind::Attribute, Some(name), None) = (edit.target.kind(), &edit.name, edit.removal) {
            new_names.extend(edit.target.parent()?.map(|owner| (owner, name)));
        }
    }
    new_names.sort_by(|a, b| a.0.cmp(&b.0));
    for group in new_names.chunk_by(|a, b| a.0 == b.0) {
        let owner = &group[0].0;
        let mut names = HashSet::new();
        if let Some((_, name)) = group.iter().find(|(_, name)| !names.insert(*name)) {
            return Err(repeated_attribute(name));
        }
        let named = |name: &QName| NodeTest {
            kind: Some(NodeKind::Attribute),
            uri: Some(name.uri().into()),
            local: Some(name.local().into()),
        };
        let tests = match group.len() {
            ..=FEW_ATTRIBUTES => group.iter().map(|(_, name)| named(name)).collect(),
            _ => vec![NodeTest::default()],
        };
        for old in tests.iter().flat_map(|test| owner.axis(Axis::Attribute, test)) {
            interrupt::poll();
            let old = old?;
            let keeps_name = find(edits, &old).is_none_or(|edit| edit.removal.is_none() && edit.name.is_none());
            if let Some(name) = old.name().filter(|name| keeps_name && names.contains(name)) {
                return Err(repeated_attribute(&name));
            }
        }
    }
    Ok(())
}

fn repeated_attribute(name: &QName) -> Error {
    Error::xquery("XUDY0021", format!("an element would have two attributes named \"{name}\""))
}

/// A document for which `is_kept` holds must keep exactly one element, and gain no text beside it.
pub(super) fn check_documents(edits: &[Edit], is_kept: impl Fn(&Node) -> bool) -> Result<()> {
    let mut elements_gained: Vec<(Node, isize)> = Vec::new();
    for edit in edits {
        interrupt::poll();
        let is_counted = |node: &&TreeNode| matches!(node.kind(), NodeKind::Element | NodeKind::Text);
        let loses_element = edit.removal.is_some() && edit.target.kind() == NodeKind::Element;
        let (parent, new) = match edit.target.kind() {
            NodeKind::Document => (Some(edit.target.clone()), [&edit.first, &edit.last]),
            _ if !loses_element && edit.before.is_empty() && edit.after.is_empty() => continue,
            _ => (edit.target.parent()?, [&edit.before, &edit.after]),
        };
        let Some(document) = parent.filter(|parent| parent.kind() == NodeKind::Document && is_kept(parent)) else {
            continue;
        };
        let mut gained = -isize::from(loses_element);
        for node in new.into_iter().flatten().filter(is_counted) {
            if node.kind() == NodeKind::Text {
                return Err(ill_formed(&format!("{} outside its root element", node.kind().described())));
            }
            gained += 1;
        }
        match elements_gained.last_mut() {
            Some((last, total)) if *last == document => *total += gained,
            _ => elements_gained.push((document, gained)),
        }
    }
    match elements_gained.iter().find(|(_, gained)| *gained != 0) {
        Some((_, ..0)) => Err(ill_formed("no root element")),
        Some(_) => Err(ill_formed("more than one root element")),
        None => Ok(()),
    }
}

fn ill_formed(what: &str) -> Error {
    Error::xquery("XUDY0021", format!("the document would have {what}"))
}
