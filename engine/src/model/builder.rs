//! Builds a tree in memory from events.

use super::tree::{Record, Tree};
use super::{Binding, Budget, NodeKind, QName, TreeNode};
use crate::xml::{Attribute, Doctype, Name, Namespace, Sink};
use crate::{Class, Error, Result};
use std::cell::Cell;
use std::rc::Rc;

/// What a node or a declaration counts for against a budget, beside its text.
const RECORD_BYTES: usize = 32;
/// Names are mostly shared, so only what one has beyond this length counts.
const UNCOUNTED_NAME_BYTES: usize = 128;

/// Real documents have few names, so a small table of recent ones shares nearly all.
const RECENT_NAMES: usize = 64;

thread_local! {
    static TREES_MADE: Cell<u64> = const { Cell::new(0) };
}

/// Takes declarations as they come and checks nothing. Adjacent text is merged, empty text dropped.
pub struct TreeBuilder {
    tree: Tree,
    /// The innermost open element or document.
    open: Option<u32>,
    recent_names: Vec<Option<QName>>,
}

impl TreeBuilder {
    /// The events become the children of a document node.
    pub fn document() -> Self {
        let mut builder = Self::fragment();
        builder.tree.records.push(Record { kind: NodeKind::Document, name: None, parent: 0, end: 1, content: 0..0 });
        builder.open = Some(0);
        builder
    }

    /// The events describe exactly one node, which has no parent.
    pub fn fragment() -> Self {
        Self { tree: Tree::default(), open: None, recent_names: Vec::new() }
    }

    /// Counts the tree against `budget` for as long as it lives.
    pub fn charged_to(mut self, budget: &Budget) -> Self {
        self.tree.charge = Some(budget.charge());
        self
    }

    /// Starts an element. Its declarations and attributes follow, before any child.
    pub fn open_element(&mut self, name: QName) -> Result<()> {
        let declarations = self.tree.namespaces.len() as u32;
        self.open = Some(self.push(NodeKind::Element, Some(name), declarations..declarations)?);
        Ok(())
    }

    /// Adds a declaration to the element just opened.
    pub fn declare(&mut self, binding: Binding) -> Result<()> {
        self.account_record(binding.0.len() + binding.1.len())?;
        if let Some(open) = self.open {
            self.tree.namespaces.push(binding);
            self.tree.records[open as usize].content.end += 1;
        }
        Ok(())
    }

    /// Adds a node that has no children, as it is.
    pub fn leaf(&mut self, kind: NodeKind, name: Option<QName>, value: &str) -> Result<()> {
        let start = self.tree.text.len() as u32;
        let end = self.append_text(value)?;
        self.push(kind, name, start..end).map(drop)
    }

    /// The root. A fragment that got no event is an empty text node.
    pub fn finish(mut self) -> TreeNode {
        if self.tree.records.is_empty() {
            self.tree.records.push(Record { kind: NodeKind::Text, name: None, parent: 0, end: 1, content: 0..0 });
        }
        while self.open.is_some() {
            self.close();
        }
        self.tree.serial = TREES_MADE.replace(TREES_MADE.get() + 1);
        TreeNode { tree: Rc::new(self.tree), index: 0 }
    }

    fn close(&mut self) {
        if let Some(open) = self.open {
            let end = self.tree.records.len() as u32;
            let record = &mut self.tree.records[open as usize];
            record.end = end;
            self.open = (open > 0).then_some(record.parent);
        }
    }

    fn push(&mut self, kind: NodeKind, name: Option<QName>, content: std::ops::Range<u32>) -> Result<u32> {
        self.account_record(name.as_ref().map_or(0, QName::bytes))?;
        let end = position(self.tree.records.len() + 1)?;
        self.tree.records.push(Record { kind, name, parent: self.open.unwrap_or(0), end, content });
        Ok(end - 1)
    }

    fn append_text(&mut self, text: &str) -> Result<u32> {
        self.account(text.len())?;
        let end = position(self.tree.text.len() + text.len())?;
        self.tree.text.push_str(text);
        Ok(end)
    }

    fn account_record(&mut self, name_bytes: usize) -> Result<()> {
        self.account(RECORD_BYTES + name_bytes.saturating_sub(UNCOUNTED_NAME_BYTES))
    }

    fn account(&mut self, bytes: usize) -> Result<()> {
        self.tree.charge.as_mut().map_or(Ok(()), |charge| charge.add(bytes))
    }

    /// The name, shared with an earlier node's where that is cheap to find.
    pub fn share_name(&mut self, name: Name<'_>) -> QName {
        if self.tree.records.len() < 8 {
            return name.into();
        }
        self.recent_names.resize(RECENT_NAMES, None);
        let hash = name.local.bytes().fold(0usize, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into()));
        match &mut self.recent_names[hash % RECENT_NAMES] {
            Some(recent) if recent.as_name() == name => recent.clone(),
            slot => slot.insert(name.into()).clone(),
        }
    }
}

fn position(length: usize) -> Result<u32> {
    length.try_into().map_err(|_| Error::new(Class::Limit, "a tree in memory is larger than 4 GB"))
}

impl Sink for TreeBuilder {
    fn doctype(&mut self, doctype: &Doctype) -> Result<()> {
        self.tree.doctype = Some(Box::new(doctype.clone()));
        Ok(())
    }

    fn start_element(
        &mut self,
        name: Name<'_>,
        namespaces: &[Namespace<'_>],
        attributes: &[Attribute<'_>],
    ) -> Result<()> {
        let name = self.share_name(name);
        self.open_element(name)?;
        for namespace in namespaces {
            self.declare((namespace.prefix.into(), namespace.uri.into()))?;
        }
        for attribute in attributes {
            let name = self.share_name(attribute.name);
            self.leaf(NodeKind::Attribute, Some(name), attribute.value)?;
        }
        Ok(())
    }

    fn end_element(&mut self) -> Result<()> {
        self.close();
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result<()> {
        let parent = self.open.unwrap_or(0);
        match self.tree.records.last() {
            _ if text.is_empty() => Ok(()),
            Some(last) if last.kind == NodeKind::Text && last.parent == parent => {
                let last = self.tree.records.len() - 1;
                self.tree.records[last].content.end = self.append_text(text)?;
                Ok(())
            }
            _ => self.leaf(NodeKind::Text, None, text),
        }
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        self.leaf(NodeKind::Comment, None, text)
    }

    fn processing_instruction(&mut self, target: &str, data: &str) -> Result<()> {
        self.leaf(NodeKind::ProcessingInstruction, Some(QName::plain(target)), data)
    }
}
