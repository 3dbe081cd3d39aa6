//! `xrep export`: each document of a collection becomes a file.

mod folder;

use std::path::PathBuf;
use std::process::ExitCode;

use crate::error::{Error, Result};
use crate::libpq::{Connection, Parameter};
use crate::{collection, output, text};
use folder::Folder;

#[derive(clap::Args)]
pub struct Options {
    /// Such as plays/; '' is all documents
    collection: String,
    /// Where the files go; it is created if need be
    folder: PathBuf,
}

pub fn run(connection: &mut Connection, options: &Options) -> Result<ExitCode> {
    let collection = collection::from_argument(&options.collection);
    let parameters = [Parameter::text(&collection)];
    // One snapshot, so that the files show the collection at one moment.
    connection.rows("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", &[])?;
    let total = connection.count(&collection::select("count(*)"), &parameters)?;
    if total == 0 {
        return Err(Error::client(format!("the collection \"{collection}\" has no documents")));
    }
    let folder = Folder::create(&options.folder).map_err(|cause| Error::in_file(&options.folder, cause))?;
    let progress = output::progress(|| Ok(total))?;
    let (mut written, mut failed) = (0, 0);
    connection.for_each_row(&collection::select("name, xrep_get(name)"), &parameters, |row| {
        let (name, document) = (row[0], row[1]);
        match folder.write(name.strip_prefix(&collection).unwrap_or(name), text::as_file(document).as_bytes()) {
            Ok(()) => written += 1,
            Err(cause) => {
                failed += 1;
                progress.suspend(|| output::message(format!("{name}: {cause}")));
            }
        }
        progress.inc(1);
        Ok(())
    })?;
    connection.rows("COMMIT", &[])?;
    drop(progress);
    output::conclude(format!("{written} written, {failed} failed"), failed == 0)
}
