//! Primary expressions: literals, variables, parentheses and calls.

use super::Parser;
use super::types::KIND_TESTS;
use crate::Result;
use crate::expr::{Expr, Kind};
use crate::value::Atomic;

/// Whether a function of this name needs a prefix.
pub fn is_reserved(name: &str) -> bool {
    KIND_TESTS.contains(&name)
        || matches!(name, "array" | "empty-sequence" | "function" | "if" | "item" | "map" | "switch" | "typeswitch")
}

impl Parser<'_> {
    /// Nothing if a step comes next, or no expression at all.
    pub fn primary(&mut self) -> Result<Option<Expr>> {
        let kind = match self.rest().as_bytes() {
            [b'"' | b'\'', ..] => Kind::Literal(Atomic::string(self.string_literal()?)),
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => Kind::Literal(self.number()?),
            [b'.', ..] => {
                self.advance(1);
                Kind::ContextItem
            }
            [b'$', ..] => return self.variable().map(Some),
            [b'(', b'#', ..] => return self.extension().map(Some),
            [b'(', ..] => return self.between("(", ")").map(Some),
            [b'<', ..] => {
                let constructor = self.direct_constructor(false)?;
                self.skip_space();
                return Ok(Some(constructor));
            }
            [b'[', ..] => return self.array_constructor().map(Some),
            [b'?', ..] => return self.lookup(Kind::ContextItem.into()).map(Some),
            [b'%', ..] => return self.inline_function().map(Some),
            [b'`', b'`', b'[', ..] => return self.string_constructor().map(Some),
            _ => return self.named_primary(),
        };
        self.node(kind).map(Some)
    }

    fn named_primary(&mut self) -> Result<Option<Expr>> {
        let word = self.word();
        match word {
            "" => return Ok(None),
            "ordered" | "unordered" if self.sees(&[word, "{"]) => {
                self.advance(word.len());
                return self.enclosed().map(Some);
            }
            "validate" if ["{", "lax", "strict", "type"].iter().any(|next| self.sees(&[word, next])) => {
                return Err(self.unsupported("XQST0075", "schemas, and so validate expressions,"));
            }
            "map" if self.sees(&[word, "{"]) => return self.map_constructor().map(Some),
            "array" if self.sees(&[word, "{"]) => return self.array_constructor().map(Some),
            "function" if self.sees(&[word, "("]) => return self.inline_function().map(Some),
            _ => {}
        }
        if let Some(constructor) = self.computed_constructor()? {
            return Ok(Some(constructor));
        }
        let start = self.at;
        // `Q{uri}*` is no name, and is left to the step.
        let name = self.optional_name().filter(|_| self.sees(&["("]) || self.peek() == Some(b'#'));
        let is_bare = name.as_ref().is_some_and(|name| name.prefix.is_empty() && name.uri.is_none());
        match name {
            Some(_) if is_bare && is_reserved(word) && (!KIND_TESTS.contains(&word) || self.peek() == Some(b'#')) => {
                Err(self.error_at(start, "XPST0003", format!("\"{word}\" cannot stand here, and is no function")))
            }
            Some(name) if self.peek() == Some(b'#') => self.named_function(&name).map(Some),
            Some(name) if !(is_bare && is_reserved(word)) => {
                let arguments = self.arguments(Vec::new())?;
                self.function_call(&name, arguments).map(Some)
            }
            _ => {
                self.at = start;
                Ok(None)
            }
        }
    }

    /// One or more, with commas between them.
    pub fn list<T>(&mut self, mut parse: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut members = vec![parse(self)?];
        while self.eat(",") {
            members.push(parse(self)?);
        }
        Ok(members)
    }

    pub fn enclosed(&mut self) -> Result<Expr> {
        self.between("{", "}")
    }

    /// An expression in brackets, which may be empty.
    pub fn between(&mut self, open: &str, close: &str) -> Result<Expr> {
        self.expect(open)?;
        let inner = self.expr_before(close)?;
        self.expect(close)?;
        Ok(inner)
    }

    pub fn expr_before(&mut self, close: &str) -> Result<Expr> {
        if self.rest().starts_with(close) { self.node(Kind::Sequence(Vec::new())) } else { self.expr() }
    }

    /// Pragmas, which are all ignored, and the expression that they qualify.
    fn extension(&mut self) -> Result<Expr> {
        while self.eat_exactly("(#") {
            self.skip_blanks();
            if self.braced_uri()?.is_some() {
                self.at += self.word().len();
            } else {
                let name = self.lexical_name()?;
                self.resolve(&name, Some(""));
            }
            if !self.skip_blanks() && !self.rest().starts_with("#)") {
                return Err(self.expected("a space after the pragma's name"));
            }
            self.run_through("#)")?;
            self.skip_space();
        }
        if self.sees(&["{", "}"]) {
            self.note(self.at, "XQST0079", "no pragma is recognised, so the braces need an expression");
        }
        self.enclosed()
    }
}
