//! XML 1.0, fifth edition, with namespaces.
//!
//! One loop reads the document, with explicit stacks for open elements and entities, so input cannot
//! exhaust the call stack. Names and text reach the sink as slices of the input. Only text that is
//! pieced together, from references or CDATA sections, is copied.

mod tag;

use super::chars::predefined_entity;
use super::cursor::{Cursor, Reference, ill_formed, locate, prepare};
use super::dtd::{self, Dtd};
use super::limits::{Budget, MAX_DEPTH, check_size, too_deep};
use super::{Scope, Sink};
use crate::error::excerpt;
use crate::{Error, Result};
use tag::Tag;

/// Sends the document in `text` to `sink`. `dtd` is its external subset.
///
/// A byte-order mark and the declared encoding are ignored, as the text is decoded already.
pub fn parse(text: &str, dtd: Option<&str>, sink: &mut dyn Sink) -> Result<()> {
    let input_bytes = text.len() + dtd.map_or(0, str::len);
    check_size(input_bytes)?;
    let text = &*prepare(text, "")?;
    let mut budget = Budget::for_input(input_bytes);
    let mut cursor = Cursor::new(text);

    let prolog = cursor.declaration(true).and_then(|is_standalone| misc(&mut cursor, sink).map(|()| is_standalone));
    let is_standalone = prolog.map_err(|error| locate(error, cursor.behind(text), ""))?;
    let (doctype, dtd) = dtd::read(text, &mut cursor, dtd, is_standalone, &mut budget)?;
    if let Some(doctype) = doctype {
        sink.doctype(&doctype)?;
    }
    let mut parser = Parser {
        cursor,
        dtd: &dtd,
        budget,
        sink,
        scope: Scope::default(),
        elements: Vec::new(),
        entities: Vec::new(),
        tag: Tag::default(),
        text: "",
        pieces: String::new(),
    };
    parser.document().map_err(|error| parser.locate(error, text))
}

/// The comments, processing instructions and white space around the root element.
fn misc(cursor: &mut Cursor<'_>, sink: &mut dyn Sink) -> Result<()> {
    loop {
        crate::interrupt::poll();
        cursor.skip_space();
        if !comment_or_instruction(cursor, sink)? {
            return Ok(());
        }
    }
}

/// Says whether the cursor was at one.
fn comment_or_instruction(cursor: &mut Cursor<'_>, sink: &mut dyn Sink) -> Result<bool> {
    if cursor.eat("<!--") {
        sink.comment(cursor.comment()?)?;
    } else if cursor.eat("<?") {
        let (target, data) = cursor.processing_instruction()?;
        sink.processing_instruction(target, data)?;
    } else {
        return Ok(false);
    }
    Ok(true)
}

/// An entity whose replacement is being read.
struct OpenEntity<'a> {
    name: &'a str,
    /// Just after the reference.
    resume: Cursor<'a>,
    /// The number of elements that were open at the reference. The entity must leave just those.
    depth: usize,
}

struct Parser<'a, 's> {
    cursor: Cursor<'a>,
    dtd: &'a Dtd,
    budget: Budget,
    sink: &'s mut dyn Sink,
    scope: Scope,
    elements: Vec<&'a str>,
    entities: Vec<OpenEntity<'a>>,
    tag: Tag<'a>,
    /// The text node so far is `pieces` followed by `text`.
    text: &'a str,
    pieces: String,
}

