//! The namespaces in scope at a point of a statement's text.

pub use crate::functions::namespaces::{ARRAYS, ERRORS, FUNCTIONS, MAPS, MATH, SCHEMA, XREP};
use crate::model::{Binding, QName};
use crate::steps;
use crate::xml::XML_NAMESPACE;
use std::rc::Rc;

pub const SCHEMA_INSTANCE: &str = "http://www.w3.org/2001/XMLSchema-instance";

fn predeclared(prefix: &str) -> Option<&'static str> {
    Some(match prefix {
        "" => "",
        "xml" => XML_NAMESPACE,
        "xs" => SCHEMA,
        "xsi" => SCHEMA_INSTANCE,
        "fn" => FUNCTIONS,
        "local" => "http://www.w3.org/2005/xquery-local-functions",
        "err" => ERRORS,
        "math" => MATH,
        "xrep" => XREP,
        "map" => MAPS,
        "array" => ARRAYS,
        _ => return None,
    })
}

#[derive(Debug)]
struct Declaration {
    binding: Binding,
    /// Made by an attribute of a direct constructor, not by the prolog.
    is_direct: bool,
    count: usize,
    outer: Namespaces,
}

/// A chain of declarations, innermost first. Cheap to clone and to extend.
#[derive(Clone, Debug, Default)]
pub struct Namespaces(Option<Rc<Declaration>>);

impl Namespaces {
    /// The empty prefix sets the default namespace of elements. An empty `uri` unbinds a prefix.
    pub fn declare(&mut self, prefix: &str, uri: &str, is_direct: bool) {
        let (count, outer) = (self.count() + 1, std::mem::take(self));
        self.0 = Some(Rc::new(Declaration { binding: (prefix.into(), uri.into()), is_direct, count, outer }));
    }

    pub fn count(&self) -> usize {
        self.0.as_ref().map_or(0, |declaration| declaration.count)
    }

    fn declarations(&self) -> impl Iterator<Item = &Rc<Declaration>> {
        std::iter::successors(self.0.as_ref(), |declaration| declaration.outer.0.as_ref())
    }

    /// The empty prefix always has an answer, which is the empty string for no namespace.
    pub fn lookup(&self, prefix: &str) -> Option<&str> {
        steps::count(self.count() * (1 + prefix.len() / steps::COPIED_BYTES));
        match self.declarations().find(|declaration| &*declaration.binding.0 == prefix) {
            Some(declaration) => Some(&*declaration.binding.1).filter(|uri| !uri.is_empty() || prefix.is_empty()),
            None => predeclared(prefix),
        }
    }

    /// `uses_default` says whether a name without a prefix is in the default namespace of elements.
    pub fn resolve(&self, prefix: &str, local: &str, uses_default: bool) -> Option<QName> {
        let uri = if prefix.is_empty() && !uses_default { "" } else { self.lookup(prefix)? };
        Some(QName::new(prefix, local, uri))
    }

    /// What direct constructors have declared since `outer`, innermost first.
    pub fn declared_since<'a>(&'a self, outer: &'a Self) -> impl Iterator<Item = &'a Binding> {
        let is_new = |declaration: &Rc<_>| outer.0.as_ref().is_none_or(|outer| !Rc::ptr_eq(outer, declaration));
        self.declarations()
            .take_while(move |declaration| declaration.is_direct && is_new(declaration))
            .map(|declaration| &declaration.binding)
    }
}
