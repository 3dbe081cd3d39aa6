//! How alike two subtrees or two documents are. Only the origin of a save asks, so mirrors need not agree on it.

use super::source::{Source, hash_text, mix};
use crate::model::{NodeKind, TreeNode};
use crate::xml::chars::is_space;
use foldhash::HashSet;
use std::cmp::Ordering;

/// A sketch has so many of a subtree's first words, from so many nodes.
const SKETCH_WORDS: usize = 400;
const SKETCH_NODES: u32 = 1000;

/// A smaller document is never loaded anew, as its differences are few rows.
const LEAST_REWRITTEN_NODES: u32 = 2000;
const SAMPLES: usize = 48;
const SAMPLE_BYTES: usize = 24;

/// A word weighs as much as it has bytes, up to this. So a name tells more than a running number.
const MOST_WEIGHT: usize = 8;

/// The hashes of a subtree's words and attributes with their weights, in order of hash.
pub(super) struct Sketch(Vec<(u64, usize)>);

/// Whether an attribute is an element's `id` or `xml:id`.
pub(super) fn is_key(attribute: &TreeNode) -> bool {
    attribute.name_ref().is_some_and(|name| name.local() == "id")
}

impl Sketch {
    /// It leaves out the root's key.
    pub fn of(subtree: &TreeNode) -> Self {
        let (mut words, root) = (Vec::new(), subtree.index());
        let word = |text: &str| (hash_text(text), text.len().clamp(1, MOST_WEIGHT));
        for node in (root..subtree.end().min(root + SKETCH_NODES)).map(|index| subtree.at(index)) {
            match (node.kind(), node.name_ref()) {
                _ if words.len() >= SKETCH_WORDS => break,
                (NodeKind::Element, _) => {}
                (NodeKind::Attribute, _) if is_key(&node) && node.parent_index() == Some(root) => {}
                (NodeKind::Attribute, Some(name)) => {
                    let (hash, weight) = word(&node.text());
                    words.push((mix(hash_text(name.local()), hash), weight));
                }
                _ => words
                    .extend(node.text().split(is_space).filter(|text| !text.is_empty()).take(SKETCH_WORDS).map(word)),
            }
        }
        words.sort_unstable();
        Self(words)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Dice's coefficient, from 0 to 1.
    pub fn likeness(&self, other: &Self) -> f32 {
        let (mut own, mut its, mut shared) = (0, 0, 0);
        while own < self.len() && its < other.len() {
            let order = self.0[own].cmp(&other.0[its]);
            shared += if order == Ordering::Equal { self.0[own].1 } else { 0 };
            own += usize::from(order != Ordering::Greater);
            its += usize::from(order != Ordering::Less);
        }
        2.0 * shared as f32 / self.0.iter().chain(&other.0).map(|(_, weight)| weight).sum::<usize>().max(1) as f32
    }
}

fn for_each_value(source: &Source, mut visit: impl FnMut(&str)) {
    for node in (0..source.len()).map(|index| source.node(index)) {
        if matches!(node.kind(), NodeKind::Text | NodeKind::Attribute) {
            visit(node.text().trim_matches(is_space));
        }
    }
}

/// Evenly spaced pieces of a document's values. Each is a whole short value, or a part of one line of a long one.
fn samples(source: &Source) -> Vec<(String, bool)> {
    let mut total = 0;
    for_each_value(source, |value| total += value.len());
    let (spacing, mut samples, mut passed) = (total / SAMPLES + 1, Vec::new(), 0);
    for_each_value(source, |value| {
        while samples.len() * spacing + spacing / 2 < passed + value.len() {
            let at = (samples.len() * spacing + spacing / 2 - passed).min(value.len().saturating_sub(SAMPLE_BYTES));
            let piece = &value[value.floor_char_boundary(at)..value.floor_char_boundary(at + SAMPLE_BYTES)];
            let line = piece.split('\n').map(|line| line.trim_matches(is_space)).max_by_key(|line| line.len());
            samples.push((line.unwrap_or(piece).to_owned(), piece.len() == value.len() && !piece.contains('\n')));
        }
        passed += value.len();
    });
    samples
}

/// Whether less than a fifth of a large document's text is in its old version.
pub(super) fn is_rewritten(old: &Source, new: &Source) -> bool {
    if old.len().max(new.len()) < LEAST_REWRITTEN_NODES || old.is_same(0, new, 0) {
        return false;
    }
    // A document that has grown much still holds its old version, and one that has shrunk is still held by that.
    let (few, many) = if old.len() < new.len() { (old, new) } else { (new, old) };
    let (samples, text) = (samples(few), many.node(0));
    let mut missing: HashSet<&str> =
        samples.iter().filter(|(_, is_whole)| *is_whole).map(|(text, _)| &**text).collect();
    for_each_value(many, |value| _ = value.len() <= SAMPLE_BYTES && missing.remove(value));
    let is_found = |(sample, is_whole): &&(String, bool)| match is_whole {
        true => !missing.contains(&**sample),
        false => memchr::memmem::find(text.all_values().as_bytes(), sample.as_bytes()).is_some(),
    };
    let enough = samples.len().div_ceil(5);
    samples.iter().filter(is_found).take(enough).count() < enough
}
