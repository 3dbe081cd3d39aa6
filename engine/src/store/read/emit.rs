//! A stored subtree as events.

use super::StoredNode;
use crate::footprint::Topic;
use crate::store::record::{Kind, split_declarations};
use crate::xml::{Attribute, Doctype, Namespace, Sink};
use crate::{Error, Result};

impl StoredNode {
    /// Sends the subtree. An attribute is no event by itself, and sends nothing.
    pub fn emit(&self, sink: &mut dyn Sink) -> Result<()> {
        self.emit_noting(sink, |_| {})
    }

    /// The same, and `note` gets each element as well.
    pub(crate) fn emit_noting(&self, sink: &mut dyn Sink, note: impl FnMut(&Self)) -> Result<()> {
        self.reader.observe(Topic::NODES, 0, [&self.start(), &self.end()]);
        self.observe_start(Topic::NAMESPACES);
        self.send(sink, note)
    }

    fn send(&self, sink: &mut dyn Sink, mut note: impl FnMut(&Self)) -> Result<()> {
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
                (Kind::Document, _) => node.doctype()?.map_or(Ok(()), |doctype| sink.doctype(&doctype))?,
                (Kind::Element, _) => {
                    note(&node);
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

    /// Of a document node.
    pub(crate) fn doctype(&self) -> Result<Option<Doctype>> {
        self.observe_start(Topic::NODES);
        let Some(stored) = self.at.block().value(self.slot())? else { return Ok(None) };
        crate::store::record::read_doctype(stored).map(Some).ok_or_else(|| Error::corrupt("a DOCTYPE is malformed"))
    }

    /// Those on this element, whether its parent has the same or not.
    pub(crate) fn declarations(&self) -> Result<Vec<(String, String)>> {
        self.observe_start(Topic::NAMESPACES);
        let node = self.resolved()?;
        Ok(split_declarations(node.record()?.value).map(|own| (own.prefix.into(), own.uri.into())).collect())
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
