//! The postings of a text index: a position for each word, first those of the text and then those of the attributes.

use super::batch::Batch;
use super::content::{Content, Node};
use super::segment::stored_word;
use super::spec::Spec;
use super::stretch::{Draft, Spot};
use crate::interrupt;
use crate::store::record::Kind;
use crate::words::{self, Form};

/// The extent of a node, if the index has its name.
fn begin<'a>(draft: &mut Draft<'a>, node: &'a Node, offset: u32) -> Option<Spot> {
    let (spot, is_named) = draft.open(node, node.name.as_ref()?, offset);
    is_named.then_some(spot)
}

/// Gives how many positions it took.
pub fn post<'a>(content: &'a Content<'a>, spec: &Spec, draft: &mut Draft<'a>, batch: &mut Batch) -> u32 {
    let (form, mut offset) = (Form { stemmer: spec.stemmer(), ..Form::default() }, 0);
    let mut post_words = |node: &Node, offset: &mut u32| {
        let first = *offset;
        for (_, word) in words::split(content.value(node)) {
            let term = batch.words.get(word).copied().unwrap_or_else(|| {
                interrupt::poll();
                let term = batch.term(&stored_word(&form.term(word)));
                batch.words.insert(word.into(), term);
                term
            });
            batch.post(term, *offset);
            *offset += 1;
        }
        if node.is_parted && *offset > first {
            let term = batch.term(words::PARTED.as_bytes());
            batch.post(term, first);
        }
    };
    // The elements of the index's names that are open, each with its depth.
    let mut open = Vec::<(u16, Spot)>::new();
    for node in content.nodes {
        while let Some((_, spot)) = open.pop_if(|(depth, _)| *depth >= node.depth) {
            draft.close(spot, offset);
        }
        match node.kind {
            Kind::Element => open.extend(begin(draft, node, offset).map(|spot| (node.depth, spot))),
            Kind::Text if !open.is_empty() => post_words(node, &mut offset),
            _ => {}
        }
    }
    open.into_iter().for_each(|(_, spot)| draft.close(spot, offset));
    for node in content.nodes.iter().filter(|node| node.kind == Kind::Attribute) {
        if let Some(spot) = begin(draft, node, offset) {
            post_words(node, &mut offset);
            draft.close(spot, offset);
        }
    }
    offset
}
