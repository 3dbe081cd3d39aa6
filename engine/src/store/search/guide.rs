//! A stretch as searches use it: with a table of its lists, and marks by which most of a list is skipped.

use super::bytes::Input;
use super::stretch::{Part, Reading, Stretch};
use crate::Result;
use crate::model::{NodeKind, NodeTest, QName};
use std::cell::{Cell, OnceCell};
use std::ops::{Deref, Range};

const PARTS_PER_MARK: usize = 8;

pub struct Guided {
    stretch: Stretch,
    lists: OnceCell<Box<[Listed]>>,
}

pub struct Listed {
    pub kind: NodeKind,
    pub name: QName,
    bytes: Range<usize>,
    /// Marks take a pass over the whole list, so they are made when it is searched again.
    was_searched: Cell<bool>,
    marks: OnceCell<Marks>,
}

struct Marks {
    each: Box<[Mark]>,
    /// The positions of the parts whose elements lie in other stretches too.
    crossing: Box<[Range<u64>]>,
}

/// Where reading can begin for some parts. Positions count from the stretch's first.
#[derive(Clone, Copy)]
struct Mark {
    at: u32,
    base: u32,
    first: u32,
    /// None of the parts holds a position from here on.
    reach: u32,
}

const START: Mark = Mark { at: 0, base: 0, first: 0, reach: u32::MAX };

impl Deref for Guided {
    type Target = Stretch;

    fn deref(&self) -> &Stretch {
        &self.stretch
    }
}

impl From<Stretch> for Guided {
    fn from(stretch: Stretch) -> Self {
        Self { stretch, lists: OnceCell::new() }
    }
}

impl Guided {
    /// With all that may come to be made for it.
    pub fn bytes(&self) -> usize {
        self.stretch.bytes() * 3 / 2 + 8 * size_of::<Listed>()
    }

    fn lists(&self) -> Result<&[Listed]> {
        if self.lists.get().is_none() {
            let mut lists = Vec::new();
            self.each_list(|list| {
                let (was_searched, marks) = Default::default();
                lists.push(Listed {
                    kind: list.kind(),
                    name: list.name()?,
                    bytes: list.place.clone(),
                    was_searched,
                    marks,
                });
                Ok(())
            })?;
            self.lists.get_or_init(|| lists.into());
        }
        Ok(self.lists.get().map_or(&[], Deref::deref))
    }

    /// Visits the positions of the crossing parts that pass a test. False if they are not all known yet.
    pub fn each_crossing(&self, test: &NodeTest, mut visit: impl FnMut(&Range<u64>)) -> Result<bool> {
        let mut lists = self.lists()?.iter().filter(|list| test.matches(list.kind, Some(&list.name)));
        Ok(lists.all(|list| list.marks.get().map(|marks| marks.crossing.iter().for_each(&mut visit)).is_some()))
    }

    /// Visits the parts that pass a test and hold any of `positions`, each with the index of the first of those.
    #[inline]
    pub fn each_holder(
        &self,
        test: &NodeTest,
        positions: &[u64],
        mut visit: impl FnMut(&Listed, Part, usize),
    ) -> Result<()> {
        if positions.is_empty() {
            return Ok(());
        }
        let origin = self.header.span.positions.start;
        'lists: for list in self.lists()?.iter().filter(|list| test.matches(list.kind, Some(&list.name))) {
            let bytes = self.list_bytes(list.bytes.clone());
            if list.was_searched.replace(true) && list.marks.get().is_none() {
                let marks = marks_of(bytes, origin)?;
                list.marks.get_or_init(|| marks);
            }
            let (marks, mut next) = (list.marks.get().map_or(&[START][..], |marks| &marks.each), 0);
            for (index, mark) in marks.iter().enumerate() {
                let first = origin.saturating_add(mark.first.into());
                next += positions[next..].iter().take_while(|&&position| position < first).count();
                let Some(position) = positions.get(next) else { continue 'lists };
                if position - origin >= mark.reach.into() {
                    continue;
                }
                let end = marks.get(index + 1).map_or(bytes.len(), |following| following.at as usize);
                let mut reading = Reading {
                    input: Input(&bytes[mark.at as usize..end]),
                    base: mark.base,
                    first,
                    extension: Vec::new(),
                };
                loop {
                    reading.skip_to(positions[next]);
                    let Some(part) = reading.next()? else { break };
                    next += positions[next..].iter().take_while(|&&position| position < part.positions.start).count();
                    let Some(position) = positions.get(next) else { continue 'lists };
                    if *position < part.positions.end {
                        visit(list, part, next);
                    }
                }
            }
        }
        Ok(())
    }
}

/// An extended label is spelled after the one before, so no mark follows the first.
fn marks_of(bytes: &[u8], origin: u64) -> Result<Marks> {
    let (mut marks, mut crossing, mut count) = (Vec::<Mark>::new(), Vec::new(), 0usize);
    let mut reading = Reading { input: Input(bytes), base: 0, first: 0, extension: Vec::new() };
    let small = |position: u64| position.min(u32::MAX.into()) as u32;
    while !reading.input.0.is_empty() {
        if count.is_multiple_of(PARTS_PER_MARK) && reading.extension.is_empty() {
            let at = (bytes.len() - reading.input.0.len()) as u32;
            marks.push(Mark { at, base: reading.base, first: small(reading.first), reach: 0 });
        }
        if let Some((part, mark)) = reading.next()?.zip(marks.last_mut()) {
            mark.reach = mark.reach.max(small(part.positions.end));
            crossing.extend(
                part.crosses()
                    .then(|| origin.saturating_add(part.positions.start)..origin.saturating_add(part.positions.end)),
            );
        }
        count += 1;
    }
    Ok(Marks { each: marks.into(), crossing: crossing.into() })
}
