//! Nodes as people read them in a conflict: a path, and content.

use super::read::{Cursor, Reader, Snapshot, StoredNode};
use crate::Result;
use crate::document::DocumentId;
use crate::label::Label;
use crate::model::{Axis, NodeKind, NodeTest};
use crate::xml::Writer;

/// A step counts no more siblings than this. The path then starts at the element's id.
const MOST_SIBLINGS: usize = 2000;

impl Snapshot {
    /// The node of a document that need not have its name here.
    pub(crate) fn root_by_id(&self, document: DocumentId, name: &str) -> Result<StoredNode> {
        Reader::open(self.clone(), document, name)?.node(&Label::FIRST)
    }
}

impl StoredNode {
    /// The node at a label, or else the text that has taken it in.
    pub(crate) fn node_or_text_at(&self, label: &Label) -> Result<Option<Self>> {
        let Some(cursor) = Cursor::before(&self.reader, &self.reader.nodes, &label.successor())? else {
            return Ok(None);
        };
        let node = cursor.node(&self.reader);
        Ok((node.start() == *label || node.kind() == NodeKind::Text).then_some(node))
    }

    /// The steps of an XPath to this node. They need no declarations.
    pub(crate) fn path(&self) -> Result<Vec<String>> {
        let (mut steps, mut node) = (Vec::new(), self.clone());
        while let Some(parent) = node.parent()? {
            let name = node.name();
            let (uri, local) = name.as_ref().map_or(("", ""), |name| (name.uri(), name.local()));
            let wildcard = if uri.is_empty() { "" } else { "*:" };
            let step = match node.kind() {
                NodeKind::Attribute => format!("/@{wildcard}{local}"),
                NodeKind::Text => "/text()".to_owned(),
                NodeKind::Comment => "/comment()".to_owned(),
                NodeKind::ProcessingInstruction => format!("/processing-instruction({local})"),
                NodeKind::Element | NodeKind::Document | NodeKind::Namespace => format!("/{wildcard}{local}"),
            };
            let uri = (node.kind() == NodeKind::Element && uri.is_empty()).then(|| "".into());
            let test = NodeTest { kind: Some(node.kind()), uri, local: name.map(|name| name.local().into()) };
            let alike = parent.axis(Axis::Child, &test).take(MOST_SIBLINGS).collect::<Result<Vec<_>>>()?;
            match alike.iter().position(|sibling| *sibling == node) {
                Some(position) if alike.len() > 1 => steps.push(format!("{step}[{}]", position + 1)),
                None if node.kind() == NodeKind::Element => {
                    steps.push(format!("xrep:node('{}')", node.element_id()?.to_text(node.document())));
                    break;
                }
                // The value of an element goes by the element.
                _ if node.kind() == NodeKind::Text && parent.resolved()?.slot().is_simple => {}
                _ => steps.push(step),
            }
            node = parent;
        }
        steps.reverse();
        Ok(steps)
    }

    /// As XML, or as its value if it is text or an attribute.
    pub(crate) fn content(&self) -> Result<String> {
        if matches!(self.kind(), NodeKind::Text | NodeKind::Attribute) {
            return Ok(self.text()?.into_owned());
        }
        let mut text = String::new();
        self.emit(&mut Writer::new(&mut text)).map(|()| text)
    }

    /// What a new value takes away.
    pub(crate) fn inner_content(&self) -> Result<String> {
        if self.kind() != NodeKind::Element || self.resolved()?.slot().is_simple {
            return Ok(self.text()?.into_owned());
        }
        let mut text = String::new();
        let mut writer = Writer::new(&mut text);
        self.axis(Axis::Child, &NodeTest::default()).try_for_each(|child| child?.emit(&mut writer))?;
        Ok(text)
    }
}

/// Steps as one expression.
pub(crate) fn path_text(steps: &[String]) -> String {
    if steps.is_empty() { "/".to_owned() } else { steps.concat() }
}
