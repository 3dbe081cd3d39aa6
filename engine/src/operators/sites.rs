//! Where in a library module an error arose. The innermost expression that has a place gives it.

use super::Scope;
use crate::expr::position::Position;
use crate::expr::{Expr, Offset};
use crate::{Class, Error, Result, steps};
use std::rc::Rc;

/// That of the last error that got one.
#[derive(Clone)]
pub(super) struct Site {
    /// The error's message, which ends with the site, and how long it was before.
    message: String,
    description_bytes: usize,
    pub module: Rc<str>,
    pub line: usize,
    pub column: usize,
}

impl Scope {
    #[inline]
    pub(super) fn located<T>(&self, outcome: Result<T>, expr: &Expr) -> Result<T> {
        outcome.map_err(|error| self.with_site(error, expr.at()))
    }

    #[cold]
    pub(super) fn with_site(&self, error: Error, at: Option<Offset>) -> Error {
        let program = self.program();
        let Some((module, at)) = program.namespace.clone().zip(at) else { return error };
        let is_of_statement =
            matches!(error.class, Class::Static | Class::Dynamic | Class::Undefined | Class::TooComplex);
        if !is_of_statement || self.site_of(&error).is_some() {
            return error;
        }
        steps::count(40 + at / steps::COPIED_BYTES);
        let (position, description_bytes) = (Position::of(&program.text, at), error.message.len());
        let error = position.add_to(error, Some(&module));
        let Position { line, column, .. } = position;
        self.run().site.replace(Some(Site { message: error.message.clone(), description_bytes, module, line, column }));
        error
    }

    /// The site of an error, and its message without it.
    pub(super) fn site_of<'e>(&self, error: &'e Error) -> Option<(Site, &'e str)> {
        let site = self.run().site.borrow().as_ref().filter(|site| site.message == error.message)?.clone();
        let description = &error.message[..site.description_bytes];
        Some((site, description))
    }
}
