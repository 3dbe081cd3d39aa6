//! Throw-away PostgreSQL servers with xrep, for tests and benchmarks.
//!
//! ```text
//! let group = Group::start(2);
//! group[0].create("d", "<r/>");
//! group[0].update("d", "insert node <a/> into /r");
//! group.settle();
//! assert_eq!(group[1].get("d"), "<r><a/></r>");
//! ```
//!
//! The servers run from a private copy of the PostgreSQL that `PG_CONFIG` names, with the extension's files
//! from the folder `XREP_DIST`. They listen on loopback only, and stop when dropped or when this process dies.

mod group;
mod installation;
mod network;
mod port;
mod server;
mod sql;
mod wait;

use std::path::{Path, PathBuf};

pub use group::{Group, GroupOptions};
pub use installation::{Installation, output_of};
pub use network::Network;
pub use postgres;
pub use server::{DATABASE, Server};
pub use sql::{Session, Sql, SqlError, literal, strict_call};
pub use wait::{PATIENCE, wait_for, wait_until};

/// The root of the checkout.
pub fn project_root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the tests are a folder of the project")
}

/// A path under `XREP_SHARED`. When that is unset, says that `test` is skipped.
pub fn shared(test: &str, path: &str) -> Option<PathBuf> {
    let root = std::env::var_os("XREP_SHARED").filter(|root| !root.is_empty());
    if root.is_none() {
        skipped(test, "XREP_SHARED is not set");
    }
    root.map(|root| Path::new(&root).join(path))
}

/// Tells the user that a test did not run. Writes past the test runner, which hides a passing test's output.
pub fn skipped(test: &str, reason: &str) {
    use std::io::Write;
    let _ = writeln!(std::io::stderr(), "skipped {test}: {reason}");
}
