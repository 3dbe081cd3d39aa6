//! The one error type. It reads like PostgreSQL's: a short lower-case fact, then detail and hint.

use serde::{Deserialize, Serialize};
use std::fmt;

pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong, as finely as SQLSTATEs tell it. Stored by position: only append.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Class {
    /// Ill-formed or undecodable XML.
    Xml,
    /// A static XQuery error.
    Static,
    /// A dynamic XQuery error.
    Dynamic,
    /// No such document or mirror.
    Undefined,
    /// The document or mirror exists already.
    Duplicate,
    /// A stated limit on size was passed.
    Limit,
    /// A stated limit on nesting or recursion was passed.
    TooComplex,
    /// Validation failed.
    Serialization,
    /// An argument has a value that the call does not take.
    InvalidArgument,
    /// The mirror is in no state to do this.
    WrongState,
    /// A message from another mirror was refused.
    Protocol,
    /// Stored bytes cannot be decoded.
    Corrupt,
    /// xrep does not do this.
    Unsupported,
    /// A write in a read-only transaction, or on a standby.
    ReadOnly,
    /// The call cannot run inside a transaction block.
    InTransaction,
    /// A strict transaction has no answer yet, and may still commit.
    Unresolved,
    /// A wait ran out of time.
    Timeout,
    /// The server's settings leave no room.
    Exhausted,
    /// A wait is for work that waits for the caller.
    Deadlock,
    /// The call cannot run in a parallel query.
    InParallel,
    /// A save and another write changed the same thing.
    Conflict,
    /// A query gives several items where one is asked for.
    Cardinality,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ErrorData {
    pub class: Class,
    /// The W3C's code, such as `XPST0003`, or the name given to `fn:error`.
    pub code: Option<String>,
    pub message: String,
    pub detail: Option<String>,
    pub hint: Option<String>,
}

/// Boxed, so that a `Result` on a hot path stays small.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Error(Box<ErrorData>);

impl Error {
    #[cold]
    pub fn new(class: Class, message: impl Into<String>) -> Self {
        Self(Box::new(ErrorData { class, code: None, message: message.into(), detail: None, hint: None }))
    }

    /// An XQuery error. Codes such as `XPST0003` and `XUST0001` are static; the rest are dynamic.
    #[cold]
    pub fn xquery(code: &str, message: impl Into<String>) -> Self {
        let is_static = (code.starts_with('X') || code.starts_with("FT")) && code.get(2..4) == Some("ST");
        let mut error = Self::new(if is_static { Class::Static } else { Class::Dynamic }, message);
        error.0.code = Some(code.to_owned());
        error
    }

    #[cold]
    pub fn corrupt(what: impl fmt::Display) -> Self {
        Self::new(Class::Corrupt, format!("stored data is damaged: {what}"))
    }

    #[cold]
    pub fn no_such_document(name: &str) -> Self {
        let error = Self::new(Class::Undefined, format!("document \"{name}\" does not exist"));
        if name.ends_with('/') {
            error.with_hint("For each document of a collection, use xrep_documents.")
        } else {
            error
        }
    }

    #[cold]
    pub(crate) fn document_exists(name: &str) -> Self {
        Self::new(Class::Duplicate, format!("document \"{name}\" already exists"))
    }

    #[cold]
    pub(crate) fn unmergeable() -> Self {
        Self::new(Class::Conflict, "the save and another write rearranged the same elements")
    }

    pub fn with_detail(mut self, detail: impl Into<String>) -> Self {
        self.0.detail = Some(detail.into());
        self
    }

    pub fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    /// A local fault says nothing about the statement, so it is never an entry's result.
    pub fn is_local_fault(&self) -> bool {
        self.class == Class::Corrupt
    }
}

impl std::ops::Deref for Error {
    type Target = ErrorData;

    fn deref(&self) -> &ErrorData {
        &self.0
    }
}

impl std::ops::DerefMut for Error {
    fn deref_mut(&mut self) -> &mut ErrorData {
        &mut self.0
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.code {
            Some(code) => write!(out, "{code}: {}", self.message),
            None => out.write_str(&self.message),
        }
    }
}

impl std::error::Error for Error {}

/// A name or value from the input, in quotes and cut short for a message.
#[cold]
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("\"{}...\"", &text[..end]),
        None => format!("\"{text}\""),
    }
}
