//! Turns events into labelled records, for a load and for an insert alike.

use super::record::{Content, Kind, Record, join_declarations, read_name, spell};
use crate::label::Label;
use crate::model::QName;
use crate::xml::{Attribute, Doctype, MAX_DEPTH, Name, Namespace, Sink, too_deep};
use crate::{Class, Error, Result};
use foldhash::HashMap;

/// Where the records go. They come in document order.
pub trait Output {
    /// What the output keeps of an element until its end is known.
    type Open;

    /// `name` numbers the distinct names from 0, as they first occur.
    fn open(&mut self, element: &Record<'_>, name: usize) -> Result<Self::Open>;

    fn close(&mut self, element: Self::Open, end: &Label, content: Content<'_>) -> Result<()>;

    fn attribute(&mut self, attribute: &Record<'_>, name: usize, content: Content<'_>) -> Result<()>;

    /// A record that is on the node list alone.
    fn unlisted(&mut self, record: &Record<'_>) -> Result<()>;
}

/// What the innermost open element holds so far.
#[derive(Clone, Copy)]
enum Children {
    None,
    /// Its characters are in `Shredder::text` if they are to be inlined.
    OneText {
        hash: u32,
        is_inline: bool,
    },
    Others,
}

pub struct Shredder<O: Output> {
    pub(super) output: O,
    pub(super) doctype: Option<Doctype>,
    /// What the labels are numbered under. A load has none.
    stem: Option<Label>,
    count: u32,
    /// The node that takes the top-level nodes: its start and depth.
    parent: (Label, u16),
    open: Vec<(Label, O::Open)>,
    children: Children,
    text: String,
    names: HashMap<Box<[u8]>, (QName, usize)>,
    spelled: Vec<u8>,
}

impl<O: Output> Shredder<O> {
    pub(super) fn under(parent: Label, depth: u16, stem: Option<Label>, output: O) -> Self {
        let (open, children, text, names, spelled) =
            (Vec::new(), Children::Others, String::new(), HashMap::default(), Vec::new());
        Self { output, doctype: None, stem, count: 0, parent: (parent, depth), open, children, text, names, spelled }
    }

    /// Whether every element has been closed.
    pub(super) fn is_balanced(&self) -> bool {
        self.open.is_empty()
    }

    /// The label with this number, from 1.
    #[inline]
    pub(super) fn label(&self, number: u32) -> Label {
        self.stem.as_ref().map_or(Label::loaded(number), |stem| stem.ordinal(number))
    }

    /// How many labels are taken.
    pub(super) fn count(&self) -> u32 {
        self.count
    }

    #[inline]
    pub(super) fn next_label(&mut self) -> Result<Label> {
        self.count += 1;
        if self.count >= Label::LAST.base() {
            return Err(Error::new(Class::Limit, "a document cannot take so many nodes at once"));
        }
        Ok(self.label(self.count))
    }

    #[inline]
    fn name(&mut self, name: Name<'_>) -> (QName, usize) {
        self.spelled.clear();
        spell(name, &mut self.spelled);
        if let Some(known) = self.names.get(&*self.spelled) {
            return known.clone();
        }
        let known = (read_name(&self.spelled).unwrap_or_else(|| name.into()), self.names.len());
        self.names.insert(self.spelled.as_slice().into(), known.clone());
        known
    }

    #[inline(always)]
    fn record<'a>(&mut self, kind: Kind, name: Option<QName>, value: Option<&'a str>) -> Result<Record<'a>> {
        let start = self.next_label()?;
        let parent = self.open.last().map_or(&self.parent.0, |(start, _)| start).clone();
        let depth = self.parent.1 + self.open.len() as u16 + 1;
        Ok(Record { kind, end: start.clone(), start, parent, depth, name, value, is_simple: false })
    }

    #[inline(always)]
    fn leaf(&mut self, kind: Kind, name: Option<Name<'_>>, value: &str) -> Result<()> {
        let (name, number) = name.map(|name| self.name(name)).unzip();
        let mut record = self.record(kind, name, Some(value))?;
        let pieces = if record.is_long() { record.cut() } else { Vec::new() };
        match number.filter(|_| kind == Kind::Attribute) {
            Some(number) => self.output.attribute(&record, number, Content::of(value))?,
            None => self.output.unlisted(&record)?,
        }
        pieces.iter().try_for_each(|piece| self.output.unlisted(piece))
    }

    pub(super) fn attribute(&mut self, attribute: Attribute<'_>) -> Result<()> {
        self.leaf(Kind::Attribute, Some(attribute.name), attribute.value)
    }
}

impl<O: Output> Sink for Shredder<O> {
    fn doctype(&mut self, doctype: &Doctype) -> Result<()> {
        self.doctype = Some(doctype.clone());
        Ok(())
    }

    fn start_element(
        &mut self,
        name: Name<'_>,
        namespaces: &[Namespace<'_>],
        attributes: &[Attribute<'_>],
    ) -> Result<()> {
        if usize::from(self.parent.1) + self.open.len() >= MAX_DEPTH {
            return Err(too_deep());
        }
        let (name, number) = self.name(name);
        let declarations = namespaces.first().and_then(|_| join_declarations(namespaces.iter().copied()));
        let record = self.record(Kind::Element, Some(name), declarations.as_deref())?;
        let open = self.output.open(&record, number)?;
        self.open.push((record.start, open));
        self.children = Children::None;
        attributes.iter().try_for_each(|attribute| self.attribute(*attribute))
    }

    fn end_element(&mut self) -> Result<()> {
        let (_, open) = self.open.pop().ok_or_else(|| Error::new(Class::Xml, "an element ends that never started"))?;
        let end = self.next_label()?;
        let content = match std::mem::replace(&mut self.children, Children::Others) {
            Children::None => Content::of(""),
            Children::OneText { hash, is_inline } => Content { hash, inline: is_inline.then_some(&self.text) },
            Children::Others => Content::COMPLEX,
        };
        self.output.close(open, &end, content)
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.children = match self.children {
            Children::None => {
                let Content { hash, inline } = Content::of(text);
                inline.unwrap_or_default().clone_into(&mut self.text);
                Children::OneText { hash, is_inline: inline.is_some() }
            }
            _ => Children::Others,
        };
        self.leaf(Kind::Text, None, text)
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        self.children = Children::Others;
        self.leaf(Kind::Comment, None, text)
    }

    fn processing_instruction(&mut self, target: &str, data: &str) -> Result<()> {
        self.children = Children::Others;
        self.leaf(Kind::Instruction, Some(Name { local: target, ..Name::default() }), data)
    }
}
