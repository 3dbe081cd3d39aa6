//! Tokens: words, symbols, names and literals.

use super::Parser;
use crate::error::excerpt;
use crate::expr::Offset;
use crate::value::{Atomic, collapse_space};
use crate::xml::chars::{is_char, is_name_char, is_name_start, predefined_entity};
use crate::{Error, Result};
use std::borrow::Cow;

/// A name as it is written.
pub struct Written<'a> {
    pub prefix: &'a str,
    pub local: &'a str,
    /// From `Q{uri}local`.
    pub uri: Option<String>,
    pub at: Offset,
}

/// The name without a colon at the start of `text`, or nothing.
pub fn leading_word(text: &str) -> &str {
    if !text.starts_with(|c| c != ':' && is_name_start(c)) {
        return "";
    }
    &text[..text.find(|c| c == ':' || !is_name_char(c)).unwrap_or(text.len())]
}

/// `text` after any white space and comments. A comment that is not closed stays.
fn after_space(mut text: &str) -> &str {
    loop {
        text = text.trim_start_matches([' ', '\n', '\t']);
        match text.starts_with("(:").then(|| comment_length(text.as_bytes())).flatten() {
            Some(length) => text = &text[length..],
            None => return text,
        }
    }
}

fn comment_length(text: &[u8]) -> Option<usize> {
    let (mut at, mut open) = (2, 1);
    while open > 0 {
        match text.get(at..at + 2)? {
            b"(:" => (at, open) = (at + 2, open + 1),
            b":)" => (at, open) = (at + 2, open - 1),
            _ => at += 1,
        }
    }
    Some(at)
}

/// What follows `token` at the start of `text`. A word must be whole.
fn after_token<'t>(text: &'t str, token: &str, any_case: bool) -> Option<&'t str> {
    let (start, rest) = text.split_at_checked(token.len())?;
    let is_same = if any_case { start.eq_ignore_ascii_case(token) } else { start == token };
    let goes_on = || match token.as_bytes()[0] {
        b'(' => token == "(" && rest.starts_with(':'),
        first => first.is_ascii_alphabetic() && rest.starts_with(|c| c != ':' && is_name_char(c)),
    };
    (is_same && !goes_on()).then_some(rest)
}

