//! Saves many documents in one statement, which is one round trip and one commit.

use std::path::PathBuf;

use super::dtd::Dtd;
use super::report::Report;
use crate::error::{Error, Result};
use crate::libpq::{Connection, Parameter};

const MOST_DOCUMENTS: usize = 200;
const MOST_BYTES: usize = 4 << 20;

/// How often a single document is tried while concurrent writers get in its way.
const ATTEMPTS: usize = 5;

const SAVE_ONE: &str = "SELECT xrep_put($1, $2, dtd => $3[1])";
const SAVE_MANY: &str = "SELECT xrep_put(name, content, dtd => dtd) FROM unnest($1, $2, $3) file(name, content, dtd)";

pub struct Document {
    pub path: PathBuf,
    pub name: String,
    pub content: Vec<u8>,
    pub dtd: Dtd,
}

impl Document {
    fn bytes(&self) -> usize {
        self.content.len() + self.dtd.text().map_or(0, str::len)
    }
}

#[derive(Default)]
pub struct Batch {
    documents: Vec<Document>,
    bytes: usize,
}

impl Batch {
    pub fn has_room_for(&self, document: &Document) -> bool {
        self.documents.len() < MOST_DOCUMENTS && self.bytes + document.bytes() <= MOST_BYTES
    }

    pub fn push(&mut self, document: Document) {
        self.bytes += document.bytes();
        self.documents.push(document);
    }

    /// Saves and empties the batch. Bad files go to the report; an error is one that any other file would meet too.
    pub fn save(&mut self, connection: &mut Connection, report: &mut Report) -> Result<()> {
        let documents = std::mem::take(self).documents;
        if documents.len() > 1 {
            match save_many(connection, &documents) {
                Ok(counts) => {
                    documents.iter().zip(counts).for_each(|(document, count)| report.saved(document, count));
                    return Ok(());
                }
                // The batch is rolled back, and the error does not say which file is at fault.
                Err(error) if concerns_a_document(&error) => {}
                Err(error) => return Err(error),
            }
        }
        for document in &documents {
            match save_one(connection, document) {
                Ok(count) => report.saved(document, count),
                Err(error) if concerns_a_document(&error) => report.refused(document, error),
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

/// Returns the number of nodes changed in each document.
fn save_many(connection: &mut Connection, documents: &[Document]) -> Result<Vec<u64>> {
    let parameters = [
        Parameter::text_array(documents.iter().map(|document| Some(&*document.name))),
        Parameter::bytea_array(documents.iter().map(|document| &*document.content)),
        Parameter::text_array(documents.iter().map(|document| document.dtd.text())),
    ];
    connection.rows(SAVE_MANY, &parameters)?.iter().map(|row| row[0].parse().map_err(Error::client)).collect()
}

/// Sends the content without the copy that an array needs, as it may be very large.
fn save_one(connection: &mut Connection, document: &Document) -> Result<u64> {
    let dtd = Parameter::text_array([document.dtd.text()]);
    let parameters = [Parameter::text(&document.name), Parameter::bytea(&document.content), dtd];
    for _ in 1..ATTEMPTS {
        match connection.count(SAVE_ONE, &parameters) {
            Err(error) if is_race(&error) => {}
            outcome => return outcome,
        }
    }
    connection.count(SAVE_ONE, &parameters)
}

/// Bad data, a limit, or a race.
fn concerns_a_document(error: &Error) -> bool {
    error.has_sqlstate("22") || error.has_sqlstate("54") || is_race(error)
}

/// Another transaction has changed, created or dropped the document meanwhile.
fn is_race(error: &Error) -> bool {
    ["40", "23000", "42710", "42704"].iter().any(|sqlstate| error.has_sqlstate(sqlstate))
}
