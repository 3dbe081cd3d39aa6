//! From actions to one edit for each node.
//!
//! The W3C applies primitives in stages: values, names and attributes; then inserts; then replaced
//! nodes; then replaced content; and deletes last. Within a stage the order is ours, and it is the
//! statement's. Each edit is what those stages leave of the actions on its target.

use super::content::{Content, CopyMode, bindings_of, check_namespace};
use super::list::{Edit, UpdateList, is_stored};
use super::pending::{Action, Position};
use super::validity;
use crate::item::Node;
use crate::model::{Axis, NodeKind, NodeTest, QName, Removal, TreeNode};
use crate::xml::XML_NAMESPACE;
use crate::{Error, Result, interrupt, steps};
use std::collections::BTreeMap;

/// What an attribute gets whose name has a namespace but no prefix. Nobody chose it, so it gives way.
pub const INVENTED_PREFIX: &str = "ns0";

/// Merging an action, and checking its edit.
const ACTION_STEPS: usize = 60;

fn lacks_prefix(name: &QName) -> bool {
    name.prefix() == INVENTED_PREFIX
}

fn has_chosen_prefix(name: &QName) -> bool {
    !name.prefix().is_empty() && !lacks_prefix(name)
}

struct Draft {
    edit: Edit,
    as_last: Vec<TreeNode>,
    replacement: Vec<TreeNode>,
    /// The bindings that new names on this element need.
    needed: BTreeMap<String, String>,
}

#[derive(Default)]
struct Drafts(BTreeMap<Node, Draft>);

pub(super) fn merge(actions: Vec<(Node, Action)>, mode: CopyMode) -> Result<UpdateList> {
    let count = actions.len() as u64;
    let mut drafts = Drafts::default();
    for (target, action) in actions {
        steps::take(ACTION_STEPS)?;
        drafts.add(&target, action)?;
    }
    drafts.supply_prefixes()?;
    drafts.declare_namespaces(mode)?;
    let edits: Vec<Edit> = drafts.0.into_values().map(Draft::into_edit).collect();
    // The standard wants these errors even from nodes that are deleted.
    validity::check_attributes(&edits)?;
    Ok(UpdateList { edits: drop_overridden(edits)?, count })
}

impl Drafts {
    fn of(&mut self, node: &Node) -> &mut Draft {
        self.0.entry(node.clone()).or_insert_with(|| Draft {
            edit: Edit::of(node.clone()),
            as_last: Vec::new(),
            replacement: Vec::new(),
            needed: BTreeMap::new(),
        })
    }

    fn add(&mut self, target: &Node, action: Action) -> Result<()> {
        let twice = |code, what: &str| {
            let name = target.name().map(|name| format!(" \"{name}\"")).unwrap_or_default();
            Err(Error::xquery(code, format!("the statement {what} node{name} twice")))
        };
        match action {
            Action::Insert(position, Content { attributes, children, .. }) => {
                self.add_attributes(target, matches!(position, Position::Before | Position::After), attributes)?;
                if !children.is_empty() {
                    self.of(target).nodes_at(position).extend(children);
                }
            }
            Action::Delete if !has_parent(target)? => {}
            Action::Delete => drop(self.of(target).edit.removal.get_or_insert(Removal::Deleted)),
            Action::Replace(Content { attributes, children, .. }) => {
                let draft = self.of(target);
                if draft.edit.removal.replace(Removal::Replaced) == Some(Removal::Replaced) {
                    return twice("XUDY0016", "replaces");
                }
                draft.replacement = children;
                self.add_attributes(target, true, attributes)?;
            }
            Action::ReplaceValue(value) => {
                if self.of(target).edit.value.replace(value).is_some() {
                    return twice("XUDY0017", "replaces the value of");
                }
            }
            Action::Rename(name) => {
                if self.of(target).edit.name.replace(name.clone()).is_some() {
                    return twice("XUDY0015", "renames");
                }
                self.bind_new_name(target, &name)?;
            }
        }
        Ok(())
    }

    fn bind_new_name(&mut self, target: &Node, name: &QName) -> Result<()> {
        let is_bound = target.name().is_some_and(|old| old.prefix() == name.prefix() && old.uri() == name.uri());
        match target.kind() {
            _ if is_bound => Ok(()),
            NodeKind::Element => self.of(target).need(name),
            NodeKind::Attribute if has_chosen_prefix(name) => {
                target.parent()?.map_or(Ok(()), |owner| self.of(&owner).need(name))
            }
            _ => Ok(()),
        }
    }

    fn add_attributes(&mut self, target: &Node, to_parent: bool, attributes: Vec<(QName, String)>) -> Result<()> {
        if attributes.is_empty() {
            return Ok(());
        }
        let owner = if to_parent { target.parent()? } else { None };
        let draft = self.of(owner.as_ref().unwrap_or(target));
        for (name, _) in attributes.iter().filter(|(name, _)| has_chosen_prefix(name)) {
            draft.need(name)?;
        }
        draft.edit.attributes.extend(attributes);
        Ok(())
    }

