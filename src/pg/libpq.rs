//! A connection to another server that pipelines its calls. It never blocks.

use super::wait::Socket;
use super::{c_string, owned_string};
use pq_sys::{ConnStatusType, ExecStatusType, PGconn};
use std::ffi::CStr;
use std::ptr::{NonNull, null, null_mut};

const BYTEA: u32 = 17;
const BINARY: i32 = 1;

/// libpq's own words for what failed. They name hosts and users, and never a password.
pub type Failure = String;

pub struct Connection {
    raw: NonNull<PGconn>,
    wants_to_write: bool,
}

/// Whether an address holds a password. `None` if it is no connection string; libpq's reason is
/// withheld, as it quotes the text.
pub fn has_password(address: &str) -> Option<bool> {
    /// These stand in for a password, though libpq does not mark them as one.
    const KEYS: [&CStr; 2] = [c"scram_client_key", c"scram_server_key"];
    let address = c_string(address);
    // SAFETY: the options end at a null keyword, and are freed here.
    unsafe {
        let options = NonNull::new(pq_sys::PQconninfoParse(address.as_ptr(), null_mut()))?.as_ptr();
        let found = (0..)
            .map(|index| &*options.add(index))
            .take_while(|option| !option.keyword.is_null())
            .filter(|option| !option.val.is_null())
            .any(|option| CStr::from_ptr(option.dispchar) == c"*" || KEYS.contains(&CStr::from_ptr(option.keyword)));
        pq_sys::PQconninfoFree(options);
        Some(found)
    }
}

// SAFETY, for all methods: `raw` is a live connection until `drop`, and libpq copies what it is given.
impl Connection {
    /// # Safety
    /// `raw` is null, or the result of a blocking call to connect, which nothing else uses.
    pub(super) unsafe fn adopt(raw: *mut PGconn) -> Result<Self, Failure> {
        extern "C" fn ignore(_: *mut std::ffi::c_void, _: *const std::ffi::c_char) {}
        let connection = Self { raw: NonNull::new(raw).ok_or("out of memory")?, wants_to_write: false };
        unsafe { pq_sys::PQsetNoticeProcessor(raw, Some(ignore), null_mut()) };
        connection.check(unsafe {
            pq_sys::PQstatus(raw) == ConnStatusType::CONNECTION_OK
                && pq_sys::PQsetnonblocking(raw, 1) == 0
                && pq_sys::PQenterPipelineMode(raw) == 1
        })?;
        Ok(connection)
    }

    fn check(&self, succeeded: bool) -> Result<(), Failure> {
        if succeeded {
            return Ok(());
        }
        Err(failure(unsafe { owned_string(pq_sys::PQerrorMessage(self.raw.as_ptr())) }))
    }

    /// As `server_version_num` gives it.
    pub fn server_version(&self) -> i32 {
        unsafe { pq_sys::PQserverVersion(self.raw.as_ptr()) }
    }

    pub fn socket(&self) -> Socket {
        Socket { descriptor: unsafe { pq_sys::PQsocket(self.raw.as_ptr()) }, wants_to_write: self.wants_to_write }
    }

    /// Queues a command that returns no rows.
    pub fn execute(&mut self, command: &CStr) -> Result<(), Failure> {
        let raw = self.raw.as_ptr();
        self.check(
            unsafe { pq_sys::PQsendQueryParams(raw, command.as_ptr(), 0, null(), null(), null(), null(), 0) } == 1,
        )
    }

    /// Ends the transaction of the commands that are queued.
    pub fn sync(&mut self) -> Result<(), Failure> {
        self.check(unsafe { pq_sys::PQpipelineSync(self.raw.as_ptr()) } == 1)?;
        self.flush()
    }

    /// Sets the query that [`Connection::call`] runs. It takes one bytea and returns one.
    pub fn prepare(&mut self, query: &CStr) -> Result<(), Failure> {
        self.check(
            unsafe { pq_sys::PQsendPrepare(self.raw.as_ptr(), c"call".as_ptr(), query.as_ptr(), 1, &BYTEA) } == 1,
        )
    }

    pub fn call(&mut self, argument: &[u8]) -> Result<(), Failure> {
        let (raw, value, length) = (self.raw.as_ptr(), argument.as_ptr().cast(), argument.len() as i32);
        self.check(unsafe {
            pq_sys::PQsendQueryPrepared(raw, c"call".as_ptr(), 1, &value, &length, &BINARY, BINARY) == 1
        })?;
        self.sync()
    }

    fn flush(&mut self) -> Result<(), Failure> {
        let status = unsafe { pq_sys::PQflush(self.raw.as_ptr()) };
        self.wants_to_write = status == 1;
        self.check(status >= 0)
    }

    /// Moves what bytes it can, and gives the results of the calls that have been answered.
    pub fn answers(&mut self) -> Result<Vec<Vec<u8>>, Failure> {
        let raw = self.raw.as_ptr();
        self.check(unsafe { pq_sys::PQconsumeInput(raw) } == 1)?;
        self.flush()?;
        let (mut answers, mut after_end) = (Vec::new(), false);
        while unsafe { pq_sys::PQisBusy(raw) } == 0 {
            let result = unsafe { pq_sys::PQgetResult(raw) };
            // One null ends a command's results; a second means that no command is left.
            if result.is_null() && after_end {
                break;
            }
            after_end = result.is_null();
            if !result.is_null() {
                let answer = unsafe { read(result) };
                unsafe { pq_sys::PQclear(result) };
                answers.extend(answer?);
            }
        }
        self.check(unsafe { pq_sys::PQstatus(raw) } == ConnStatusType::CONNECTION_OK)?;
        Ok(answers)
    }
}

/// On one line. libpq has a line or more for each host that it tried.
fn failure(message: Option<String>) -> Failure {
    let lines: Vec<&str> = message.iter().flat_map(|text| text.lines()).map(str::trim).collect();
    if lines.is_empty() { "the connection was lost".to_owned() } else { lines.join("; ") }
}

/// # Safety
/// `result` is live.
unsafe fn read(result: *mut pq_sys::PGresult) -> Result<Option<Vec<u8>>, Failure> {
    unsafe {
        match pq_sys::PQresultStatus(result) {
            ExecStatusType::PGRES_TUPLES_OK if pq_sys::PQntuples(result) == 1 && pq_sys::PQnfields(result) == 1 => {
                let (bytes, length) = (pq_sys::PQgetvalue(result, 0, 0), pq_sys::PQgetlength(result, 0, 0));
                Ok(Some(std::slice::from_raw_parts(bytes.cast(), length as usize).to_vec()))
            }
            ExecStatusType::PGRES_COMMAND_OK | ExecStatusType::PGRES_PIPELINE_SYNC => Ok(None),
            ExecStatusType::PGRES_TUPLES_OK if pq_sys::PQnfields(result) == 0 => Ok(None),
            _ => {
                let field = |code: u8| owned_string(pq_sys::PQresultErrorField(result, code.into()));
                let parts: Vec<String> = [b'M', b'D', b'H'].into_iter().filter_map(field).collect();
                let whole = (!parts.is_empty()).then(|| parts.join("\n"));
                Err(failure(whole.or_else(|| owned_string(pq_sys::PQresultErrorMessage(result)))))
            }
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // SAFETY: the last use. In non-blocking mode it does not wait for the peer.
        unsafe { pq_sys::PQfinish(self.raw.as_ptr()) };
    }
}
