//! One of libpq's results in single-row mode: a row, the end of the rows, or an error.

use std::ffi::{CStr, c_char, c_int};
use std::ptr::NonNull;

use pq_sys::{ExecStatusType, PGresult};

use super::Connection;
use crate::error::{Error, Result};

/// The fields of an error, by their letters in PostgreSQL's protocol.
const SQLSTATE: u8 = b'C';
const MESSAGE_DETAIL_HINT: [u8; 3] = *b"MDH";

pub struct Reply(NonNull<PGresult>);

// SAFETY, for all methods: the pointer is a live result until `drop`, and owns the C strings that libpq gives for it.
impl Reply {
    /// Waits for the next reply. There is none once the statement is over.
    pub fn next(connection: &mut Connection) -> Option<Self> {
        NonNull::new(unsafe { pq_sys::PQgetResult(connection.raw()) }).map(Self)
    }

    pub fn row(&self) -> Result<Option<Vec<&str>>> {
        let raw = self.0.as_ptr();
        match unsafe { pq_sys::PQresultStatus(raw) } {
            ExecStatusType::PGRES_SINGLE_TUPLE => {
                let columns = 0..unsafe { pq_sys::PQnfields(raw) };
                let values = columns.map(|column| unsafe { CStr::from_ptr(pq_sys::PQgetvalue(raw, 0, column)) });
                values.map(|value| value.to_str().map_err(Error::client)).collect::<Result<_>>().map(Some)
            }
            ExecStatusType::PGRES_TUPLES_OK | ExecStatusType::PGRES_COMMAND_OK => Ok(None),
            _ => Err(self.error()),
        }
    }

    fn error(&self) -> Error {
        let raw = self.0.as_ptr();
        let owned = |text: *const c_char| {
            (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned())
        };
        let field = |letter: u8| owned(unsafe { pq_sys::PQresultErrorField(raw, c_int::from(letter)) });
        match field(SQLSTATE) {
            Some(sqlstate) => {
                let lines: Vec<_> = MESSAGE_DETAIL_HINT.into_iter().filter_map(field).collect();
                Error::Server { sqlstate, text: lines.join("\n") }
            }
            None => Error::client(owned(unsafe { pq_sys::PQresultErrorMessage(raw) }).unwrap_or_default().trim_end()),
        }
    }
}

impl Drop for Reply {
    fn drop(&mut self) {
        // SAFETY: rows borrow from `self`, so none outlives this.
        unsafe { pq_sys::PQclear(self.0.as_ptr()) }
    }
}