    /// Settles invented prefixes, now that those which the statement itself chose are known.
    fn supply_prefixes(&mut self) -> Result<()> {
        let mut renamed = Vec::new();
        for draft in self.0.values_mut() {
            for index in 0..draft.edit.attributes.len() {
                if let Some(name) = Some(draft.edit.attributes[index].0.clone()).filter(lacks_prefix) {
                    draft.edit.attributes[index].0 = draft.prefixed(&name)?;
                }
            }
            if draft.edit.target.kind() == NodeKind::Attribute {
                renamed
                    .extend(draft.edit.name.clone().filter(lacks_prefix).map(|name| (draft.edit.target.clone(), name)));
            }
        }
        for (attribute, name) in renamed {
            if let Some(owner) = attribute.parent()? {
                self.of(&attribute).edit.name = Some(self.of(&owner).prefixed(&name)?);
            }
        }
        Ok(())
    }

    /// Declares each needed binding that is not in scope, and keeps it from children that must not
    /// inherit it.
    fn declare_namespaces(&mut self, mode: CopyMode) -> Result<()> {
        let mut shielded = Vec::new();
        for Draft { edit, needed, .. } in self.0.values_mut().filter(|draft| !draft.needed.is_empty()) {
            edit.namespaces = validity::missing_bindings(bindings_of(&edit.target)?, std::mem::take(needed))?;
            let confined = edit.namespaces.iter().filter(|(prefix, _)| prefix.is_empty() || !mode.inherit);
            for (prefix, _) in confined {
                let elements = NodeTest { kind: Some(NodeKind::Element), ..NodeTest::default() };
                for child in edit.target.axis(Axis::Child, &elements) {
                    steps::take(2)?;
                    let child = child?;
                    // Stored documents are XML 1.0, which can take only the default out of scope.
                    let can_undeclare = prefix.is_empty() || !is_stored(&child);
                    if can_undeclare && !bindings_of(&child)?.iter().any(|(bound, _)| **bound == **prefix) {
                        shielded.push((child, prefix.clone()));
                    }
                }
            }
        }
        for (child, prefix) in shielded {
            let namespaces = &mut self.of(&child).edit.namespaces;
            steps::take(namespaces.len())?;
            if !namespaces.iter().any(|(bound, _)| *bound == prefix) {
                namespaces.push((prefix, String::new()));
            }
        }
        Ok(())
    }
}

impl Draft {
    fn nodes_at(&mut self, position: Position) -> &mut Vec<TreeNode> {
        match position {
            Position::Into => &mut self.edit.last,
            Position::First => &mut self.edit.first,
            Position::Last => &mut self.as_last,
            Position::Before => &mut self.edit.before,
            Position::After => &mut self.edit.after,
        }
    }

    fn need(&mut self, name: &QName) -> Result<()> {
        check_namespace(name.uri())?;
        match self.needed.insert(name.prefix().to_owned(), name.uri().to_owned()) {
            Some(other) if other != name.uri() => Err(Error::xquery(
                "XUDY0024",
                format!("the statement binds prefix \"{}\" to both \"{other}\" and \"{}\"", name.prefix(), name.uri()),
            )),
            _ => Ok(()),
        }
    }

    /// `name` with a prefix that this element has for its namespace, or else with a new one.
    fn prefixed(&mut self, name: &QName) -> Result<QName> {
        let in_scope = bindings_of(&self.edit.target)?;
        let mut bound: BTreeMap<&str, &str> = in_scope.iter().map(|(prefix, uri)| (&**prefix, &**uri)).collect();
        bound.extend(self.needed.iter().map(|(prefix, uri)| (&**prefix, &**uri)).chain([("xml", XML_NAMESPACE)]));
        steps::take(16 * bound.len())?;
        let prefix = match bound
            .get_key_value(INVENTED_PREFIX)
            .into_iter()
            .chain(&bound)
            .find(|(prefix, uri)| !prefix.is_empty() && **uri == name.uri())
        {
            Some((prefix, _)) => prefix.to_string(),
            None => {
                (0..).map(|n| format!("ns{n}")).find(|new| !bound.contains_key(&**new)).expect("some prefix is free")
            }
        };
        let name = QName::new(&prefix, name.local(), name.uri());
        self.need(&name).map(|()| name)
    }

    fn into_edit(mut self) -> Edit {
        self.edit.last.append(&mut self.as_last);
        self.edit.before.append(&mut self.replacement);
        self.edit
    }
}

/// Leaves out what a removal, or an element's new value, takes away again.
pub(super) fn drop_overridden(edits: Vec<Edit>) -> Result<Vec<Edit>> {
    let mut kept: Vec<Edit> = Vec::with_capacity(edits.len());
    // The last kept edit that empties a subtree. Document order puts all that lies in it next.
    let mut emptying: Option<usize> = None;
    for mut edit in edits {
        interrupt::poll();
        if let Some(outer) = emptying.map(|index| &kept[index])
            && outer.target.is_ancestor_of(&edit.target)
        {
            let is_spared = outer.removal.is_none()
                && edit.target.kind() == NodeKind::Attribute
                && edit.target.parent()?.as_ref() == Some(&outer.target);
            if !is_spared {
                continue;
            }
        }
        if edit.removal.is_some() {
            edit = Edit { before: edit.before, after: edit.after, removal: edit.removal, ..Edit::of(edit.target) };
        }
        if edit.target.kind() == NodeKind::Element && (edit.removal.is_some() || edit.value.is_some()) {
            edit.first.clear();
            edit.last.clear();
            emptying = Some(kept.len());
        }
        kept.push(edit);
    }
    Ok(kept)
}

/// Answers for a stored node without reading its parent.
fn has_parent(node: &Node) -> Result<bool> {
    Ok(if is_stored(node) { node.kind() != NodeKind::Document } else { node.parent()?.is_some() })
}
