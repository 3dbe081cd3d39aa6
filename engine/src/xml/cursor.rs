//! The tokens that documents and DTDs share, and errors that say where.
//!
//! A failing method leaves the cursor at the fault, and returns only the cause. Whoever knows which
//! text the cursor was in adds the line and column, with [`locate`].

use super::chars::{self, is_char, is_name_start, is_space};
use crate::error::excerpt;
use crate::{Class, Error, Result};
use std::borrow::Cow;

#[cold]
pub fn ill_formed(cause: impl Into<String>) -> Error {
    Error::new(Class::Xml, cause)
}

/// Adds the position that lies just after `before`. `source` is empty for the document itself.
#[cold]
pub fn locate(mut error: Error, before: &str, source: &str) -> Error {
    if error.class == Class::Xml {
        let line = 1
            + memchr::memchr_iter(b'\n', before.as_bytes()).count()
            + memchr::memchr_iter(b'\r', before.as_bytes()).filter(|&at| !before[at..].starts_with("\r\n")).count();
        let last_line = before.rsplit(['\n', '\r']).next().unwrap_or_default();
        let column = 1 + last_line.trim_start_matches('\u{FEFF}').chars().count();
        error.message = format!("invalid XML at line {line}, column {column}{source}: {}", error.message);
    }
    error
}

/// Drops a byte-order mark, checks every character, and turns each line end into a line feed.
pub fn prepare<'a>(text: &'a str, source: &str) -> Result<Cow<'a, str>> {
    let text = text.strip_prefix('\u{FEFF}').unwrap_or(text);
    if let Some(at) = chars::find_forbidden(text) {
        let code = text[at..].chars().next().map_or(0, u32::from);
        return Err(locate(ill_formed(format!("character U+{code:04X} is not allowed in XML")), &text[..at], source));
    }
    if !text.contains('\r') {
        return Ok(Cow::Borrowed(text));
    }
    let mut lines = text.split('\r');
    let mut normal = String::with_capacity(text.len());
    normal.extend(lines.next());
    for line in lines {
        crate::interrupt::poll();
        normal.extend([if line.starts_with('\n') { "" } else { "\n" }, line]);
    }
    Ok(Cow::Owned(normal))
}

pub enum Reference<'a> {
    Character(char),
    Entity(&'a str),
}

