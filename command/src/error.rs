//! The command's one error type.

use std::fmt::{self, Display};
use std::path::Path;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug)]
pub enum Error {
    /// The server refused a statement. `text` has its message, detail and hint.
    Server { sqlstate: String, text: String },
    /// A fault on the client's side, or in the connection.
    Client(String),
    /// Nobody reads standard output any more.
    ClosedPipe,
}

impl Error {
    pub fn client(text: impl Display) -> Self {
        Self::Client(text.to_string())
    }

    pub fn in_file(path: &Path, cause: impl Display) -> Self {
        Self::Client(format!("{}: {cause}", path.display()))
    }

    /// Whether the server gave this SQLSTATE, or one of this class of two characters.
    pub fn has_sqlstate(&self, start: &str) -> bool {
        matches!(self, Self::Server { sqlstate, .. } if sqlstate.starts_with(start))
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Server { text, .. } | Self::Client(text) => f.write_str(text)?,
            Self::ClosedPipe => f.write_str("standard output is closed")?,
        }
        // The command's SQL is fixed, so a function, view or schema that it misses is the extension's.
        if ["42883", "42P01", "3F000"].iter().any(|undefined| self.has_sqlstate(undefined)) {
            f.write_str("\nThe database needs CREATE EXTENSION xrep or ALTER EXTENSION xrep UPDATE, ")?;
            f.write_str("and the extension's schema on the search_path.")?;
        }
        Ok(())
    }
}
