//! Resolving names of nodes and variables, and numbering what a module declares.

use super::Parser;
use super::scan::Written;
use crate::Result;
use crate::expr::program::{Function, Global};
use crate::expr::{Expr, Kind, Offset};
use crate::model::QName;
use foldhash::HashMap;
use std::hash::Hash;

/// Things that may be used before they are declared. Each is numbered when it is first named.
pub struct Named<K, V> {
    numbers: HashMap<K, usize>,
    /// The name, where it first stands, and its declaration.
    entries: Vec<(K, Offset, Option<V>)>,
}

impl<K, V> Default for Named<K, V> {
    fn default() -> Self {
        Self { numbers: HashMap::default(), entries: Vec::new() }
    }
}

impl<K: Clone + Eq + Hash, V> Named<K, V> {
    pub fn number(&mut self, key: K, at: Offset) -> usize {
        *self.numbers.entry(key).or_insert_with_key(|key| {
            self.entries.push((key.clone(), at, None));
            self.entries.len() - 1
        })
    }

    /// False if it has been declared before.
    pub fn declare(&mut self, key: K, at: Offset, declaration: V) -> bool {
        let number = self.number(key, at);
        self.entries[number].2.replace(declaration).is_none()
    }

    pub fn declared(&self) -> impl Iterator<Item = &K> {
        self.entries.iter().filter(|(.., declaration)| declaration.is_some()).map(|(key, ..)| key)
    }

    pub fn undeclared(&self) -> impl Iterator<Item = (&K, Offset)> {
        self.entries.iter().filter(|(.., declaration)| declaration.is_none()).map(|(key, at, _)| (key, *at))
    }

    /// The numbers and the declarations. `stand_in` makes one for each number that has none.
    pub fn finish(self, mut stand_in: impl FnMut(usize, K, Offset) -> V) -> (HashMap<K, usize>, Vec<V>) {
        let entries = self.entries.into_iter().enumerate();
        (
            self.numbers,
            entries.map(|(number, (key, at, own))| own.unwrap_or_else(|| stand_in(number, key, at))).collect(),
        )
    }

    fn truncate(&mut self, length: usize) {
        for (key, ..) in self.entries.drain(length..) {
            self.numbers.remove(&key);
        }
    }
}

#[derive(Default)]
pub struct Declarations {
    pub globals: Named<QName, Global>,
    /// By name and arity.
    pub functions: Named<(QName, usize), Function>,
    /// The variable whose value is being parsed, which may not use itself.
    pub initializing: Option<QName>,
    pub collections: crate::expr::program::Collections,
}

impl Declarations {
    pub fn mark(&self) -> (usize, usize) {
        (self.globals.entries.len(), self.functions.entries.len())
    }

    /// Forgets what was first named after `mark`.
    pub fn rewind(&mut self, mark: (usize, usize)) {
        self.globals.truncate(mark.0);
        self.functions.truncate(mark.1);
    }
}

impl Parser<'_> {
    /// The namespace of a name. `default` is that of one without a prefix, if not the elements' default.
    pub fn namespace_of<'s>(&'s self, name: &'s Written<'_>, default: Option<&'s str>) -> Option<&'s str> {
        match (&name.uri, default) {
            (Some(uri), _) => Some(uri),
            (None, Some(default)) if name.prefix.is_empty() => Some(default),
            _ => self.namespaces.lookup(name.prefix),
        }
    }

    pub fn note_unbound(&mut self, name: &Written<'_>) {
        self.note_error(name.at, super::advice::unbound_prefix(name.prefix));
    }

    pub fn resolve(&mut self, name: &Written<'_>, default: Option<&str>) -> QName {
        let resolved = self.namespace_of(name, default).map(|uri| QName::new(name.prefix, name.local, uri));
        resolved.unwrap_or_else(|| {
            self.note_unbound(name);
            QName::new(name.prefix, name.local, name.prefix)
        })
    }

    /// The name of an element or a type.
    pub fn element_name(&mut self) -> Result<QName> {
        let name = self.name()?;
        Ok(self.resolve(&name, None))
    }

    /// A name that is in no namespace unless it has a prefix.
    pub fn plain_name(&mut self) -> Result<QName> {
        let name = self.name()?;
        Ok(self.resolve(&name, Some("")))
    }

    pub fn variable_name(&mut self) -> Result<QName> {
        self.expect("$")?;
        self.plain_name()
    }

    pub fn variable(&mut self) -> Result<Expr> {
        let at = self.at;
        let name = self.variable_name()?;
        if let Some(slot) = self.local(&name)? {
            return self.node(Kind::Local(slot, name));
        }
        if self.declarations.initializing.as_ref() == Some(&name) {
            self.note(at, "XPST0008", format!("${name} is used in its own declaration"));
        }
        let number = self.declarations.globals.number(name.clone(), at);
        self.node(Kind::Global(number, name))
    }
}
