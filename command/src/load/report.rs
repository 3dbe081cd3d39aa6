//! What `xrep load` tells the user: progress, each bad file, and the totals.

use std::fmt::Display;
use std::process::ExitCode;

use indicatif::ProgressBar;

use super::batch::Document;
use super::dtd::Dtd;
use crate::error::{Error, Result};
use crate::output;

const INVALID_XML: &str = "2200M";

pub struct Report {
    progress: ProgressBar,
    saved: u64,
    unchanged: u64,
    failed: u64,
    /// How many files were loaded without the DTD that they name, and the first of them.
    without_dtd: Option<(u64, String)>,
}

impl Report {
    pub fn new(progress: ProgressBar) -> Self {
        Self { progress, saved: 0, unchanged: 0, failed: 0, without_dtd: None }
    }

    pub fn is_empty(&self) -> bool {
        self.saved + self.unchanged + self.failed == 0
    }

    pub fn note(&self, message: impl Display) {
        self.progress.suspend(|| output::message(message));
    }

    pub fn saved(&mut self, document: &Document, changed_nodes: u64) {
        *if changed_nodes == 0 { &mut self.unchanged } else { &mut self.saved } += 1;
        if let Dtd::Unread(system_id) = &document.dtd {
            let example = || (0, format!("{system_id} for {}", document.path.display()));
            self.without_dtd.get_or_insert_with(example).0 += 1;
        }
        self.progress.inc(1);
    }

    pub fn failed(&mut self, error: Error) {
        self.failed += 1;
        self.note(error);
        self.progress.inc(1);
    }

    /// Reports a file that the server did not take, and which DTD it had, as that may be the cause.
    pub fn refused(&mut self, document: &Document, error: Error) {
        let dtd = match &document.dtd {
            Dtd::Read(file) if error.has_sqlstate(INVALID_XML) => {
                format!("\nIts DTD is {}; --no-dtd loads without it.", file.path.display())
            }
            Dtd::Unread(system_id) if error.has_sqlstate(INVALID_XML) => {
                format!("\nIts DTD {system_id} is no file within the folder, and was not read; --dtd names one.")
            }
            _ => String::new(),
        };
        self.failed(Error::in_file(&document.path, format!("{error}{dtd}")));
    }

    pub fn conclude(self) -> Result<ExitCode> {
        self.progress.finish_and_clear();
        if let Some((count, example)) = &self.without_dtd {
            output::message(format!("{count} loaded without a DTD that is not within the folder, such as {example}"));
        }
        output::conclude(self.totals(), self.failed == 0)
    }

    /// Adds to an error that ends the load how far it had come.
    pub fn stopped_by(self, error: Error) -> Error {
        if self.is_empty() {
            return error;
        }
        Error::client(format!("{error}\nStopped after {}. The load can be repeated.", self.totals()))
    }

    fn totals(&self) -> String {
        format!("{} saved, {} unchanged, {} failed", self.saved, self.unchanged, self.failed)
    }
}
