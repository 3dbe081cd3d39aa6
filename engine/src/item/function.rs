//! Function items. They are plain data, and the evaluator gives them their meaning.
//!
//! None holds the evaluation that made it. A global variable may hold a function item, and the two would form a cycle.

use super::member::Member;
use super::{Context, Item, Items, Sequence, Signature};
use crate::Result;
use crate::model::{Budget, Charge, QName};
use crate::value::CastTarget;
use std::fmt;
use std::rc::Rc;

/// What a function item counts for, beside the values that it binds.
const FUNCTION_BYTES: usize = 128;

/// The body of a built-in function. The arguments come neither atomized nor checked, and are its to take.
pub type Body = fn(&Context<'_>, &mut [Items]) -> Result<Items>;

/// A module of one evaluation, by their numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Home {
    pub run: u64,
    pub module: usize,
}

/// What a call does, and what the bound values are for.
#[derive(Debug)]
pub enum Code {
    /// A declared or inline function, by its number. They are the variables that it captures.
    Declared(Home, usize),
    /// The one bound value, if there is one, is the context item, at this position and size.
    Builtin(Home, Body, (usize, usize)),
    /// A constructor function, such as `xs:date#1`.
    Cast(Home, CastTarget),
    /// The first is a function, and the others are its arguments wherever there is no placeholder.
    Partial { is_placeholder: Vec<bool> },
    /// The one bound value is a function, whose arguments and result are converted to the signature.
    Coerced,
}

#[derive(Debug)]
struct Parts {
    name: Option<QName>,
    arity: usize,
    signature: Option<Rc<Signature>>,
    code: Code,
    bound: Vec<Member>,
    depth: usize,
    _charge: Charge,
}

/// Cheap to clone.
#[derive(Clone, Debug)]
pub struct Function(Rc<Parts>);

impl Function {
    /// Without a signature, it takes and gives anything.
    pub fn new(
        (name, arity): (Option<QName>, usize),
        signature: Option<Rc<Signature>>,
        code: Code,
        bound: impl IntoIterator<Item = Sequence>,
        budget: &Budget,
    ) -> Result<Self> {
        let bound = bound.into_iter().map(|value| Member::new(value, 0, budget)).collect::<Result<Vec<_>>>()?;
        let (depth, mut charge) = (bound.iter().map(Member::depth).max().unwrap_or(1), budget.charge());
        charge.add(FUNCTION_BYTES)?;
        Ok(Self(Rc::new(Parts { name, arity, signature, code, bound, depth, _charge: charge })))
    }

    /// `function` with some of its arguments fixed. `None` is a placeholder.
    pub fn partial(function: Item, mut arguments: Vec<Option<Sequence>>, budget: &Budget) -> Result<Self> {
        let is_placeholder: Vec<bool> = arguments.iter().map(Option::is_none).collect();
        let whole = function.signature();
        let mut open = Vec::new();
        for (index, argument) in arguments.iter_mut().enumerate() {
            let declared = whole.as_ref().and_then(|whole| whole.parameters[index].as_ref());
            match (argument.take(), declared) {
                (Some(value), Some(declared)) => {
                    *argument = Some(declared.convert(value, budget, format_args!("argument {}", index + 1))?);
                }
                (Some(value), None) => *argument = Some(value),
                (None, _) => open.push(declared.cloned()),
            }
        }
        let arity = open.len();
        let signature = whole.map(|whole| Rc::new(Signature { parameters: open, result: whole.result.clone() }));
        let bound = [function.into()].into_iter().chain(arguments.into_iter().flatten());
        Self::new((None, arity), signature, Code::Partial { is_placeholder }, bound, budget)
    }

    pub fn name(&self) -> Option<&QName> {
        self.0.name.as_ref()
    }

    pub fn arity(&self) -> usize {
        self.0.arity
    }

    pub fn signature(&self) -> Option<&Rc<Signature>> {
        self.0.signature.as_ref()
    }

    pub fn code(&self) -> &Code {
        &self.0.code
    }

    pub fn bound(&self) -> impl Iterator<Item = &Sequence> {
        self.0.bound.iter().map(|member| &member.value)
    }

    pub(super) fn depth(&self) -> usize {
        self.0.depth
    }
}

impl fmt::Display for Function {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) => write!(out, "{name}#{}", self.arity()),
            None => write!(out, "(anonymous-function)#{}", self.arity()),
        }
    }
}

impl From<Function> for Item {
    fn from(function: Function) -> Self {
        Self::Function(function)
    }
}
