//! A stored subtree as events.

use super::{Reader, Snapshot, StoredNode};
use crate::document::DocumentId;
use crate::footprint::Topic;
use crate::label::Label;
use crate::storage::Storage;
use crate::store::record::{Kind, split_declarations};
use crate::xml::{Attribute, Doctype, Namespace, Sink};
use crate::{Error, Place, Result};
use std::rc::Rc;

/// Sends a document as it was loaded. It need not have a name yet.
pub fn emit_document(storage: Rc<dyn Storage>, document: DocumentId, sink: &mut dyn Sink) -> Result<()> {
    let snapshot = Snapshot { storage, upto: Place::START, own: None, tracker: None, kept: None };
    Reader::open(snapshot, document, "")?.node(&Label::FIRST)?.send(sink)
}

impl StoredNode {
    /// Sends the subtree. An attribute is no event by itself, and sends nothing.
    pub fn emit(&self, sink: &mut dyn Sink) -> Result<()> {
        self.reader.observe(Topic::NODES, 0, [&self.start(), &self.end()]);
        self.observe_start(Topic::NAMESPACES);
        self.send(sink)
    }

    /// The same, but it is not recorded as a read.
    pub(in crate::store) fn send(&self, sink: &mut dyn Sink) -> Result<()> {
        let (reader, end, mut cursor) = (&self.reader, self.end(), self.resolved()?.at.clone());
        let (mut open, mut attributes) = (0, Vec::new());
        while let Some(slot) = cursor.entry_upto(reader, &reader.nodes, &end)? {
            while open > slot.depth.saturating_sub(self.depth().max(1)) {
                open -= 1;
                sink.end_element()?;
            }
            let node = cursor.node(reader);
            cursor.index += 1;
            match (slot.kind, node.stored_name()) {
                (Kind::Document, _) => node.send_doctype(sink)?,
                (Kind::Element, _) => {
                    attributes.clear();
                    while let Some(next) = cursor.entry_upto(reader, &reader.nodes, &end)? {
                        match next.kind {
                            Kind::Attribute => attributes.push(cursor.node(reader)),
                            Kind::Piece => {}
                            _ => break,
                        }
                        cursor.index += 1;
                    }
                    node.send_start(slot.depth == self.depth(), &attributes, sink)?;
                    open += 1;
                }
                (Kind::Text, _) => sink.text(&node.stored_text()?)?,
                (Kind::Comment, _) => sink.comment(&node.stored_text()?)?,
                (Kind::Instruction, Some(target)) => {
                    sink.processing_instruction(target.local(), &node.stored_text()?)?
                }
                _ => {}
            }
        }
        (0..open).try_for_each(|_| sink.end_element())
    }

    fn send_doctype(&self, sink: &mut dyn Sink) -> Result<()> {
        let Some(stored) = self.at.block().value(self.slot())? else { return Ok(()) };
        let (name, public_id, system_id) =
            serde_json::from_str(stored).map_err(|_| Error::corrupt("a DOCTYPE is malformed"))?;
        sink.doctype(&Doctype { name, public_id, system_id })
    }

    fn send_start(&self, is_first: bool, attributes: &[Self], sink: &mut dyn Sink) -> Result<()> {
        let in_scope = if is_first { self.stored_namespaces()? } else { Vec::new() };
        let namespaces: Vec<_> = if is_first {
            in_scope.iter().map(|(prefix, uri)| Namespace { prefix, uri }).collect()
        } else {
            split_declarations(self.at.block().value(self.slot())?).collect()
        };
        let values = attributes.iter().map(Self::stored_text).collect::<Result<Vec<_>>>()?;
        let named = attributes.iter().zip(&values).filter_map(|(node, value)| Some((node.stored_name()?, value)));
        let attributes: Vec<_> = named.map(|(name, value)| Attribute { name: name.as_name(), value }).collect();
        sink.start_element(self.stored_name().map(|name| name.as_name()).unwrap_or_default(), &namespaces, &attributes)
    }
}
