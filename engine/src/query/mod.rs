//! The language: XQuery, XQuery Update and FLWU.
//!
//! A [`Statement`] takes its text through `syntax`, `analysis`, `normal_form` and `linking` to a tree of `expr`.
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

pub use crate::linking::check_library;
pub use crate::operators::{Inputs, Variables};
pub use rows::row_text;

pub(crate) use rows::{json, table};

use crate::expr::program::{Module, Program};
use crate::item::Items;
use crate::linking::{self, Compiled, Sources, Surroundings};
use crate::model::Budget;
use crate::normal_form::Target;
use crate::operators::Scope;
use crate::update::UpdateList;
use crate::value::SqlType;
use crate::{Error, Result, analysis, stack, syntax};
use std::borrow::Cow;
use std::rc::Rc;

/// A query or an update, ready to run any number of times. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Statement {
    compiled: Compiled,
    /// Its own, and once it is linked those that it imports.
    modules: Rc<[Module]>,
    around: Surroundings,
    /// Without one it has no rewrites.
    target: Option<Target>,
    /// Its text, if its rewrites are wrong for a collection.
    to_refit: Option<Rc<str>>,
    /// What it gives its value as, if it is a column of a table.
    sql_type: SqlType,
}

impl Statement {
    pub fn parse(text: &str) -> Result<Self> {
        Self::compile(text, Surroundings::default(), Some(Target::Document))
    }

    /// The slow twin of [`Statement::parse`], with no rewrites.
    pub fn parse_as_written(text: &str) -> Result<Self> {
        Self::compile(text, Surroundings::default(), None)
    }

    /// A column's query for a table whose rows this statement gives. It sees this one's namespaces and imports.
    pub fn parse_column(&self, text: &str, sql_type: SqlType) -> Result<Self> {
        let imports = self.program().imports.iter().map(|import| import.namespace.clone()).collect();
        let around = Surroundings { namespaces: self.program().namespaces.clone(), imports };
        Ok(Self { sql_type, ..Self::compile(text, around, Some(Target::Document))? })
    }

    fn compile(text: &str, around: Surroundings, target: Option<Target>) -> Result<Self> {
        let text = syntax::normalize(text)?;
        let compiled = Compiled::statement(&text, &around, target)?;
        let to_refit = compiled.rewritten.assumes_document.then(|| Rc::from(&*text));
        let modules = Rc::new([Module::unlinked(compiled.program.clone())]);
        Ok(Self { compiled, modules, around, target, to_refit, sql_type: SqlType::Text })
    }

    /// The statement with the modules that it imports, as `sources` has them now.
    pub(crate) fn linked(&self, sources: &dyn Sources) -> Result<Cow<'_, Self>> {
        if self.program().imports.is_empty() || self.modules.len() > 1 {
            return Ok(Cow::Borrowed(self));
        }
        let (compiled, modules) = linking::link(&self.compiled, &self.around, self.target, sources)?;
        Ok(Cow::Owned(Self { compiled, modules: modules.into(), ..self.clone() }))
    }

    /// The form of the statement that is right for the inputs.
    fn fitted_to(&self, inputs: &Inputs) -> Result<Cow<'_, Self>> {
        let (Some(text), Some(_)) = (&self.to_refit, &inputs.collection) else { return self.linked(&*inputs.modules) };
        let fitted = Self::compile(text, self.around.clone(), Some(Target::Collection))?;
        Ok(Cow::Owned(Self { sql_type: self.sql_type, ..fitted.linked(&*inputs.modules)?.into_owned() }))
    }

    fn program(&self) -> &Program {
        &self.compiled.program
    }

    /// One that imports an updating function knows that only once it is linked.
    pub fn is_updating(&self) -> bool {
        self.program().is_updating
    }

    pub fn query(&self, inputs: &Inputs) -> Result<Items> {
        let fitted = self.fitted_to(inputs)?;
        let scope = fitted.start_query(inputs, &Budget::default())?;
        let (body, height) = (&fitted.program().main.expr, fitted.height());
        let items = stack::from_top(height, || scope.evaluate(body, scope.initial_focus()?.as_ref()))?;
        Ok(stack::guarded(height, items))
    }

    /// Evaluates an update, and changes nothing yet. `()`, and `copy` with `modify`, are updates with no action.
    pub fn updates(&self, inputs: &Inputs) -> Result<UpdateList> {
        let fitted = self.fitted_to(inputs)?;
        if !fitted.program().has_updates && !stack::from_top(fitted.height(), || analysis::is_vacuous(fitted.program()))
        {
            return Err(Error::xquery("XUST0002", "the statement is a query, and an update is needed").with_hint(
                "Run queries with xrep_query. An update names its kind of target, as in: delete node /r/a.",
            ));
        }
        let scope = Scope::start(&fitted.modules, inputs, &Budget::default())?;
        stack::from_top(fitted.height(), || {
            scope.update_list(&fitted.program().main.expr, scope.initial_focus()?.as_ref())
        })
    }

    fn start_query(&self, inputs: &Inputs, budget: &Budget) -> Result<Scope> {
        if self.is_updating() {
            return Err(Error::xquery("XUST0001", "the statement is an update, and a query is needed")
                .with_hint("Run updates with xrep_update."));
        }
        Scope::start(&self.modules, inputs, budget)
    }

    fn height(&self) -> usize {
        self.program().main.expr.facts().height
    }
}
