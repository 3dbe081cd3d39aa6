//! What a DTD adds to a document: entities, and the defaults and normal forms of attributes.
//!
//! Declarations are checked for well-formedness, but nothing is validated, and nothing external is
//! ever opened.

mod declarations;
mod reader;

pub use reader::read;

use super::chars::predefined_entity;
use super::cursor::{Cursor, Reference, ill_formed};
use super::limits::{Budget, MAX_ENTITY_DEPTH};
use crate::error::excerpt;
use crate::{Class, Error, Result};
use std::collections::HashMap;

enum Entity {
    Internal(String),
    External,
    Unparsed,
}

/// The attributes that are declared for one element.
#[derive(Default)]
pub struct AttributeList {
    /// By name, whether the type is other than CDATA, so that spaces in the value collapse.
    pub is_tokenized: HashMap<String, bool>,
    /// Names and values, in the order of their declarations.
    pub defaults: Vec<(String, String)>,
}

#[derive(Default)]
pub struct Dtd {
    entities: HashMap<String, Entity>,
    attribute_lists: HashMap<String, AttributeList>,
    id_attributes: Vec<super::IdAttribute>,
    /// The first parameter entity that could not be read. Later declarations are not applied.
    unread: Option<String>,
}

/// Checks that the entity `name` may be expanded inside those that are `open`.
pub fn check_nesting<'a>(name: &str, mut open: impl ExactSizeIterator<Item = &'a str>) -> Result<()> {
    if open.len() >= MAX_ENTITY_DEPTH {
        return Err(Error::new(Class::TooComplex, format!("entities are nested more than {MAX_ENTITY_DEPTH} deep")));
    }
    if open.any(|outer| outer == name) {
        return Err(ill_formed(format!("entity {} refers to itself", excerpt(name))));
    }
    Ok(())
}

/// Trims the spaces in `text[start..]`, and leaves one of each run.
pub fn collapse_spaces(text: &mut String, start: usize) {
    let value = text.split_off(start);
    for (index, token) in value.split(' ').filter(|token| !token.is_empty()).enumerate() {
        text.extend([if index == 0 { "" } else { " " }, token]);
    }
}

impl Dtd {
    #[inline]
    pub fn attribute_list(&self, element: &str) -> Option<&AttributeList> {
        self.attribute_lists.get(element)
    }

    /// The text that the general entity `name` stands for.
    pub fn replacement(&self, name: &str, budget: &mut Budget) -> Result<&str> {
        let refuse = |fact: &str| ill_formed(format!("entity {} {fact}", excerpt(name)));
        match self.entities.get(name) {
            Some(Entity::Internal(text)) => budget.spend(text.len()).map(|()| &**text),
            Some(Entity::Unparsed) => Err(refuse("is not XML, so it cannot be referred to")),
            Some(Entity::External) => Err(refuse("is external, and no file or URL is ever opened")
                .with_hint("Put its text into the document or into its declaration.")),
            None => {
                let mut error = refuse("is not defined")
                    .with_hint("Pass the DTD that defines it as the dtd argument. No file or URL is ever opened.");
                error.detail = self.unread.as_deref().map(|unread| {
                    format!("Parameter entity {} was not read, so no declaration after it applies.", excerpt(unread))
                });
                Err(error)
            }
        }
    }

    /// Appends the value that an attribute's `literal` stands for (section 3.3.3 of XML 1.0).
    pub fn expand_attribute(&self, literal: &str, out: &mut String, budget: &mut Budget) -> Result<()> {
        let mut cursor = Cursor::new(literal);
        let mut open: Vec<(&str, Cursor<'_>)> = Vec::new();
        loop {
            crate::interrupt::poll();
            let plain = cursor.rest.bytes().take_while(|&byte| !needs_expansion(byte)).count();
            out.push_str(cursor.take(plain));
            if cursor.rest.is_empty() {
                let Some((_, outer)) = open.pop() else { return Ok(()) };
                cursor = outer;
                continue;
            }
            match cursor.take(1) {
                "<" => {
                    return Err(ill_formed("\"<\" is not allowed in an attribute value").with_hint("Write it as &lt;."));
                }
                "&" => match cursor.reference()? {
                    Reference::Character(c) => out.push(c),
                    Reference::Entity(name) if let Some(c) = predefined_entity(name) => out.push(c),
                    Reference::Entity(name) => {
                        check_nesting(name, open.iter().map(|(name, _)| *name))?;
                        open.push((name, cursor));
                        cursor = Cursor::new(self.replacement(name, budget)?);
                    }
                },
                _ => out.push(' '),
            }
        }
    }
}

/// Whether this byte of an attribute's literal does not simply stand for itself.
#[inline]
pub fn needs_expansion(byte: u8) -> bool {
    (byte < b' ') | (byte == b'&') | (byte == b'<')
}
