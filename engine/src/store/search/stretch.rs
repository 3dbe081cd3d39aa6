//! A stretch's row: for each name, which positions its nodes hold.

use super::bytes::{Input, push_bytes, push_label, push_number};
use super::content::{Content, Node};
use super::rows::{self, IndexRows, Span, damaged};
use super::spec::{IndexKind, Spec};
use crate::Result;
use crate::document::DocumentId;
use crate::label::Label;
use crate::model::{NodeKind, NodeTest, QName};
use crate::store::record::{DEEPEST, Kind, read_name};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ops::{AddAssign, ControlFlow, Range};
use std::rc::Rc;
use twox_hash::XxHash3_64;

/// The bits below an extent's depth.
const SIMPLE: u64 = 1;
const CROSSES: u64 = 2;
const FLAG_BITS: u32 = 2;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Totals {
    pub nodes: u64,
    pub words: u64,
}

impl AddAssign for Totals {
    fn add_assign(&mut self, other: Self) {
        *self = Self { nodes: self.nodes.wrapping_add(other.nodes), words: self.words.wrapping_add(other.words) };
    }
}

/// Whether it is an attribute's, and the hashes of a local name and of a namespace.
type NameKey = (bool, [u8; 8], [u8; 4]);

fn name_key(is_attribute: bool, local: &[u8], uri: &[u8]) -> NameKey {
    (is_attribute, XxHash3_64::oneshot(local).to_be_bytes(), (XxHash3_64::oneshot(uri) as u32).to_be_bytes())
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct NameTotals(BTreeMap<NameKey, Totals>);

impl NameTotals {
    pub fn add(&mut self, stretch: &Stretch) -> Result<()> {
        self.change(stretch, |totals| totals)
    }

    pub fn subtract(&mut self, stretch: &Stretch) -> Result<()> {
        self.change(stretch, |Totals { nodes, words }| Totals {
            nodes: nodes.wrapping_neg(),
            words: words.wrapping_neg(),
        })
    }

    fn change(&mut self, stretch: &Stretch, signed: fn(Totals) -> Totals) -> Result<()> {
        stretch.each_list(|list| {
            *self.0.entry(name_key(list.is_attribute, list.local, list.uri)).or_default() += signed(list.totals);
            Ok(())
        })?;
        self.0.retain(|_, totals| *totals != Totals::default());
        Ok(())
    }

    pub fn of(&self, test: &NodeTest) -> Totals {
        let [local, uri] = [&test.local, &test.uri].map(|part| part.as_deref().unwrap_or_default().as_bytes());
        let (wanted, mut sum) = (name_key(test.kind == Some(NodeKind::Attribute), local, uri), Totals::default());
        for (key, totals) in &self.0 {
            if key.0 == wanted.0
                && (test.local.is_none() || key.1 == wanted.1)
                && (test.uri.is_none() || key.2 == wanted.2)
            {
                sum += *totals;
            }
        }
        sum
    }
}

/// An element or an attribute, and the positions that it holds.
#[derive(Clone, Debug)]
pub struct Extent {
    pub start: Label,
    pub end: Label,
    pub depth: u16,
    pub words: u32,
    /// It has no child but at most one text node.
    pub is_simple: bool,
    pub(super) kind: Kind,
    pub(super) name: QName,
    pub(super) first: u64,
    /// For an element that lies in several stretches, its positions in each.
    pub(super) parts: Option<Rc<[Range<u64>]>>,
}

impl Extent {
    pub fn name(&self) -> &QName {
        &self.name
    }

    /// Visits its positions in each stretch.
    #[inline]
    pub(super) fn each_range(&self, visit: impl FnMut(&Range<u64>)) {
        let whole = self.first..self.first + u64::from(self.words);
        self.parts.as_deref().unwrap_or(std::slice::from_ref(&whole)).iter().for_each(visit);
    }
}

/// An extent as one stretch has it.
pub struct Part {
    pub start: Label,
    pub end: Label,
    pub positions: Range<u64>,
    flags: u64,
}

impl Part {
    pub fn depth(&self) -> u16 {
        (self.flags >> FLAG_BITS).min(DEEPEST.into()) as u16
    }

    #[inline]
    pub fn into_extent(self, kind: NodeKind, name: &QName) -> Extent {
        Extent {
            depth: self.depth(),
            words: (self.positions.end - self.positions.start) as u32,
            is_simple: self.flags & SIMPLE != 0,
            kind: if kind == NodeKind::Attribute { Kind::Attribute } else { Kind::Element },
            name: name.clone(),
            first: self.positions.start,
            parts: self.crosses().then(Rc::default),
            start: self.start,
            end: self.end,
        }
    }

    pub fn crosses(&self) -> bool {
        self.flags & CROSSES != 0
    }
}

/// The extents of one name.
pub struct List<'a> {
    is_attribute: bool,
    prefix: &'a [u8],
    local: &'a [u8],
    uri: &'a [u8],
    /// The nodes that start in the stretch, and the words that lie in it.
    totals: Totals,
    first: u64,
    extents: &'a [u8],
    /// Where those lie among the stretch's bytes.
    pub place: Range<usize>,
}

