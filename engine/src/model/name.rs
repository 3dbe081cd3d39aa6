//! Qualified names.

use crate::xml::Name;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::fmt;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

/// A prefix and its namespace. The default namespace has the empty prefix.
pub type Binding = (Rc<str>, Rc<str>);

#[derive(Debug)]
struct Parts {
    prefix: Box<str>,
    local: Box<str>,
    uri: Box<str>,
}

/// Cheap to clone. Two names are equal when their namespaces and local parts are.
#[derive(Clone, Debug)]
pub struct QName(Rc<Parts>);

impl QName {
    pub fn new(prefix: &str, local: &str, uri: &str) -> Self {
        Self(Rc::new(Parts { prefix: prefix.into(), local: local.into(), uri: uri.into() }))
    }

    /// A name in no namespace.
    pub fn plain(local: &str) -> Self {
        Self::new("", local, "")
    }

    pub fn prefix(&self) -> &str {
        &self.0.prefix
    }

    pub fn local(&self) -> &str {
        &self.0.local
    }

    pub fn uri(&self) -> &str {
        &self.0.uri
    }

    /// The length of its three parts.
    pub fn bytes(&self) -> usize {
        self.prefix().len() + self.local().len() + self.uri().len()
    }

    pub fn as_name(&self) -> Name<'_> {
        Name { prefix: self.prefix(), local: self.local(), uri: self.uri() }
    }
}

impl From<Name<'_>> for QName {
    fn from(name: Name<'_>) -> Self {
        Self::new(name.prefix, name.local, name.uri)
    }
}

impl PartialEq for QName {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0) || (self.local() == other.local() && self.uri() == other.uri())
    }
}

impl Eq for QName {}

impl Hash for QName {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.local(), self.uri()).hash(state);
    }
}

impl fmt::Display for QName {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.prefix() {
            "" => out.write_str(self.local()),
            prefix => write!(out, "{prefix}:{}", self.local()),
        }
    }
}

impl Serialize for QName {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.prefix(), self.local(), self.uri()).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for QName {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(deserializer).map(|(prefix, local, uri)| Self::new(prefix, local, uri))
    }
}
