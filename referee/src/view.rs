//! A document as the tokens in it.

use std::collections::{BTreeMap, BTreeSet};

pub type Tokens = BTreeSet<String>;

#[derive(Clone, Debug, Default)]
pub struct View {
    /// The element in which each token stands. An element goes by its attribute `n`.
    pub holders: BTreeMap<String, String>,
    /// The child elements of each element, in order.
    pub children: BTreeMap<String, Vec<String>>,
    pub repeated: Tokens,
}

/// The tokens anywhere in a text.
pub fn tokens(text: &str) -> Tokens {
    let is_token = |word: &&str| {
        let numbers = word.strip_prefix('k').and_then(|rest| rest.split_once('x'));
        numbers.is_some_and(|(tag, serial)| tag.parse::<u64>().is_ok() && serial.parse::<u64>().is_ok())
    };
    text.split(|c: char| !c.is_ascii_alphanumeric()).filter(is_token).map(str::to_owned).collect()
}

impl View {
    /// The empty text is a document that does not exist.
    pub fn of(text: &str) -> Self {
        let mut view = Self::default();
        if text.is_empty() {
            return view;
        }
        let document = roxmltree::Document::parse(text).unwrap_or_else(|error| panic!("{error} in {text}"));
        let name = |node: roxmltree::Node<'_, '_>| node.attribute("n").unwrap_or_default().to_owned();
        for node in document.descendants().skip(1) {
            let parent = node.parent().map(name).unwrap_or_default();
            if node.is_element() {
                view.children.entry(parent.clone()).or_default().push(name(node));
                view.add(&name(node), &parent);
                view.add(node.attribute("a").unwrap_or_default(), &name(node));
            } else {
                view.add(node.text().unwrap_or_default(), &parent);
            }
        }
        view
    }

    fn add(&mut self, text: &str, holder: &str) {
        for token in tokens(text) {
            self.repeated.extend(self.holders.insert(token.clone(), holder.to_owned()).map(|_| token));
        }
    }

    pub fn has(&self, token: &str) -> bool {
        self.holders.contains_key(token)
    }

    pub fn without(&self, other: &Self) -> Tokens {
        self.holders.keys().filter(|token| !other.has(token)).cloned().collect()
    }

    /// The sibling elements before an element, and those after it. Other tokens have none.
    pub fn siblings(&self, token: &str) -> (&[String], &[String]) {
        let all = self.holders.get(token).and_then(|holder| self.children.get(holder)).map_or(&[][..], Vec::as_slice);
        all.iter().position(|sibling| sibling == token).map_or((&[], &[]), |at| (&all[..at], &all[at + 1..]))
    }
}
