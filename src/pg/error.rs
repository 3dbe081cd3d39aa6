//! The one place where errors cross between Rust and PostgreSQL.

use pgrx::pg_sys::panic::{CaughtError, ErrorReport, pgrx_extern_c_guard};
use pgrx::{PgLogLevel, PgSqlErrorCode, PgTryBuilder, pg_sys};
use std::panic::AssertUnwindSafe;
use xrep_engine::{Class, Error, Result};

fn sqlstate(class: Class) -> PgSqlErrorCode {
    match class {
        Class::Xml => PgSqlErrorCode::ERRCODE_INVALID_XML_DOCUMENT,
        Class::Static => PgSqlErrorCode::ERRCODE_SYNTAX_ERROR,
        Class::Dynamic => PgSqlErrorCode::ERRCODE_DATA_EXCEPTION,
        Class::Undefined => PgSqlErrorCode::ERRCODE_UNDEFINED_OBJECT,
        Class::Duplicate => PgSqlErrorCode::ERRCODE_DUPLICATE_OBJECT,
        Class::Limit => PgSqlErrorCode::ERRCODE_PROGRAM_LIMIT_EXCEEDED,
        Class::TooComplex => PgSqlErrorCode::ERRCODE_STATEMENT_TOO_COMPLEX,
        Class::Serialization => PgSqlErrorCode::ERRCODE_T_R_SERIALIZATION_FAILURE,
        Class::InvalidArgument => PgSqlErrorCode::ERRCODE_INVALID_PARAMETER_VALUE,
        Class::WrongState => PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
        Class::Protocol => PgSqlErrorCode::ERRCODE_PROTOCOL_VIOLATION,
        Class::Corrupt => PgSqlErrorCode::ERRCODE_DATA_CORRUPTED,
        Class::Unsupported => PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED,
        Class::ReadOnly => PgSqlErrorCode::ERRCODE_READ_ONLY_SQL_TRANSACTION,
        Class::InTransaction => PgSqlErrorCode::ERRCODE_ACTIVE_SQL_TRANSACTION,
        Class::Unresolved => PgSqlErrorCode::ERRCODE_TRANSACTION_RESOLUTION_UNKNOWN,
        Class::Timeout => PgSqlErrorCode::ERRCODE_QUERY_CANCELED,
        Class::Deadlock => PgSqlErrorCode::ERRCODE_T_R_DEADLOCK_DETECTED,
        Class::InParallel => PgSqlErrorCode::ERRCODE_INVALID_TRANSACTION_STATE,
        Class::Cardinality => PgSqlErrorCode::ERRCODE_CARDINALITY_VIOLATION,
        Class::Conflict => PgSqlErrorCode::ERRCODE_INTEGRITY_CONSTRAINT_VIOLATION,
        Class::Exhausted => PgSqlErrorCode::ERRCODE_CONFIGURATION_LIMIT_EXCEEDED,
    }
}

fn report(level: PgLogLevel, error: &Error) {
    let mut report = ErrorReport::new(sqlstate(error.class), error.to_string(), "xrep");
    if let Some(detail) = &error.detail {
        report = report.set_detail(detail.clone());
    }
    if let Some(hint) = &error.hint {
        report = report.set_hint(hint.clone());
    }
    report.report(level);
}

pub fn warn(error: &Error) {
    report(PgLogLevel::WARNING, error);
}

#[cold]
pub(super) fn raise(error: &Error) -> ! {
    report(PgLogLevel::ERROR, error);
    unreachable!("an error unwinds")
}

/// Runs `body` on behalf of C code, and raises its error or panic as PostgreSQL's.
pub fn enter<T>(body: impl FnOnce() -> Result<T>) -> T {
    // SAFETY: callers are the outermost Rust frames under C, and own nothing with a destructor.
    unsafe { pgrx_extern_c_guard(|| body().unwrap_or_else(|error| raise(&error))) }
}

/// Gives an error that PostgreSQL raises in `body`, or a panic, as a value. The caller must then
/// abort the transaction.
pub(super) fn catch<T>(body: impl FnOnce() -> Result<T>) -> Result<T> {
    PgTryBuilder::new(AssertUnwindSafe(body))
        .catch_others(|caught| {
            let (CaughtError::PostgresError(ereport)
            | CaughtError::ErrorReport(ereport)
            | CaughtError::RustPanic { ereport, .. }) = caught;
            Err(Error::new(Class::WrongState, ereport.message()))
        })
        .execute()
}

/// Keeps the running statement's text out of the server's log, since it holds a password.
pub fn hide_statement() {
    // SAFETY: null means "no statement", and the next statement sets it again.
    unsafe { pg_sys::debug_query_string = std::ptr::null() };
}

pub fn check_for_interrupts() {
    pgrx::check_for_interrupts!();
}
