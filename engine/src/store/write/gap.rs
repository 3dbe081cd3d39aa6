//! What leaves and enters the room between two members that stay.

use super::nodes::New;
use super::{Action, ActionKind, Step};
use crate::Result;
use crate::label::Label;
use crate::store::read::StoredNode;

pub(super) struct Gap<'a> {
    left: Label,
    pub new: Vec<New<'a>>,
    /// Whole members, from the start of the first to the end of the last.
    pub removed: Option<[Label; 2]>,
    /// Those that remove them.
    pub actions: Vec<Action>,
}

impl Gap<'_> {
    pub fn after(left: Label) -> Self {
        Self { left, new: Vec::new(), removed: None, actions: Vec::new() }
    }

    /// The new members go under the stem `tail`, or else under one below `right`.
    pub fn fill(self, step: &mut Step<'_>, parent: &StoredNode, right: &Label, tail: Option<Label>) -> Result<()> {
        if let Some([first, last]) = &self.removed {
            step.remove(&parent.reader, [first, last])?;
        }
        let mut starts = Vec::new();
        if !self.new.is_empty() {
            let stem = tail.map_or_else(|| Label::stem_between(&self.left, right), Ok)?;
            starts = step.insert(parent, stem, &self.new)?;
        }
        for mut action in self.actions {
            match action.kind {
                ActionKind::Replace => action.result = starts.first().cloned(),
                // A new value is the last of the new members, after any attributes.
                ActionKind::SetValue if matches!(self.new.last(), Some(New::Text(_))) => action.result = starts.pop(),
                _ => {}
            }
            step.record(action);
        }
        starts.into_iter().for_each(|start| step.record(Action::new(parent.document(), ActionKind::Insert, start)));
        Ok(())
    }
}
