//! Storing and listing library modules.

use crate::pg::call::{Call, Value};
use crate::pg::snapshot::Snapshot;
use crate::pg::tables::Tables;
use crate::session;
use xrep_engine::query::check_library;
use xrep_engine::store::DefinitionKind::Module;
use xrep_engine::{Class, Error, Result};
use xrep_replication::{entry, protocol};

pub fn put(call: &Call) -> Result<Value> {
    let source = call.text(0, "source")?;
    let namespace = check_library(source)?;
    session::write(|_, _| {
        Ok(entry::Call::Define { kind: Module, name: namespace.clone(), text: Some(source.to_owned()) })
    })?;
    Value::text(&namespace)
}

pub fn drop_module(call: &Call) -> Result<Value> {
    let (namespace, missing_ok) = (call.text(0, "namespace")?, call.boolean(1, "missing_ok")?);
    if session::look_before_write(|workspace| workspace.is_defined(Module, namespace))? {
        session::write(|_, _| Ok(entry::Call::Define { kind: Module, name: namespace.to_owned(), text: None }))?;
    } else if !missing_ok {
        return Err(Error::new(Class::Undefined, format!("module \"{namespace}\" does not exist")));
    }
    Ok(Value::void())
}

pub fn list(call: &Call) -> Result<Value> {
    call.set_of_records(|_| {
        let is_joining = protocol::is_joining(&*Tables::open(Snapshot::of_statement())?)?;
        let modules = if is_joining { Vec::new() } else { session::read(|workspace| workspace.definitions(Module))? };
        Ok(modules.into_iter().map(|(namespace, source)| Ok(vec![Some(namespace), Some(source)])))
    })
}
