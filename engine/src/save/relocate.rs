//! Carries one side's changes after the text that the other has taken into another element, as a split or a wrap does.
//!
//! ```text
//! base     <p>One two. Three four.</p>
//! one      <p>One two.</p><p>Three four.</p>
//! other    <p>One two. Three FOUR.</p>            merged: <p>One two.</p><p>Three FOUR.</p>
//! ```

use super::element::{Element, Part};
use super::merge::Merger;
use super::tokens::{Item, Token, Tokenizer};
use crate::model::NodeKind;
use crate::store::{ElementId, Side, StoredNode};
use crate::{Result, steps};
use std::ops::Range;

/// Fewer words than this are in another element by chance, unless they are all of it.
const TELLING_TOKENS: usize = 6;

/// How many stored elements are searched, and how many siblings on each side are among them.
const MOST_SEARCHED: usize = 64;
const SIBLINGS_SEARCHED: usize = 6;

/// Tokens of the base that one side has removed, and the other has changed.
pub(super) struct Run<'a> {
    pub base: &'a [Token],
    /// What the other has made of them. A token that it has kept has its offset in `base`.
    pub changed: Vec<(&'a Token, Option<usize>)>,
    /// What they have put in the run's place. `None` if we have removed it.
    pub their_tokens: Option<&'a [Token]>,
}

impl Run<'_> {
    /// Where the run is in a whole sequence, if it is there once.
    fn find<'t>(&self, tokens: impl Iterator<Item = &'t Token>) -> Result<Option<Range<usize>>> {
        let (items, length): (Vec<&Item>, _) = (tokens.map(|token| &token.item).collect(), self.base.len());
        let has_id = self.base.iter().any(|token| matches!(token.item, Item::Element(_)));
        if !has_id && length < TELLING_TOKENS && (length < 2 || length + 2 != items.len()) {
            return Ok(None);
        }
        let mut found = Vec::new();
        for (at, window) in items.windows(length).enumerate() {
            let shared = window.iter().zip(self.base).take_while(|(item, token)| ***item == token.item).count();
            steps::take(1 + shared)?;
            found.extend((shared == length).then_some(at..at + length));
        }
        Ok(found.pop().filter(|_| found.is_empty()))
    }

    /// The changed tokens, with the white space of their new place where that was not changed.
    fn tokens<'t>(&self, there: impl Fn(usize) -> &'t Token) -> impl Iterator<Item = (Token, Option<usize>)> {
        self.changed.iter().enumerate().map(move |(index, &(token, kept))| {
            let space = match kept {
                _ if index == 0 => &there(0).space,
                Some(offset) if offset > 0 && token.space == self.base[offset].space => &there(offset).space,
                _ => &token.space,
            };
            (Token { space: space.clone(), item: token.item.clone() }, kept)
        })
    }
}

impl Merger<'_> {
    /// Makes the changes where the run is now. `false` if it is nowhere near.
    pub(super) fn relocate(&mut self, element: &Element, run: &Run<'_>) -> Result<bool> {
        match run.their_tokens {
            Some(theirs) => self.relocate_to_stored(element, theirs, run),
            None => self.relocate_to_new(run),
        }
    }

    fn relocate_to_new(&mut self, run: &Run<'_>) -> Result<bool> {
        let mut found = Vec::new();
        for number in 0..self.patch.new.len() as u32 {
            let mut tokens = Tokenizer::new();
            for Token { space, item } in self.children_of_new(number)? {
                steps::take(item.bytes())?;
                tokens.push_text(space);
                match item {
                    Item::Word(text) => tokens.push_text(text),
                    item => tokens.push(item.clone()),
                }
            }
            let tokens = tokens.finish();
            found.extend(run.find(tokens.iter())?.map(|range| (number, tokens, range)));
        }
        let Some((number, mut tokens, range)) = found.pop().filter(|_| found.is_empty()) else { return Ok(false) };
        let changed: Vec<Token> = run.tokens(|offset| &tokens[range.start + offset]).map(|(token, _)| token).collect();
        tokens.splice(range, changed);
        self.changed_new.insert(number, tokens);
        Ok(true)
    }

    fn relocate_to_stored(&mut self, element: &Element, theirs: &[Token], run: &Run<'_>) -> Result<bool> {
        let mut candidates = Vec::new();
        for token in theirs.iter().filter(|token| is_inserted(&token.item)).take(MOST_SEARCHED) {
            let Item::Element(id) = &token.item else { continue };
            candidates.extend(self.root.element_with_id(id)?);
        }
        candidates.extend(new_namesakes(&element.node)?);
        let mut next = 0;
        while let Some(node) = candidates.get(next).filter(|_| next < 2 * MOST_SEARCHED).cloned() {
            let other = self.element(&node)?;
            if let Some(range) = run.find(other.parts.iter().map(|part| &part.token))? {
                let there = &other.parts[range.clone()];
                let part = |(token, kept): (Token, Option<usize>)| Part {
                    token,
                    child: kept.and_then(|offset| there[offset].child),
                };
                let changed: Vec<Part> = run.tokens(|offset| &there[offset].token).map(part).collect();
                other.parts.splice(range, changed);
                return Ok(true);
            }
            let inner = other.parts.iter().filter(|part| is_inserted(&part.token.item));
            candidates.extend(inner.filter_map(|part| Some(other.children[part.child?].clone())).take(MOST_SEARCHED));
            next += 1;
        }
        Ok(false)
    }
}

fn is_inserted(item: &Item) -> bool {
    matches!(item, Item::Element(id) if !matches!(id, ElementId::Label(_)))
}

/// The near siblings of an element that have its name and were not loaded with the document.
fn new_namesakes(element: &StoredNode) -> Result<Vec<StoredNode>> {
    let (Some(parent), mut found) = (element.parent()?, Vec::new()) else { return Ok(Vec::new()) };
    for side in Side::BOTH {
        let mut sibling = element.clone();
        for _ in 0..SIBLINGS_SEARCHED {
            let Some(next) = parent.child_beside(Some(&sibling), side)? else { break };
            sibling = next;
            let is_namesake = sibling.kind() == NodeKind::Element && sibling.name() == element.name();
            if is_namesake && is_inserted(&Item::Element(sibling.element_id()?)) {
                found.push(sibling.clone());
            }
        }
    }
    Ok(found)
}
