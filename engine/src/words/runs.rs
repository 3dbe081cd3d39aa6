//! Gathers a subtree's text into *runs*, each from one tag to the next. Comments do not end a word, but tags do.

use crate::model::NodeKind;
use crate::{Result, steps};

/// For each node that is no text. Text counts by its bytes, where it is split.
const NODE_STEPS: usize = 4;

pub struct Runs<'a> {
    run: String,
    /// A number that the text nodes of the run share with their siblings, and not with their parent's.
    level: u32,
    visit: &'a mut dyn FnMut(&str) -> Result<()>,
}

impl<'a> Runs<'a> {
    pub fn new(visit: &'a mut dyn FnMut(&str) -> Result<()>) -> Self {
        Self { run: String::new(), level: 0, visit }
    }

    /// Takes the next descendant. Its text, if any, follows.
    #[inline]
    pub fn enter(&mut self, kind: NodeKind, level: u32) -> Result<()> {
        steps::take(if kind == NodeKind::Text { 0 } else { NODE_STEPS })?;
        if std::mem::replace(&mut self.level, level) != level || kind == NodeKind::Element {
            self.end()
        } else {
            Ok(())
        }
    }

    #[inline]
    pub fn push(&mut self, text: &str) {
        self.run.push_str(text);
    }

    pub fn end(&mut self) -> Result<()> {
        let outcome = if self.run.is_empty() { Ok(()) } else { (self.visit)(&self.run) };
        self.run.clear();
        outcome
    }
}
