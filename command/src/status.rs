//! `xrep status`: mirrors, lag and recent conflicts.

use std::process::ExitCode;

use crate::error::Result;
use crate::libpq::{Connection, Parameter};
use crate::output;

#[derive(clap::Args)]
pub struct Options {
    /// A mirror that lags by more is in trouble
    #[arg(long, value_name = "INTERVAL", default_value = "1 min")]
    max_lag: String,
    /// How far back conflicts are counted
    #[arg(long, value_name = "INTERVAL", default_value = "1 day")]
    since: String,
}

/// The last column says what is wrong with the mirror, and is empty if nothing is.
const MIRRORS: &str = "
    SELECT name || CASE WHEN is_self THEN ' (this)' ELSE '' END, state, entries_behind,
        round(extract(epoch FROM lag), 1) || ' s',
        concat_ws('; ', CASE WHEN state <> 'active' THEN 'not active' END,
            CASE WHEN NOT connected THEN 'not connected' END,
            CASE WHEN lag > $1::interval THEN 'lags by more than ' || $1 END, last_error)
    FROM xrep.mirrors ORDER BY name";

/// The newest conflicts. The last column counts all recent ones.
const CONFLICTS: &str = "
    SELECT date_trunc('second', at), document, origin, kind, path, count(*) OVER ()
    FROM xrep.conflicts WHERE at > now() - $1::interval ORDER BY at DESC LIMIT 10";

const NO_PRIVILEGE: &str = "42501";

pub fn run(connection: &mut Connection, options: &Options) -> Result<ExitCode> {
    let mirrors = connection.rows(MIRRORS, &[Parameter::text(&options.max_lag)])?;
    let is_healthy = mirrors.iter().all(|mirror| mirror.last().is_some_and(String::is_empty));
    let mirrors = match mirrors.is_empty() {
        true => "This database is in no group.".to_owned(),
        false => table(&["MIRROR", "STATE", "BEHIND", "LAG", "TROUBLE"], &mirrors),
    };
    output::conclude(format!("{mirrors}\n\n{}", conflicts(connection, &options.since)?), is_healthy)
}

fn conflicts(connection: &mut Connection, since: &str) -> Result<String> {
    let rows = match connection.rows(CONFLICTS, &[Parameter::text(since)]) {
        // A monitor's role needs no right to read documents.
        Err(error) if error.has_sqlstate(NO_PRIVILEGE) => return Ok("Conflicts need the privilege read.".to_owned()),
        rows => rows?,
    };
    let Some(count) = rows.first().and_then(|row| row.last()) else {
        return Ok(format!("Conflicts in the last {since}: 0"));
    };
    let newest = table(&["AT", "DOCUMENT", "ORIGIN", "KIND", "PATH"], &rows);
    Ok(format!("Conflicts in the last {since}: {count}\n{newest}"))
}

/// Aligns the columns that have a heading, with one line for each row.
fn table(headings: &[&str], rows: &[Vec<String>]) -> String {
    let one_line = |cell: &String| cell.split_whitespace().collect::<Vec<_>>().join(" ");
    let mut lines = vec![headings.iter().map(|&heading| heading.to_owned()).collect::<Vec<_>>()];
    lines.extend(rows.iter().map(|row| row.iter().map(one_line).collect()));
    let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or_default();
    let widths: Vec<_> = (0..headings.len()).map(width).collect();
    let aligned = lines.iter().map(|line| {
        let cells = line.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  "));
        cells.collect::<String>().trim_end().to_owned()
    });
    aligned.collect::<Vec<_>>().join("\n")
}
