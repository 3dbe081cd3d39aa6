//! Results as SQL sees them: a text for each item, or a table with a query for each column.

use super::{Inputs, Statement};
use crate::functions::as_json;
use crate::item::{Focus, Item, Items};
use crate::model::{Budget, NodeKind};
use crate::operators::Scope;
use crate::value::SqlType;
use crate::xml::Writer;
use crate::{Error, Result, stack, steps};

/// A text for each column, or nothing where its query found nothing.
pub type Row = Vec<Option<String>>;

/// Elements, documents, comments and processing instructions as XML, maps and arrays as JSON, a function item as its name
/// and arity, and all else as its plain string.
pub fn row_text(item: &Item) -> Result<String> {
    match item {
        Item::Map(_) | Item::Array(_) => as_json(&item.clone().into()),
        Item::Function(function) => Ok(function.to_string()),
        Item::Node(node) if !matches!(node.kind(), NodeKind::Text | NodeKind::Attribute | NodeKind::Namespace) => {
            let mut text = String::new();
            node.emit(&mut Writer::new(&mut text)).map(|()| text)
        }
        _ => {
            let text = item.text()?;
            steps::take(4 + text.len() / steps::COPIED_BYTES).map(|()| text.into_owned())
        }
    }
}

/// The result by the JSON output method, unless it is empty.
pub fn json(items: Items) -> Result<Option<String>> {
    let value = items.hold(&Budget::default())?;
    (!value.is_empty()).then(|| as_json(&value)).transpose()
}

/// A row for each item of `rows`, which is the context item of the `columns`.
pub fn table(
    rows: &Statement,
    columns: &[Statement],
    inputs: &Inputs,
) -> Result<impl Iterator<Item = Result<Row>> + use<>> {
    let budget = Budget::default();
    let columns: Vec<_> = columns
        .iter()
        .map(|column| {
            let column = column.fitted_to(inputs)?.into_owned();
            column.start_query(inputs, &budget).map(|scope| (column, scope))
        })
        .collect::<Result<_>>()?;
    let needs_size = columns.iter().any(|(column, _)| column.program().main.expr.facts().uses_size);
    let size = if needs_size { rows.query(inputs)?.length()? } else { 0 };
    Ok(rows.query(inputs)?.zip(1..).map(move |(item, position)| {
        let focus = Focus { item: item?, position, size };
        let cells = columns.iter().zip(1..);
        cells
            .map(|((column, scope), number)| stack::from_top(column.height(), || cell(column, number, scope, &focus)))
            .collect()
    }))
}

fn cell(column: &Statement, number: usize, scope: &Scope, focus: &Focus) -> Result<Option<String>> {
    let mut items = scope.evaluate(&column.program().main.expr, Some(focus))?;
    let Some(first) = items.next().transpose()? else { return Ok(None) };
    if column.sql_type == SqlType::Xml {
        let mut text = String::new();
        for item in Items::from(first).flattened().chain(items.flattened()) {
            match item? {
                Item::Node(node) if node.kind() != NodeKind::Attribute => node.emit(&mut Writer::new(&mut text))?,
                value => crate::xml::Sink::text(&mut Writer::new(&mut text), &value.string_value()?)?,
            }
            scope.budget().check_string(text.len())?;
        }
        return Ok(Some(text));
    }
    if items.next().transpose()?.is_some() {
        let message = format!("the query of column {number} gives more than one item in row {}", focus.position);
        return Err(Error::xquery("XPTY0004", message).with_hint("Pick one with [1], or join them with string-join()."));
    }
    Ok(Some(match first {
        Item::Node(node) => node.text()?.into_owned(),
        Item::Atomic(value) => value.to_sql(column.sql_type),
        other => as_json(&other.into())?,
    }))
}
