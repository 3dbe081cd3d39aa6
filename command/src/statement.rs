//! `xrep query` and `xrep update`.

use std::fs;
use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use crate::error::{Error, Result};
use crate::libpq::{Connection, Parameter};
use crate::output::write_error;
use crate::text;

#[derive(clap::Args)]
pub struct Options {
    /// A document, or a collection such as plays/
    doc: String,
    /// The text of the query or update
    #[arg(required_unless_present = "file", conflicts_with = "file")]
    statement: Option<String>,
    /// Reads the statement from a file; - is standard input
    #[arg(short, long)]
    file: Option<PathBuf>,
    /// Binds $NAME to a string
    #[arg(long, value_name = "NAME=VALUE", value_parser = binding)]
    var: Vec<(String, String)>,
    /// Binds the keys of a JSON object, for numbers, booleans and sequences
    #[arg(long, value_name = "JSON", default_value = "{}", hide_default_value = true)]
    vars: String,
}

fn binding(argument: &str) -> std::result::Result<(String, String), &'static str> {
    match argument.split_once('=') {
        Some((name, value)) if !name.is_empty() => Ok((name.to_owned(), value.to_owned())),
        _ => Err("expected NAME=VALUE"),
    }
}

/// Passes the statement to the SQL function `function`, and prints its rows as they come.
pub fn run(connection: &mut Connection, function: &'static str, options: &Options) -> Result<ExitCode> {
    let statement = match &options.file {
        Some(path) => read(path).map_err(|cause| Error::in_file(path, cause))?,
        None => options.statement.clone().unwrap_or_default(),
    };
    let parameters = [
        Parameter::text(&options.doc),
        Parameter::text(&statement),
        Parameter::text(&options.vars),
        Parameter::text_array(options.var.iter().flat_map(|(name, value)| [Some(&**name), Some(&**value)])),
    ];
    let is_watched = io::stdout().is_terminal();
    let mut out = BufWriter::new(io::stdout().lock());
    let sql = format!("SELECT {function}($1, $2, $3::jsonb || jsonb_object($4))");
    connection.for_each_row(&sql, &parameters, |row| {
        writeln!(out, "{}", row[0]).and_then(|()| if is_watched { out.flush() } else { Ok(()) }).map_err(write_error)
    })?;
    out.flush().map_err(write_error)?;
    Ok(ExitCode::SUCCESS)
}

fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    if path == "-" {
        io::stdin().read_to_end(&mut bytes).map_err(Error::client)?;
    } else {
        bytes = fs::read(path).map_err(Error::client)?;
    }
    Ok(text::decode(&bytes)?.into_owned())
}
