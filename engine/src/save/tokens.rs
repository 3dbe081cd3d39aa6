//! An element's children as a sequence of words and other nodes, each with the white space before it.

use crate::model::{NodeKind, TreeNode};
use crate::store::ElementId;
use crate::xml::chars::is_space;
use serde::{Deserialize, Serialize};

/// Stored by position.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Item {
    /// Stand first and last in each whole sequence.
    Start,
    End,
    Word(String),
    Comment(String),
    Instruction(String, String),
    Element(ElementId),
    /// An element of the base that is not stored any more, by its index there.
    Gone(u32),
    /// By its number in the patch.
    New(u32),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Token {
    pub space: String,
    pub item: Item,
}

/// Scripts that put no spaces between words. Each character of them is a word.
pub(super) fn stands_alone(c: char) -> bool {
    matches!(c, '\u{e00}'..='\u{eff}' | '\u{3000}'..='\u{30ff}' | '\u{3400}'..='\u{9fff}' | '\u{f900}'..='\u{faff}' | '\u{ff00}'..='\u{ff60}' | '\u{20000}'..='\u{3ffff}')
}

impl Item {
    pub fn is_word(&self) -> bool {
        matches!(self, Self::Word(_))
    }

    /// Of a comment or a processing instruction.
    pub fn of_leaf(kind: NodeKind, target: Option<&str>, value: &str) -> Self {
        match (kind, target) {
            (NodeKind::ProcessingInstruction, Some(target)) => Self::Instruction(target.to_owned(), value.to_owned()),
            _ => Self::Comment(value.to_owned()),
        }
    }

    pub fn of_tree_leaf(node: &TreeNode) -> Self {
        Self::of_leaf(node.kind(), node.name_ref().map(|name| name.local()), &node.text())
    }

    /// About what it takes in a patch.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Word(text) | Self::Comment(text) | Self::Instruction(_, text) => text.len(),
            _ => 8,
        }
    }
}

pub(super) struct Tokenizer {
    tokens: Vec<Token>,
    space: String,
}

impl Tokenizer {
    pub fn new() -> Self {
        Self { tokens: vec![Token { space: String::new(), item: Item::Start }], space: String::new() }
    }

    pub fn len(&self) -> usize {
        self.tokens.len()
    }

    pub fn push(&mut self, item: Item) {
        self.tokens.push(Token { space: std::mem::take(&mut self.space), item });
    }

    /// A word runs up to white space, so that two changes to one number or date are not merged into a third.
    pub fn push_text(&mut self, mut text: &str) {
        loop {
            let rest = text.trim_start_matches(is_space);
            self.space.push_str(&text[..text.len() - rest.len()]);
            let Some(first) = rest.chars().next() else { return };
            let length = rest.find(|c| is_space(c) || stands_alone(c)).unwrap_or(rest.len()).max(first.len_utf8());
            self.push(Item::Word(rest[..length].to_owned()));
            text = &rest[length..];
        }
    }

    pub fn finish(mut self) -> Vec<Token> {
        self.push(Item::End);
        self.tokens
    }
}
