//! A module after parsing: a statement with its body, or a library. Each has what its prolog declares.

use super::namespaces::Namespaces;
use super::position::Position;
use super::{Expr, Offset, Slot};
use crate::Error;
use crate::item::{SequenceType, Signature, StaticContext};
use crate::model::QName;
use crate::update::CopyMode;
use foldhash::HashMap;
use std::rc::Rc;

/// An expression with a frame of its own for local variables.
#[derive(Debug)]
pub struct Body {
    pub expr: Expr,
    pub slots: usize,
}

#[derive(Debug)]
pub struct Function {
    /// An inline function has none.
    pub name: Option<QName>,
    /// They take the first slots of the frame.
    pub parameters: Vec<QName>,
    pub signature: Rc<Signature>,
    /// The slots for the variables that an inline function captures.
    pub captures: Vec<Slot>,
    pub body: Body,
    pub is_updating: bool,
    pub is_private: bool,
    /// Its number among [`Program::imported_functions`], if this only stands for another module's.
    pub import: Option<usize>,
    pub at: Offset,
}

#[derive(Debug)]
pub struct Global {
    pub name: QName,
    pub declared: Option<SequenceType>,
    /// The caller may give it a value.
    pub is_external: bool,
    pub value: Option<Body>,
    pub is_private: bool,
    /// Its number among [`Program::imported_globals`], if this only stands for another module's.
    pub import: Option<usize>,
    /// It has no declaration, so the caller must give it a value.
    pub is_undeclared: bool,
    /// Where it is first named.
    pub at: Offset,
}

#[derive(Clone, Debug)]
pub struct Import {
    pub namespace: Rc<str>,
    pub at: Offset,
}

#[derive(Debug)]
pub struct ImportedFunction {
    pub number: usize,
    pub name: QName,
    pub arity: usize,
}

#[derive(Debug)]
pub struct Program {
    /// Only a library module has one.
    pub namespace: Option<Rc<str>>,
    pub imports: Vec<Import>,
    /// In a library it is empty.
    pub main: Body,
    pub functions: Vec<Function>,
    pub globals: Vec<Global>,
    pub function_numbers: HashMap<(QName, usize), usize>,
    pub global_numbers: HashMap<QName, usize>,
    /// Those that stand for another module's.
    pub imported_functions: Vec<ImportedFunction>,
    pub imported_globals: Vec<usize>,
    pub collections: Collections,
    /// The global that `declare context item` made.
    pub context_item: Option<usize>,
    /// Those that the prolog leaves in scope.
    pub namespaces: Namespaces,
    pub statics: StaticContext,
    pub copy_mode: CopyMode,
    pub is_updating: bool,
    /// It uses the Update Facility somewhere, if only on copies.
    pub has_updates: bool,
    /// The text, kept only if a later error may have to point into it.
    pub text: String,
}

/// The names in its calls of `fn:collection`.
#[derive(Debug, Default)]
pub struct Collections {
    pub written: Vec<Rc<str>>,
    pub has_computed: bool,
}

impl Program {
    pub fn bodies(&self) -> impl Iterator<Item = &Body> {
        let globals = self.globals.iter().filter_map(|global| global.value.as_ref());
        globals.chain(self.functions.iter().map(|function| &function.body)).chain([&self.main])
    }

    /// The number of a function that it declares itself.
    pub fn declared_function(&self, name: &QName, arity: usize) -> Option<usize> {
        let number = *self.function_numbers.get(&(name.clone(), arity))?;
        let function = &self.functions[number];
        (function.import.is_none() && function.name.is_some()).then_some(number)
    }

    pub fn exported_function(&self, name: &QName, arity: usize) -> Option<usize> {
        self.declared_function(name, arity).filter(|&number| !self.functions[number].is_private)
    }

    pub fn exported_global(&self, name: &QName) -> Option<usize> {
        let number = *self.global_numbers.get(name)?;
        (self.globals[number].import.is_none() && !self.globals[number].is_private).then_some(number)
    }

    /// Adds a position in its text to an error.
    pub fn locate(&self, error: Error, at: Offset) -> Error {
        Position::of(&self.text, at).add_to(error, self.namespace.as_deref())
    }
}

/// A function or a global, by the number of its module and its own.
pub type Address = (usize, usize);

/// A program with its imports resolved. The numbers of modules count within one statement, whose own is 0.
#[derive(Debug)]
pub struct Module {
    pub program: Rc<Program>,
    /// For each of the program's imports, imported functions and imported globals.
    pub imports: Vec<usize>,
    pub functions: Vec<Address>,
    pub globals: Vec<Address>,
}

impl Module {
    pub fn unlinked(program: Rc<Program>) -> Self {
        Self { program, imports: Vec::new(), functions: Vec::new(), globals: Vec::new() }
    }

    /// The number of the imported module that has the namespace of this name.
    pub fn home_of(&self, name: &QName) -> Option<usize> {
        let mut imports = self.program.imports.iter().zip(&self.imports);
        imports.find(|(import, _)| *import.namespace == *name.uri()).map(|(_, home)| *home)
    }
}
