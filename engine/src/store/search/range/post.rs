//! The postings of one stretch of a range index.

use super::{Key, LEXICAL, Lexical, MOST_STEPS, REPEATED, Values, complete_term, depth_term, named_term, path_hash};
use crate::model::QName;
use crate::store::record::Kind;
use crate::store::search::batch::Batch;
use crate::store::search::content::{Content, Node};
use crate::store::search::stretch::Draft;
use crate::value::{Atomic, AtomicType};
use crate::xml::chars::is_space;
use foldhash::{HashMap, HashSet};
use std::borrow::Cow;
use std::collections::BTreeMap;

/// The value of an element with more nodes below it is unknown.
const MOST_GATHERED: usize = 32;

/// The casts are those of the evaluator, so the two cannot disagree.
fn classify(text: &str) -> (Lexical, Option<Key>) {
    let trimmed = text.trim_matches(is_space);
    let may_cast = trimmed.bytes().all(|byte| byte.is_ascii_digit() || b"+-.:eEINFaTZ".contains(&byte));
    if trimmed.is_empty() || !may_cast {
        return (Lexical::Other, None);
    }
    let untyped = Atomic::untyped(trimmed);
    let cast = |to| untyped.cast(to).ok();
    let may_be_date = trimmed.bytes().filter(|&byte| byte == b'-').count() >= 2;
    let moment = || {
        let (lexical, to) = if trimmed.contains('T') {
            (Lexical::DateTime, AtomicType::DateTime)
        } else {
            (Lexical::Date, AtomicType::Date)
        };
        cast(to).map(|moment| (lexical, moment))
    };
    let number = || {
        let number = cast(AtomicType::Double)?;
        let narrower = [
            (Lexical::Int, AtomicType::Int),
            (Lexical::Long, AtomicType::Long),
            (Lexical::Decimal, AtomicType::Decimal),
        ];
        let mut narrower = narrower.into_iter().skip(if trimmed.contains('.') { 2 } else { 0 });
        let widest = if number.is_nan() { Lexical::NotANumber } else { Lexical::Double };
        Some((narrower.find(|(_, to)| cast(*to).is_some()).map_or(widest, |(lexical, _)| lexical), number))
    };
    let typed = may_be_date.then(moment).flatten().or_else(number);
    typed.map_or((Lexical::Other, None), |(lexical, value)| (lexical, Key::of(&value)))
}

/// The string value of an element or attribute, unless that takes long to gather.
fn value_of<'a>(content: &'a Content<'a>, index: usize) -> Option<Cow<'a, str>> {
    let node = &content.nodes[index];
    if node.kind == Kind::Attribute {
        return Some(content.value(node).into());
    }
    let below = content.nodes[index + 1..].iter().take_while(|next| next.depth > node.depth);
    if content.is_crossed_by(node) || below.clone().nth(MOST_GATHERED).is_some() {
        return None;
    }
    let texts = below.filter(|next| next.kind == Kind::Text).map(|text| content.value(text));
    Some(texts.fold(Cow::Borrowed(""), |value, text| value + text))
}

/// A node of the index's names.
struct Listed<'a> {
    name: &'a QName,
    node: &'a Node,
    value: Option<Cow<'a, str>>,
    /// The depth of the nearest ancestor that may have another of its local name, or 0.
    shared: u16,
}

/// The elements that start in the stretch with one local name at one depth.
#[derive(Default)]
struct Group {
    size: usize,
    /// For each path, how many of them have a node at its end.
    paths: BTreeMap<u64, usize>,
}