#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    pub rest: &'a str,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { rest: text }
    }

    /// The part of `text` that lies behind this cursor into it.
    pub fn behind(self, text: &str) -> &str {
        &text[..text.len() - self.rest.len()]
    }

    #[inline]
    pub fn peek(self) -> Option<u8> {
        self.rest.as_bytes().first().copied()
    }

    #[inline]
    pub fn take(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        self.rest = rest;
        taken
    }

    #[inline]
    pub fn eat(&mut self, token: &str) -> bool {
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    #[inline]
    pub fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("\"{token}\""))) }
    }

    #[cold]
    pub fn expected(self, what: &str) -> Error {
        ill_formed(match self.rest.chars().next() {
            None => format!("expected {what}, but the text ends"),
            Some(c) if is_space(c) => format!("expected {what}, found white space"),
            Some(c) if c.is_ascii_graphic() || c.is_alphanumeric() => format!("expected {what}, found \"{c}\""),
            Some(c) => format!("expected {what}, found U+{:04X}", u32::from(c)),
        })
    }

    /// Says whether there was any.
    #[inline]
    pub fn skip_space(&mut self) -> bool {
        let length = self.rest.bytes().take_while(|&byte| is_space(char::from(byte))).count();
        !self.take(length).is_empty()
    }

    pub fn name_token(&mut self) -> Result<&'a str> {
        match chars::name_chars(self.rest) {
            0 => Err(self.expected("a name token")),
            length => Ok(self.take(length)),
        }
    }

    #[inline]
    pub fn name(&mut self) -> Result<&'a str> {
        if !self.rest.starts_with(is_name_start) {
            return Err(self.expected("a name"));
        }
        Ok(self.take(chars::name_chars(self.rest)))
    }

    /// The name of an entity, notation or processing instruction.
    pub fn name_without_colon(&mut self) -> Result<&'a str> {
        let name = self.name()?;
        if name.contains(':') {
            return Err(ill_formed(format!("the name {} must not contain a colon", excerpt(name))));
        }
        Ok(name)
    }

    /// The text up to `end`, which is passed too.
    pub fn until(&mut self, end: &str, what: &str) -> Result<&'a str> {
        let length = memchr::memmem::find(self.rest.as_bytes(), end.as_bytes())
            .ok_or_else(|| ill_formed(format!("{what} is not closed")))?;
        Ok(&self.take(length + end.len())[..length])
    }

    #[inline]
    pub fn literal(&mut self) -> Result<&'a str> {
        let Some(quote @ (b'"' | b'\'')) = self.peek() else { return Err(self.expected("a quoted value")) };
        let length = memchr::memchr(quote, &self.rest.as_bytes()[1..])
            .ok_or_else(|| ill_formed("the quoted value is not closed"))?;
        Ok(&self.take(length + 2)[1..=length])
    }

    #[inline]
    pub fn equals_sign(&mut self) -> Result<()> {
        self.skip_space();
        self.expect("=")?;
        self.skip_space();
        Ok(())
    }

    /// What follows `&`.
    pub fn reference(&mut self) -> Result<Reference<'a>> {
        if !self.eat("#") {
            let name = self.name().and_then(|name| self.expect(";").map(|()| name));
            return name
                .map(Reference::Entity)
                .map_err(|_| ill_formed("\"&\" does not start a reference").with_hint("Write an ampersand as &amp;."));
        }
        let radix = if self.eat("x") { 16 } else { 10 };
        let digits = self.take(self.rest.bytes().take_while(|&byte| char::from(byte).is_digit(radix)).count());
        if digits.is_empty() {
            return Err(self.expected("the digits of a character reference"));
        }
        self.expect(";")?;
        let character = u32::from_str_radix(digits, radix).ok().and_then(char::from_u32).filter(|&c| is_char(c));
        character.map(Reference::Character).ok_or_else(|| {
            let reference = format!("&#{}{digits};", if radix == 16 { "x" } else { "" });
            ill_formed(format!("{} refers to a character that is not allowed in XML", excerpt(&reference)))
        })
    }

    /// What follows `<!--`.
    pub fn comment(&mut self) -> Result<&'a str> {
        let text = self.until("--", "the comment")?;
        if self.eat(">") { Ok(text) } else { Err(ill_formed("\"--\" is not allowed inside a comment")) }
    }

    /// The target and data that follow `<?`.
    pub fn processing_instruction(&mut self) -> Result<(&'a str, &'a str)> {
        let target = self.name_without_colon()?;
        if target.eq_ignore_ascii_case("xml") {
            return Err(ill_formed("an XML declaration must be in lower case and at the very start")
                .with_hint("Remove anything before it, white space included."));
        }
        if !self.skip_space() && !self.rest.starts_with("?>") {
            return Err(self.expected("white space or \"?>\""));
        }
        Ok((target, self.until("?>", "the processing instruction")?))
    }

    /// Passes the XML declaration, if there is one, and says whether it has `standalone="yes"`.
    /// That of a DTD needs no version.
    pub fn declaration(&mut self, needs_version: bool) -> Result<bool> {
        if !self.rest.strip_prefix("<?xml").is_some_and(|rest| rest.starts_with(is_space)) {
            return Ok(false);
        }
        self.take("<?xml".len());
        let version = self.declared("version", |version| {
            version.strip_prefix("1.").is_some_and(|n| !n.is_empty() && n.bytes().all(|byte| byte.is_ascii_digit()))
        })?;
        if needs_version && version.is_none() {
            self.skip_space();
            return Err(self.expected("\"version\""));
        }
        self.declared("encoding", |name| {
            name.starts_with(|c: char| c.is_ascii_alphabetic())
                && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
        })?;
        let standalone = self.declared("standalone", |answer| matches!(answer, "yes" | "no"))?;
        self.skip_space();
        self.expect("?>")?;
        Ok(standalone == Some("yes"))
    }

    fn declared(&mut self, key: &str, is_valid: fn(&str) -> bool) -> Result<Option<&'a str>> {
        let mut ahead = *self;
        if !(ahead.skip_space() && ahead.eat(key)) {
            return Ok(None);
        }
        *self = ahead;
        self.equals_sign()?;
        let value = self.literal()?;
        if !is_valid(value) {
            return Err(ill_formed(format!("{} is not a valid value for {key}", excerpt(value))));
        }
        Ok(Some(value))
    }
}
