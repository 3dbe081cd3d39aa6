//! Walks through a DTD's subsets, into and out of parameter entities and conditional sections.
//!
//! The texts being read form a stack. A reference to a parameter entity pushes its replacement, and
//! both that and the end of it count as white space, so no token spans two texts.

use super::{Dtd, check_nesting};
use crate::error::excerpt;
use crate::xml::Doctype;
use crate::xml::chars::is_name_start;
use crate::xml::cursor::{Cursor, Reference, ill_formed, locate, prepare};
use crate::xml::limits::Budget;
use crate::{Error, Result};
use std::collections::HashMap;
use std::rc::Rc;

const IN_ARGUMENT: &str = " of the dtd argument";

/// The replacement of a parameter entity that is being read.
struct Expansion {
    name: String,
    text: Rc<str>,
    offset: usize,
}

pub struct Reader<'a> {
    /// The subset itself, under all expansions.
    base: Cursor<'a>,
    expansions: Vec<Expansion>,
    /// How many expansions were open when the current declaration began. It must end within them.
    floor: usize,
    /// Only the external subset may have conditional sections, and references inside declarations.
    is_external: bool,
    is_standalone: bool,
    /// The `dtd` argument stands in for any external entity that the internal subset includes.
    has_argument: bool,
    /// `None` is an external entity.
    pub(super) parameters: HashMap<String, Option<Rc<str>>>,
    pub(super) dtd: Dtd,
    pub(super) budget: &'a mut Budget,
}

/// Reads the DOCTYPE that `cursor` may be at, and then the `external` subset. Errors come located.
pub fn read(
    document: &str,
    cursor: &mut Cursor<'_>,
    external: Option<&str>,
    is_standalone: bool,
    budget: &mut Budget,
) -> Result<(Option<Doctype>, Dtd)> {
    let has_argument = external.is_some();
    let external = prepare(external.unwrap_or_default(), IN_ARGUMENT)?;
    let mut reader = Reader {
        base: *cursor,
        expansions: Vec::new(),
        floor: 0,
        is_external: false,
        is_standalone,
        has_argument,
        parameters: HashMap::new(),
        dtd: Dtd::default(),
        budget,
    };
    let mut doctype = reader.doctype().map_err(|error| reader.locate(error, document, ""))?;
    cursor.take(cursor.rest.len() - reader.base.rest.len());

    (reader.base, reader.is_external) = (Cursor::new(&external), true);
    let result = reader.base.declaration(false).and_then(|_| reader.subset());
    result.map_err(|error| reader.locate(error, &external, IN_ARGUMENT))?;
    reader.dtd.attribute_lists.retain(|_, list| !list.defaults.is_empty() || list.is_tokenized.values().any(|is| *is));
    if !reader.dtd.id_attributes.is_empty() {
        reader.dtd.id_attributes.sort_unstable();
        doctype.get_or_insert_default().id_attributes = std::mem::take(&mut reader.dtd.id_attributes);
    }
    Ok((doctype, reader.dtd))
}

