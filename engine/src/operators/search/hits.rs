//! The nodes of a document that match a query, from the text index. Only what it leaves open is read.

use super::probe::Probes;
use super::{Candidates, Prepared, View};
use crate::Result;
use crate::item::{Item, Node};
use crate::label::Label;
use crate::model::{Axis, NodeKind, NodeTest};
use crate::store::StoredNode;
use crate::store::search::Extent;
use std::rc::Rc;

/// Which text of a node is searched.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// `.`
    Whole,
    /// `text()` or `.//text()`, each by itself.
    Texts(Axis),
    /// One from which `without content` takes something, so that only the anchors tell.
    Unknown,
}

pub fn of_kind(kind: NodeKind) -> NodeTest {
    NodeTest { kind: Some(kind), ..NodeTest::default() }
}

impl Prepared {
    /// The nodes in a range of labels that pass a test and match, in document order. With `Reach::Unknown`, some that
    /// do not match as well.
    pub fn hits(
        &self,
        view: &Rc<View>,
        range: &[Label; 2],
        test: &NodeTest,
        reach: Reach,
    ) -> Result<Option<Vec<StoredNode>>> {
        let Some(candidates) = view.candidates(test, range.clone())? else { return Ok(None) };
        let verdicts = self.verdicts(view, &candidates, reach)?;
        let open = || candidates.extents.iter().zip(&verdicts).filter(|(_, verdict)| **verdict != Some(false));
        let mut hits = view.covered.nodes(open().map(|(extent, _)| extent))?;
        if verdicts.contains(&None) {
            let mut kept = Vec::with_capacity(hits.len());
            for (node, (_, verdict)) in hits.into_iter().zip(open()) {
                if verdict.is_some() || self.read_matches(&node, reach)? {
                    kept.push(node);
                }
            }
            hits = kept;
        }
        // Scores are asked for next.
        *self.probes.borrow_mut() = Probes::knowing(view.clone(), candidates);
        Ok(Some(hits))
    }

    /// For each candidate, whether it matches, if the index tells.
    fn verdicts(&self, view: &View, candidates: &Candidates, reach: Reach) -> Result<Vec<Option<bool>>> {
        let (query, extents) = (&self.query, &candidates.extents);
        let (anchors_suffice, grows) = (view.served.is_exact() && query.is_any_token(), query.is_monotone());
        let whole = |extent: &Extent, is_parted: bool| match anchors_suffice && !is_parted {
            true => Ok(Some(true)),
            false => view.has_texts()?.then(|| view.with_text(extent, |text| query.matches(text))).transpose(),
        };
        let mut verdicts = Vec::with_capacity(extents.len());
        for extent in extents {
            let is_parted = candidates.parted.binary_search(&extent.start).is_ok();
            verdicts.push(match reach {
                Reach::Unknown => Some(true),
                Reach::Whole => whole(extent, is_parted)?,
                Reach::Texts(_) if extent.is_simple => whole(extent, is_parted)?,
                Reach::Texts(_) if is_parted || !grows => None,
                Reach::Texts(Axis::Descendant) if anchors_suffice => Some(true),
                // A text node cannot match if the text around it does not.
                Reach::Texts(_) => whole(extent, is_parted)?.filter(|matches| !matches),
            });
        }
        if reach == Reach::Texts(Axis::Child) {
            let is_unsure =
                |at: &usize| verdicts[*at].is_none() && candidates.parted.binary_search(&extents[*at].start).is_err();
            let unsure: Vec<_> = (0..extents.len()).filter(is_unsure).collect();
            let elements: Vec<_> = unsure.iter().map(|&at| &extents[at]).collect();
            let are_own = view.covered.have_own(&elements, &view.served.anchors)?.unwrap_or_default();
            for (at, is_own) in unsure.into_iter().zip(are_own) {
                verdicts[at] = Some(is_own).filter(|_| anchors_suffice || !is_own);
            }
        }
        Ok(verdicts)
    }

    fn read_matches(&self, node: &StoredNode, reach: Reach) -> Result<bool> {
        let Reach::Texts(axis) = reach else { return self.reads_as_match(node) };
        for text in node.axis(axis, &of_kind(NodeKind::Text)) {
            if self.reads_as_match(&text?)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn reads_as_match(&self, node: &StoredNode) -> Result<bool> {
        self.reader.borrow_mut().read(&Item::Node(Node::Stored(node.clone())), &[], |text| self.query.matches(text))
    }
}
