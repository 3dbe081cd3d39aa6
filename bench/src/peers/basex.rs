//! A BaseX server of our own on loopback, and a client for its protocol of zero-terminated strings.

use std::cell::RefCell;
use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use md5::{Digest, Md5};
use xrep_tests::wait_for;

use super::Peer;
use crate::data::workload::Statement;
use crate::measure::timed;

/// Runs the server until its own input closes, which happens however the benchmark ends, and then cleans up.
const KEEPER: &str = r#"command -v basexserver && { basexserver "$@" & read -r _; kill -s KILL $!; wait; }
rm -rf "$0""#;

struct Process {
    child: Child,
    home: PathBuf,
}

impl Drop for Process {
    fn drop(&mut self) {
        // Waiting closes the keeper's input.
        let _ = self.child.wait();
    }
}

pub struct BaseX {
    process: Process,
    link: RefCell<BufReader<TcpStream>>,
}

fn md5_hex(text: &str) -> String {
    Md5::digest(text).iter().map(|byte| format!("{byte:02x}")).collect()
}

impl BaseX {
    pub fn start() -> Self {
        let home = std::env::temp_dir().join(format!("xrep-bench-basex-{}", std::process::id()));
        fs::create_dir(&home).expect("a temporary folder");
        let address = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).and_then(|free| free.local_addr()).expect("a port");
        let mut command = Command::new("sh");
        command.args(["-c", KEEPER]).arg(&home).stdin(Stdio::piped()).process_group(0);
        command.args(["-z", &format!("-n{}", address.ip()), &format!("-p{}", address.port())]);
        command.env("JAVA_ARGS", format!("-Dorg.basex.path={}", home.display())).current_dir(&home);
        let child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().expect("a shell");
        let mut process = Process { child, home };
        let stream = wait_for("BaseX to start", || {
            assert!(process.child.try_wait().expect("our child").is_none(), "basexserver is not installed");
            TcpStream::connect(address).ok()
        });
        stream.set_nodelay(true).expect("an open socket");
        let basex = Self { process, link: RefCell::new(BufReader::new(stream)) };
        basex.log_in("admin", "admin");
        for option in ["CHOP false", "UPDINDEX true", "SERIALIZER indent=no"] {
            basex.command(&format!("SET {option}"));
        }
        basex
    }

    fn log_in(&self, user: &str, password: &str) {
        let challenge = self.receive();
        let (realm, nonce) = challenge.split_once(':').expect("a realm and a nonce");
        self.send(user);
        self.send(&md5_hex(&(md5_hex(&format!("{user}:{realm}:{password}")) + nonce)));
        assert!(self.succeeded(), "BaseX refused its default password");
    }

    fn send(&self, text: &str) {
        self.link.borrow_mut().get_mut().write_all(&[text.as_bytes(), &[0]].concat()).expect("BaseX listens");
    }

    fn receive(&self) -> String {
        let mut bytes = Vec::new();
        self.link.borrow_mut().read_until(0, &mut bytes).expect("BaseX answers");
        bytes.pop();
        String::from_utf8(bytes).expect("BaseX answers in UTF-8")
    }

    fn succeeded(&self) -> bool {
        let mut status = [0];
        self.link.borrow_mut().read_exact(&mut status).expect("BaseX answers");
        status == [0]
    }

    fn command(&self, command: &str) -> String {
        self.send(command);
        let (result, information) = (self.receive(), self.receive());
        assert!(self.succeeded(), "BaseX: {information}\n  in: {command}");
        result
    }

    pub fn version(&self) -> String {
        self.command("XQUERY db:system()//version/string()")
    }

    /// Loads a document from a file, with its text and attribute indexes. Statements then run on it.
    pub fn load(&self, name: &str, text: &str) -> Duration {
        let file = self.process.home.join("input.xml");
        fs::write(&file, text).expect("our folder");
        self.load_path(name, &file)
    }

    /// The same for a file that is there, or a folder.
    pub fn load_path(&self, name: &str, path: &Path) -> Duration {
        timed(|| self.command(&format!("CREATE DB {name} {}", path.display()))).0
    }

    /// Builds the full-text index of the database that was loaded last. Gives the time and the bytes that it takes.
    pub fn index_words(&self, name: &str) -> (Duration, u64) {
        let before = self.bytes_on_disk(name);
        (timed(|| self.command("CREATE INDEX fulltext")).0, self.bytes_on_disk(name) - before)
    }

    /// So that no DOCTYPE of a real file leads to a URL.
    pub fn ignore_doctypes(&self) {
        self.command("SET INTPARSE true");
        self.command("SET DTD false");
    }

    pub fn bytes_on_disk(&self, name: &str) -> u64 {
        let files = fs::read_dir(self.process.home.join("data").join(name)).expect("a loaded database");
        files.map(|file| file.and_then(|file| file.metadata()).expect("our files").len()).sum()
    }
}

impl Peer for BaseX {
    fn execute(&self, statement: &Statement) -> String {
        self.command(&format!("XQUERY {}", statement.text))
    }
}
