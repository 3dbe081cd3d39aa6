//! A spot in the text of a statement or a module, as errors show it.

use super::Offset;
use crate::Error;

/// How many characters an error's detail shows on each side.
const SHOWN: usize = 40;

pub struct Position<'a> {
    /// Both count from 1.
    pub line: usize,
    pub column: usize,
    /// The line up to the spot, and all the text after it.
    before: &'a str,
    after: &'a str,
}

impl<'a> Position<'a> {
    pub fn of(text: &'a str, at: Offset) -> Self {
        let (earlier, after) = text.split_at(at);
        let before = earlier.rsplit('\n').next().unwrap_or(earlier);
        let line = memchr::memchr_iter(b'\n', earlier.as_bytes()).count() + 1;
        Self { line, column: before.chars().count() + 1, before, after }
    }

    /// Adds itself to the message, with the namespace of a library module, and shows the spot in the detail.
    #[cold]
    pub fn add_to(&self, mut error: Error, module: Option<&str>) -> Error {
        error.message += &format!(" at line {}, column {}", self.line, self.column);
        error.message.extend(module.map(|namespace| format!(" of module \"{namespace}\"")));
        let blanked = |c: char| if c.is_control() { ' ' } else { c };
        let left: String = self.before.chars().skip((self.column - 1).saturating_sub(SHOWN)).map(blanked).collect();
        let right: String = self.after.chars().take_while(|&c| c != '\n').take(SHOWN).map(blanked).collect();
        error.detail.get_or_insert_with(|| format!("The position is marked: {left}>>>{right}"));
        error
    }
}
