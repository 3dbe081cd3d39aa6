//! One of the three versions of a save: a tree in memory, with a hash of each subtree.

use crate::label::Label;
use crate::model::{Binding, NodeKind, QName, StartTag, TreeBuilder, TreeNode};
use crate::store::{ElementId, StoredNode};
use crate::xml::chars::is_space;
use crate::xml::{self, Attribute, Doctype, Name, Namespace, Scope, Sink};
use crate::{Result, interrupt};
use std::cell::OnceCell;
use twox_hash::XxHash3_64;

/// Its nodes go by their index in document order. The first is a document node, also around a single element.
pub struct Source {
    root: TreeNode,
    /// Of everything but the order of attributes.
    exact: Vec<u64>,
    loose: OnceCell<Vec<u64>>,
    /// If it was read from storage: a node of the document, and the label of each element with its index.
    stored: Option<(StoredNode, Vec<(u32, Label)>)>,
}

/// Keeps only the declarations that are not in force already, so that equal documents have equal trees.
struct Builder {
    tree: TreeBuilder,
    scope: Scope,
}

impl Builder {
    fn within(bindings: &[Binding]) -> Self {
        let mut scope = Scope::default();
        bindings.iter().for_each(|(prefix, uri)| scope.bind(prefix, uri));
        Self { tree: TreeBuilder::document(), scope }
    }
}

impl Sink for Builder {
    fn doctype(&mut self, doctype: &Doctype) -> Result<()> {
        self.tree.doctype(doctype)
    }

