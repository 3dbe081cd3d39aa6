//! What a check is asked about, and what it has found.

use crate::Error;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::panic::Location;

/// How many findings of one cause are listed: for one document, and in all.
const MOST_PER_DOCUMENT: usize = 10;
const MOST_PER_CAUSE: usize = 100;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Scope {
    Everything,
    Document(String),
    /// The documents whose names start with this.
    Prefix(String),
}

impl Scope {
    pub fn includes(&self, document: Option<&str>) -> bool {
        match self {
            Self::Everything => true,
            Self::Document(name) => document == Some(name),
            Self::Prefix(prefix) => document.is_some_and(|name| name.starts_with(prefix)),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    pub document: Option<String>,
    pub problem: String,
}

#[derive(Default)]
struct Cause {
    listed: Vec<Finding>,
    omitted: u64,
}

pub struct Findings {
    pub scope: Scope,
    /// By the line of code that reports them.
    causes: BTreeMap<&'static Location<'static>, Cause>,
}

impl Findings {
    pub fn new(scope: Scope) -> Self {
        Self { scope, causes: BTreeMap::new() }
    }

    /// Notes a problem, unless it lies outside the scope.
    #[track_caller]
    pub fn add(&mut self, document: Option<&str>, problem: impl Display) {
        if !self.scope.includes(document) {
            return;
        }
        let Cause { listed, omitted } = self.causes.entry(Location::caller()).or_default();
        let alike = listed.iter().filter(|finding| finding.document.as_deref() == document);
        if listed.len() < MOST_PER_CAUSE && alike.count() < MOST_PER_DOCUMENT {
            listed.push(Finding { document: document.map(str::to_owned), problem: problem.to_string() });
        } else {
            *omitted += 1;
        }
    }

    /// Notes a row that cannot be read.
    #[track_caller]
    pub fn damaged(&mut self, document: Option<&str>, table: &str, key: &[u8], error: &Error) {
        let why = error.message.strip_prefix("stored data is damaged: ").unwrap_or(&error.message);
        self.add(document, format_args!("{} is damaged: {why}", row_name(table, key)));
    }

    pub fn into_list(self) -> Vec<Finding> {
        let mut all = Vec::new();
        for Cause { mut listed, omitted } in self.causes.into_values() {
            if let Some(last) = listed.last_mut().filter(|_| omitted > 0) {
                last.problem += &format!(" (and {omitted} more of this kind)");
            }
            all.append(&mut listed);
        }
        all
    }
}

/// Names a row by its key, as PostgreSQL prints a `bytea`.
pub fn row_name(table: &str, key: &[u8]) -> String {
    let hex: String = key.iter().map(|byte| format!("{byte:02x}")).collect();
    format!("row \\x{hex} of xrep.{table}")
}
