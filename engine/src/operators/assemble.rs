//! Puts constructed elements together, and keeps their namespaces consistent.

use crate::item::Node;
use crate::model::{Budget, NodeKind, QName, TreeBuilder};
use crate::update::CopyMode;
use crate::xml::{self, Attribute, Name, Namespace, Sink};
use crate::{Error, Result, steps};
use std::collections::{BTreeSet, HashSet};
use std::rc::Rc;

/// With fewer attributes, a search for duplicates is quicker than a hash.
const HASHED_FROM: usize = 8;

pub(super) struct Assembler {
    builder: TreeBuilder,
    mode: CopyMode,
    scope: xml::Scope,
    /// Every prefix bound so far, for a copy that must not inherit them.
    prefixes: BTreeSet<Rc<str>>,
    /// The next element is the top of a copy.
    starts_copy: bool,
    open_elements: usize,
    /// The open element has no children yet.
    takes_attributes: bool,
    /// The name of the element that was opened last.
    newest: Option<QName>,
    first_attributes: Vec<QName>,
    other_attributes: HashSet<QName>,
    invented_prefixes: usize,
}

impl Assembler {
    pub fn new(builder: TreeBuilder, budget: &Budget, mode: CopyMode) -> Self {
        Self {
            builder: builder.charged_to(budget),
            mode,
            scope: xml::Scope::default(),
            prefixes: BTreeSet::new(),
            starts_copy: false,
            open_elements: 0,
            takes_attributes: false,
            newest: None,
            first_attributes: Vec::new(),
            other_attributes: HashSet::new(),
            invented_prefixes: 0,
        }
    }

    pub fn finish(self) -> Node {
        Node::Tree(self.builder.finish())
    }

    /// Of two declarations of a prefix the first counts, and the element's name counts above both.
    pub fn open<'a>(&mut self, name: QName, declared: impl Iterator<Item = Namespace<'a>>) -> Result<()> {
        self.builder.open_element(name.clone())?;
        self.scope.open();
        self.open_elements += 1;
        (self.takes_attributes, self.newest) = (true, Some(name.clone()));
        self.first_attributes.clear();
        if !self.other_attributes.is_empty() {
            self.other_attributes = HashSet::new();
        }
        let mut seen = BTreeSet::new();
        for Namespace { prefix, uri } in declared {
            if prefix != name.prefix() && seen.insert(prefix) {
                self.bind(prefix, uri)?;
            }
        }
        self.bind(name.prefix(), name.uri())
    }

    pub fn close(&mut self) -> Result<()> {
        self.scope.close();
        self.open_elements -= 1;
        self.takes_attributes = false;
        self.builder.end_element()
    }

    fn bind(&mut self, prefix: &str, uri: &str) -> Result<()> {
        steps::take(4 + (prefix.len() + uri.len()) / steps::SCANNED_BYTES)?;
        if self.scope.lookup(prefix).unwrap_or("") == uri {
            return Ok(());
        }
        self.scope.bind(prefix, uri);
        let prefix = Rc::<str>::from(prefix);
        if !self.mode.inherit {
            self.prefixes.insert(prefix.clone());
        }
        self.builder.declare((prefix, uri.into()))
    }

    pub fn attribute(&mut self, mut name: QName, value: &str) -> Result<()> {
        if self.open_elements == 0 {
            return Err(Error::xquery("XPTY0004", "a document node cannot have attributes"));
        }
        if !self.takes_attributes {
            return Err(Error::xquery("XQTY0024", format!("the attribute {name} comes after other content")));
        }
        let is_hashed = self.first_attributes.len() == HASHED_FROM;
        if self.first_attributes.contains(&name) || (is_hashed && !self.other_attributes.insert(name.clone())) {
            return Err(Error::xquery("XQDY0025", format!("the element has two attributes named {name}")));
        }
        if !is_hashed {
            self.first_attributes.push(name.clone());
        }
        if !name.uri().is_empty() {
            let is_taken = |scope: &xml::Scope, name: &QName| {
                name.prefix().is_empty()
                    || scope.lookup(name.prefix()).is_some_and(|uri| !uri.is_empty() && uri != name.uri())
            };
            while is_taken(&self.scope, &name) {
                steps::take(20 + name.bytes() / steps::COPIED_BYTES)?;
                self.invented_prefixes += 1;
                name = QName::new(&format!("ns{}", self.invented_prefixes), name.local(), name.uri());
            }
            self.bind(name.prefix(), name.uri())?;
        }
        self.builder.leaf(NodeKind::Attribute, Some(name), value)
    }

    /// Binds a prefix on the open element, as a namespace node asks.
    fn namespace(&mut self, prefix: &str, uri: &str) -> Result<()> {
        let Some(element) = self.newest.clone().filter(|_| self.open_elements > 0) else {
            return Err(Error::xquery("XPTY0004", "a document node cannot have namespace nodes"));
        };
        if !self.takes_attributes {
            return Err(Error::xquery("XQTY0024", "a namespace node comes after other content"));
        }
        steps::take(self.scope.bound_here().count() + self.other_attributes.len())?;
        let attributes =
            self.first_attributes.iter().chain(&self.other_attributes).filter(|name| !name.prefix().is_empty());
        let used = attributes.chain([&element]).map(|name| (name.prefix(), name.uri()));
        if used.chain(self.scope.bound_here()).any(|(other, bound)| other == prefix && bound != uri) {
            return Err(Error::xquery(
                "XQDY0102",
                format!("the prefix \"{prefix}\" has another namespace on this element"),
            ));
        }
        self.bind(prefix, uri)
    }

    pub fn copy(&mut self, node: &Node) -> Result<()> {
        match node.kind() {
            NodeKind::Attribute if let Some(name) = node.name() => self.attribute(name, &node.text()?),
            NodeKind::Namespace => self.namespace(node.name().as_ref().map_or("", QName::local), &node.text()?),
            NodeKind::Text => self.text(&node.text()?),
            _ => {
                self.starts_copy = true;
                node.emit(self)
            }
        }
    }
}

/// The events of a node that is being copied.
impl Sink for Assembler {
    fn start_element(
        &mut self,
        name: Name<'_>,
        namespaces: &[Namespace<'_>],
        attributes: &[Attribute<'_>],
    ) -> Result<()> {
        let kept = if self.mode.preserve { namespaces } else { &[] };
        let prefixed = attributes.iter().map(|attribute| attribute.name).filter(|name| !name.prefix.is_empty());
        let needed = prefixed.map(|name| Namespace { prefix: name.prefix, uri: name.uri });
        let inherited = if self.starts_copy && !self.mode.inherit { self.prefixes.clone() } else { BTreeSet::new() };
        steps::take(16 * inherited.len())?;
        let shut_out = inherited.iter().map(|prefix| Namespace { prefix, uri: "" });
        let name = self.builder.share_name(name);
        self.open(name, needed.chain(kept.iter().copied()).chain(shut_out))?;
        self.starts_copy = false;
        attributes.iter().try_for_each(|attribute| {
            let name = self.builder.share_name(attribute.name);
            self.builder.leaf(NodeKind::Attribute, Some(name), attribute.value)
        })
    }

    fn end_element(&mut self) -> Result<()> {
        self.close()
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.takes_attributes &= text.is_empty();
        self.builder.text(text)
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        self.takes_attributes = false;
        self.builder.comment(text)
    }

    fn processing_instruction(&mut self, target: &str, data: &str) -> Result<()> {
        self.takes_attributes = false;
        self.builder.processing_instruction(target, data)
    }
}