impl<'a> Parser<'a> {
    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    pub fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    pub fn word(&self) -> &'a str {
        leading_word(self.rest())
    }

    pub fn skip_space(&mut self) {
        self.at = self.text.len() - after_space(self.rest()).len();
    }

    /// Passes a token of so many bytes, and the space after it.
    pub fn advance(&mut self, bytes: usize) {
        self.at += bytes;
        self.skip_space();
    }

    fn after_tokens(&self, tokens: &[&str], any_case: bool) -> Option<&'a str> {
        tokens.iter().try_fold(self.rest(), |rest, token| after_token(rest, token, any_case).map(after_space))
    }

    /// Whether these tokens come next.
    pub fn sees(&self, tokens: &[&str]) -> bool {
        self.after_tokens(tokens, false).is_some()
    }

    pub fn sees_any_case(&self, tokens: &[&str]) -> bool {
        self.after_tokens(tokens, true).is_some()
    }

    pub fn eat(&mut self, token: &str) -> bool {
        self.peek() == token.bytes().next() && self.eat_all(&[token])
    }

    /// Passes all of these tokens, or none.
    pub fn eat_all(&mut self, tokens: &[&str]) -> bool {
        self.after_tokens(tokens, false).map(|rest| self.at = self.text.len() - rest.len()).is_some()
    }

    pub fn eat_any_case(&mut self, word: &str) -> bool {
        self.after_tokens(&[word], true).map(|rest| self.at = self.text.len() - rest.len()).is_some()
    }

    pub fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("\"{token}\""))) }
    }

    /// Whether the first of two words comes next, rather than the second. One of them must.
    pub fn either(&mut self, first: &str, second: &str) -> Result<bool> {
        match self.eat(first) {
            false if !self.eat(second) => Err(self.expected(&format!("\"{first}\" or \"{second}\""))),
            is_first => Ok(is_first),
        }
    }

    /// Passes `text` and no space after it, as direct constructors need.
    pub fn eat_exactly(&mut self, text: &str) -> bool {
        self.rest().starts_with(text).then(|| self.at += text.len()).is_some()
    }

    /// Runs `parse` to see what it finds, and goes back.
    pub fn look_ahead<T>(&mut self, parse: impl FnOnce(&mut Self) -> T) -> T {
        let start = self.at;
        let found = parse(self);
        self.at = start;
        found
    }

    #[cold]
    pub fn expected(&self, what: &str) -> Error {
        let found = match (self.word(), self.rest().chars().next()) {
            _ if self.rest().starts_with("(:") => "a comment that is not closed".into(),
            (_, None) => "the end of the statement".into(),
            ("", Some(symbol)) => format!("\"{symbol}\""),
            (word, _) => excerpt(word),
        };
        let mut error = self.syntax_error(format!("expected {what}, found {found}"));
        error.hint = self.likely_cause().map(Into::into);
        error
    }

    /// For habits from SQL and from other products.
    fn likely_cause(&self) -> Option<&'static str> {
        let first_word = leading_word(after_space(self.text));
        let names_node = self.text.split_whitespace().any(|word| matches!(word, "node" | "nodes"));
        Some(match self.word() {
            "AND" | "OR" | "NOT" | "IF" | "THEN" | "ELSE" | "RETURN" | "ORDER" => {
                "XQuery's keywords are in lower case."
            }
            "contains" if self.sees(&["contains", "text"]) && crate::Language::active() == crate::Language::V1 => {
                "Full-text search is not supported; use contains() or matches()."
            }
            "update" | "transform" if self.sees(&["update", "{"]) || self.sees(&["transform", "with"]) => {
                "To change a copy, write copy $c := ... modify ... return $c."
            }
            _ if first_word == "update"
                || (matches!(first_word, "insert" | "delete" | "replace" | "rename") && !names_node) =>
            {
                "Updates are written as in: insert node <a/> into /r, delete node /r/a, replace value of node /r/a with 1."
            }
            _ => return None,
        })
    }

    pub fn ncname(&mut self) -> Result<&'a str> {
        match self.word() {
            "" => Err(self.expected("a name")),
            word => {
                self.advance(word.len());
                Ok(word)
            }
        }
    }

    /// `local` or `prefix:local`, and no space after it.
    pub fn lexical_name(&mut self) -> Result<Written<'a>> {
        let (at, first) = (self.at, self.word());
        if first.is_empty() {
            return Err(self.expected("a name"));
        }
        self.at += first.len();
        match self.rest().strip_prefix(':').map_or("", leading_word) {
            "" => Ok(Written { prefix: "", local: first, uri: None, at }),
            local => {
                self.at += 1 + local.len();
                Ok(Written { prefix: first, local, uri: None, at })
            }
        }
    }

    pub fn name(&mut self) -> Result<Written<'a>> {
        let at = self.at;
        let name = match self.braced_uri()? {
            Some(uri) => Written { prefix: "", local: self.ncname()?, uri: Some(uri), at },
            None => self.lexical_name()?,
        };
        self.skip_space();
        Ok(name)
    }

    /// For looking ahead, where an error would be dropped: making one reads the whole statement.
    pub fn optional_name(&mut self) -> Option<Written<'a>> {
        let is_name = self.look_ahead(|parser| parser.braced_uri().is_ok() && !parser.word().is_empty());
        is_name.then(|| self.name().ok())?
    }

    /// `Q{uri}`, if it comes next.
    pub fn braced_uri(&mut self) -> Result<Option<String>> {
        if !self.eat_exactly("Q{") {
            return Ok(None);
        }
        let mut uri = String::new();
        loop {
            uri += self.run_until(&['{', '}', '&']);
            match self.peek() {
                Some(b'&') => uri.push(self.reference()?),
                _ if self.eat_exactly("}") => return Ok(Some(collapse_space(&uri))),
                _ => return Err(self.expected("\"}\"")),
            }
        }
    }

    /// Passes the text before the first of `stops`.
    pub fn run_until(&mut self, stops: &[char]) -> &'a str {
        let rest = self.rest();
        let run = &rest[..rest.find(stops).unwrap_or(rest.len())];
        self.at += run.len();
        run
    }

    /// Passes `end`, and returns the text before it.
    pub fn run_through(&mut self, end: &str) -> Result<&'a str> {
        let (run, _) = self.rest().split_once(end).ok_or_else(|| self.syntax_error(format!("\"{end}\" is missing")))?;
        self.at += run.len() + end.len();
        Ok(run)
    }

    pub fn string_literal(&mut self) -> Result<Cow<'a, str>> {
        let start = self.at;
        let Some(quote @ (b'"' | b'\'')) = self.peek() else { return Err(self.expected("a string")) };
        self.at += 1;
        let stops = [char::from(quote), '&'];
        let mut value = Cow::Borrowed(self.run_until(&stops));
        loop {
            let next = match self.rest().as_bytes() {
                [] => return Err(self.error_at(start, "XPST0003", "a string is not closed")),
                [b'&', ..] => self.reference()?,
                [_, second, ..] if *second == quote => {
                    self.at += 2;
                    char::from(quote)
                }
                _ => break,
            };
            value.to_mut().push(next);
            value.to_mut().push_str(self.run_until(&stops));
        }
        self.advance(1);
        Ok(value)
    }

    pub fn uri_literal(&mut self) -> Result<String> {
        Ok(collapse_space(&self.string_literal()?))
    }

    /// `&lt;`, `&#10;` and the like.
    pub fn reference(&mut self) -> Result<char> {
        let start = self.at;
        let rest = &self.rest()[1..];
        let (name, rest) =
            rest.split_at(rest.find(|c: char| c != '#' && !c.is_ascii_alphanumeric()).unwrap_or(rest.len()));
        let malformed = || {
            self.syntax_error("\"&\" does not start a character reference or one of the five entities")
                .with_hint("Write an ampersand as &amp;.")
        };
        let (digits, radix) =
            name.strip_prefix("#x").map_or((name.strip_prefix('#').unwrap_or(""), 10), |hex| (hex, 16));
        let character = match name {
            _ if !rest.starts_with(';') => return Err(malformed()),
            _ if let Some(character) = predefined_entity(name) => Some(character),
            _ if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) => return Err(malformed()),
            _ => u32::from_str_radix(digits, radix).ok().and_then(char::from_u32).filter(|c| is_char(*c)),
        };
        self.at += name.len() + 2;
        Ok(character.unwrap_or_else(|| {
            self.note(start, "XQST0090", "the reference is to no character of XML");
            char::REPLACEMENT_CHARACTER
        }))
    }

    pub fn number(&mut self) -> Result<Atomic> {
        let start = self.at;
        self.skip_digits();
        if self.eat_exactly(".") {
            self.skip_digits();
        }
        if self.eat_exactly("e") || self.eat_exactly("E") {
            let _ = self.eat_exactly("+") || self.eat_exactly("-");
            if !self.skip_digits() {
                return Err(self.expected("the digits of an exponent"));
            }
        }
        if !self.word().is_empty() || self.peek() == Some(b'.') {
            return Err(self.expected("a space or an operator after the number"));
        }
        let value = Atomic::number_literal(&self.text[start..self.at]).unwrap_or_else(|error| {
            self.noted.get_or_insert((error, start));
            Atomic::integer(0)
        });
        self.skip_space();
        Ok(value)
    }

    fn skip_digits(&mut self) -> bool {
        let digits = self.rest().bytes().take_while(u8::is_ascii_digit).count();
        self.at += digits;
        digits > 0
    }
}
