//! A statement after parsing: its body, and what its prolog declares.

use super::types::SequenceType;
use super::{Expr, Offset};
use crate::model::QName;
use crate::update::CopyMode;
use std::rc::Rc;

/// An expression with a frame of its own for local variables.
#[derive(Debug)]
pub struct Body {
    pub expr: Expr,
    pub slots: usize,
}

#[derive(Debug)]
pub struct Function {
    pub name: QName,
    /// They take the first slots of the frame.
    pub parameters: Vec<(QName, Option<SequenceType>)>,
    pub result: Option<SequenceType>,
    pub body: Body,
    pub is_updating: bool,
    pub at: Offset,
}

#[derive(Debug)]
pub struct Global {
    pub name: QName,
    pub declared: Option<SequenceType>,
    /// The caller may give it a value.
    pub is_external: bool,
    pub value: Option<Body>,
    /// Where it is first used, if it has no declaration. Then the caller must give it a value.
    pub undeclared_at: Option<Offset>,
}

#[derive(Debug)]
pub struct Program {
    pub main: Body,
    pub functions: Vec<Function>,
    pub globals: Vec<Global>,
    /// The global that `declare context item` made.
    pub context_item: Option<usize>,
    pub base_uri: Option<Rc<str>>,
    pub copy_mode: CopyMode,
    pub is_updating: bool,
    /// It uses the Update Facility somewhere, if only on copies.
    pub has_updates: bool,
    /// How many invariants and joins keep a value.
    pub memos: usize,
    /// The text, kept only if an error at run time may have to point into it.
    pub text: String,
}

impl Program {
    pub fn bodies(&self) -> impl Iterator<Item = &Body> {
        let globals = self.globals.iter().filter_map(|global| global.value.as_ref());
        globals.chain(self.functions.iter().map(|function| &function.body)).chain([&self.main])
    }
}
