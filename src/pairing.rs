//! Requests to join a group, by call or by settings.

use crate::pg::tables::Tables;
use crate::pg::{self, catalog};
use crate::{session, settings};
use xrep_engine::{Class, Error, Result};
use xrep_replication::protocol::{Request, Standing};

/// Addresses are stored and shared with the group, so none may hold a secret.
pub fn check_address(address: &str, name: &str) -> Result<String> {
    let error = match pg::libpq::has_password(address) {
        Some(false) if !address.trim().is_empty() => return Ok(address.to_owned()),
        Some(true) => Error::new(Class::InvalidArgument, format!("{name} must not contain a password"))
            .with_detail("Addresses are shared with the whole group.")
            .with_hint("Put the password in a password file (~/.pgpass) of the server's operating-system user."),
        _ => Error::new(Class::InvalidArgument, format!("{name} is not a connection string"))
            .with_hint("Write it as libpq does, such as 'host=tokyo dbname=app user=xrep'."),
    };
    pg::error::hide_statement();
    Err(error)
}

/// Whether the settings ask this database to pair, and it has not begun to. One that has left a
/// group does not pair again by itself.
pub fn is_due(tables: &Tables) -> Result<bool> {
    Ok(settings::text(&settings::MIRROR_NAME).is_some()
        && settings::text(&settings::DATABASE).is_some_and(|name| name == catalog::current_database_name())
        && !Standing::read(tables)?.has_paired())
}

pub fn join_by_settings() -> Result<()> {
    if settings::text(&settings::DATABASE).is_none() || !is_due(&*Tables::latest()?)? {
        return Ok(());
    }
    let name = settings::text(&settings::MIRROR_NAME).unwrap_or_default();
    let address = settings::text(&settings::MIRROR_DSN)
        .ok_or_else(|| Error::new(Class::InvalidArgument, "xrep.mirror_name is set, but xrep.mirror_dsn is not"))?;
    let via = settings::text(&settings::JOIN_DSN).map(|via| check_address(&via, "join_dsn")).transpose()?;
    session::file(Request::Join { name, address: check_address(&address, "mirror_dsn")?, via })
}
