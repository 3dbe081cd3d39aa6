//! A query on one indexed document: the nodes that have its anchors, and their texts without reading them.

use super::Served;
use crate::Result;
use crate::label::Label;
use crate::model::NodeTest;
use crate::search::Text;
use crate::store::DocumentId;
use crate::store::search::{Company, Covered, Extent, Occurrences};
use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

/// The positions of so many tokens need no allocation for each text.
const FEW_TOKENS: usize = 8;

pub struct View {
    pub served: Rc<Served>,
    pub document: DocumentId,
    pub covered: Rc<Covered>,
    occurrences: OnceCell<Option<Vec<Occurrences>>>,
    numbers: RefCell<Vec<Vec<u32>>>,
}

/// The nodes of a test that may match, among those that lie in a range of labels.
pub struct Candidates {
    pub test: NodeTest,
    pub range: [Label; 2],
    pub extents: Vec<Extent>,
    /// The starts of those in which a comment parts the text, and which may lack the anchors.
    pub parted: Vec<Label>,
}

impl View {
    pub fn open(served: Rc<Served>, document: DocumentId, name: &str) -> Result<Option<Rc<Self>>> {
        let (covered, (occurrences, numbers)) = (served.index.document(document, name)?, Default::default());
        Ok(covered.map(|covered| Rc::new(Self { served, document, covered, occurrences, numbers })))
    }

    pub fn candidates(&self, test: &NodeTest, range: [Label; 2]) -> Result<Option<Candidates>> {
        if !self.served.index.spec.has_nodes(test) {
            return Ok(None);
        }
        let Served { anchors, company, parted, .. } = &*self.served;
        let holding = |postings, company| self.covered.extents_with(range.each_ref(), test, postings, company);
        let Some((mut extents, others)) = holding(anchors, company)?.zip(holding(parted, &Company::default())?) else {
            return Ok(None);
        };
        let parted: Vec<_> = others.iter().map(|extent| extent.start.clone()).collect();
        if !parted.is_empty() {
            extents.extend(others);
            extents.sort_by(|one, other| one.start.cmp(&other.start));
            extents.dedup_by(|one, other| one.start == other.start);
        }
        Ok(Some(Candidates { test: test.clone(), range, extents, parted }))
    }

    /// Whether [`View::with_text`] can be called.
    pub fn has_texts(&self) -> Result<bool> {
        if self.occurrences.get().is_none() {
            let each =
                self.served.tokens.as_ref().map(|tokens| tokens.iter().map(|token| self.covered.occurrences(token)));
            let all = each.map(Iterator::collect::<Result<Option<Vec<_>>>>).transpose()?.flatten();
            self.numbers.borrow_mut().resize(all.as_ref().map_or(0, Vec::len), Vec::new());
            self.occurrences.get_or_init(|| all);
        }
        Ok(matches!(self.occurrences.get(), Some(Some(_))))
    }

    #[inline]
    pub fn with_text<T>(&self, extent: &Extent, decide: impl FnOnce(&Text<'_>) -> T) -> T {
        let occurrences = self.occurrences.get().and_then(Option::as_ref).expect("has_texts was asked first");
        let (mut numbers, words) = (self.numbers.borrow_mut(), 0..extent.words);
        occurrences.iter().zip(&mut *numbers).for_each(|(token, numbers)| token.within(extent, numbers));
        if numbers.len() > FEW_TOKENS {
            return decide(&Text { words, positions: &numbers.iter().map(Vec::as_slice).collect::<Vec<_>>() });
        }
        let mut positions = [&[][..]; FEW_TOKENS];
        positions.iter_mut().zip(&*numbers).for_each(|(slice, numbers)| *slice = numbers);
        decide(&Text { words, positions: &positions })
    }
}