#[derive(Default)]
struct Survey<'a> {
    listed: Vec<Listed<'a>>,
    /// For each local name, its last among those.
    last: HashMap<(bool, &'a str), usize>,
    numbers: HashMap<(&'a str, u16), usize>,
    groups: Vec<((&'a str, u16), Group)>,
    /// Each with its index among the nodes, and its group.
    open: Vec<(&'a Node, usize, Option<usize>)>,
    /// The pairs of an element and a path that have been counted.
    counted: HashSet<(usize, u64)>,
}

impl<'a> Survey<'a> {
    fn list(&mut self, content: &'a Content<'a>, index: usize, name: &'a QName) {
        let node = &content.nodes[index];
        // The depth of the innermost ancestor that passes a test, which all those around it pass too.
        let innermost = |passes: &dyn Fn(&Node) -> bool| self.open.partition_point(|(open, ..)| passes(open)) as u16;
        let mut shared = innermost(&|open| content.is_crossed_by(open));
        if let Some(last) = self.last.insert((node.kind == Kind::Attribute, name.local()), self.listed.len()) {
            let other = &mut self.listed[last];
            let common = innermost(&|open| open.start < other.node.start);
            (shared, other.shared) = (shared.max(common), other.shared.max(common));
        }
        self.listed.push(Listed { name, node, value: value_of(content, index), shared });

        let mut path = path_hash(node.kind == Kind::Attribute, name.local(), name.uri(), 0);
        for &(open, index, group) in self.open.iter().rev().take(MOST_STEPS) {
            if let Some(group) = group.filter(|_| self.counted.insert((index, path))) {
                *self.groups[group].1.paths.entry(path).or_default() += 1;
            }
            path = open.name.as_ref().map_or(0, |name| path_hash(false, name.local(), name.uri(), path));
        }
    }

    fn join_group(&mut self, key: (&'a str, u16)) -> usize {
        let number = *self.numbers.entry(key).or_insert(self.groups.len());
        if number == self.groups.len() {
            self.groups.push((key, Group::default()));
        }
        self.groups[number].1.size += 1;
        number
    }
}

/// Gives how many positions it took: one for each node of the index's names, and then one for each group.
/// Each ancestor of such a node has an extent too, so that a plan need read no block to climb.
pub fn post<'a>(content: &'a Content<'a>, draft: &mut Draft<'a>, batch: &mut Batch) -> u32 {
    let (mut survey, mut spots) = (Survey::default(), Vec::new());
    for (index, node) in content.nodes.iter().enumerate() {
        let Some(name) = &node.name else { continue };
        let (ancestors, offset) = (usize::from(node.depth).saturating_sub(1), survey.listed.len() as u32);
        survey.open.truncate(ancestors);
        spots.drain(ancestors.min(spots.len())..).for_each(|spot| draft.close(spot, offset));
        let (is_own, (spot, is_named)) = (node.start >= *content.from, draft.open(node, name, offset));
        spots.push(spot);
        if is_own && is_named {
            survey.list(content, index, name);
        }
        if node.kind == Kind::Element {
            let group = is_own.then(|| survey.join_group((name.local(), node.depth)));
            survey.open.push((node, index, group));
        }
    }
    spots.into_iter().for_each(|spot| draft.close(spot, survey.listed.len() as u32));

    let mut post = |offset: usize, term: &[u8]| {
        let term = batch.term(term);
        batch.post(term, offset as u32);
    };
    for (offset, Listed { name, node, value, shared }) in survey.listed.iter().enumerate() {
        let values = Values::named(Some(node.kind.node_kind()), name.local());
        let (lexical, typed) = value.as_deref().map_or((Lexical::Unknown, None), classify);
        post(offset, &values.term(LEXICAL, &[lexical as u8]));
        if node.kind == Kind::Element && !node.is_simple {
            post(offset, &values.term(LEXICAL, &[Lexical::Mixed as u8]));
        }
        for key in value.as_deref().map(Key::of_text).into_iter().chain(typed) {
            post(offset, &values.term(key.scale as u8, &key.bytes));
        }
        let steps = usize::from(node.depth.saturating_sub(*shared));
        if *shared > 0 && steps <= MOST_STEPS {
            post(offset, &values.term(REPEATED, &[steps as u8]));
        }
    }
    for (offset, ((local, depth), group)) in (survey.listed.len()..).zip(&survey.groups) {
        post(offset, &named_term(local));
        post(offset, &depth_term(*depth));
        let complete = group.paths.iter().filter(|(_, count)| **count == group.size);
        complete.for_each(|(&path, _)| post(offset, &complete_term(path)));
    }
    (survey.listed.len() + survey.groups.len()) as u32
}
