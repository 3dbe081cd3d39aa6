//! Defining the text and range indexes, and listing them.

use crate::pg::call::{Call, Value};
use crate::pg::rows::array_literal;
use crate::pg::snapshot::Snapshot;
use crate::pg::tables::Tables;
use crate::session;
use xrep_engine::store::search::{IndexKind, Spec, Status};
use xrep_engine::{Class, Error, Result};
use xrep_replication::{entry, protocol};

fn collection_and_kind(call: &Call) -> Result<(&str, IndexKind)> {
    Ok((call.text(0, "collection")?, IndexKind::parse(call.text(1, "kind")?)?))
}

pub fn create(call: &Call) -> Result<Value> {
    let (collection, kind) = collection_and_kind(call)?;
    let names = (!call.is_null(2)).then(|| call.texts(2, "names")).transpose()?;
    let text = Some(Spec::new(kind, collection, names, &call.json(3))?.encode());
    session::write(|workspace, _| {
        if workspace.is_defined(kind.definition(), collection)? {
            return Err(Error::new(Class::Duplicate, format!("a {kind} index on \"{collection}\" already exists"))
                .with_hint("To change it, call xrep_drop_index first."));
        }
        Ok(entry::Call::Define { kind: kind.definition(), name: collection.to_owned(), text })
    })?;
    Ok(Value::void())
}

pub fn drop(call: &Call) -> Result<Value> {
    let ((collection, kind), missing_ok) = (collection_and_kind(call)?, call.boolean(2, "missing_ok")?);
    session::write(|workspace, _| {
        if !workspace.is_defined(kind.definition(), collection)? && !missing_ok {
            return Err(Error::new(Class::Undefined, format!("there is no {kind} index on \"{collection}\""))
                .with_hint("See xrep.indexes."));
        }
        Ok(entry::Call::Define { kind: kind.definition(), name: collection.to_owned(), text: None })
    })?;
    Ok(Value::void())
}

pub fn list(call: &Call) -> Result<Value> {
    call.set_of_records(|_| {
        let is_joining = protocol::is_joining(&*Tables::open(Snapshot::of_statement())?)?;
        let indexes = if is_joining { Vec::new() } else { session::read(|workspace| workspace.indexes())? };
        Ok(indexes.into_iter().map(|Status { spec, bytes, is_ready, progress }| {
            let figures = [spec.options(), bytes.to_string(), is_ready.to_string(), progress.to_string()];
            let definition = [Some(spec.collection), Some(spec.kind.to_string()), spec.names.map(array_literal)];
            Ok(definition.into_iter().chain(figures.map(Some)).collect())
        }))
    })
}
