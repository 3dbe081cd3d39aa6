//! The normal form, reached by rewrites: named passes that keep a statement's answer and make it cheaper.
//!
//! They look at the statement alone, so every mirror makes the same ones. As the standard allows,
//! one may skip an operand that would have failed, or test a comparison earlier than it was written.

mod bindings;
mod conditions;
mod loops;
mod steps;

use crate::expr::program::{Body, Program};
use crate::expr::{Expr, Kind};
use crate::stack;

/// A deeper expression is not made deeper still, which bounds what rewrites add to the nesting.
const DEEPEST_REWRITTEN: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    /// `//a` becomes one step along the descendant axis.
    DescendantStep,
    /// A `let` that is used once is computed where it is used, and so streams.
    InlineLet,
    /// `for $x in a where $x/b = 1` becomes `for $x in a[b = 1]`.
    WhereToPredicate,
    /// `for $x in a, $y in $x/b[. = 1]` needs only the `a[b = 1]`.
    SemiJoin,
    /// A group that is only counted keeps no members.
    CountGroups,
    HoistInvariant,
    HashJoin,
    SortedJoin,
}

impl Pass {
    pub fn name(self) -> &'static str {
        match self {
            Self::DescendantStep => "descendant step",
            Self::InlineLet => "inline let",
            Self::WhereToPredicate => "where to predicate",
            Self::SemiJoin => "semi-join",
            Self::CountGroups => "count groups",
            Self::HoistInvariant => "hoist invariant",
            Self::HashJoin => "hash join",
            Self::SortedJoin => "sorted join",
        }
    }
}

/// What a statement runs on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Target {
    #[default]
    Document,
    Collection,
}

#[derive(Clone, Debug, Default)]
pub struct Rewritten {
    /// Those that changed something.
    pub passes: Vec<Pass>,
    /// The result is wrong for a collection.
    pub assumes_document: bool,
}

#[derive(Default)]
struct Rewriter {
    target: Target,
    assumes_document: bool,
    applied: Vec<Pass>,
    memos: usize,
}

pub fn rewrite(program: &mut Program, target: Target) -> Rewritten {
    let mut rewriter = Rewriter { target, ..Rewriter::default() };
    for function in &mut program.functions {
        rewriter.body(&mut function.body, true);
    }
    for value in program.globals.iter_mut().filter_map(|global| global.value.as_mut()) {
        rewriter.body(value, false);
    }
    rewriter.body(&mut program.main, false);
    Rewritten { passes: rewriter.applied, assumes_document: rewriter.assumes_document }
}

impl Rewriter {
    fn body(&mut self, body: &mut Body, is_repeated: bool) {
        stack::from_top(body.expr.facts().height, || {
            self.simplify(&mut body.expr);
            self.optimize_loops(&mut body.expr, is_repeated);
        });
    }

    fn note(&mut self, pass: Pass) {
        if !self.applied.contains(&pass) {
            self.applied.push(pass);
        }
    }

    /// From the leaves up.
    fn simplify(&mut self, expr: &mut Expr) {
        crate::interrupt::poll();
        if expr.facts().height > 1 {
            expr.edit(|kind| kind.each_operand_mut(&mut |operand, _| self.simplify(operand)));
            self.simplify_flwor(expr);
            self.simplify_steps(expr);
        }
    }
}

/// Puts something made from an expression in its place.
fn replace(expr: &mut Expr, make: impl FnOnce(Kind) -> Expr) {
    let kind = expr.edit(|kind| std::mem::replace(kind, Kind::ContextItem));
    *expr = make(kind);
}
