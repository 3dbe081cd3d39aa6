//! The command `xrep`: a client of the extension's SQL functions. docs/command.md is its manual.
//!
//! ```text
//! xrep load plays/ ~/tei          # xrep_put for each file
//! xrep query plays/hamlet.xml 'count(//*:sp)'
//! xrep export plays/ /tmp/plays   # xrep_get for each document
//! ```

#![deny(unsafe_code)]

mod collection;
mod edit;
mod error;
mod export;
#[allow(unsafe_code)]
mod libpq;
mod load;
mod output;
mod statement;
mod status;
mod text;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::{Error, Result};
use crate::libpq::Connection;

/// Loads, exports, queries and edits the XML documents of an xrep database.
#[derive(Parser)]
#[command(name = "xrep", version)]
struct Arguments {
    /// A database's name, a connection string or a URI, as for psql. The PG* variables give the rest
    #[arg(short, long, global = true, value_name = "CONNINFO")]
    dbname: Option<String>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Saves files, and the XML files under folders
    Load(load::Options),
    /// Writes the documents of a collection into a folder
    Export(export::Options),
    /// Runs a query and prints each item of its result
    Query(statement::Options),
    /// Runs an update and prints the number of its actions
    Update(statement::Options),
    /// Opens a document in $EDITOR, then saves it with a merge
    Edit(edit::Options),
    /// Shows mirrors, lag and recent conflicts
    Status(status::Options),
}

/// The exit status when the server could not be asked. psql has the same, and so has a wrong command line.
const NO_ANSWER: u8 = 2;

fn main() -> ExitCode {
    let Arguments { dbname, command } = Arguments::parse();
    let mut connection = match Connection::open(dbname.as_deref()) {
        Ok(connection) => connection,
        Err(error) => {
            output::message(error);
            return ExitCode::from(NO_ANSWER);
        }
    };
    match run(&command, &mut connection) {
        Ok(code) => code,
        Err(Error::ClosedPipe) => ExitCode::SUCCESS,
        Err(error) => {
            output::message(error);
            // A monitor must be able to tell a mirror in trouble from a question that failed.
            let has_no_answer = connection.is_lost() || matches!(command, Command::Status(_));
            if has_no_answer { ExitCode::from(NO_ANSWER) } else { ExitCode::FAILURE }
        }
    }
}

fn run(command: &Command, connection: &mut Connection) -> Result<ExitCode> {
    match command {
        Command::Load(options) => load::run(connection, options),
        Command::Export(options) => export::run(connection, options),
        Command::Query(options) => statement::run(connection, "xrep_query", options),
        Command::Update(options) => statement::run(connection, "xrep_update", options),
        Command::Edit(options) => edit::run(connection, options),
        Command::Status(options) => status::run(connection, options),
    }
}
