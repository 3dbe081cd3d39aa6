//! The text of a stored element or document, as a search reads it.

use super::StoredNode;
use crate::Result;
use crate::footprint::Topic;
use crate::store::record::Kind;
use crate::words::Runs;

impl StoredNode {
    /// Visits the text from each tag to the next. The `ignored` nodes lie below this one, in document order.
    pub(crate) fn each_run<'a>(
        &self,
        ignored: impl Iterator<Item = &'a Self>,
        visit: &mut dyn FnMut(&str) -> Result<()>,
    ) -> Result<()> {
        let (reader, end, mut ignored) = (&self.reader, self.end(), ignored.peekable());
        // Where words end depends on elements too, so the topic of the text alone would not do.
        reader.observe(Topic::NODES, 0, [&self.start(), &end]);
        if !self.at.page.is_of_nodes
            && ignored.peek().is_none()
            && let Some(text) = self.at.block().value(self.slot())?
        {
            return if text.is_empty() { Ok(()) } else { visit(text) };
        }
        let (mut runs, mut cursor, mut is_in_text) = (Runs::new(visit), self.resolved()?.at.clone(), false);
        cursor.index += 1;
        while let Some(slot) = cursor.entry_upto(reader, &reader.nodes, &end)? {
            let block = cursor.block();
            match slot.kind {
                Kind::Piece => {}
                Kind::Attribute => {
                    is_in_text = false;
                    reader.pass_steps(1)?;
                }
                kind => {
                    runs.enter(kind.node_kind(), slot.depth.into())?;
                    while ignored.next_if(|node| block.compare(slot.start, &node.end()).is_gt()).is_some() {}
                    let is_ignored =
                        ignored.peek().is_some_and(|node| block.compare(slot.start, &node.start()).is_ge());
                    is_in_text = kind == Kind::Text && !is_ignored;
                }
            }
            if is_in_text {
                runs.push(block.value(&slot)?.unwrap_or_default());
            }
            cursor.index += 1;
        }
        runs.end()
    }
}
