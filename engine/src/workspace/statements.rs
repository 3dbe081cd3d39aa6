//! Running statements on a workspace.

use super::Workspace;
use crate::Result;
use crate::model::{Documents, Node};
use crate::query::{self, Inputs, Statement, Variables};
use crate::update::UpdateList;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

/// A query's items as text. They are computed as they are asked for, and later changes do not show.
pub type Rows = Box<dyn Iterator<Item = Result<String>>>;

pub type TableRows = Box<dyn Iterator<Item = Result<Vec<Option<String>>>>>;

impl Workspace {
    fn inputs(&self, document: &str, vars: &Variables, now: i64, is_update: bool) -> Result<Inputs> {
        let (snapshot, opened) = (self.snapshot(is_update), RefCell::new(BTreeMap::<String, Node>::new()));
        let documents: Documents = Rc::new(move |name| {
            if let Some(root) = opened.borrow().get(name) {
                return Ok(root.clone());
            }
            let root = Node::Stored(snapshot.root(name)?);
            opened.borrow_mut().insert(name.to_owned(), root.clone());
            Ok(root)
        });
        let (index_plans, is_replicated) = (self.options.index_plans, is_update || self.options.limit_steps);
        Ok(Inputs {
            context: Some(documents(document)?),
            documents,
            vars: vars.clone(),
            now,
            index_plans,
            is_replicated,
        })
    }

    /// `now` is in microseconds since 1970, UTC.
    pub fn query(&self, document: &str, statement: &Statement, vars: &Variables, now: i64) -> Result<Rows> {
        let items = statement.query(&self.inputs(document, vars, now, false)?)?;
        Ok(Box::new(items.map(|item| query::row_text(&item?))))
    }

    pub fn table(
        &self,
        document: &str,
        row: &Statement,
        columns: &[Statement],
        vars: &Variables,
        now: i64,
    ) -> Result<TableRows> {
        Ok(Box::new(query::table(row, columns, &self.inputs(document, vars, now, false)?)?))
    }

    pub fn explain(&self, document: &str, statement: &Statement, vars: &Variables) -> Result<Vec<String>> {
        // Its estimates come from the whole document.
        self.snapshot(false).whole_root(document)?;
        statement.explain(&self.inputs(document, vars, 0, false)?)
    }

    /// What an updating statement would do. Nothing changes until it is applied.
    pub fn evaluate(&self, document: &str, statement: &Statement, vars: &Variables, now: i64) -> Result<UpdateList> {
        statement.updates(&self.inputs(document, vars, now, true)?)
    }
}
