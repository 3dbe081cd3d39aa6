//! `xrep load`: files are found, read with their DTDs, and saved in batches.
//!
//! `xrep load plays tei` saves `tei/comedies/tempest.xml` as `plays/comedies/tempest.xml`. Only one batch is in
//! memory at a time.

mod batch;
mod doctype;
mod dtd;
mod files;
mod report;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use crate::error::{Error, Result};
use crate::libpq::Connection;
use crate::{collection, output};
use batch::{Batch, Document};
use dtd::Dtds;
use files::{Files, Found, Source};
use report::Report;

#[derive(clap::Args)]
pub struct Options {
    /// What the names start with, such as plays/; '' for nothing
    collection: String,
    /// Files, and folders to search
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The extensions to take from folders, in any letter case
    #[arg(long, value_name = "EXT,…", value_delimiter = ',', default_value = "xml")]
    ext: Vec<String>,
    /// Applies this DTD to every file, in place of the one that it names
    #[arg(long, value_name = "FILE")]
    dtd: Option<PathBuf>,
    /// Reads no DTD
    #[arg(long, conflicts_with = "dtd")]
    no_dtd: bool,
}

/// PostgreSQL drops a connection that sends a message of 1 GB, so a file must stay a little below that.
const MOST_FILE_BYTES: u64 = 1000 << 20;

pub fn run(connection: &mut Connection, options: &Options) -> Result<ExitCode> {
    let files = Files::new(&options.paths, &options.ext);
    let dtds = match &options.dtd {
        Some(path) => Dtds::given(path)?,
        None if options.no_dtd => Dtds::Fixed(None),
        None => Dtds::named(),
    };
    let count = || Ok(files.walk().filter(|found| !matches!(found, Found::Skipped(_))).count() as u64);
    let mut report = Report::new(output::progress(count)?);
    match load(connection, &collection::from_argument(&options.collection), &files, dtds, &mut report) {
        Ok(()) if report.is_empty() => {
            Err(Error::client(format!("found no file that ends in .{}; --ext names others", options.ext.join(", ."))))
        }
        Ok(()) => report.conclude(),
        Err(error) => Err(report.stopped_by(error)),
    }
}

fn load(
    connection: &mut Connection,
    collection: &str,
    files: &Files,
    mut dtds: Dtds,
    report: &mut Report,
) -> Result<()> {
    let mut batch = Batch::default();
    for found in files.walk() {
        let document = match found {
            Found::File(source) => read_document(collection, source, &mut dtds),
            Found::Unusable(error) => Err(error),
            Found::Skipped(reason) => {
                report.note(reason);
                continue;
            }
        };
        match document {
            Ok(document) => {
                if !batch.has_room_for(&document) {
                    batch.save(connection, report)?;
                }
                batch.push(document);
            }
            Err(error) => report.failed(error),
        }
    }
    batch.save(connection, report)
}

fn read_document(collection: &str, source: Source, dtds: &mut Dtds) -> Result<Document> {
    let content = read_file(&source.path)?;
    let dtd = dtds.find(&source, &content).map_err(|cause| Error::in_file(&source.path, cause))?;
    Ok(Document { name: format!("{collection}{}", source.name), path: source.path, content, dtd })
}

fn read_file(path: &Path) -> Result<Vec<u8>> {
    let read = || {
        let file = File::open(path)?;
        let size = file.metadata()?.len();
        let mut content = Vec::new();
        if size <= MOST_FILE_BYTES {
            content.reserve_exact(size as usize + 1);
            // A pipe has no size to check first.
            file.take(MOST_FILE_BYTES + 1).read_to_end(&mut content)?;
        }
        match size.max(content.len() as u64) > MOST_FILE_BYTES {
            true => Err(std::io::Error::other(format!("a file may have at most {} MB", MOST_FILE_BYTES >> 20))),
            false => Ok(content),
        }
    };
    read().map_err(|cause| Error::in_file(path, cause))
}
