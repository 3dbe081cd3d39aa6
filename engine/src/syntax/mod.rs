//! The parser: recursive descent, straight from characters to a resolved expression tree.
//!
//! XQuery has no reserved words, and what a character means depends on where it stands, so there
//! is no separate lexer. A syntax error ends the parse at once. Any other static error is only
//! noted, because a syntax error further on comes first, and because a start tag may declare a
//! prefix after an attribute has used it.

mod computed;
mod control;
mod direct;
mod flwor;
mod flwu;
mod names;
mod operators;
mod paths;
mod primary;
mod prolog;
mod scan;
mod types;
mod updates;

use crate::expr::namespaces::{FUNCTIONS, Namespaces};
use crate::expr::program::{Body, Program};
use crate::expr::{Expr, Kind, Offset, Slot};
use crate::model::QName;
use crate::stack::{self, MAX_NESTING, SHALLOW};
use crate::xml::chars;
use crate::{Class, Error, Result, steps};
use names::Declarations;
use prolog::Settings;
use std::borrow::Cow;
use std::collections::HashMap;

/// The longest statement.
const MAX_STATEMENT_BYTES: usize = 256 << 20;

/// The most expressions in a statement.
const MAX_EXPRESSIONS: usize = 2_000_000;

struct Parser<'a> {
    text: &'a str,
    /// Outside direct constructors, always at the start of a token.
    at: Offset,
    depth: usize,
    expressions: usize,
    /// The first static error that is not one of syntax.
    noted: Option<(Error, Offset)>,
    namespaces: Namespaces,
    function_namespace: Cow<'a, str>,
    settings: Settings,
    /// The local variables in scope, innermost last.
    locals: Vec<(QName, Slot)>,
    slots: usize,
    declarations: Declarations,
    /// The declarations of start tags that had to be read twice.
    late_declarations: HashMap<Offset, Vec<(&'a str, String)>>,
    has_updates: bool,
}

/// A statement's text as offsets count it: without a byte order mark, and with line feeds as line ends.
pub fn normalize(text: &str) -> Result<Cow<'_, str>> {
    if text.len() > MAX_STATEMENT_BYTES {
        return Err(Error::new(Class::Limit, format!("a statement is longer than {} MB", MAX_STATEMENT_BYTES >> 20)));
    }
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text.into() })
}

/// Parses a normalized statement that starts with `namespaces` in scope. Also returns those of its prolog.
pub fn parse(text: &str, namespaces: Namespaces) -> Result<(Program, Namespaces)> {
    let parser = Parser {
        text,
        at: 0,
        depth: 0,
        expressions: 0,
        noted: None,
        namespaces,
        function_namespace: FUNCTIONS.into(),
        settings: Settings::default(),
        locals: Vec::new(),
        slots: 0,
        declarations: Declarations::default(),
        late_declarations: HashMap::new(),
        has_updates: false,
    };
    parser.statement()
}

/// Adds the position to a static error, and shows the spot in its detail.
#[cold]
pub fn locate(mut error: Error, text: &str, at: Offset) -> Error {
    const SHOWN: usize = 40;
    let (before, after) = text.split_at(at);
    let line_start = before.rsplit('\n').next().unwrap_or(before);
    let (line, column) = (before.matches('\n').count() + 1, line_start.chars().count() + 1);
    error.message += &format!(" at line {line}, column {column}");
    let blanked = |c: char| if c.is_control() { ' ' } else { c };
    let left: String = line_start.chars().skip((column - 1).saturating_sub(SHOWN)).map(blanked).collect();
    let right: String = after.chars().take_while(|&c| c != '\n').take(SHOWN).map(blanked).collect();
    error.with_detail(format!("The position is marked: {left}>>>{right}"))
}

impl Parser<'_> {
    fn statement(mut self) -> Result<(Program, Namespaces)> {
        if let Some((at, bad)) = self.text.char_indices().find(|(_, c)| !chars::is_char(*c)) {
            return Err(self.error_at(at, "XPST0003", format!("U+{:04X} is not a character of XML", u32::from(bad))));
        }
        self.skip_space();
        self.prolog()?;
        let main = self.body(Self::expr)?;
        if self.at < self.text.len() {
            return Err(self.expected("an operator or the end of the statement"));
        }
        let (functions, globals) = self.finish_declarations();
        if let Some((error, at)) = self.noted {
            return Err(locate(error, self.text, at));
        }
        let is_open = globals.iter().any(|global| global.undeclared_at.is_some());
        let program = Program {
            main,
            functions,
            globals,
            context_item: self.settings.context_item,
            base_uri: self.settings.base_uri,
            copy_mode: self.settings.copy_mode,
            is_updating: false,
            has_updates: self.has_updates,
            memos: 0,
            text: if is_open { self.text.into() } else { String::new() },
        };
        Ok((program, self.namespaces))
    }

    /// Parses something that has a frame of its own, after any parameters have been bound.
    fn body(&mut self, parse: impl FnOnce(&mut Self) -> Result<Expr>) -> Result<Body> {
        let expr = parse(self)?;
        self.locals.clear();
        Ok(Body { expr, slots: std::mem::take(&mut self.slots) })
    }

    /// Every cycle of the grammar passes through here.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        // One level of the grammar is a dozen calls.
        const BATCH: usize = SHALLOW / 2;
        self.depth += 1;
        let parsed = match self.depth {
            depth if depth > MAX_NESTING => Err(stack::too_nested()),
            depth if depth % BATCH == 0 => stack::with_room(4 * BATCH, || parse(self)),
            _ => parse(self),
        };
        self.depth -= 1;
        parsed
    }

    fn node(&mut self, kind: Kind) -> Result<Expr> {
        self.counted(kind.into())
    }

    fn counted(&mut self, expr: Expr) -> Result<Expr> {
        steps::take(20)?;
        // An expression keeps a list of its variables, which may outweigh it.
        self.expressions += 1 + expr.facts().variables.len() / 16;
        if self.expressions > MAX_EXPRESSIONS {
            return Err(Error::new(Class::Limit, format!("the statement has more than {MAX_EXPRESSIONS} expressions"))
                .with_hint("Pass long lists of values in vars."));
        }
        within_nesting(expr.facts().height)?;
        Ok(expr)
    }

    #[cold]
    fn error_at(&self, at: Offset, code: &str, message: impl Into<String>) -> Error {
        locate(Error::xquery(code, message), self.text, at)
    }

    #[cold]
    fn syntax_error(&self, message: impl Into<String>) -> Error {
        self.error_at(self.at, "XPST0003", message)
    }

    #[cold]
    fn unsupported(&self, code: &str, feature: &str) -> Error {
        self.error_at(self.at, code, format!("{feature} are not supported"))
    }

    #[cold]
    fn note(&mut self, at: Offset, code: &str, message: impl Into<String>) {
        self.noted.get_or_insert_with(|| (Error::xquery(code, message), at));
    }
}

fn within_nesting(levels: usize) -> Result<()> {
    if levels > MAX_NESTING { Err(stack::too_nested()) } else { Ok(()) }
}
