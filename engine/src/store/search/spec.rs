//! What an index is defined as.

use crate::error::excerpt;
use crate::model::{NodeKind, NodeTest, QName};
use crate::store::read::Snapshot;
use crate::store::{DefinitionKind, as_collection, check_name, is_collection};
use crate::words::Stemmer;
use crate::xml::chars::is_ncname;
use crate::{Class, Error, Result};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::fmt;
use twox_hash::XxHash3_64;

/// Each statement that could use an index reads its definition.
const MOST_NAMES: usize = 256;

/// Stored by position: only append.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum IndexKind {
    Text,
    Range,
}

impl IndexKind {
    pub const ALL: [Self; 2] = [Self::Text, Self::Range];

    pub fn parse(name: &str) -> Result<Self> {
        let kind = Self::ALL.into_iter().find(|kind| kind.to_string() == name);
        kind.ok_or_else(|| invalid(format!("kind must be 'text' or 'range', not {}", excerpt(name))))
    }

    pub fn definition(self) -> DefinitionKind {
        match self {
            Self::Text => DefinitionKind::TextIndex,
            Self::Range => DefinitionKind::RangeIndex,
        }
    }
}

impl fmt::Display for IndexKind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(if *self == Self::Text { "text" } else { "range" })
    }
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new(Class::InvalidArgument, message)
}

/// A definition's text is this in JSON.
#[derive(Serialize, Deserialize)]
struct Definition {
    names: Option<Vec<String>>,
    options: Map<String, Value>,
}

#[derive(Clone, Debug)]
pub struct Spec {
    pub kind: IndexKind,
    pub collection: String,
    /// As they were given. `None` is all.
    pub names: Option<Vec<String>>,
    options: Map<String, Value>,
    tests: Vec<NodeTest>,
    stemmer: Option<Stemmer>,
}

fn parse_name(name: &str) -> Result<NodeTest> {
    let (kind, rest) = name.strip_prefix('@').map_or((NodeKind::Element, name), |rest| (NodeKind::Attribute, rest));
    let (uri, local) = match (rest.strip_prefix("*:"), rest.strip_prefix("Q{").and_then(|rest| rest.split_once('}'))) {
        (Some(local), _) => (None, local),
        (_, Some((uri, local))) => (Some(uri), local),
        _ => (Some(""), rest),
    };
    if !is_ncname(local) {
        return Err(invalid(format!("{} is not the name of an element or attribute", excerpt(name)))
            .with_hint("Write name, *:name or Q{uri}name, and for an attribute @ before that."));
    }
    Ok(NodeTest { kind: Some(kind), uri: uri.map(Into::into), local: Some(local.into()) })
}

fn parse_options(kind: IndexKind, options: &Map<String, Value>) -> Result<Option<Stemmer>> {
    let (mut stemmer, mut stems) = (Stemmer::ENGLISH, false);
    for (name, value) in options {
        match (kind, name.as_str(), value) {
            (IndexKind::Text, "language", Value::String(language)) => {
                stemmer = Stemmer::of(language).map_err(|mut error| {
                    (error.class, error.code) = (Class::InvalidArgument, None);
                    error
                })?;
            }
            (IndexKind::Text, "stemming", Value::Bool(value)) => stems = *value,
            (IndexKind::Text, "language", _) => return Err(invalid("the option \"language\" must be a string")),
            (IndexKind::Text, "stemming", _) => return Err(invalid("the option \"stemming\" must be true or false")),
            _ => {
                return Err(invalid(format!("a {kind} index has no option {}", excerpt(name)))
                    .with_hint("A text index has the options \"language\" and \"stemming\"."));
            }
        }
    }
    Ok(stems.then_some(stemmer))
}

