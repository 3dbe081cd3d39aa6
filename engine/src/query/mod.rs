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
use crate::normal_form::{self, Pass, Rewritten, Target};
use crate::operators::Scope;
use crate::update::UpdateList;
use crate::value::SqlType;
use crate::{Error, Result, analysis, stack, syntax};
use std::borrow::Cow;
use std::rc::Rc;

/// A query or an update, ready to run any number of times. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Statement {
    program: Rc<Program>,
    /// Those that its prolog leaves in scope.
    namespaces: Namespaces,
    passes: Vec<Pass>,
    /// Its text, if its rewrites are wrong for a collection.
    to_refit: Option<Rc<str>>,
    /// What it gives its value as, if it is a column of a table.
    sql_type: SqlType,
}

impl Statement {
    pub fn parse(text: &str) -> Result<Self> {
        Self::compile(text, Namespaces::default(), Some(Target::Document))
    }

    /// The slow twin of [`Statement::parse`], with no rewrites.
    pub fn parse_as_written(text: &str) -> Result<Self> {
        Self::compile(text, Namespaces::default(), None)
    }

    /// A column's query for a table whose rows this statement gives. It sees this one's namespaces.
    pub fn parse_column(&self, text: &str, sql_type: SqlType) -> Result<Self> {
        Ok(Self { sql_type, ..Self::compile(text, self.namespaces.clone(), Some(Target::Document))? })
    }

    /// The form of the statement that is right for the inputs.
    fn fitted_to(&self, inputs: &Inputs) -> Result<Cow<'_, Self>> {
        let (Some(text), Some(_)) = (&self.to_refit, &inputs.collection) else { return Ok(Cow::Borrowed(self)) };
        let fitted = Self::compile(text, self.namespaces.clone(), Some(Target::Collection))?;
        Ok(Cow::Owned(Self { sql_type: self.sql_type, ..fitted }))
    }

    /// Without a target there are no rewrites.
    fn compile(text: &str, namespaces: Namespaces, target: Option<Target>) -> Result<Self> {
        let text = syntax::normalize(text)?;
        let (mut program, namespaces) = syntax::parse(&text, namespaces)?;
        analysis::analyze(&mut program, &text)?;
        let Rewritten { passes, assumes_document } =
            target.map(|target| normal_form::rewrite(&mut program, target)).unwrap_or_default();
        let to_refit = assumes_document.then(|| Rc::from(&*text));
        Ok(Self { program: Rc::new(program), namespaces, passes, to_refit, sql_type: SqlType::Text })
    }

    pub fn is_updating(&self) -> bool {
        self.program.is_updating
    }

    pub fn query(&self, inputs: &Inputs) -> Result<Items> {
        let fitted = self.fitted_to(inputs)?;
        let scope = fitted.start_query(inputs, &Budget::default())?;
        let (body, height) = (&fitted.program.main.expr, fitted.height());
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
        let fitted = self.fitted_to(inputs)?;
        let scope = Scope::start(&fitted.program, inputs, &Budget::default())?;
        stack::from_top(fitted.height(), || {
            scope.update_list(&fitted.program.main.expr, scope.initial_focus()?.as_ref())
        })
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