impl<'a> Parser<'a, '_> {
    fn locate(&self, mut error: Error, document: &str) -> Error {
        if let Some(entity) = self.entities.last() {
            error.detail.get_or_insert(format!("The fault is in entity {}.", excerpt(entity.name)));
        }
        locate(error, self.entities.first().map_or(self.cursor, |entity| entity.resume).behind(document), "")
    }

    fn document(&mut self) -> Result<()> {
        misc(&mut self.cursor, self.sink)?;
        if !self.cursor.eat("<") {
            return Err(self.cursor.expected("the root element"));
        }
        self.start_tag()?;
        while !self.elements.is_empty() {
            crate::interrupt::poll();
            match self.cursor.peek() {
                Some(b'<') => self.markup()?,
                Some(b'&') => self.reference()?,
                Some(_) => self.character_data()?,
                None => self.leave_entity()?,
            }
        }
        misc(&mut self.cursor, self.sink)?;
        if !self.cursor.rest.is_empty() {
            return Err(ill_formed("there is more content after the root element")
                .with_hint("A document has exactly one root element."));
        }
        Ok(())
    }

    fn markup(&mut self) -> Result<()> {
        let second = self.cursor.rest.as_bytes().get(1).copied();
        if second == Some(b'!') && self.cursor.eat("<![CDATA[") {
            let text = self.cursor.until("]]>", "the CDATA section")?;
            self.push_text(text);
            return Ok(());
        }
        self.send_text()?;
        match second {
            Some(b'/') => self.end_tag(),
            Some(b'!' | b'?') if comment_or_instruction(&mut self.cursor, self.sink)? => Ok(()),
            _ => {
                self.cursor.take(1);
                self.start_tag()
            }
        }
    }

    fn start_tag(&mut self) -> Result<()> {
        if self.elements.len() == MAX_DEPTH {
            return Err(too_deep());
        }
        let start = self.cursor;
        let name = self.cursor.name()?;
        let is_empty = self.tag.read(name, &mut self.cursor, self.dtd, &mut self.budget)?;
        self.tag.send(name, &mut self.scope, self.sink).inspect_err(|_| self.cursor = start)?;
        if is_empty {
            return self.end_element();
        }
        self.elements.push(name);
        Ok(())
    }

    fn end_tag(&mut self) -> Result<()> {
        if self.entities.last().is_some_and(|entity| entity.depth == self.elements.len()) {
            return Err(ill_formed("an entity closes an element that it did not open"));
        }
        let open = self.elements.pop().expect("content lies in an element");
        let start = self.cursor;
        self.cursor.take("</".len());
        if !(self.cursor.eat(open) && self.cursor.eat(">")) {
            self.cursor = start;
            self.cursor.take("</".len());
            let name = self.cursor.name()?;
            if name != open {
                self.cursor = start;
                return Err(ill_formed(format!(
                    "end tag {} does not match start tag {}",
                    excerpt(name),
                    excerpt(open)
                )));
            }
            self.cursor.skip_space();
            self.cursor.expect(">")?;
        }
        self.end_element()
    }

    fn end_element(&mut self) -> Result<()> {
        self.scope.close();
        self.sink.end_element()
    }

    fn character_data(&mut self) -> Result<()> {
        let bytes = self.cursor.rest.as_bytes();
        let end = memchr::memchr3_iter(b'<', b'&', b'>', bytes)
            .find(|&at| bytes[at] != b'>' || bytes[..at].ends_with(b"]]"))
            .unwrap_or(bytes.len());
        let text = self.cursor.take(end);
        if self.cursor.peek() == Some(b'>') {
            return Err(ill_formed("\"]]>\" is not allowed in text").with_hint("Write it as ]]&gt;."));
        }
        self.push_text(text);
        Ok(())
    }

    fn reference(&mut self) -> Result<()> {
        let start = self.cursor;
        self.cursor.take(1);
        self.expand_reference().inspect_err(|_| self.cursor = start)
    }

    fn expand_reference(&mut self) -> Result<()> {
        let character = match self.cursor.reference()? {
            Reference::Character(character) => character,
            Reference::Entity(name) if let Some(character) = predefined_entity(name) => character,
            Reference::Entity(name) => {
                dtd::check_nesting(name, self.entities.iter().map(|entity| entity.name))?;
                let replacement = self.dtd.replacement(name, &mut self.budget)?;
                self.entities.push(OpenEntity { name, resume: self.cursor, depth: self.elements.len() });
                self.cursor = Cursor::new(replacement);
                return Ok(());
            }
        };
        self.push_text("");
        self.pieces.push(character);
        Ok(())
    }

    fn leave_entity(&mut self) -> Result<()> {
        let Some(entity) = self.entities.pop_if(|entity| entity.depth == self.elements.len()) else {
            let open = self.elements.last().expect("content lies in an element");
            return Err(ill_formed(format!("the text ends before element {} is closed", excerpt(open))));
        };
        self.cursor = entity.resume;
        Ok(())
    }

    #[inline]
    fn push_text(&mut self, text: &'a str) {
        let earlier = std::mem::replace(&mut self.text, text);
        if !earlier.is_empty() {
            self.pieces.push_str(earlier);
        }
    }

    #[inline]
    fn send_text(&mut self) -> Result<()> {
        let text = std::mem::take(&mut self.text);
        if !self.pieces.is_empty() {
            self.pieces.push_str(text);
            self.sink.text(&self.pieces)?;
            self.pieces.clear();
        } else if !text.is_empty() {
            self.sink.text(text)?;
        }
        Ok(())
    }
}