impl Spec {
    /// Checks the arguments of `xrep_create_index`. `options` are in JSON.
    pub fn new(kind: IndexKind, collection: &str, names: Option<Vec<String>>, options: &str) -> Result<Self> {
        let options = serde_json::from_str(options).map_err(|_| invalid("options must be a JSON object"))?;
        Self::of(kind, collection, Definition { names, options })
    }

    pub(super) fn decode(kind: IndexKind, collection: &str, text: &str) -> Result<Self> {
        let spec = serde_json::from_str(text).ok().and_then(|definition| Self::of(kind, collection, definition).ok());
        spec.ok_or_else(|| Error::corrupt("the definition of an index is malformed"))
    }

    fn of(kind: IndexKind, collection: &str, Definition { names, options }: Definition) -> Result<Self> {
        check_name(collection)?;
        match names.as_ref().map(Vec::len) {
            None if kind == IndexKind::Range => {
                return Err(invalid("a range index needs names").with_hint("Give them as in '{year, @date}'."));
            }
            Some(0) => return Err(invalid("names must not be empty")),
            Some(count) if count > MOST_NAMES => {
                return Err(Error::new(Class::Limit, format!("an index has at most {MOST_NAMES} names")));
            }
            _ => {}
        }
        let tests = names.iter().flatten().map(|name| parse_name(name)).collect::<Result<_>>()?;
        let stemmer = parse_options(kind, &options)?;
        Ok(Self { kind, collection: collection.to_owned(), names, options, tests, stemmer })
    }

    /// The text of its definition.
    pub fn encode(&self) -> String {
        let definition = Definition { names: self.names.clone(), options: self.options.clone() };
        serde_json::to_string(&definition).expect("names and JSON have a JSON form")
    }

    pub fn options(&self) -> String {
        Value::Object(self.options.clone()).to_string()
    }

    pub fn stemmer(&self) -> Option<Stemmer> {
        self.stemmer
    }

    /// What the keys of its rows hold.
    pub(super) fn id(&self) -> u64 {
        XxHash3_64::oneshot([&self.kind.to_string(), &*self.collection, &self.encode()].join("\0").as_bytes())
    }

    /// `plays` stands for that document and for `plays/`, as either may come later.
    pub(super) fn has_document(&self, name: &str) -> bool {
        let is_below = |rest: &str| rest.is_empty() || rest.starts_with('/') || is_collection(&self.collection);
        name.strip_prefix(&self.collection).is_some_and(is_below)
    }

    pub(super) fn has_collection(&self, collection: &str) -> bool {
        collection.starts_with(&as_collection(&self.collection))
    }

    /// For the name of a document or of a collection.
    pub(super) fn covers(&self, name: &str) -> bool {
        if is_collection(name) { self.has_collection(name) } else { self.has_document(name) }
    }

    pub(super) fn has_name(&self, kind: NodeKind, name: &QName) -> bool {
        self.names.is_none() || self.tests.iter().any(|test| test.matches(kind, Some(name)))
    }

    /// Whether it has all nodes that pass a test.
    pub fn has_nodes(&self, test: &NodeTest) -> bool {
        let includes = |own: &NodeTest| {
            (own.kind, &own.local) == (test.kind, &test.local) && (own.uri.is_none() || own.uri == test.uri)
        };
        matches!(test.kind, Some(NodeKind::Element | NodeKind::Attribute))
            && (self.names.is_none() || self.tests.iter().any(includes))
    }
}

impl fmt::Display for Spec {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} index on \"{}\"", self.kind, self.collection)
    }
}

impl Snapshot {
    /// In order of collection.
    pub(super) fn specs(&self, kind: IndexKind) -> Result<Vec<Spec>> {
        let definitions = self.definitions(kind.definition())?;
        definitions.iter().map(|(collection, text)| Spec::decode(kind, collection, text)).collect()
    }

    pub(super) fn all_specs(&self) -> Result<Vec<Spec>> {
        Ok([self.specs(IndexKind::Text)?, self.specs(IndexKind::Range)?].concat())
    }
}
