//! A first pass over what is to be indented, which finds the elements where white space would change the content.

use crate::Result;
use crate::xml::chars::is_space;
use crate::xml::{Attribute, Name, Namespace, Sink};

pub struct Layout<F> {
    /// For the top, and then for each element in order: whether its children may each start a line.
    pub is_block: Vec<bool>,
    /// The number of each open element, and whether it has other children than text.
    open: Vec<(usize, bool)>,
    is_inline: F,
}

impl<F: Fn(Name<'_>) -> bool> Layout<F> {
    pub fn new(is_inline: F) -> Self {
        Self { is_block: vec![true], open: vec![(0, false)], is_inline }
    }

    fn note_child(&mut self, is_markup: bool, is_inline: bool) -> Result<()> {
        if let Some((parent, has_markup)) = self.open.last_mut() {
            self.is_block[*parent] &= !is_inline;
            *has_markup |= is_markup;
        }
        Ok(())
    }
}

impl<F: Fn(Name<'_>) -> bool> Sink for Layout<F> {
    fn start_element(&mut self, name: Name<'_>, _: &[Namespace<'_>], _: &[Attribute<'_>]) -> Result<()> {
        self.note_child(true, (self.is_inline)(name))?;
        self.open.push((self.is_block.len(), false));
        self.is_block.push(true);
        Ok(())
    }

    fn end_element(&mut self) -> Result<()> {
        if let Some((element, has_markup)) = self.open.pop() {
            self.is_block[element] &= has_markup;
        }
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.note_child(false, !text.chars().all(is_space))
    }

    fn comment(&mut self, _: &str) -> Result<()> {
        self.note_child(true, false)
    }

    fn processing_instruction(&mut self, _: &str, _: &str) -> Result<()> {
        self.note_child(true, false)
    }
}