impl List<'_> {
    pub fn passes(&self, test: &NodeTest) -> bool {
        let is = |part: &Option<Rc<str>>, own: &[u8]| part.as_deref().is_none_or(|part| part.as_bytes() == own);
        self.is_attribute == (test.kind == Some(NodeKind::Attribute))
            && is(&test.local, self.local)
            && is(&test.uri, self.uri)
    }

    pub fn name(&self) -> Result<QName> {
        read_name(&[self.prefix, self.local, self.uri].join(&0)).ok_or_else(damaged)
    }

    pub fn kind(&self) -> NodeKind {
        if self.is_attribute { NodeKind::Attribute } else { NodeKind::Element }
    }

    #[inline]
    pub fn each_part(&self, mut visit: impl FnMut(Part) -> ControlFlow<()>) -> Result<()> {
        let mut reading = Reading { input: Input(self.extents), base: 0, first: self.first, extension: Vec::new() };
        while reading.next()?.is_some_and(|part| visit(part).is_continue()) {}
        Ok(())
    }
}

/// A place in the bytes of a list, with the base, the first position and the extension that were read last.
pub struct Reading<'a> {
    pub input: Input<'a>,
    pub base: u32,
    pub first: u64,
    pub extension: Vec<u8>,
}

impl Reading<'_> {
    /// Passes parts that end at or before a position, as long as each of their numbers is one plain byte.
    #[inline(always)]
    pub fn skip_to(&mut self, position: u64) {
        while let &[flags, start, end, rise, length, ref rest @ ..] = self.input.0
            && (flags | start | end | rise | length) < 0x80
            && (start | end) & 1 == 0
            && self.first.saturating_add(u64::from(rise + length)) <= position
        {
            (self.input.0, self.base) = (rest, self.base.wrapping_add(u32::from(start >> 1)));
            self.first = self.first.saturating_add(rise.into());
        }
    }

    #[inline(always)]
    pub fn next(&mut self) -> Result<Option<Part>> {
        let Self { input, base, first, extension } = self;
        if input.0.is_empty() {
            return Ok(None);
        }
        let (flags, start) = (input.number()?, input.label(*base, extension)?);
        *base = start.base();
        let end = input.label(*base, extension)?;
        *first = first.saturating_add(input.small()?.into());
        Ok(Some(Part { start, end, positions: *first..first.saturating_add(input.small()?.into()), flags }))
    }
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub document: DocumentId,
    pub span: Span,
    /// The sum of the hashes of its postings.
    pub sum: u64,
}

#[derive(Debug, PartialEq)]
pub struct Stretch {
    pub header: Header,
    lists: Box<[u8]>,
}

impl Stretch {
    pub fn header_in(body: &[u8]) -> Result<(Header, &[u8])> {
        let (header, lists): (Header, _) = postcard::take_from_bytes(body).map_err(|_| damaged())?;
        if header.span.positions.is_empty() { Err(damaged()) } else { Ok((header, lists)) }
    }

    pub fn decode(body: &[u8]) -> Result<Self> {
        Self::header_in(body).map(|(header, lists)| Self { header, lists: lists.into() })
    }

    pub fn encode(&self) -> Vec<u8> {
        [&rows::encode(&self.header)[..], &self.lists].concat()
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.lists.len()
    }

    pub fn list_bytes(&self, place: Range<usize>) -> &[u8] {
        &self.lists[place]
    }

    pub fn each_list(&self, mut visit: impl FnMut(List<'_>) -> Result<()>) -> Result<()> {
        let (mut input, mut uris) = (Input(&self.lists), Vec::new());
        while !input.0.is_empty() {
            let (head, prefix, local) = (input.number()?, input.bytes()?, input.bytes()?);
            if head >> 1 == uris.len() as u64 {
                uris.push(input.bytes()?);
            }
            let uri = uris.get((head >> 1) as usize).ok_or_else(damaged)?;
            let (totals, first) =
                (Totals { nodes: input.number()?, words: input.number()? }, self.header.span.positions.start);
            let (extents, end) = (input.bytes()?, self.lists.len() - input.0.len());
            let place = end - extents.len()..end;
            visit(List { is_attribute: head & 1 != 0, prefix, local, uri, totals, first, extents, place })?;
        }
        Ok(())
    }
}

/// The positions that belong to stretches, as few ranges.
pub struct Live(Vec<Range<u64>>);

impl Live {
    pub fn all(positions: &Range<u64>) -> Self {
        Self(vec![positions.clone()])
    }

