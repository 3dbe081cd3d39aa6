//! Running statements on a workspace.

use super::documents::Stored;
use super::{Options, Workspace};
use crate::item::Documents;
use crate::query::{self, Inputs, Statement, Variables};
use crate::steps::{self, Meter};
use crate::store::{self, Snapshot};
use crate::update::UpdateList;
use crate::{Language, Result};
use std::rc::Rc;

/// A query's items as text. They are computed as they are asked for, and later changes do not show.
pub type Rows = Box<dyn Iterator<Item = Result<String>>>;

pub type TableRows = Box<dyn Iterator<Item = Result<Vec<Option<String>>>>>;

/// Setting up a statement.
const STATEMENT_STEPS: usize = 1000;

impl Workspace {
    /// Makes all statements from now on count against one meter. They must be evaluated at their final place,
    /// each to its end, and none may be undone.
    pub fn share_meter(&mut self, meter: Meter) {
        self.shared_meter = Some(meter);
        self.kept.get_or_insert_default();
    }

    /// What all updates so far have taken.
    pub fn steps(&self) -> u64 {
        self.steps.get()
    }

    pub(super) fn meter(&self) -> Meter {
        self.shared_meter.clone().unwrap_or_else(|| {
            let Options { language, total_steps, .. } = self.options;
            let left = total_steps.saturating_sub(self.steps());
            let meter = match left < language.max_steps() {
                true => Meter::new(total_steps).with_left(left),
                false => Meter::new(language.max_steps()),
            };
            if self.options.is_logged { meter.without_passed() } else { meter }
        })
    }

    /// Parses a statement of an entry in the workspace's language, and links it. A shared meter counts that too.
    pub fn parse(&self, text: &str) -> Result<Statement> {
        self.read_text(text, |text| Ok(Statement::parse(text)?.linked(&Stored::new(self.snapshot(true)))?.into_owned()))
    }

    /// The same for the JSON of its variables.
    pub fn variables(&self, json: &str) -> Result<Variables> {
        self.read_text(json, Variables::from_json)
    }

    fn read_text<T>(&self, text: &str, read: impl Fn(&str) -> Result<T>) -> Result<T> {
        self.options.language.run(|| match &self.shared_meter {
            Some(meter) => meter.run(|| steps::take(STATEMENT_STEPS + 2 * text.len()).and_then(|()| read(text))),
            None => read(text),
        })
    }

    /// Starts a query, and computes each row in the workspace's language and within its limit.
    fn rows<T, I>(&self, start: impl FnOnce() -> Result<I>) -> Result<Box<dyn Iterator<Item = Result<T>>>>
    where
        I: Iterator<Item = Result<T>> + 'static,
    {
        let language = self.options.language;
        if !self.options.limit_steps {
            let mut rows = language.run(start)?;
            return Ok(Box::new(std::iter::from_fn(move || language.run(|| rows.next()))));
        }
        let meter = self.meter();
        let mut rows = language.run(|| meter.run(start))?;
        Ok(Box::new(std::iter::from_fn(move || language.run(|| meter.run(|| rows.next().transpose())).transpose())))
    }

    fn inputs(&self, document: &str, vars: &Variables, now: i64, is_update: bool) -> Result<Inputs> {
        let snapshot = self.snapshot(is_update || self.options.limit_steps);
        let is_collection = self.is_collection(&snapshot, document)?;
        let documents = Rc::new(Stored::new(snapshot));
        let context = (!is_collection).then(|| documents.document(document)).transpose()?;
        let (collection, index_plans) = (is_collection.then(|| document.into()), self.options.index_plans);
        Ok(Inputs { context, collection, modules: documents.clone(), documents, vars: vars.clone(), now, index_plans })
    }

    fn is_collection(&self, snapshot: &Snapshot, name: &str) -> Result<bool> {
        Ok(store::is_collection(name) && self.options.language != Language::V1 && snapshot.document_id(name)?.is_none())
    }

    /// Whether a query's result has an item.
    pub fn has_item(&self, document: &str, statement: &Statement, vars: &Variables, now: i64) -> Result<bool> {
        let mut items = self.rows(|| statement.query(&self.inputs(document, vars, now, false)?))?;
        Ok(items.next().transpose()?.is_some())
    }

    /// `now` is in microseconds since 1970, UTC.
    pub fn query(&self, document: &str, statement: &Statement, vars: &Variables, now: i64) -> Result<Rows> {
        self.rows(|| {
            let items = statement.query(&self.inputs(document, vars, now, false)?)?;
            Ok(items.map(|item| query::row_text(&item?)))
        })
    }

    /// A query's result as JSON, unless it is empty.
    pub fn json(&self, document: &str, statement: &Statement, vars: &Variables, now: i64) -> Result<Option<String>> {
        let json = || query::json(statement.query(&self.inputs(document, vars, now, false)?)?);
        self.rows(|| Ok(json().transpose().into_iter()))?.next().transpose()
    }

    pub fn table(
        &self,
        document: &str,
        row: &Statement,
        columns: &[Statement],
        vars: &Variables,
        now: i64,
    ) -> Result<TableRows> {
        self.rows(|| query::table(row, columns, &self.inputs(document, vars, now, false)?))
    }

    pub fn explain(&self, document: &str, statement: &Statement, vars: &Variables) -> Result<Vec<String>> {
        // Its estimates come from the whole document.
        if self.is_collection(&self.snapshot(false), document)? {
            self.observe_everything();
        } else {
            self.snapshot(false).whole_root(document)?;
        }
        statement.explain(&self.inputs(document, vars, 0, false)?)
    }

    /// What an updating statement would do. Nothing changes until it is applied.
    pub fn evaluate(&self, document: &str, statement: &Statement, vars: &Variables, now: i64) -> Result<UpdateList> {
        let evaluate = || statement.updates(&self.inputs(document, vars, now, true)?);
        self.options.language.run(|| self.metered(evaluate))
    }
}
