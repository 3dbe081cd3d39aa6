//! Storing, reading and changing documents.

use crate::pg::call::{Call, Value};
use crate::pg::{locks, process, transaction};
use crate::{session, settings};
use std::fmt::Write;
use xrep_engine::query::{Statement, Variables};
use xrep_engine::storage::Table;
use xrep_engine::store::{self, DocumentId, Loader};
use xrep_engine::xml::{self, Digest, Sink, Writer};
use xrep_engine::{Class, Error, Result};
use xrep_replication::entry;

fn name(call: &Call) -> Result<&str> {
    call.text(0, "doc")
}

pub fn create_from_text(call: &Call) -> Result<Value> {
    create(call, call.text(1, "content")?)
}

pub fn create_from_bytes(call: &Call) -> Result<Value> {
    create(call, &xml::decode(call.bytes(1, "content")?)?)
}

fn create(call: &Call, content: &str) -> Result<Value> {
    let (document, dtd) = (name(call)?, call.optional_text(2, "dtd")?);
    check_new_name(document)?;
    load(document, |loader| xml::parse(content, dtd, loader)).map(|_| Value::void())
}

pub(super) fn check_new_name(document: &str) -> Result<()> {
    if document.is_empty() {
        return Err(Error::new(Class::InvalidArgument, "a document's name must not be empty"));
    }
    store::check_name(document)
}

/// Creates a document from the events that `produce` sends, and gives the number of its nodes.
pub(super) fn load(document: &str, produce: impl FnOnce(&mut dyn Sink) -> Result<()>) -> Result<u64> {
    let mut nodes = 0;
    session::write(|workspace, tables| {
        let id = process::random().clamp(1, u64::MAX - 1);
        // If the name is taken the call fails, and need not wait for the whole load to do so.
        if !workspace.exists(document)? {
            // With its blocks locked, the commit could not give way to a command that holds another table.
            locks::lock_tables(tables.relations(), &[Table::Blocks, Table::Versions, Table::Log, Table::Effects]);
            let mut loader = Loader::new(tables, DocumentId(id));
            produce(&mut loader)?;
            nodes = loader.nodes();
            loader.finish()?;
        }
        Ok(entry::Call::Create { document: document.to_owned(), id })
    })?;
    Ok(nodes)
}

pub fn drop_document(call: &Call) -> Result<Value> {
    let drop = entry::Call::Drop { document: name(call)?.to_owned(), missing_ok: call.boolean(1, "missing_ok")? };
    session::write(|_, _| Ok(drop))?;
    Ok(Value::void())
}

pub fn rename(call: &Call) -> Result<Value> {
    let (document, new_name) = (name(call)?.to_owned(), call.text(1, "new_name")?.to_owned());
    check_new_name(&new_name)?;
    if store::is_collection(&new_name) {
        let error = Error::new(Class::InvalidArgument, "a new name that ends in \"/\" would hide that collection");
        return Err(error.with_hint("Give the document's whole name."));
    }
    session::write(|workspace, _| {
        let id = workspace.document_id(&document)?.ok_or_else(|| Error::no_such_document(&document))?;
        Ok(entry::Call::Rename { document, id: id.0, new_name })
    })?;
    Ok(Value::void())
}

pub fn update(call: &Call) -> Result<Value> {
    let (document, statement) = (name(call)?.to_owned(), call.text(1, "statement")?.to_owned());
    let (vars, index_plans) = (call.json(2).into_owned(), settings::INDEX_PLANS.get());
    let update = entry::Call::Update { document, statement, vars, index_plans };
    session::write(|_, _| Ok(update)).map(Value::bigint)
}

pub fn get(call: &Call) -> Result<Value> {
    let mut text = String::new();
    session::read(|workspace| workspace.emit(name(call)?, &mut Writer::new(&mut text)))?;
    Value::text(&text)
}

pub fn digest(call: &Call) -> Result<Value> {
    let mut digest = Digest::default();
    session::read(|workspace| workspace.emit(name(call)?, &mut digest))?;
    let mut hex = String::new();
    for byte in digest.finish() {
        write!(hex, "{byte:02x}").expect("a string takes any text");
    }
    Value::text(&hex)
}

fn statement(call: &Call, argument: &str) -> Result<Statement> {
    Statement::parse(call.text(1, argument)?)
}

pub fn query(call: &Call) -> Result<Value> {
    call.set_of_text(|| {
        let (query, vars) = (statement(call, "query")?, Variables::from_json(&call.json(2))?);
        session::stream(|workspace| workspace.query(name(call)?, &query, &vars, transaction::start_time()))
    })
}

pub fn value(call: &Call) -> Result<Value> {
    let (query, vars) = (statement(call, "query")?, Variables::from_json(&call.json(2))?);
    let mut rows = session::read(|workspace| workspace.query(name(call)?, &query, &vars, transaction::start_time()))?;
    let Some(first) = rows.next().transpose()? else { return Ok(Value::NULL) };
    if rows.next().transpose()?.is_some() {
        let error = Error::new(Class::Cardinality, "the query gives more than one item");
        return Err(error.with_hint("Pick one with [1], or use xrep_query."));
    }
    Value::text(&first)
}

pub fn exists(call: &Call) -> Result<Value> {
    let (query, vars) = (statement(call, "query")?, Variables::from_json(&call.json(2))?);
    session::read(|workspace| workspace.has_item(name(call)?, &query, &vars, transaction::start_time()))
        .map(Value::boolean)
}

pub fn json(call: &Call) -> Result<Value> {
    let (query, vars) = (statement(call, "query")?, Variables::from_json(&call.json(2))?);
    let json = session::read(|workspace| workspace.json(name(call)?, &query, &vars, transaction::start_time()))?;
    json.map_or(Ok(Value::NULL), Value::jsonb)
}

pub fn table(call: &Call) -> Result<Value> {
    call.set_of_records(|columns| {
        let texts = call.texts(2, "column_queries")?;
        if texts.len() != columns.len() {
            let message = format!("there are {} column queries for {} columns", texts.len(), columns.len());
            return Err(Error::new(Class::InvalidArgument, message));
        }
        let (rows, vars) = (statement(call, "row_query")?, Variables::from_json(&call.json(3))?);
        let columns = texts.iter().zip(columns).map(|(text, column)| rows.parse_column(text, column));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        session::stream(|workspace| workspace.table(name(call)?, &rows, &columns, &vars, transaction::start_time()))
    })
}

pub fn explain(call: &Call) -> Result<Value> {
    call.set_of_text(|| {
        let (statement, vars) = (statement(call, "statement")?, Variables::from_json(&call.json(2))?);
        Ok(session::read(|workspace| workspace.explain(name(call)?, &statement, &vars))?.into_iter().map(Ok))
    })
}

pub fn postings(call: &Call) -> Result<Value> {
    call.set_of_records(|_| {
        let postings = session::read(|workspace| workspace.postings(name(call)?, call.text(1, "term")?))?;
        Ok(postings.into_iter().map(|posting| {
            let label = [posting.list, posting.start, posting.end, posting.depth.to_string()].map(Some);
            let places = [posting.created, posting.deleted].map(|place| place.map(|place| place.to_string()));
            Ok(label.into_iter().chain(places).collect())
        }))
    })
}