    #[inline]
    pub fn has(&self, position: u64) -> bool {
        self.0.get(self.0.partition_point(|range| range.end <= position)).is_some_and(|range| range.start <= position)
    }
}

impl IndexRows<'_> {
    /// Visits the headers of the stretches that begin in a range of positions.
    pub fn each_header(self, positions: &Range<u64>, mut visit: impl FnMut(Header)) -> Result<()> {
        self.scan(&self.key(rows::Kind::Stretch, &[]), &self.stretch_key(positions.start + 1), |_, body| {
            let header = Some(Stretch::header_in(body)?.0).filter(|header| header.span.positions.start < positions.end);
            Ok(header.map(&mut visit).map_or(ControlFlow::Break(()), ControlFlow::Continue))
        })
    }

    pub fn live(self, positions: &Range<u64>) -> Result<Live> {
        let mut live = Vec::<Range<u64>>::new();
        self.each_header(positions, |header| match (header.span.positions, live.last_mut()) {
            (next, Some(last)) if last.end == next.start => last.end = next.end,
            (next, _) => live.push(next),
        })?;
        Ok(Live(live))
    }
}

/// Makes a stretch's row.
pub struct Draft<'a> {
    content: &'a Content<'a>,
    spec: &'a Spec,
    /// For each name its list, and whether it is one of the index's.
    numbers: HashMap<(bool, &'a str, &'a QName), (usize, bool)>,
    lists: Vec<Vec<(&'a Node, Range<u32>)>>,
}

/// A list of a draft, and an extent on it.
pub type Spot = (usize, usize);

impl<'a> Draft<'a> {
    pub fn new(content: &'a Content<'a>, spec: &'a Spec) -> Self {
        Self { content, spec, numbers: HashMap::default(), lists: Vec::new() }
    }

    /// Begins a node's extent at an offset. Tells whether the index has its name.
    pub fn open(&mut self, node: &'a Node, name: &'a QName, offset: u32) -> (Spot, bool) {
        let (list, is_named) =
            *self.numbers.entry((node.kind == Kind::Attribute, name.prefix(), name)).or_insert_with(|| {
                self.lists.push(Vec::new());
                (self.lists.len() - 1, self.spec.has_name(node.kind.node_kind(), name))
            });
        self.lists[list].push((node, offset..offset));
        ((list, self.lists[list].len() - 1), is_named)
    }

    pub fn close(&mut self, (list, index): Spot, offset: u32) {
        self.lists[list][index].1.end = offset;
    }

    pub fn finish(self, header: Header) -> Stretch {
        let (mut out, mut uris) = (Vec::new(), HashMap::default());
        for list in &self.lists {
            let Some((Node { kind, name: Some(name), .. }, _)) = list.first() else { continue };
            let is_counted = self.spec.kind == IndexKind::Text && self.spec.has_name(kind.node_kind(), name);
            if !is_counted && list.iter().all(|(_, offsets)| offsets.is_empty()) {
                continue;
            }
            let known = uris.len();
            let uri = *uris.entry(name.uri()).or_insert(known);
            push_number(&mut out, (uri as u64) << 1 | u64::from(*kind == Kind::Attribute));
            push_bytes(&mut out, name.prefix().as_bytes());
            push_bytes(&mut out, name.local().as_bytes());
            if uri == known {
                push_bytes(&mut out, name.uri().as_bytes());
            }
            push_number(&mut out, list.iter().filter(|(node, _)| node.start >= *self.content.from).count() as u64);
            push_number(&mut out, list.iter().map(|(_, offsets)| offsets.len() as u64).sum());
            push_bytes(&mut out, &self.extents(list));
        }
        Stretch { header, lists: out.into() }
    }

    fn extents(&self, list: &[(&Node, Range<u32>)]) -> Vec<u8> {
        let (mut out, mut base, mut first, mut extension) = (Vec::new(), 0, 0, Vec::new());
        for (node, offsets) in list.iter().filter(|(_, offsets)| !offsets.is_empty()) {
            let flags = u64::from(node.is_simple) * SIMPLE + u64::from(self.content.is_crossed_by(node)) * CROSSES;
            push_number(&mut out, u64::from(node.depth) << FLAG_BITS | flags);
            push_label(&mut out, &node.start, base, &mut extension);
            push_label(&mut out, &node.end, node.start.base(), &mut extension);
            push_number(&mut out, (offsets.start - first).into());
            push_number(&mut out, offsets.len() as u64);
            (base, first) = (node.start.base(), offsets.start);
        }
        out
    }
}
