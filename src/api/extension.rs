//! Checks that run as the extension is created, and as a dump is restored into it.

use crate::pg::call::{Call, Value};
use crate::pg::catalog;
use crate::pg::tables::Tables;
use crate::{pairing, shared};
use xrep_engine::{Class, Error, Result};
use xrep_replication::protocol::Standing;

pub fn check_install(_: &Call) -> Result<Value> {
    let encoding = catalog::database_encoding();
    if encoding != "UTF8" {
        return Err(Error::new(
            Class::Unsupported,
            format!("xrep needs a database in encoding UTF8, and this one is in {encoding}"),
        )
        .with_detail("XML can hold any Unicode character, and every mirror must be able to return it.")
        .with_hint("Use CREATE DATABASE name ENCODING 'UTF8' TEMPLATE template0."));
    }
    // Here rather than in the worker, so that no write can come between the two.
    pairing::join_by_settings()?;
    Ok(Value::void())
}

/// For the grants that an upgrade script makes on behalf of the DBA.
pub fn run_as_user(call: &Call) -> Result<Value> {
    catalog::run_as_user_command(call.text(0, "command")?);
    Ok(Value::void())
}

/// A trigger. A dump's history cannot be mixed with another.
pub fn check_restore(_: &Call) -> Result<Value> {
    let tables = Tables::latest()?;
    let is_used = shared::find(tables.installation()).is_some_and(|slot| slot.sequencer.numbers().issued > 0);
    if is_used || Standing::read(&*tables)?.has_paired() {
        return Err(Error::new(
            Class::WrongState,
            "xrep's tables can be restored only into a database that has not used xrep",
        )
        .with_hint("Restore into a new database that xrep.database does not name, and pair it afterwards."));
    }
    // Sends away any worker, which must not fold half a dump, and has the clock read afresh.
    shared::find(tables.installation()).into_iter().for_each(|mut slot| slot.release());
    Ok(Value::void())
}
