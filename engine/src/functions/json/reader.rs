//! JSON text as events. It keeps a stack of its own, so depth costs no recursion.
//!
//! It is our own, as the standard needs what JSON libraries drop: a number's digits, escapes as they are written,
//! lone surrogates, and each of two equal keys.

use crate::item::MAX_ITEM_DEPTH;
use crate::{Class, Error, Result, steps};

/// Strings and keys are as they stand between their quotes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event<'a> {
    Null,
    Boolean(bool),
    Number(&'a str),
    String(&'a str),
    Key(&'a str),
    StartObject,
    StartArray,
    End,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Expecting {
    Value,
    /// The first member of an object or array, or its end.
    First,
    /// A comma, or the end.
    More,
}

pub struct Reader<'a> {
    text: &'a str,
    at: usize,
    /// The closing bracket of each open object or array.
    open: Vec<u8>,
    expecting: Expecting,
}

impl<'a> Reader<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            text: text.strip_prefix('\u{feff}').unwrap_or(text),
            at: 0,
            open: Vec::new(),
            expecting: Expecting::Value,
        }
    }

    #[cold]
    fn expected(&self, what: &str) -> Error {
        let before = &self.text[..self.text.floor_char_boundary(self.at)];
        let (line, column) = (before.split('\n').count(), before.chars().rev().take_while(|&c| c != '\n').count() + 1);
        Error::xquery("FOJS0001", format!("expected {what} at line {line}, column {column} of the JSON text"))
    }

    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    fn skip(&mut self, is_skipped: impl Fn(u8) -> bool) -> usize {
        let count = self.text.as_bytes()[self.at..].iter().take_while(|byte| is_skipped(**byte)).count();
        self.at += count;
        count
    }

    fn eat(&mut self, any_of: &[u8]) -> bool {
        self.peek().is_some_and(|next| any_of.contains(&next)).then(|| self.at += 1).is_some()
    }

    fn skip_space(&mut self) {
        self.skip(|byte| matches!(byte, b' ' | b'\t' | b'\n' | b'\r'));
    }

    /// Checks that nothing follows the one value, once all its events are read.
    pub fn finish(mut self) -> Result<()> {
        self.skip_space();
        if self.peek().is_none() { Ok(()) } else { Err(self.expected("the end")) }
    }

    /// It must not be asked after the end of the one value.
    pub fn next(&mut self) -> Result<Event<'a>> {
        let start = self.at;
        let event = self.event();
        steps::take(6 + (self.at - start) / steps::SCANNED_BYTES).and(event)
    }

    fn event(&mut self) -> Result<Event<'a>> {
        self.skip_space();
        let expecting = std::mem::replace(&mut self.expecting, Expecting::More);
        let Some(&close) = self.open.last().filter(|_| expecting != Expecting::Value) else { return self.value() };
        if self.eat(&[close]) {
            self.open.pop();
            return Ok(Event::End);
        }
        if expecting == Expecting::More && !self.eat(b",") {
            return Err(self.expected(&format!("\",\" or \"{}\"", char::from(close))));
        }
        self.skip_space();
        if close == b']' {
            return self.value();
        }
        let key = self.string("a key in double quotes")?;
        self.skip_space();
        self.expecting = Expecting::Value;
        if self.eat(b":") { Ok(Event::Key(key)) } else { Err(self.expected("\":\"")) }
    }

    fn value(&mut self) -> Result<Event<'a>> {
        let (event, length) = match &self.text.as_bytes()[self.at..] {
            [b'{', ..] => (Event::StartObject, 1),
            [b'[', ..] => (Event::StartArray, 1),
            [b'-' | b'0'..=b'9', ..] => return self.number(),
            rest if rest.starts_with(b"true") => (Event::Boolean(true), 4),
            rest if rest.starts_with(b"false") => (Event::Boolean(false), 5),
            rest if rest.starts_with(b"null") => (Event::Null, 4),
            _ => return self.string("a value").map(Event::String),
        };
        self.at += length;
        if let Event::StartObject | Event::StartArray = event {
            if self.open.len() >= MAX_ITEM_DEPTH {
                return Err(Error::new(Class::TooComplex, format!("JSON is nested more than {MAX_ITEM_DEPTH} deep")));
            }
            self.open.push(if event == Event::StartObject { b'}' } else { b']' });
            self.expecting = Expecting::First;
        }
        Ok(event)
    }

    fn digits(&mut self) -> Result<()> {
        if self.skip(|byte| byte.is_ascii_digit()) > 0 { Ok(()) } else { Err(self.expected("a digit")) }
    }

    fn number(&mut self) -> Result<Event<'a>> {
        let start = self.at;
        self.eat(b"-");
        if !self.eat(b"0") {
            self.digits()?;
        }
        if self.eat(b".") {
            self.digits()?;
        }
        if self.eat(b"eE") {
            self.eat(b"+-");
            self.digits()?;
        }
        Ok(Event::Number(&self.text[start..self.at]))
    }

    fn string(&mut self, what: &str) -> Result<&'a str> {
        if !self.eat(b"\"") {
            return Err(self.expected(what));
        }
        let start = self.at;
        loop {
            self.skip(|byte| byte >= b' ' && byte != b'"' && byte != b'\\');
            if self.eat(b"\"") {
                return Ok(&self.text[start..self.at - 1]);
            }
            if self.peek() != Some(b'\\') {
                return Err(self.expected("the end of the string, which cannot hold a control character,"));
            }
            self.at += super::escapes::length(&self.text[self.at..]).ok_or_else(|| self.expected("an escape"))?;
        }
    }
}
