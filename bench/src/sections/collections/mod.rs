//! Folders of files: loading them with the command, querying across them, and finding one document among many.

mod lookups;
mod queries;

pub(super) use queries::sorted_lines;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use xrep_tests::{Server, Sql};

use crate::Scale;
use crate::data::invoice::Invoices;
use crate::measure::process::kilobyte_field;
use crate::measure::time_until;
use crate::peers::postgres;
use crate::report::Section;

pub fn run(scale: Scale) -> Section {
    let mut section = Section::new("Collections");
    let memory = queries::report(&mut section, scale);
    lookups::report(&mut section, scale, memory);
    section
}

/// Writes files, whose names sort as they come, into a new folder of the server's.
pub(super) fn write_folder(server: &Server, name: &str, texts: impl Iterator<Item = String>) -> PathBuf {
    let folder = server.folder().join(name);
    fs::create_dir(&folder).expect("the server's folder is writable");
    for (number, text) in texts.enumerate() {
        fs::write(folder.join(format!("{number:06}.xml")), text).expect("the server's folder is writable");
    }
    folder
}

fn write_invoices(server: &Server, count: usize) -> PathBuf {
    let mut invoices = Invoices::new();
    write_folder(server, "invoices", (0..count).map(|number| invoices.next(number)))
}

/// What `xrep load` took.
pub(super) struct Load {
    time: Duration,
    /// Until the documents were in the collection index too.
    time_with_index: Duration,
    memory: u64,
}

pub(super) fn load(server: &Server, collection: &str, folder: &Path) -> Load {
    let program = PathBuf::from(std::env::var_os("XREP_DIST").expect("make bench sets XREP_DIST")).join("xrep");
    let (start, mut command, mut memory) = (Instant::now(), Command::new(program), 0);
    command.args(["-d", &server.dsn(), "load", collection]).arg(folder).stdout(Stdio::null());
    let mut child = command.spawn().expect("the command is built");
    while child.try_wait().expect("our child").is_none() {
        memory = kilobyte_field(&format!("/proc/{}/status", child.id()), "VmHWM:").unwrap_or(memory);
        sleep(Duration::from_millis(5));
    }
    assert!(child.wait().expect("our child").success(), "xrep load failed");
    let time = start.elapsed();
    wait_for_index(server);
    let time_with_index = start.elapsed();
    postgres::come_to_rest(server);
    Load { time, time_with_index, memory }
}

fn wait_for_index(server: &Server) {
    let backlog =
        "SELECT WHERE EXISTS (TABLE xrep.log) OR EXISTS (SELECT FROM xrep.records WHERE key >= 'xw' AND key < 'xx')
                   OR NOT EXISTS (SELECT FROM xrep.records WHERE key = 'xs')";
    time_until(Duration::from_millis(50), || server.number(&format!("SELECT count(*) FROM ({backlog}) backlog")) == 0);
}
