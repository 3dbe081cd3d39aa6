//! `xrep edit`: a document goes to a file, through an editor, and back by a three-way merge.

use std::env;
use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use crate::error::{Error, Result};
use crate::libpq::{Connection, Parameter, ignoring_interrupts};
use crate::{output, text};

#[derive(clap::Args)]
pub struct Options {
    /// The document's name
    doc: String,
    /// Goes on with the file that a failed edit of this document has left
    #[arg(long, value_name = "FILE")]
    resume: Option<PathBuf>,
    /// Your version wins where someone else has changed the same thing
    #[arg(long)]
    overwrite: bool,
}

const CLASH: &str = "23000";

pub fn run(connection: &mut Connection, options: &Options) -> Result<ExitCode> {
    let draft = match &options.resume {
        Some(file) => Draft::at(file.clone()),
        None => {
            let content = text::as_file(&connection.value("SELECT xrep_get($1)", &[Parameter::text(&options.doc)])?);
            Draft::create(&content).map_err(|cause| Error::in_file(&env::temp_dir(), cause))?
        }
    };
    let base = read(&draft.base)?;
    // Said first, so that the file can be found even if this process is killed.
    output::message(format!("editing {}", draft.file.display()));
    match open_editor(&draft.file).and_then(|()| save(connection, options, &read(&draft.file)?, &base)) {
        Ok(changed_nodes) => {
            draft.remove();
            output::conclude(changed_nodes, true)
        }
        Err(error) if read(&draft.file).is_ok_and(|content| content == base) => {
            draft.remove();
            Err(error)
        }
        Err(error) => Err(Error::client(format!("{error}\n{}", advice(&error, &draft.file)))),
    }
}

/// The file that the user edits, and beside it the base of the merge: the document as it was read.
struct Draft {
    file: PathBuf,
    base: PathBuf,
}

impl Draft {
    fn at(file: PathBuf) -> Self {
        Self { base: file.with_added_extension("base"), file }
    }

    fn create(content: &str) -> io::Result<Self> {
        let (mut file, path) = tempfile::Builder::new().prefix("xrep-").suffix(".xml").tempfile()?.keep()?;
        let draft = Self::at(path);
        file.write_all(content.as_bytes())?;
        OpenOptions::new().write(true).create_new(true).mode(0o600).open(&draft.base)?.write_all(content.as_bytes())?;
        Ok(draft)
    }

    /// A file that stays behind does no harm, so failures are ignored.
    fn remove(&self) {
        let _ = fs::remove_file(&self.file);
        let _ = fs::remove_file(&self.base);
    }
}

fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).map_err(|cause| Error::in_file(path, cause))
}

fn open_editor(file: &Path) -> Result<()> {
    let named = ["EDITOR", "VISUAL"].into_iter().filter_map(|name| env::var(name).ok()).find(|name| !name.is_empty());
    let editor = named.as_deref().unwrap_or("vi");
    // The shell splits a value such as `code --wait`. Its trap keeps it alive when Ctrl-C is meant for the editor.
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", &format!("trap : INT; {editor} \"$1\""), "sh"]).arg(file);
    let status = ignoring_interrupts(|| shell.status()).map_err(Error::client)?;
    if status.success() { Ok(()) } else { Err(Error::client(format!("the editor `{editor}` failed ({status})"))) }
}

/// Returns the number of nodes changed.
fn save(connection: &mut Connection, options: &Options, content: &[u8], base: &[u8]) -> Result<u64> {
    if content == base {
        return Ok(0);
    }
    // An edit can outlast an idle connection.
    connection.reopen()?;
    let overwrite = options.overwrite.to_string();
    connection.count(
        "SELECT xrep_put($1, $2, $3, overwrite => $4::boolean)",
        &[
            Parameter::text(&options.doc),
            Parameter::bytea(content),
            Parameter::bytea(base),
            Parameter::text(&overwrite),
        ],
    )
}

fn advice(error: &Error, file: &Path) -> String {
    let overwrite = if error.has_sqlstate(CLASH) { "\nWith --overwrite as well, your version wins." } else { "" };
    format!("Your file is kept. To go on with it, repeat the command with --resume {}{overwrite}", file.display())
}
