//! Merges a patch's windows with the children of one stored element.

use super::align::common;
use super::element::{Element, Part};
use super::merge::Merger;
use super::patch::{Change, Patch};
use super::sequence::{Kinship, Overlap, Sequences};
use super::source::Source;
use super::tokens::{Item, Token};
use super::window::Window;
use crate::Result;
use crate::label::Label;
use crate::store::StoredNode;
use crate::xml::chars::is_space;

impl Merger<'_> {
    pub(super) fn merge_children(&mut self, element: &mut Element, change: &Change) -> Result<()> {
        if change.windows.is_empty() {
            return Ok(());
        }
        let stored = std::mem::take(&mut element.parts);
        let (tokens, mut passed) = (stored.iter().map(|part| part.token.clone()).collect::<Vec<_>>(), 0);
        let (patch, root) = (self.patch, self.root);
        let kinship = |number, item: &Item| kinship(patch, root, number, item);
        for (window, region) in change.windows.iter().zip(Window::locate(&change.windows, &tokens)) {
            let theirs = region.clone().map_or(&[][..], |region| &tokens[region]);
            let sequences = Sequences { base: &window.old, ours: &window.new, theirs, kinship: &kinship };
            let mut sides = sequences.sides();
            sequences.relocate(&mut sides, |mut run| {
                // A window that is not found may be in any of their children.
                run.their_tokens = run.their_tokens.map(|near| if region.is_some() { near } else { &tokens });
                self.relocate(element, &run)
            })?;
            let Some(region) = region else {
                let lost =
                    Change { element: change.element.clone(), windows: vec![window.clone()], ..Change::default() };
                sides[0].is_unchanged().then_some(()).map_or_else(|| self.lose(&lost), Ok)?;
                continue;
            };
            element.parts.extend_from_slice(&stored[passed..region.start]);
            let (picks, overlaps) = sequences.merge(sides)?;
            for (index, &pick) in picks.iter().enumerate() {
                let space = sequences.space(index.checked_sub(1).map(|left| picks[left]), pick).to_owned();
                let child = pick.theirs.and_then(|at| stored[region.start + at].child);
                element.parts.push(Part { token: Token { space, item: sequences.item(pick).clone() }, child });
            }
            for Overlap { ours, theirs } in overlaps {
                let ours: Vec<Token> = ours.into_iter().map(|at| window.new[at].clone()).collect();
                let theirs: Vec<usize> = theirs.into_iter().map(|at| region.start + at).collect();
                let (over, theirs) = describe(element, &stored, &theirs)?;
                self.overwrite(change.reference(), over, patch.render(&ours)?, theirs);
            }
            passed = region.end;
        }
        element.parts.extend_from_slice(&stored[passed..]);
        Ok(())
    }
}

/// How a new element of ours stands to a stored one that they have inserted in the same place.
fn kinship(patch: &Patch, root: &StoredNode, number: u32, stored: &Item) -> Result<Kinship> {
    let (Item::Element(id), new) = (stored, patch.new_element(number)?) else { return Ok(Kinship::None) };
    let Some(node) = root.element_with_id(id)?.filter(|node| node.name().as_ref() == Some(&new.tag.name)) else {
        return Ok(Kinship::None);
    };
    let source = Source::read(&node, &[])?;
    if source.loose(1) == new.hash {
        return Ok(Kinship::Copy);
    }
    let (ours, theirs) = (patch.text_of_new(number)?, node.text()?);
    let [ours, theirs] =
        [&*ours, &*theirs].map(|text| text.split(is_space).filter(|word| !word.is_empty()).collect::<Vec<_>>());
    let (shared, fewer, more) =
        (common(&ours, &theirs).len(), ours.len().min(theirs.len()), ours.len().max(theirs.len()));
    let has_grown = shared == fewer && fewer >= 3 && fewer < more;
    let has_same_tag = source.start_tag(1).is_some_and(|tag| tag.attributes == new.tag.attributes);
    Ok(if has_same_tag && (has_grown || (shared >= 9 && 10 * shared >= 9 * more)) {
        Kinship::Version
    } else {
        Kinship::None
    })
}

/// The labels around some stored tokens, and those tokens as XML or text.
fn describe(element: &Element, stored: &[Part], tokens: &[usize]) -> Result<([Label; 2], Option<String>)> {
    let (Some(&first), Some(&last)) = (tokens.first(), tokens.last()) else {
        let attributes_end = element.attributes.last().map_or(element.node.start(), StoredNode::end);
        return Ok(([attributes_end.successor(), element.node.end().successor()], None));
    };
    let child = |part: &Part| part.child.map(|number| &element.children[number]);
    let from = stored[..first]
        .iter()
        .rev()
        .find_map(child)
        .or(element.attributes.last())
        .map_or(element.node.start(), StoredNode::end);
    let to = stored[last + 1..].iter().find_map(child).map_or(element.node.end().successor(), StoredNode::start);
    let mut text = String::new();
    for part in &stored[first..=last] {
        text.push_str(if text.is_empty() { "" } else { &part.token.space });
        match (&part.token.item, child(part)) {
            (Item::Word(word), _) => text.push_str(word),
            (_, node) => text.extend(node.map(StoredNode::content).transpose()?),
        }
    }
    Ok(([from.successor(), to], Some(text)))
}
