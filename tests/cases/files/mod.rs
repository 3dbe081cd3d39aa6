//! XML as people save it: encodings, DTDs, real documents, and input of hostile size.

mod content;
mod encodings;
mod hostile;
mod real;

use xrep_tests::{Session, SqlError};

/// Loads `bytes` as a driver does, with bound parameters.
fn load(session: &Session, name: &str, bytes: &[u8], dtd: Option<&str>) -> Result<(), SqlError> {
    session.client().execute("SELECT xrep_create($1, $2::bytea, $3)", &[&name, &bytes, &dtd])?;
    Ok(())
}
