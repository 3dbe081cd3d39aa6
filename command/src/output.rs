//! Results go to standard output; messages and progress go to standard error.

use std::fmt::Display;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::process::ExitCode;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::error::{Error, Result};

/// Prints a message, with its further lines indented so that each message starts a line with `xrep:`.
pub fn message(text: impl Display) {
    let lines = format!("xrep: {}\n", text.to_string().trim_end().replace('\n', "\n  "));
    // A closed standard error is no reason to stop the work.
    let _ = io::stderr().write_all(lines.as_bytes());
}

pub fn write_error(error: io::Error) -> Error {
    match error.kind() {
        ErrorKind::BrokenPipe => Error::ClosedPipe,
        _ => Error::client(format!("cannot write to standard output: {error}")),
    }
}

/// Prints a command's last words. The exit status says whether all went well, even if nobody reads them.
pub fn conclude(report: impl Display, is_success: bool) -> Result<ExitCode> {
    match writeln!(io::stdout(), "{report}").map_err(write_error) {
        Ok(()) | Err(Error::ClosedPipe) => Ok(if is_success { ExitCode::SUCCESS } else { ExitCode::FAILURE }),
        Err(error) => Err(error),
    }
}

/// A progress bar, if standard error is a terminal. Only then is `total` called, as counting takes time.
pub fn progress(total: impl FnOnce() -> Result<u64>) -> Result<ProgressBar> {
    if !io::stderr().is_terminal() {
        return Ok(ProgressBar::hidden());
    }
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} files, {eta} left").expect("a valid template");
    let bar = ProgressBar::new(total()?).with_style(style).with_finish(ProgressFinish::AndClear);
    bar.tick();
    Ok(bar)
}
