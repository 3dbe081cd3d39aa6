//! Documents as plain trees in memory: the slow twin of the store.
//!
//! It has no labels, lists, versions or plans. A query walks the trees, and an update builds new ones.
//! Tests hold the store's answers against it, and the simulator replays a log on it.

use crate::item::Node;
use crate::model::{Budget, TreeBuilder};
use crate::query::{Inputs, Statement, Variables, row_text};
use crate::steps::Meter;
use crate::store::is_collection;
use crate::xml::{self, Sink, Writer};
use crate::{Error, Language, Result};
use std::collections::BTreeMap;
use std::rc::Rc;

/// A clone is a snapshot. A call that fails changes nothing.
#[derive(Clone, Debug, Default)]
pub struct Oracle {
    documents: BTreeMap<String, Node>,
    /// The sources of the library modules, by namespace.
    pub modules: BTreeMap<String, String>,
}

impl Oracle {
    pub fn create(&mut self, name: &str, text: &str) -> Result<()> {
        if self.exists(name) {
            return Err(Error::document_exists(name));
        }
        self.documents.insert(name.to_owned(), build(|sink| xml::parse(text, None, sink))?);
        Ok(())
    }

    pub fn drop_document(&mut self, name: &str) -> Result<()> {
        self.documents.remove(name).map(drop).ok_or_else(|| Error::no_such_document(name))
    }

    pub fn rename(&mut self, name: &str, new_name: &str) -> Result<()> {
        if self.exists(new_name) {
            return Err(Error::document_exists(new_name));
        }
        self.documents.insert(new_name.to_owned(), self.root(name)?);
        self.drop_document(name)
    }

    pub fn exists(&self, name: &str) -> bool {
        self.documents.contains_key(name)
    }

    /// In order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.documents.keys().map(String::as_str)
    }

    pub fn emit(&self, name: &str, sink: &mut dyn Sink) -> Result<()> {
        self.root(name)?.emit(sink)
    }

    /// The document as XML.
    pub fn get(&self, name: &str) -> Result<String> {
        let mut text = String::new();
        self.emit(name, &mut Writer::new(&mut text))?;
        Ok(text)
    }

    /// Parses a statement with no rewrites, and links it to the modules as they are now.
    pub fn parse(&self, text: &str) -> Result<Statement> {
        Ok(Statement::parse_as_written(text)?.linked(&self.modules)?.into_owned())
    }

    pub fn query(&self, name: &str, statement: &Statement, vars: &Variables, now: i64) -> Result<Vec<String>> {
        statement.query(&self.ordered_for(name)?.inputs(name, vars, now)?)?.map(|item| row_text(&item?)).collect()
    }

    /// Returns the number of actions.
    pub fn update(&mut self, name: &str, statement: &Statement, vars: &Variables, now: i64) -> Result<u64> {
        *self = self.ordered_for(name)?;
        let list =
            Meter::new(Language::CURRENT.max_steps()).run(|| statement.updates(&self.inputs(name, vars, now)?))?;
        list.check_documents(|document| self.documents.values().any(|root| root == document))?;
        let mut documents = self.documents.clone();
        for root in documents.values_mut() {
            if list.edits().iter().any(|edit| edit.target == *root || root.is_ancestor_of(&edit.target)) {
                // Passing through events leaves only what XML text can express, as in the store.
                let changed = list.apply_to_tree(root, &Budget::default())?;
                *root = build(|sink| changed.emit(sink))?;
            }
        }
        self.documents = documents;
        Ok(list.count())
    }

    fn root(&self, name: &str) -> Result<Node> {
        self.documents.get(name).cloned().ok_or_else(|| Error::no_such_document(name))
    }

    fn is_collection(&self, name: &str) -> bool {
        is_collection(name) && !self.exists(name)
    }

    /// Trees are in the order in which they were built, and a collection's must be in that of their names.
    fn ordered_for(&self, name: &str) -> Result<Self> {
        let mut ordered = self.clone();
        for root in ordered.documents.values_mut().filter(|_| self.is_collection(name)) {
            *root = build(|sink| root.emit(sink))?;
        }
        Ok(ordered)
    }

    fn inputs(&self, name: &str, vars: &Variables, now: i64) -> Result<Inputs> {
        Ok(Inputs {
            context: (!self.is_collection(name)).then(|| self.root(name)).transpose()?,
            collection: self.is_collection(name).then(|| name.into()),
            documents: Rc::new(self.documents.clone()),
            modules: Rc::new(self.modules.clone()),
            vars: vars.clone(),
            now,
            index_plans: false,
        })
    }
}

fn build(produce: impl FnOnce(&mut dyn Sink) -> Result<()>) -> Result<Node> {
    let mut builder = TreeBuilder::document();
    produce(&mut builder)?;
    Ok(Node::Tree(builder.finish()))
}
