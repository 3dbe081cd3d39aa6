//! A blocking connection through libpq. This folder holds all of the command's `unsafe` code.
//!
//! ```text
//! let mut connection = Connection::open(Some("dbname=app"))?;
//! let text = connection.value("SELECT xrep_get($1)", &[Parameter::text("plays/hamlet.xml")])?;
//! ```

mod interrupt;
mod parameter;
mod reply;

use std::ffi::{CStr, CString, c_char, c_int};
use std::io::{self, IsTerminal};
use std::ptr::{NonNull, null};

use pq_sys::{ConnStatusType, PGconn};

use crate::error::{Error, Result};
pub use interrupt::ignoring_interrupts;
pub use parameter::Parameter;
use reply::Reply;

const TEXT_FORMAT: c_int = 0;
const BINARY_FORMAT: c_int = 1;

pub struct Connection(NonNull<PGconn>);

// SAFETY, for all methods: the pointer is a live connection until `drop`, and libpq copies what it is given.
impl Connection {
    /// Connects as psql does, and like psql asks for a password that the server wants and no file has.
    pub fn open(conninfo: Option<&str>) -> Result<Self> {
        let mut connection = Self::attempt(conninfo, None)?;
        let needs_password = unsafe { pq_sys::PQconnectionNeedsPassword(connection.raw()) } != 0;
        if connection.is_lost() && needs_password && io::stdin().is_terminal() {
            let password = rpassword::prompt_password("Password: ").map_err(Error::client)?;
            connection = Self::attempt(conninfo, Some(&password))?;
        }
        connection.begin_session()?;
        Ok(connection)
    }

    fn attempt(conninfo: Option<&str>, password: Option<&str>) -> Result<Self> {
        let (conninfo, password) = (c_string(conninfo.unwrap_or_default())?, c_string(password.unwrap_or_default())?);
        // libpq skips empty values, and later keywords win: so no connection string changes the encoding.
        let keywords = [c"fallback_application_name", c"dbname", c"password", c"client_encoding"];
        let values = [c"xrep", &conninfo, &password, c"UTF8"];
        let [keywords, values] =
            [keywords, values].map(|list| list.iter().map(|text| text.as_ptr()).chain([null()]).collect::<Vec<_>>());
        let raw = unsafe { pq_sys::PQconnectdbParams(keywords.as_ptr(), values.as_ptr(), 1) };
        NonNull::new(raw).map(Self).ok_or_else(|| Error::client("out of memory"))
    }

    /// Connects anew, with the same address and password.
    pub fn reopen(&mut self) -> Result<()> {
        unsafe { pq_sys::PQreset(self.raw()) };
        self.begin_session()
    }

    fn begin_session(&mut self) -> Result<()> {
        if self.is_lost() {
            return Err(self.last_error());
        }
        interrupt::cancel_on_interrupt(self);
        Ok(())
    }

    pub fn is_lost(&self) -> bool {
        unsafe { pq_sys::PQstatus(self.raw()) != ConnStatusType::CONNECTION_OK }
    }

    /// Runs a statement and hands over each row as it arrives. NULL is the empty string.
    ///
    /// If `visit` fails, the rest of the rows stay unread, and the connection takes no further statement.
    pub fn for_each_row(
        &mut self,
        sql: &str,
        parameters: &[Parameter],
        mut visit: impl FnMut(&[&str]) -> Result<()>,
    ) -> Result<()> {
        self.send(sql, parameters)?;
        let mut failure = None;
        while let Some(reply) = Reply::next(self) {
            match reply.row() {
                Ok(Some(row)) => visit(&row)?,
                Ok(None) => {}
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        failure.map_or(Ok(()), Err)
    }

    /// All rows of a statement, once it has succeeded as a whole.
    pub fn rows(&mut self, sql: &str, parameters: &[Parameter]) -> Result<Vec<Vec<String>>> {
        let mut rows = Vec::new();
        self.for_each_row(sql, parameters, |row| {
            rows.push(row.iter().map(|&column| column.to_owned()).collect());
            Ok(())
        })?;
        Ok(rows)
    }

    /// The result of a statement that gives one row of one column.
    pub fn value(&mut self, sql: &str, parameters: &[Parameter]) -> Result<String> {
        let value = self.rows(sql, parameters)?.pop().and_then(|mut row| row.pop());
        value.ok_or_else(|| Error::client("the server gave no result"))
    }

    pub fn count(&mut self, sql: &str, parameters: &[Parameter]) -> Result<u64> {
        self.value(sql, parameters)?.parse().map_err(Error::client)
    }

    fn send(&mut self, sql: &str, parameters: &[Parameter]) -> Result<()> {
        let sql = c_string(sql)?;
        let types: Vec<_> = parameters.iter().map(|parameter| parameter.type_id).collect();
        let values: Vec<_> = parameters.iter().map(|parameter| parameter.bytes.as_ptr().cast::<c_char>()).collect();
        let lengths = parameters.iter().map(|parameter| c_int::try_from(parameter.bytes.len()));
        let lengths: Vec<_> = lengths.map(|length| length.map_err(Error::client)).collect::<Result<_>>()?;
        let formats = vec![BINARY_FORMAT; parameters.len()];
        let is_sent = unsafe {
            pq_sys::PQsendQueryParams(
                self.raw(),
                sql.as_ptr(),
                parameters.len() as c_int,
                types.as_ptr(),
                values.as_ptr(),
                lengths.as_ptr(),
                formats.as_ptr(),
                TEXT_FORMAT,
            ) == 1
                && pq_sys::PQsetSingleRowMode(self.raw()) == 1
        };
        if is_sent { Ok(()) } else { Err(self.last_error()) }
    }

    fn last_error(&self) -> Error {
        Error::client(unsafe { CStr::from_ptr(pq_sys::PQerrorMessage(self.raw())) }.to_string_lossy().trim_end())
    }

    fn raw(&self) -> *mut PGconn {
        self.0.as_ptr()
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // SAFETY: nothing uses the connection after this.
        unsafe { pq_sys::PQfinish(self.raw()) }
    }
}

fn c_string(text: &str) -> Result<CString> {
    CString::new(text).map_err(Error::client)
}
