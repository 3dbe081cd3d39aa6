//! The texts among which a node is scored: the nodes of its kind and name in its collection, or else in its tree.
//!
//! They depend on the documents alone, so a score is the same on every mirror, with an index or without.

use super::Prepared;
use crate::item::{Item, Node};
use crate::model::{NodeKind, QName, TreeNode};
use crate::operators::Scope;
use crate::search::Corpus;
use crate::store::{DocumentId, as_collection};
use crate::{Result, steps};
use foldhash::HashMap;
use std::rc::Rc;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Within {
    Collection(Rc<str>),
    Document(Rc<str>),
    /// A constructed tree, by its root.
    Tree(TreeNode),
}

type Key = (Within, NodeKind, Option<QName>);

/// Those of one query.
#[derive(Default)]
pub(super) struct Corpora {
    stored: HashMap<Key, Rc<Corpus>>,
    /// Those of the last tree alone, as they keep it in memory.
    of_tree: HashMap<Key, Rc<Corpus>>,
    /// That of the last stored node, and its document.
    last: Option<(DocumentId, Key, Rc<Corpus>)>,
}

impl Corpora {
    fn last_for(&self, member: &Node) -> Option<Rc<Corpus>> {
        let (document, (_, kind, name), corpus) = self.last.as_ref()?;
        (member.as_stored()?.document() == *document && member.kind() == *kind && member.name() == *name)
            .then(|| corpus.clone())
    }

    fn holding(&mut self, (within, ..): &Key) -> &mut HashMap<Key, Rc<Corpus>> {
        let Within::Tree(_) = within else { return &mut self.stored };
        if self.of_tree.keys().next().is_some_and(|(other, ..)| other != within) {
            self.of_tree = HashMap::default();
        }
        &mut self.of_tree
    }
}

impl Scope {
    /// `None` for an item that is scored by itself.
    pub(super) fn corpus(&self, prepared: &Prepared, item: &Item) -> Result<Option<Rc<Corpus>>> {
        steps::take(10)?;
        let member = match item {
            Item::Node(node) if node.kind() == NodeKind::Text => node.parent()?,
            Item::Node(node) => Some(node.clone()),
            _ => None,
        };
        let has_peers =
            |node: &Node| matches!(node.kind(), NodeKind::Document | NodeKind::Element | NodeKind::Attribute);
        let Some(member) = member.filter(has_peers) else { return Ok(None) };
        if let Some(last) = prepared.corpora.borrow().last_for(&member) {
            return Ok(Some(last));
        }
        let key = (self.within(&member), member.kind(), member.name());
        let known = prepared.corpora.borrow_mut().holding(&key).get(&key).cloned();
        let corpus = known.map_or_else(|| self.survey(prepared, &key.0, &member).map(Rc::new), Ok)?;
        let corpora = &mut *prepared.corpora.borrow_mut();
        corpora.last = member.as_stored().map(|stored| (stored.document(), key.clone(), corpus.clone()));
        corpora.holding(&key).insert(key, corpus.clone());
        Ok(Some(corpus))
    }

    /// The narrowest collection with the node's document, of the statement's own and those that its text names. What it
    /// has opened so far would depend on the order of evaluation.
    fn within(&self, node: &Node) -> Within {
        let stored = match node {
            Node::Stored(stored) => stored,
            Node::Tree(node) => return Within::Tree(node.root()),
        };
        let (run, name) = (self.run(), stored.document_name());
        let named = run.modules.iter().map(|module| &module.program.collections);
        let written = named.clone().flat_map(|named| &named.written).map(|written| as_collection(written).into());
        let holding =
            written.chain(run.environment.collection.clone()).filter(|one: &Rc<str>| name.starts_with(&**one));
        let folder = || name[..name.rfind('/').map_or(0, |slash| slash + 1)].into();
        let found =
            holding.max_by_key(|one| one.len()).or_else(|| named.clone().any(|one| one.has_computed).then(folder));
        found.map_or_else(|| Within::Document(name.into()), Within::Collection)
    }
}
