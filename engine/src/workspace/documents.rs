//! The stored documents and modules, as one statement opens them.

use crate::item::{Documents, Item, Items, Node};
use crate::linking::Sources;
use crate::store::search::Indexes;
use crate::store::{DefinitionKind, DocumentId, Need, Snapshot, StoredNode};
use crate::{Result, steps};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

/// Opening a document, and listing one.
const DOCUMENT_STEPS: usize = 2000;
const NAME_STEPS: usize = 100;

/// An open document holds the blocks that were read last, so going through a collection keeps only this many open.
const MOST_KEPT: usize = 256;

pub(super) struct Stored {
    snapshot: Snapshot,
    indexes: Indexes,
    opened: RefCell<BTreeMap<String, StoredNode>>,
}

impl Stored {
    pub fn new(snapshot: Snapshot) -> Self {
        Self { indexes: Indexes::new(snapshot.clone()), snapshot, opened: RefCell::default() }
    }

    fn open(&self, name: &str, is_kept: bool, open: impl FnOnce() -> Result<StoredNode>) -> Result<Node> {
        if let Some(root) = self.opened.borrow().get(name) {
            return Ok(Node::Stored(root.clone()));
        }
        steps::take(DOCUMENT_STEPS)?;
        let (root, mut opened) = (open()?, self.opened.borrow_mut());
        if is_kept || opened.len() < MOST_KEPT {
            opened.insert(name.to_owned(), root.clone());
        }
        Ok(Node::Stored(root))
    }

    fn list(&self, collection: &str) -> Result<Vec<(String, DocumentId)>> {
        let names = self.snapshot.names(collection)?;
        steps::take(DOCUMENT_STEPS + NAME_STEPS * names.len()).map(|()| names)
    }
}

impl Documents for Stored {
    fn document(&self, name: &str) -> Result<Node> {
        self.open(name, true, || self.snapshot.root(name))
    }

    fn names(&self, collection: &str) -> Result<Vec<String>> {
        Ok(self.list(collection)?.into_iter().map(|(name, _)| name).collect())
    }

    fn members(self: Rc<Self>, collection: &str, needs: Vec<Need>) -> Result<Items> {
        if needs.is_empty() {
            let names = self.list(collection)?.into_iter();
            let open = move |(name, id): (String, _)| self.open(&name, false, || self.snapshot.root_by_id(id, &name));
            return Ok(Items::lazy(names.map(open).map(|root| root.map(Item::Node))));
        }
        let found = self.snapshot.search(collection, needs)?;
        let keep = move |root: StoredNode| self.open(root.document_name(), false, || Ok(root.clone())).map(Item::Node);
        Ok(Items::lazy(found.map(move |root| root.and_then(&keep))))
    }

    fn indexes(&self) -> Option<&Indexes> {
        Some(&self.indexes)
    }

    fn member(&self, collection: &str, id: DocumentId) -> Result<Option<Node>> {
        steps::take(10 * DOCUMENT_STEPS)?;
        self.snapshot.member_name(collection, id)?.map(|name| self.document(&name)).transpose()
    }
}

impl Sources for Stored {
    fn digest(&self, namespace: &str) -> Result<Option<u128>> {
        self.snapshot.definition_digest(DefinitionKind::Module, namespace)
    }

    fn source(&self, namespace: &str) -> Result<Option<String>> {
        self.snapshot.definition(DefinitionKind::Module, namespace)
    }
}
