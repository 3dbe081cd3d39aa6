//! Finds nodes by their IDs and ID references. A document that is asked a second time gets a table.

use super::{Buffer, Node, Sequence};
use crate::model::{Axis, Budget, Charge, NodeKind, NodeTest};
use crate::xml::chars::is_space;
use crate::xml::{IdRole, XML_NAMESPACE};
use crate::{Language, Result, steps};
use std::cell::RefCell;
use std::collections::{HashMap, HashSet, VecDeque};

const MOST_TABLES: usize = 8;

/// A document whose table would be larger is walked each time.
const MOST_TABLE_BYTES: usize = 32 << 20;
const ENTRY_BYTES: usize = 128;

enum State {
    AskedOnce,
    /// Each name's nodes, with their ranks in document order.
    Listed(HashMap<String, Vec<(usize, Node)>>, Charge),
    TooLarge,
}

/// The documents that a statement has asked last.
#[derive(Default)]
pub struct IdTables(RefCell<VecDeque<(Node, IdRole, State)>>);

impl IdTables {
    /// The first element with each of the wanted IDs, or all attributes that refer to one of them.
    pub fn search(&self, document: &Node, role: IdRole, wanted: HashSet<String>, budget: &Budget) -> Result<Sequence> {
        let mut tables = self.0.borrow_mut();
        let Some((.., state)) = tables.iter_mut().find(|table| table.0 == *document && table.1 == role) else {
            // Language 1 counts the steps of each walk.
            if Language::active() != Language::V1 {
                tables.truncate(MOST_TABLES - 1);
                tables.push_front((document.clone(), role, State::AskedOnce));
            }
            return walk_for(document, role, wanted, budget);
        };
        if matches!(state, State::AskedOnce) {
            *state = list(document, role, budget)?;
        }
        let State::Listed(table, _charge) = state else { return walk_for(document, role, wanted, budget) };
        let mut ranked: Vec<_> = wanted.iter().filter_map(|id| table.get(id)).flatten().collect();
        steps::sort(ranked.len(), 0)?;
        ranked.sort_unstable_by_key(|(rank, _)| *rank);
        ranked.dedup_by(|one, other| one.1 == other.1);
        let mut found = Buffer::new(budget);
        ranked.into_iter().try_for_each(|(_, node)| found.push(node.clone().into())).map(|()| found.finish())
    }
}

fn list(document: &Node, role: IdRole, budget: &Budget) -> Result<State> {
    let (mut table, mut charge, mut bytes) = (HashMap::<String, Vec<_>>::new(), budget.charge(), 0);
    walk(document, role, &mut |id, node| {
        charge.add(ENTRY_BYTES + id.len())?;
        bytes += ENTRY_BYTES + id.len();
        let nodes = table.entry(id.to_owned()).or_default();
        if role == IdRole::Reference || nodes.is_empty() {
            nodes.push((bytes, node.clone()));
        }
        Ok(bytes <= MOST_TABLE_BYTES)
    })?;
    Ok(if bytes <= MOST_TABLE_BYTES { State::Listed(table, charge) } else { State::TooLarge })
}

fn walk_for(document: &Node, role: IdRole, mut wanted: HashSet<String>, budget: &Budget) -> Result<Sequence> {
    let (mut found, mut last) = (Buffer::new(budget), None);
    if !wanted.is_empty() {
        walk(document, role, &mut |id, node| {
            let is_wanted = if role == IdRole::Id { wanted.remove(id) } else { wanted.contains(id) };
            if is_wanted && last.replace(node.clone()).as_ref() != Some(node) {
                found.push(node.clone().into())?;
            }
            Ok(!wanted.is_empty())
        })?;
    }
    Ok(found.finish())
}

/// Visits each ID with its element, or each reference with its attribute, while `visit` says to go on.
fn walk(document: &Node, role: IdRole, visit: &mut dyn FnMut(&str, &Node) -> Result<bool>) -> Result<()> {
    let declared = document.doctype()?.map(|doctype| doctype.id_attributes).unwrap_or_default();
    steps::take(20 * declared.len())?;
    let declared: HashSet<_> =
        declared.into_iter().filter(|one| one.role == role).map(|one| (one.element, one.name)).collect();
    let attributes = match declared.is_empty() {
        true if role == IdRole::Reference => return Ok(()),
        true => NodeTest { kind: Some(NodeKind::Attribute), uri: Some(XML_NAMESPACE.into()), local: Some("id".into()) },
        false => NodeTest::default(),
    };
    for element in document.axis(Axis::Descendant, &NodeTest { kind: Some(NodeKind::Element), ..NodeTest::default() }) {
        let element = element?;
        steps::take(26)?;
        for attribute in element.axis(Axis::Attribute, &attributes) {
            let attribute = attribute?;
            let (Some(owner), Some(name)) = (element.name(), attribute.name()) else { continue };
            steps::take(10)?;
            let is_xml_id = role == IdRole::Id && name.local() == "id" && name.uri() == XML_NAMESPACE;
            if !is_xml_id && !declared.contains(&(owner.to_string(), name.to_string())) {
                continue;
            }
            let value = attribute.string_value()?;
            let goes_on = match role {
                IdRole::Id => visit(value.trim_matches(is_space), &element)?,
                IdRole::Reference => value.split(is_space).try_fold(true, |_, id| visit(id, &attribute))?,
            };
            if !goes_on {
                return Ok(());
            }
        }
    }
    Ok(())
}
