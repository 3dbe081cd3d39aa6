//! Running the command in a server's folder, and files for it to read.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use xrep_tests::{Server, Sql};

pub const XREP: &str = env!("CARGO_BIN_EXE_xrep");

/// A program that finds `server` by the `PG…` variables, and runs in its folder.
pub fn client(server: &Server, program: &str) -> Command {
    let mut command = Command::new(program);
    command.env_clear().envs(std::env::vars_os().filter(|(name, _)| name == "PATH" || name == "LD_LIBRARY_PATH"));
    command.env("PGHOST", "127.0.0.1").env("PGPORT", server.port().to_string()).env("PGUSER", "postgres");
    command.env("HOME", server.folder()).env("TMPDIR", server.folder());
    command.current_dir(server.folder()).stdin(Stdio::null());
    command
}

pub fn command(server: &Server, arguments: &[&str]) -> Command {
    let mut command = client(server, XREP);
    command.args(arguments);
    command
}

pub fn xrep(server: &Server, arguments: &[&str]) -> Outcome {
    Outcome::of(&mut command(server, arguments))
}

#[derive(Debug)]
pub struct Outcome {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code(), out, err }
    }

    /// Asserts the exit status and all of standard output.
    #[track_caller]
    pub fn is(&self, status: i32, out: &str) -> &Self {
        assert_eq!((self.status, &*self.out), (Some(status), out), "{}", self.err);
        self
    }

    #[track_caller]
    pub fn says(&self, words: &str) -> &Self {
        assert!(self.err.contains(words), "expected {words:?} in:\n{}", self.err);
        self
    }

    #[track_caller]
    pub fn says_nothing(&self) {
        assert_eq!(self.err, "");
    }
}

/// Writes a file below the server's folder, and the folders above it.
pub fn write(server: &Server, name: impl AsRef<Path>, content: impl AsRef<[u8]>) -> PathBuf {
    let path = server.folder().join(name);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(&path, content).unwrap();
    path
}

pub fn names(server: &Server) -> Vec<String> {
    server.rows("SELECT name FROM xrep.documents ORDER BY name")
}

/// As Windows saves "Unicode" text.
pub fn utf16(text: &str) -> Vec<u8> {
    format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}
