//! The namespace bindings in force at one point of a document.

use std::collections::HashMap;
use std::rc::Rc;

/// The prefix `xml` is always bound to this, and no other prefix may be.
pub const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";

/// No prefix may be bound to this.
pub const XMLNS_NAMESPACE: &str = "http://www.w3.org/2000/xmlns/";

/// Whether no document may bind `prefix` to `uri`.
pub fn is_reserved_binding(prefix: &str, uri: &str) -> bool {
    prefix == "xmlns" || uri == XMLNS_NAMESPACE || (prefix == "xml") != (uri == XML_NAMESPACE)
}

#[derive(Debug)]
struct Binding {
    prefix: Rc<str>,
    uri: Box<str>,
    depth: usize,
    /// The binding of the same prefix that this one hides.
    hidden: Option<usize>,
}

/// A stack of bindings on which every operation takes constant time, however many there are.
#[derive(Debug, Default)]
pub struct Scope {
    bindings: Vec<Binding>,
    innermost: HashMap<Rc<str>, usize>,
    /// Kept beside the map because nearly every name asks for it.
    default: Option<usize>,
    depth: usize,
}

impl Scope {
    /// Enters an element.
    #[inline]
    pub fn open(&mut self) {
        self.depth += 1;
    }

    /// Binds a prefix until the element that is open now closes.
    pub fn bind(&mut self, prefix: &str, uri: &str) {
        let (prefix, index) = (Rc::<str>::from(prefix), self.bindings.len());
        let hidden =
            if prefix.is_empty() { self.default.replace(index) } else { self.innermost.insert(prefix.clone(), index) };
        self.bindings.push(Binding { prefix, uri: uri.into(), depth: self.depth, hidden });
    }

    /// Leaves an element.
    #[inline]
    pub fn close(&mut self) {
        while let Some(Binding { prefix, hidden, .. }) = self.bindings.pop_if(|binding| binding.depth == self.depth) {
            match hidden {
                _ if prefix.is_empty() => self.default = hidden,
                Some(hidden) => drop(self.innermost.insert(prefix, hidden)),
                None => drop(self.innermost.remove(&prefix)),
            }
        }
        self.depth = self.depth.saturating_sub(1);
    }

    /// The empty prefix always has an answer, which is the empty string for no namespace.
    #[inline]
    pub fn lookup(&self, prefix: &str) -> Option<&str> {
        match prefix {
            "" => Some(self.default.map_or("", |index| &self.bindings[index].uri)),
            "xml" => Some(XML_NAMESPACE),
            _ => self.innermost.get(prefix).map(|&index| &*self.bindings[index].uri),
        }
    }

    /// The prefixes and namespaces that the open element has bound, in that order.
    pub fn bound_here(&self) -> impl Iterator<Item = (&str, &str)> {
        let count = self.bindings.iter().rev().take_while(|binding| binding.depth == self.depth).count();
        self.bindings[self.bindings.len() - count..].iter().map(|binding| (&*binding.prefix, &*binding.uri))
    }

    /// Enters an element, and binds what it declares or its names need, unless that is in force already.
    pub fn open_element(
        &mut self,
        name: super::Name<'_>,
        namespaces: &[super::Namespace<'_>],
        attributes: &[super::Attribute<'_>],
    ) {
        self.open();
        // The element's name overrides a declaration of its prefix. XML 1.0 can undeclare only the default.
        let declared = namespaces
            .iter()
            .map(|declared| (declared.prefix, if declared.prefix == name.prefix { name.uri } else { declared.uri }))
            .filter(|(prefix, uri)| prefix.is_empty() || !uri.is_empty());
        let prefixed = attributes.iter().map(|attribute| attribute.name).filter(|name| !name.prefix.is_empty());
        for (prefix, uri) in declared.chain([name].into_iter().chain(prefixed).map(|name| (name.prefix, name.uri))) {
            if self.lookup(prefix) != Some(uri) {
                self.bind(prefix, uri);
            }
        }
    }
}
