//! The language: XQuery, XQuery Update and FLWU.
//!
//! A [`Statement`] takes its text through `syntax`, `analysis` and `normal_form` to a tree of `expr`.
//! The `operators` run that tree, and ask `plan` how to answer paths from stored nodes.
//!
//! ```
//! use xrep_engine::query::{Inputs, Statement, row_text};
//!
//! let statement = Statement::parse("for $i in 1 to 2 return <n>{$i * $i}</n>")?;
//! let rows: Vec<_> = statement.query(&Inputs::default())?.map(|item| row_text(&item?)).collect::<Result<_, _>>()?;
//! assert_eq!(rows, ["<n>1</n>", "<n>4</n>"]);
//! # Ok::<(), xrep_engine::Error>(())
//! ```

mod explain;
mod rows;
#[cfg(test)]
mod tests;

pub use crate::operators::{Inputs, Variables};
pub use rows::row_text;

pub(crate) use rows::table;

use crate::expr::namespaces::Namespaces;
use crate::expr::program::Program;
use crate::item::Items;
use crate::model::Budget;
use crate::normal_form::{self, Pass};
use crate::operators::Scope;
use crate::update::UpdateList;
use crate::value::SqlType;
use crate::{Error, Result, analysis, stack, syntax};
use std::rc::Rc;

/// A query or an update, ready to run any number of times. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Statement {
    program: Rc<Program>,
    /// Those that its prolog leaves in scope.
    namespaces: Namespaces,
    passes: Vec<Pass>,
    /// What it gives its value as, if it is a column of a table.
    sql_type: SqlType,
}

impl Statement {
    pub fn parse(text: &str) -> Result<Self> {
        Self::compile(text, Namespaces::default(), normal_form::rewrite)
    }

    /// The slow twin of [`Statement::parse`], with no rewrites.
    pub fn parse_as_written(text: &str) -> Result<Self> {
        Self::compile(text, Namespaces::default(), |_| Vec::new())
    }

    /// A column's query for a table whose rows this statement gives. It sees this one's namespaces.
    pub fn parse_column(&self, text: &str, sql_type: SqlType) -> Result<Self> {
        Ok(Self { sql_type, ..Self::compile(text, self.namespaces.clone(), normal_form::rewrite)? })
    }

    fn compile(text: &str, namespaces: Namespaces, rewrite: fn(&mut Program) -> Vec<Pass>) -> Result<Self> {
        let text = syntax::normalize(text)?;
        let (mut program, namespaces) = syntax::parse(&text, namespaces)?;
        analysis::analyze(&mut program, &text)?;
        let passes = rewrite(&mut program);
        Ok(Self { program: Rc::new(program), namespaces, passes, sql_type: SqlType::Text })
    }

    pub fn is_updating(&self) -> bool {
        self.program.is_updating
    }

    pub fn query(&self, inputs: &Inputs) -> Result<Items> {
        let scope = self.start_query(inputs, &Budget::default())?;
        let (body, height) = (&self.program.main.expr, self.height());
        let items = stack::from_top(height, || scope.evaluate(body, scope.initial_focus()?.as_ref()))?;
        Ok(stack::guarded(height, items))
    }

    /// Evaluates an update, and changes nothing yet. `()`, and `copy` with `modify`, are updates with no action.
    pub fn updates(&self, inputs: &Inputs) -> Result<UpdateList> {
        if !self.program.has_updates && !stack::from_top(self.height(), || analysis::is_vacuous(&self.program)) {
            return Err(Error::xquery("XUST0002", "the statement is a query, and an update is needed").with_hint(
                "Run queries with xrep_query. An update names its kind of target, as in: delete node /r/a.",
            ));
        }
        let scope = Scope::start(&self.program, inputs, &Budget::default())?;
        stack::from_top(self.height(), || scope.update_list(&self.program.main.expr, scope.initial_focus()?.as_ref()))
    }

    fn start_query(&self, inputs: &Inputs, budget: &Budget) -> Result<Scope> {
        if self.is_updating() {
            return Err(Error::xquery("XUST0001", "the statement is an update, and a query is needed")
                .with_hint("Run updates with xrep_update."));
        }
        Scope::start(&self.program, inputs, budget)
    }

    fn height(&self) -> usize {
        self.program.main.expr.facts().height
    }
}
