//! Strict transactions. The procedure `xrep_transaction` submits one, commits, and awaits it.

use super::status;
use crate::pg::call::{Call, Value};
use crate::pg::tables::Tables;
use crate::pg::wait::Event;
use crate::pg::{transaction, wal};
use crate::{session, shared};
use serde_json::json;
use xrep_engine::query::{Statement, Variables};
use xrep_engine::{Class, Error, Result};
use xrep_replication::entry::{Strict, TransactionId};
use xrep_replication::history::{self, Answer};
use xrep_replication::protocol::{self, Request, Standing, StrictStatus};

pub fn submit(call: &Call) -> Result<Value> {
    if transaction::is_in_block() {
        return Err(Error::new(Class::InTransaction, "xrep_transaction cannot run inside a transaction block")
            .with_hint("It is a transaction of its own: call it in autocommit mode."));
    }
    let (document, statements) = (call.text(0, "doc")?.to_owned(), call.texts(1, "statements")?);
    let strict = Strict { id: call.uuid(4, "id")?, document, statements, vars: call.json(2).into_owned() };
    call.duration(3, "timeout")?;
    session::require_writable()?;
    let tables = Tables::latest()?;
    if history::outcome(&*tables, &strict.id)?.is_none() && !protocol::is_pending(&*tables, &strict.id)? {
        // A mistake in the text needs no round trip.
        Variables::from_json(&strict.vars)?;
        strict.statements.iter().try_for_each(|text| Statement::parse(text).map(drop))?;
        session::file(Request::Strict(strict))?;
    }
    Ok(Value::void())
}

/// Gives the results as the text of a JSON array.
pub fn await_results(call: &Call) -> Result<Value> {
    let (id, timeout) = (call.uuid(0, "id")?, call.duration(1, "timeout")?);
    let (relations, mut silent) = (*Tables::latest()?.relations(), Vec::new());
    shared::wake_worker(shared::attach(relations.installation())?);
    let outcome = shared::wait_for(Event::StrictTransaction, &relations, timeout, || {
        let tables = Tables::latest()?;
        match Standing::read(&*tables)?.strict_awaited(&*tables, &id)? {
            Some(mirrors) => silent = mirrors,
            None => return history::outcome(&*tables, &id),
        }
        Ok(None)
    })?;
    let Some(outcome) = outcome else { return Err(unresolved(&id, &silent, status::troubles(&*Tables::latest()?)?)) };
    // The worker's commit is visible before it is flushed.
    wal::make_durable(wal::written());
    let answers = outcome.result?.into_iter().map(|answer| match answer {
        Answer::Count(count) => json!(count),
        Answer::Items(items) => json!(items),
    });
    Value::text(&serde_json::Value::Array(answers.collect()).to_string())
}

fn unresolved(id: &TransactionId, silent: &[String], troubles: Option<String>) -> Error {
    let hex = format!("{:032x}", u128::from_be_bytes(*id));
    let id = [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-");
    let who = status::names(silent);
    Error::new(Class::Unresolved, format!("strict transaction {id} timed out with no answer from {who}"))
        .with_detail(format!("It may still commit.\n{}", troubles.unwrap_or_default()).trim_end())
        .with_hint("Ask xrep_outcome(id), or repeat the call with the same id.")
}

pub fn outcome(call: &Call) -> Result<Value> {
    let (id, tables) = (call.uuid(0, "id")?, Tables::latest()?);
    let word = match Standing::read(&*tables)?.strict_status(&*tables, &id)? {
        None => return session::observe_everything().map(|()| Value::NULL),
        Some(StrictStatus::Pending) => return session::observe_everything().and_then(|()| Value::text("pending")),
        Some(StrictStatus::Committed) => "committed",
        Some(StrictStatus::Failed) => "failed",
    };
    wal::flush_all();
    Value::text(word)
}
