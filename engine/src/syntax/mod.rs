//! The parser: recursive descent, straight from characters to a resolved expression tree.
//!
//! XQuery has no reserved words, and what a character means depends on where it stands, so there
//! is no separate lexer. A syntax error ends the parse at once. Any other static error is only
//! noted, because a syntax error further on comes first, and because a start tag may declare a
//! prefix after an attribute has used it.

pub mod advice;
mod annotations;
mod calls;
mod computed;
mod control;
mod declarations;
mod direct;
mod flwor;
mod flwu;
mod frames;
mod modules;
mod names;
mod operators;
mod paths;
mod primary;
mod prolog;
mod scan;
mod search;
mod structures;
mod types;
mod updates;
mod windows;

use crate::expr::namespaces::{FUNCTIONS, Namespaces, SCHEMA};
use crate::expr::position::Position;
use crate::expr::program::{Body, Import, Program};
use crate::expr::{Expr, Kind, Offset, Slot};
use crate::functions::written_signature;
use crate::item::{ItemType, Signature};
use crate::model::QName;
use crate::stack::{self, MAX_NESTING, SHALLOW};
use crate::xml::chars;
use crate::{Class, Error, Language, Result, steps};
use frames::{Capture, Frame};
use names::Declarations;
use prolog::Settings;
use std::borrow::Cow;
use std::collections::HashMap;
use std::rc::Rc;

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
    /// What the inline function that is being parsed has captured, and the functions around it.
    captures: Vec<Capture>,
    enclosing: Vec<Frame>,
    /// The namespace of the library module, if this is one.
    module: Option<Rc<str>>,
    imports: Vec<Import>,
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

/// Parses a normalized statement that starts with `namespaces` in scope, and with `imports`.
pub fn parse(text: &str, namespaces: Namespaces, imports: &[Rc<str>]) -> Result<Program> {
    let mut parser = Parser::start(text, namespaces)?;
    if parser.sees(&["module", "namespace"]) {
        return Err(parser.syntax_error("a library module cannot be run").with_hint("Store it with xrep_put_module."));
    }
    parser.imports = imports.iter().map(|namespace| Import { namespace: namespace.clone(), at: 0 }).collect();
    parser.prolog()?;
    let main = parser.body(Parser::expr)?;
    parser.finish(main, "an operator or the end of the statement")
}

/// The same for a library module.
pub fn parse_library(text: &str) -> Result<Program> {
    let mut parser = Parser::start(text, Namespaces::default())?;
    parser.module_declaration()?;
    parser.prolog()?;
    parser.finish(Body { expr: Kind::Sequence(Vec::new()).into(), slots: 0 }, "a declaration or the end of the module")
}

/// The signature of a standard function, for one of its arities.
pub fn standard_signature(name: &QName, arity: usize) -> Result<Option<Signature>> {
    let Some(written) = written_signature(name).filter(|_| arity <= MAX_NESTING) else { return Ok(None) };
    let (text, mut namespaces) = (format!("function{written}"), Namespaces::default());
    steps::take(100 + 2 * text.len() + arity)?;
    namespaces.declare("", SCHEMA, false);
    let ItemType::Function(Some(whole)) = Parser::start(&text, namespaces)?.item_type()? else { return Ok(None) };
    let parameters = whole.parameters.iter().cycle().take(arity).cloned().collect();
    Ok(Some(Signature { parameters, result: whole.result.clone() }))
}

impl<'a> Parser<'a> {
    /// Reads up to the end of the version declaration.
    fn start(text: &'a str, namespaces: Namespaces) -> Result<Self> {
        let mut parser = Parser {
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
            captures: Vec::new(),
            enclosing: Vec::new(),
            module: None,
            imports: Vec::new(),
            declarations: Declarations::default(),
            late_declarations: HashMap::new(),
            has_updates: false,
        };
        if let Some((at, bad)) = text.char_indices().find(|(_, c)| !chars::is_char(*c)) {
            return Err(parser.error_at(at, "XPST0003", format!("U+{:04X} is not a character of XML", u32::from(bad))));
        }
        parser.skip_space();
        parser.version().map(|()| parser)
    }

    /// `next` says what could follow, if the text does not end here.
    fn finish(mut self, main: Body, next: &str) -> Result<Program> {
        if self.at < self.text.len() {
            return Err(self.expected(next));
        }
        let program = self.program(main);
        self.noted.take().map_or(Ok(program), |(error, at)| Err(self.locate(error, at)))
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

    /// Gives an expression of a library module its place, for errors at run time.
    fn placed(&self, mut expr: Expr, at: Offset) -> Expr {
        if self.module.is_some() {
            expr.place(at);
        }
        expr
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
    fn locate(&self, error: Error, at: Offset) -> Error {
        Position::of(self.text, at).add_to(error, self.module.as_deref())
    }

    #[cold]
    fn error_at(&self, at: Offset, code: &str, message: impl Into<String>) -> Error {
        self.locate(Error::xquery(code, message), at)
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
        self.note_error(at, Error::xquery(code, message));
    }

    #[cold]
    fn note_error(&mut self, at: Offset, error: Error) {
        self.noted.get_or_insert((error, at));
    }

    /// A statement that release 0.1.0 logged must fail here, as it may have on another mirror.
    fn since_language_2(&self, feature: &str) -> Result<()> {
        if Language::active() == Language::V1 { Err(self.unsupported("XPST0003", feature)) } else { Ok(()) }
    }
}

fn within_nesting(levels: usize) -> Result<()> {
    if levels > MAX_NESTING { Err(stack::too_nested()) } else { Ok(()) }
}
