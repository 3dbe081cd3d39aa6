//! Changing the group, pausing, and waiting for it.

use super::status;
use crate::pg::call::{Call, Value};
use crate::pg::catalog::Relations;
use crate::pg::tables::Tables;
use crate::pg::wait::Event;
use crate::pg::wal;
use crate::{pairing, session, shared};
use std::time::Duration;
use xrep_engine::store::search::Builds;
use xrep_engine::{Class, Error, Result};
use xrep_replication::protocol::{Request, Standing, Until};

pub fn join(call: &Call) -> Result<Value> {
    // Before any other fault, whose error would put the statement into the server's log.
    let via = call.optional_text(2, "join_dsn")?.map(|via| pairing::check_address(via, "join_dsn")).transpose()?;
    let address = pairing::check_address(call.text(1, "mirror_dsn")?, "mirror_dsn")?;
    session::file(Request::Join { name: call.text(0, "mirror_name")?.to_owned(), address, via })?;
    Ok(Value::void())
}

pub fn part(call: &Call) -> Result<Value> {
    session::file(Request::Part { name: call.text(0, "mirror_name")?.to_owned(), force: call.boolean(1, "force")? })?;
    Ok(Value::void())
}

pub fn set_dsn(call: &Call) -> Result<Value> {
    let address = pairing::check_address(call.text(1, "mirror_dsn")?, "mirror_dsn")?;
    session::file(Request::SetAddress { name: call.text(0, "mirror_name")?.to_owned(), address })?;
    Ok(Value::void())
}

pub fn pause(_: &Call) -> Result<Value> {
    let relations = set_paused(true)?;
    // A step that has begun is let finish.
    shared::wait_for(Event::Pause, &relations, Duration::MAX, || {
        Ok((!shared::attach(relations.installation())?.worker.is_active).then_some(()))
    })?;
    Ok(Value::void())
}

pub fn resume(_: &Call) -> Result<Value> {
    set_paused(false).map(|_| Value::void())
}

fn set_paused(is_paused: bool) -> Result<Relations> {
    session::require_writable()?;
    let tables = Tables::latest()?;
    let mut slot = shared::attach(tables.installation())?;
    slot.worker.is_paused = is_paused;
    shared::wake_worker(slot);
    Ok(*tables.relations())
}

pub fn position(_: &Call) -> Result<Value> {
    let tables = Tables::latest()?;
    Value::text(&Standing::read(&*tables)?.position(&*tables)?)
}

pub fn wait(call: &Call) -> Result<Value> {
    let (mut token, timeout) = (call.optional_text(0, "token")?.map(str::to_owned), call.duration(2, "timeout")?);
    let (goal, until) = match call.text(1, "until")? {
        "applied" if wal::is_standby() => ("applied", Until::Replayed),
        "applied" => ("applied", Until::Applied),
        "stable" => ("stable", Until::Stable),
        other => {
            return Err(Error::new(
                Class::InvalidArgument,
                format!("until must be 'applied' or 'stable', not '{other}'"),
            ));
        }
    };
    let (relations, mut lagging) = (*Tables::latest()?.relations(), Vec::new());
    // A token asks for writes, which a search finds whatever the state of an index.
    let (mut builds, mut building) = (token.is_none().then(Builds::default), None);
    if !wal::is_standby() {
        shared::wake_worker(shared::attach(relations.installation())?);
    }
    let reached = shared::wait_for(Event::Position, &relations, timeout, || {
        let tables = Tables::latest()?;
        if !wal::is_standby() && pairing::is_due(&tables)? {
            return status::fault(&tables).map_or(Ok(None), |fault| Err(Error::new(Class::WrongState, fault)));
        }
        let standing = Standing::read(&*tables)?;
        if session::has_filed() && standing.has_requests() {
            return Err(Error::new(Class::InTransaction, "cannot wait for a change of mirrors that is not committed")
                .with_hint("Commit first, and call xrep_wait() afterwards."));
        }
        let wanted = token.clone().map_or_else(|| standing.position(&*tables), Ok)?;
        // A position taken during a join would not be one in the group.
        if !standing.is_joining() {
            token = Some(wanted.clone());
        }
        let awaited = standing.awaited(&*tables, &wanted, until)?;
        building = builds.as_mut().filter(|_| awaited.is_none()).map_or(Ok(None), |builds| builds.awaited(tables))?;
        Ok((awaited.map(|mirrors| lagging = mirrors).is_none() && building.is_none()).then_some(()))
    })?;
    if reached.is_none() {
        let (message, view) = match building {
            Some(index) => (format!("timed out before the {index} was built"), "indexes"),
            None => (
                format!("timed out before the position was {goal}: waiting for {}", status::names(&lagging)),
                "mirrors",
            ),
        };
        let mut error = Error::new(Class::Timeout, message).with_hint(format!("See xrep.{view}."));
        error.detail = status::troubles(&*Tables::latest()?)?;
        return Err(error);
    }
    if until == Until::Stable {
        wal::flush_all();
    }
    Ok(Value::void())
}
