//! The rows of the views in schema `xrep`. Times go as microseconds, which the views convert.

use super::status;
use crate::pg::call::{Call, Value};
use crate::pg::rows::{Record, array_literal};
use crate::pg::snapshot::Snapshot;
use crate::pg::tables::Tables;
use crate::session;
use std::ops::ControlFlow;
use xrep_engine::store::{DocumentInfo, as_collection};
use xrep_engine::{Place, Result};
use xrep_replication::history::{self, Conflict, log};
use xrep_replication::protocol::{self, Standing};

fn cell(value: impl ToString) -> Option<String> {
    Some(value.to_string())
}

fn sized(row: DocumentInfo) -> Record {
    vec![Some(row.name), cell(row.nodes), cell(row.bytes), cell(row.versions)]
}

pub fn documents_in(call: &Call) -> Result<Value> {
    call.set_of_records(|_| {
        let collection = as_collection(call.text(0, "collection")?);
        Ok(session::read(|workspace| workspace.documents(&collection))?.into_iter().map(sized).map(Ok))
    })
}

pub fn documents(call: &Call) -> Result<Value> {
    call.set_of_records(|_| {
        let is_joining = protocol::is_joining(&*Tables::open(Snapshot::of_statement())?)?;
        let records: Vec<Record> = if is_joining {
            Vec::new()
        } else if call.uses_only_first_column(c"documents") {
            // A size is a read of the whole document, which at SERIALIZABLE would conflict with every write.
            let names = session::read(|workspace| workspace.names())?;
            names.into_iter().map(|name| vec![Some(name), None, None, None]).collect()
        } else {
            session::read(|workspace| workspace.documents(""))?.into_iter().map(sized).collect()
        };
        Ok(records.into_iter().map(Ok))
    })
}

pub fn mirrors(call: &Call) -> Result<Value> {
    call.set_of_records(|_| {
        Ok(status::mirrors(&*Tables::latest()?)?.into_iter().map(|row| {
            Ok(vec![
                Some(row.name),
                cell(row.is_self),
                cell(row.state),
                cell(row.connected),
                cell(row.entries_behind),
                row.lag.and_then(cell),
                cell(row.holds_back_purge),
                row.join_progress.and_then(cell),
                row.last_error,
                Some(row.address),
            ])
        }))
    })
}

pub fn operations(call: &Call) -> Result<Value> {
    call.set_of_records(|_| {
        let tables = Tables::open(Snapshot::of_statement())?;
        let (standing, progress) = (Standing::read(&*tables)?, history::progress(&*tables)?);
        let mut places = Vec::new();
        if !standing.is_joining() {
            session::observe_everything()?;
            history::headers(&*tables, progress.purged, &mut |place, _| {
                places.push(place);
                ControlFlow::Continue(())
            })?;
        }
        Ok(places.into_iter().map(move |place: Place| -> Result<Record> {
            let entry = log::at(&*tables, place)?;
            Ok(vec![
                cell(standing.name_of(place.origin)),
                cell(place.sequence),
                cell(place.round),
                cell(array_literal(entry.stamp.vector.counts())),
                cell(array_literal(entry.statements())),
                cell(place <= progress.settled),
                cell(place),
                cell(entry.time),
                cell(array_literal(entry.documents())),
                cell(array_literal(entry.vars())),
            ])
        }))
    })
}

fn conflict_record(row: Conflict) -> Record {
    vec![
        cell(row.at),
        Some(row.document),
        Some(row.origin),
        cell(row.kind.name()),
        cell(array_literal(row.statements)),
        Some(row.detail),
        cell(row.sequence),
        cell(array_literal(row.vars)),
        row.path,
        row.lost,
    ]
}

/// For the view of release 0.1.0, which has fewer columns.
pub fn conflicts(call: &Call) -> Result<Value> {
    call.set_of_records(|columns| {
        let rows = history::conflicts(&*Tables::open(Snapshot::of_statement())?)?.into_iter().map(conflict_record);
        Ok(rows.map(move |record| Ok(record.into_iter().take(columns.len()).collect())))
    })
}

/// The columns of one stored conflict.
pub fn conflict(call: &Call) -> Result<Value> {
    call.set_of_records(|_| Ok(std::iter::once(Conflict::decode(call.bytes(0, "value")?).map(conflict_record))))
}

/// An index holds this, so a damaged row must give no error.
pub fn conflict_document(call: &Call) -> Result<Value> {
    Conflict::document_in(call.bytes(0, "value")?).map_or(Ok(Value::NULL), Value::text)
}
