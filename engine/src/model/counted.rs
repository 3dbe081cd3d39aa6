//! Counts the events of a subtree as steps, whether it is copied, serialised or parsed.

use crate::Result;
use crate::steps::{self, SCANNED_BYTES};
use crate::xml::{Attribute, Doctype, Name, Namespace, Sink};

const NODE_STEPS: usize = 14;
/// A declaration goes through hash tables.
const NAMESPACE_STEPS: usize = 24;

/// Runs `produce` on `sink`, and counts the events if a meter runs.
pub fn counting_events(sink: &mut dyn Sink, produce: impl FnOnce(&mut dyn Sink) -> Result<()>) -> Result<()> {
    if steps::meter().is_some() { produce(&mut Counted(sink)) } else { produce(sink) }
}

struct Counted<'a>(&'a mut dyn Sink);

fn take_node(bytes: usize) -> Result<()> {
    steps::take(NODE_STEPS + bytes / SCANNED_BYTES)
}

fn length(name: Name<'_>) -> usize {
    name.prefix.len() + name.local.len() + name.uri.len()
}

impl Sink for Counted<'_> {
    fn doctype(&mut self, doctype: &Doctype) -> Result<()> {
        let ids = [&doctype.public_id, &doctype.system_id].into_iter().flatten();
        take_node(32 * doctype.id_attributes.len() + doctype.name.len() + ids.map(String::len).sum::<usize>())?;
        self.0.doctype(doctype)
    }

    fn start_element(
        &mut self,
        name: Name<'_>,
        namespaces: &[Namespace<'_>],
        attributes: &[Attribute<'_>],
    ) -> Result<()> {
        take_node(length(name))?;
        steps::take(NAMESPACE_STEPS * namespaces.len())?;
        namespaces.iter().try_for_each(|declared| take_node(declared.prefix.len() + declared.uri.len()))?;
        attributes.iter().try_for_each(|attribute| take_node(length(attribute.name) + attribute.value.len()))?;
        self.0.start_element(name, namespaces, attributes)
    }

    fn end_element(&mut self) -> Result<()> {
        self.0.end_element()
    }

    fn text(&mut self, text: &str) -> Result<()> {
        take_node(text.len())?;
        self.0.text(text)
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        take_node(text.len())?;
        self.0.comment(text)
    }

    fn processing_instruction(&mut self, target: &str, data: &str) -> Result<()> {
        take_node(target.len() + data.len())?;
        self.0.processing_instruction(target, data)
    }
}

/// [`counting_events`] for the subtree of one node.
#[inline]
pub fn counting_subtree(sink: &mut dyn Sink, produce: impl FnOnce(&mut dyn Sink) -> Result<()>) -> Result<()> {
    // Setting up a writer or a builder.
    const EMIT_STEPS: usize = 30;
    steps::take(EMIT_STEPS)?;
    counting_events(sink, produce)
}