    fn start_element(
        &mut self,
        name: Name<'_>,
        declared: &[Namespace<'_>],
        attributes: &[Attribute<'_>],
    ) -> Result<()> {
        self.scope.open_element(name, declared, attributes);
        let declared: Vec<_> = self.scope.bound_here().map(|(prefix, uri)| Namespace { prefix, uri }).collect();
        self.tree.start_element(name, &declared, attributes)
    }

    fn end_element(&mut self) -> Result<()> {
        self.scope.close();
        self.tree.end_element()
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.tree.text(text)
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        self.tree.comment(text)
    }

    fn processing_instruction(&mut self, target: &str, data: &str) -> Result<()> {
        self.tree.processing_instruction(target, data)
    }
}

pub(super) fn hash_text(text: &str) -> u64 {
    XxHash3_64::oneshot(text.as_bytes())
}

/// Depends on the order of its arguments.
pub(super) fn mix(hash: u64, next: u64) -> u64 {
    let product = u128::from(hash.rotate_left(23) ^ next ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

/// A hash for each node of a subtree. A *loose* one leaves out white space, prefixes and declarations. Elements
/// for which `is_left_out` holds do not count in their parent's.
fn hashes(subtree: &TreeNode, is_loose: bool, is_left_out: impl Fn(u32) -> bool) -> Vec<u64> {
    let first = subtree.index();
    let mut hashes = vec![0u64; (subtree.end() - first) as usize];
    for index in (first..subtree.end()).rev() {
        interrupt::poll();
        let (node, at) = (subtree.at(index), (index - first) as usize);
        let mut hash = mix(hashes[at], node.kind() as u64);
        if let Some(name) = node.name_ref() {
            hash = mix(hash, hash_text(name.local()));
            // Declarations tell the namespace of a prefix, but for that of the subtree's surroundings.
            hash = mix(hash, hash_text(if is_loose { name.uri() } else { name.prefix() }));
            hash = mix(hash, if is_loose { 0 } else { uri_hash(name) });
        }
        match node.kind() {
            NodeKind::Element | NodeKind::Document if is_loose => {}
            NodeKind::Element | NodeKind::Document => {
                let declared = node.declared_namespaces().iter();
                hash =
                    declared.fold(hash, |sum, (prefix, uri)| sum.wrapping_add(mix(hash_text(prefix), hash_text(uri))));
            }
            NodeKind::Text if is_loose => {
                let text = node.text();
                let mut words = text.split(is_space).filter(|word| !word.is_empty()).peekable();
                if words.peek().is_none() {
                    continue;
                }
                hash = words.fold(hash, |hash, word| mix(hash, hash_text(word)));
            }
            _ => hash = mix(hash, hash_text(&node.text())),
        }
        hashes[at] = hash;
        if let Some(parent) = node.parent_index().filter(|_| index > first && !is_left_out(index)) {
            let sum = &mut hashes[(parent - first) as usize];
            // Attributes come last here, and add up in any order.
            *sum = if node.kind() == NodeKind::Attribute { sum.wrapping_add(hash) } else { mix(*sum, hash) };
        }
    }
    hashes
}

fn uri_hash(name: &QName) -> u64 {
    if name.uri().is_empty() { 0 } else { hash_text(name.uri()) }
}

impl Source {
    fn new(builder: Builder) -> Self {
        let root = builder.tree.finish();
        Self { exact: hashes(&root, false, |_| false), loose: OnceCell::new(), stored: None, root }
    }

    /// `scope` has the bindings around the content.
    pub(super) fn parse(text: &str, dtd: Option<&str>, scope: &[Binding]) -> Result<Self> {
        let mut builder = Builder::within(scope);
        xml::parse(text, dtd, &mut builder).map(|()| Self::new(builder))
    }

    pub(super) fn read(node: &StoredNode, scope: &[Binding]) -> Result<Self> {
        let (mut builder, mut labels) = (Builder::within(scope), Vec::new());
        node.emit_noting(&mut builder, |element| labels.push(element.start()))?;
        let source = Self::new(builder);
        let elements = (0..source.len()).filter(|&index| source.is_element(index));
        let stored = Some((node.clone(), elements.zip(labels).collect()));
        Ok(Self { stored, ..source })
    }

    pub fn emit(&self, sink: &mut dyn Sink) -> Result<()> {
        self.root.emit(sink)
    }

    pub(super) fn len(&self) -> u32 {
        self.root.end()
    }

    pub(super) fn node(&self, index: u32) -> TreeNode {
        self.root.at(index)
    }

    pub(super) fn is_element(&self, index: u32) -> bool {
        self.node(index).kind() == NodeKind::Element
    }

    pub(super) fn parent(&self, index: u32) -> u32 {
        self.node(index).parent_index().unwrap_or(0)
    }

    fn members(&self, index: u32) -> impl Iterator<Item = TreeNode> {
        let end = self.node(index).end();
        let at = move |next: u32| (next < end).then(|| self.node(next));
        std::iter::successors(at(index + 1), move |member| at(member.end()))
    }

    pub(super) fn children(&self, index: u32) -> impl Iterator<Item = TreeNode> {
        self.members(index).filter(|member| member.kind() != NodeKind::Attribute)
    }

    pub(super) fn child_elements(&self, index: u32) -> Vec<u32> {
        self.members(index).filter(|member| member.kind() == NodeKind::Element).map(|child| child.index()).collect()
    }

    pub(super) fn attributes(&self, index: u32) -> impl Iterator<Item = TreeNode> {
        self.members(index).take_while(|member| member.kind() == NodeKind::Attribute)
    }

    /// `None` for the document node.
    pub(super) fn start_tag(&self, index: u32) -> Option<StartTag> {
        let node = self.node(index);
        let namespaces = node.declared_namespaces().iter().map(|(prefix, uri)| (prefix.to_string(), uri.to_string()));
        let attributes = self.attributes(index).filter_map(|node| Some((node.name()?, node.text().into_owned())));
        Some(StartTag { name: node.name()?, namespaces: namespaces.collect(), attributes: attributes.collect() })
    }

    pub(super) fn doctype(&self) -> Option<&Doctype> {
        self.root.doctype()
    }

    pub(super) fn exact(&self, index: u32) -> u64 {
        self.exact[index as usize]
    }

    pub(super) fn loose(&self, index: u32) -> u64 {
        self.loose.get_or_init(|| hashes(&self.root, true, |_| false))[index as usize]
    }

    /// The loose hash of a subtree without some of its elements.
    pub(super) fn loose_without(&self, index: u32, is_left_out: impl Fn(u32) -> bool) -> u64 {
        hashes(&self.node(index), true, is_left_out)[0]
    }

    pub(super) fn is_same(&self, index: u32, other: &Self, its: u32) -> bool {
        self.exact(index) == other.exact(its) && self.node(index).end() - index == other.node(its).end() - its
    }

    /// Of an element of a source that was read from storage.
    pub(super) fn id(&self, index: u32) -> Result<ElementId> {
        let (node, labels) = self.stored.as_ref().expect("only stored elements have ids");
        let label = &labels[labels.partition_point(|(element, _)| *element < index)].1;
        if label.is_extended() { node.node_at(label)?.element_id() } else { Ok(ElementId::Label(label.clone())) }
    }
}
