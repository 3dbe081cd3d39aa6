//! Static analysis of a parsed statement: the rules of XQuery Update on where an updating expression may stand.

use crate::expr::position::Position;
use crate::expr::program::Program;
use crate::expr::{Expr, Kind, Offset};
use crate::functions::Intrinsic;
use crate::{Error, Result, stack};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Category {
    Simple,
    /// `()` or `error()`, which go with either of the others.
    Vacuous,
    Updating(Offset),
}

struct Checker<'a> {
    program: &'a Program,
    text: &'a str,
}

/// Checks the program that was parsed from `text`, and notes whether it is an update.
pub fn analyze(program: &mut Program, text: &str) -> Result<()> {
    program.is_updating = program.has_updates && check(program, text)?;
    Ok(())
}

/// Whether the statement is an update.
fn check(program: &Program, text: &str) -> Result<bool> {
    let checker = Checker { program, text };
    let height = program.bodies().map(|body| body.expr.facts().height).max().unwrap_or(0);
    stack::from_top(height, || {
        for value in program.globals.iter().filter_map(|global| global.value.as_ref()) {
            checker.simple(&value.expr)?;
        }
        for function in &program.functions {
            if function.is_updating {
                checker.updating(&function.body.expr, "the body of an updating function", function.at)?;
            } else {
                checker.simple(&function.body.expr)?;
            }
        }
        Ok(matches!(checker.category(&program.main.expr)?, Category::Updating(_)))
    })
}

/// Whether the statement can only be empty or fail, and so is as good an update as a query.
pub fn is_vacuous(program: &Program) -> bool {
    Checker { program, text: "" }.category(&program.main.expr) == Ok(Category::Vacuous)
}

impl Checker<'_> {
    fn error(&self, code: &str, message: impl Into<String>, at: Offset) -> Error {
        Position::of(self.text, at).add_to(Error::xquery(code, message), self.program.namespace.as_deref())
    }

    fn simple(&self, expr: &Expr) -> Result<()> {
        match self.category(expr)? {
            Category::Updating(at) => Err(self.error("XUST0001", "an update stands where a value is needed", at)),
            _ => Ok(()),
        }
    }

    fn updating(&self, expr: &Expr, what: &str, at: Offset) -> Result<()> {
        match self.category(expr)? {
            Category::Simple => Err(self.error("XUST0002", format!("{what} must be an update"), at)),
            _ => Ok(()),
        }
    }

    fn category(&self, expr: &Expr) -> Result<Category> {
        // The operands whose category is the expression's own. All others must be simple.
        let branches: Vec<&Expr> = match expr.kind() {
            Kind::Sequence(operands) => operands.iter().collect(),
            Kind::If(_, then, otherwise) => vec![then, otherwise],
            Kind::Switch(_, cases, default) => cases.iter().map(|(_, result)| result).chain([default]).collect(),
            Kind::Typeswitch(_, cases) => cases.iter().map(|case| &case.result).collect(),
            Kind::Try(body, catches) => [body].into_iter().chain(catches.iter().map(|catch| &catch.result)).collect(),
            Kind::Flwor(_, result) => vec![result],
            Kind::Transform { copies, modify, result, at } => {
                copies.iter().try_for_each(|(_, original)| self.simple(original))?;
                self.updating(modify, "the modify clause", *at)?;
                return self.simple(result).map(|()| Category::Simple);
            }
            _ => Vec::new(),
        };
        let (mut others, mut checked) = (branches.iter().peekable(), Ok(()));
        expr.kind().each_operand(&mut |operand, _| {
            if checked.is_ok() && others.next_if(|branch| std::ptr::eq(**branch, operand)).is_none() {
                checked = self.simple(operand);
            }
        });
        checked?;
        match expr.kind() {
            Kind::Update(update) => Ok(Category::Updating(update.at)),
            Kind::UserCall { function, at, .. } if self.program.functions[*function].is_updating => {
                Ok(Category::Updating(*at))
            }
            Kind::Call(function, _) if function.is(Intrinsic::Error) => Ok(Category::Vacuous),
            Kind::Sequence(_) => self.common(&branches),
            _ if branches.is_empty() => Ok(Category::Simple),
            _ => self.common(&branches),
        }
    }

    fn common(&self, branches: &[&Expr]) -> Result<Category> {
        branches.iter().try_fold(Category::Vacuous, |common, branch| match (common, self.category(branch)?) {
            (Category::Updating(at), Category::Simple) | (Category::Simple, Category::Updating(at)) => {
                Err(self.error("XUST0001", "an update stands beside an expression that gives a value", at))
            }
            (Category::Vacuous, category) | (category, _) => Ok(category),
        })
    }
}