impl Reader<'_> {
    fn locate(&self, mut error: Error, text: &str, source: &str) -> Error {
        if let Some(expansion) = self.expansions.last() {
            error.detail.get_or_insert(format!("The fault is in parameter entity {}.", excerpt(&expansion.name)));
        }
        locate(error, self.base.behind(text), source)
    }

    /// Reads from the innermost text.
    pub(super) fn scan<T>(&mut self, read: impl FnOnce(&mut Cursor<'_>) -> T) -> T {
        let Some(expansion) = self.expansions.last_mut() else { return read(&mut self.base) };
        let mut cursor = Cursor::new(&expansion.text[expansion.offset..]);
        let result = read(&mut cursor);
        expansion.offset = expansion.text.len() - cursor.rest.len();
        result
    }

    pub(super) fn eat(&mut self, token: &str) -> bool {
        self.scan(|cursor| cursor.eat(token))
    }

    pub(super) fn expected(&mut self, what: &str) -> Error {
        self.scan(|cursor| cursor.expected(what))
    }

    /// After an entity that was not read, a declaration might be one that it overrides.
    pub(super) fn applies_declarations(&self) -> bool {
        self.dtd.unread.is_none()
    }

    /// Passes white space inside a declaration, and says whether there was any.
    pub(super) fn skip_space(&mut self) -> Result<bool> {
        let mut skipped = false;
        loop {
            crate::interrupt::poll();
            skipped |= self.scan(|cursor| cursor.skip_space());
            if self.expansions.len() > self.floor && self.scan(|cursor| cursor.rest.is_empty()) {
                self.expansions.pop();
            } else if self.scan(|cursor| cursor.rest.strip_prefix('%').is_some_and(|r| r.starts_with(is_name_start))) {
                self.expand_in_declaration()?;
            } else {
                return Ok(skipped);
            }
            skipped = true;
        }
    }

    pub(super) fn space(&mut self) -> Result<()> {
        if self.skip_space()? { Ok(()) } else { Err(self.expected("white space")) }
    }

    fn check_reference_in_declaration(&self) -> Result<()> {
        if !self.is_external {
            return Err(ill_formed("the internal subset allows parameter entities only between declarations"));
        }
        Ok(())
    }

    fn expand_in_declaration(&mut self) -> Result<()> {
        self.check_reference_in_declaration()?;
        let name = self.scan(parameter_reference)?;
        if self.expand(&name)? { Ok(()) } else { Err(unavailable(&name)) }
    }

    /// Goes on in the entity's replacement, unless it is external or not defined.
    fn expand(&mut self, name: &str) -> Result<bool> {
        let Some(Some(text)) = self.parameters.get(name) else { return Ok(false) };
        check_nesting(name, self.expansions.iter().map(|open| &*open.name))?;
        self.budget.spend(text.len())?;
        self.expansions.push(Expansion { name: name.to_owned(), text: text.clone(), offset: 0 });
        Ok(true)
    }

    fn expand_between_declarations(&mut self) -> Result<()> {
        let name = self.scan(parameter_reference)?;
        if self.expand(&name)? {
            return Ok(());
        }
        // The caller can mend the argument, and would otherwise lose its later declarations unawares.
        if self.is_external || (self.is_standalone && !self.parameters.contains_key(&name)) {
            return Err(unavailable(&name));
        }
        if !self.is_standalone && !self.has_argument {
            self.dtd.unread.get_or_insert(name);
        }
        Ok(())
    }

    fn doctype(&mut self) -> Result<Option<Doctype>> {
        if !self.eat("<!DOCTYPE") {
            return Ok(None);
        }
        self.space()?;
        let mut doctype = Doctype { name: self.name()?, ..Doctype::default() };
        if self.skip_space()? && !matches!(self.base.peek(), Some(b'[' | b'>')) {
            (doctype.public_id, doctype.system_id) = self.external_id(true)?;
            self.skip_space()?;
        }
        if self.eat("[") {
            self.subset()?;
            self.base.expect("]")?;
            self.base.skip_space();
        }
        self.base.expect(">")?;
        Ok(Some(doctype))
    }

    fn subset(&mut self) -> Result<()> {
        let mut open_sections = 0usize;
        loop {
            crate::interrupt::poll();
            self.floor = self.expansions.len();
            self.scan(|cursor| cursor.skip_space());
            match self.scan(|cursor| cursor.peek()) {
                None if self.expansions.pop().is_some() => {}
                None if open_sections > 0 => return Err(ill_formed("the conditional section is not closed")),
                None => return Ok(()),
                Some(b']') if !self.is_external && self.expansions.is_empty() => return Ok(()),
                Some(b']') if open_sections > 0 && self.eat("]]>") => open_sections -= 1,
                Some(b'%') => self.expand_between_declarations()?,
                _ if self.eat("<![") => open_sections += usize::from(self.conditional_section()?),
                _ if self.eat("<!--") => self.scan(|cursor| cursor.comment().map(drop))?,
                _ if self.eat("<?") => self.scan(|cursor| cursor.processing_instruction().map(drop))?,
                _ => self.declaration()?,
            }
        }
    }

    /// Says whether the section is included, and so stays open.
    fn conditional_section(&mut self) -> Result<bool> {
        if !self.is_external {
            return Err(ill_formed("the internal subset allows no conditional or CDATA section"));
        }
        self.skip_space()?;
        let is_included = self.eat("INCLUDE");
        if !is_included && !self.eat("IGNORE") {
            return Err(self.expected("INCLUDE or IGNORE"));
        }
        self.skip_space()?;
        self.scan(|cursor| {
            cursor.expect("[")?;
            let mut ignored = usize::from(!is_included);
            while ignored > 0 {
                crate::interrupt::poll();
                ignored += cursor.until("]]>", "the conditional section")?.matches("<![").count();
                ignored -= 1;
            }
            Ok(is_included)
        })
    }

    /// An entity's replacement: references to characters and parameter entities are expanded now, and
    /// those to general entities when it is used.
    pub(super) fn entity_value(&mut self) -> Result<String> {
        let literal = self.literal()?;
        let outside = self.expansions.len();
        let name = self.expansions.last().map(|open| open.name.clone()).unwrap_or_default();
        self.expansions.push(Expansion { name, text: literal.into(), offset: 0 });
        let value = self.expand_literal(outside);
        self.expansions.truncate(outside);
        value
    }

    fn expand_literal(&mut self, outside: usize) -> Result<String> {
        let mut value = String::new();
        while self.expansions.len() > outside {
            crate::interrupt::poll();
            let next = self.scan(|cursor| {
                value.push_str(cursor.take(cursor.rest.find(['%', '&']).unwrap_or(cursor.rest.len())));
                cursor.peek()
            });
            match next {
                None => drop(self.expansions.pop()),
                Some(b'%') => self.expand_in_declaration()?,
                Some(_) => self.scan(|cursor| {
                    cursor.take(1);
                    cursor.reference().map(|reference| match reference {
                        Reference::Character(c) => value.push(c),
                        Reference::Entity(name) => value.extend(["&", name, ";"]),
                    })
                })?,
            }
        }
        Ok(value)
    }
}

fn parameter_reference(cursor: &mut Cursor<'_>) -> Result<String> {
    cursor.expect("%")?;
    let name = cursor.name()?;
    cursor.expect(";")?;
    Ok(name.to_owned())
}

fn unavailable(name: &str) -> Error {
    ill_formed(format!("parameter entity {} is external or not defined", excerpt(name)))
        .with_hint("No file or URL is ever opened. Put its text in place of the reference, in the dtd argument.")
}
