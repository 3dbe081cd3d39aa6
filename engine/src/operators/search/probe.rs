//! Asking the text index about one node that something else has found.
//!
//! That pays for a large node, and for small ones once many of a document are asked about. Their candidates are then
//! fetched for a range of labels at a time.

use super::{Candidates, Prepared, View};
use crate::Result;
use crate::label::Label;
use crate::model::{NodeKind, NodeTest};
use crate::operators::Scope;
use crate::store::search::Extent;
use crate::store::{DocumentId, StoredNode};
use std::rc::Rc;

/// A node with more labels takes longer to read than to look up.
const LARGE_LABELS: usize = 512;

/// So many small nodes of a document are read before each fetch of candidates.
const READS_BEFORE_FETCH: u32 = 24;
const FETCHED_LABELS: u32 = 1 << 16;

pub(super) enum Probe {
    /// The node must be read.
    Unknown,
    /// Neither it nor any part of its text matches.
    Absent,
    Indexed(Rc<View>, Extent),
}

/// What is known about the document that was last asked about.
#[derive(Default)]
pub(super) struct Probes {
    document: Option<DocumentId>,
    known: Option<(Rc<View>, Candidates)>,
    reads: u32,
    /// Where the last node was found among the candidates.
    last: usize,
}

impl Probes {
    pub fn knowing(view: Rc<View>, candidates: Candidates) -> Self {
        Self { document: Some(view.document), known: Some((view, candidates)), ..Self::default() }
    }

    fn answer(&mut self, node: &StoredNode) -> Result<Option<Probe>> {
        let Some((view, Candidates { test, range, extents, .. })) = &self.known else { return Ok(None) };
        let start = node.start();
        if let Some(at) = (self.last..extents.len()).take(2).find(|&at| extents[at].start == start) {
            self.last = at;
        } else if start < range[0] || node.end() > range[1] || !node.passes(test) {
            return Ok(None);
        } else if let Ok(at) = extents.binary_search_by(|extent| extent.start.cmp(&start)) {
            self.last = at;
        } else {
            return Ok(Some(Probe::Absent));
        }
        Ok(Some(if view.has_texts()? {
            Probe::Indexed(view.clone(), extents[self.last].clone())
        } else {
            Probe::Unknown
        }))
    }
}

impl Scope {
    pub(super) fn probe(&self, prepared: &Prepared, node: &StoredNode) -> Result<Probe> {
        if node.is_tracked() || !matches!(node.kind(), NodeKind::Document | NodeKind::Element) {
            return Ok(Probe::Unknown);
        }
        let probes = &mut *prepared.probes.borrow_mut();
        if probes.document.replace(node.document()) != probes.document {
            *probes = Probes { document: probes.document, ..Probes::default() };
        }
        if let Some(known) = probes.answer(node)? {
            return Ok(known);
        }
        if node.kind() == NodeKind::Document || node.loaded_labels() > LARGE_LABELS {
            return self.probe_large(prepared, node);
        }
        probes.reads += 1;
        if probes.reads <= READS_BEFORE_FETCH {
            return Ok(Probe::Unknown);
        }
        // A second fetch for the same labels is for another name, so it takes all.
        let is_again =
            probes.known.as_ref().is_some_and(|(_, known)| (&known.range[0]..&known.range[1]).contains(&&node.start()));
        let test = if is_again { super::of_kind(NodeKind::Element) } else { test_of(node) };
        let last =
            Label::loaded(node.start().base().saturating_add(FETCHED_LABELS).min(Label::LAST.base())).max(node.end());
        probes.reads = 0;
        if let Some(view) = self.view(prepared, node, &test)?
            && let Some(candidates) = view.candidates(&test, [node.start(), last])?
        {
            *probes = Probes::knowing(view, candidates);
        }
        Ok(probes.answer(node)?.unwrap_or(Probe::Unknown))
    }

    /// A document has the words of its element.
    pub(super) fn probe_large(&self, prepared: &Prepared, node: &StoredNode) -> Result<Probe> {
        let element = match node.kind() {
            NodeKind::Document => node.root_element(&super::of_kind(NodeKind::Element))?,
            _ => Some(node.clone()),
        };
        if let Some(element) = element
            && let Some(view) = self.view(prepared, &element, &test_of(&element))?
            && view.has_texts()?
            && let Some(extent) = view.covered.extent_of(&element)?
        {
            return Ok(Probe::Indexed(view, extent));
        }
        Ok(Probe::Unknown)
    }

    fn view(&self, prepared: &Prepared, node: &StoredNode, test: &NodeTest) -> Result<Option<Rc<View>>> {
        self.served(prepared, node.document_name(), test)?
            .map_or(Ok(None), |served| View::open(served, node.document(), node.document_name()))
    }
}

fn test_of(element: &StoredNode) -> NodeTest {
    let (uri, local) = element.name().map(|name| (name.uri().into(), name.local().into())).unzip();
    NodeTest { kind: Some(NodeKind::Element), uri, local }
}
