//! One throw-away server, a child of this process.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::installation::{Installation, output_of};
use crate::port::Port;
use crate::sql::{Session, Sql, SqlError, literal};
use crate::wait::{wait_for, wait_until};

/// The database that tests use unless they create another.
pub const DATABASE: &str = "postgres";

/// Tests kill processes, never the machine, so nothing is lost without `fsync`.
const DEFAULTS: [(&str, &str); 7] = [
    ("listen_addresses", "127.0.0.1"),
    ("unix_socket_directories", ""),
    ("shared_preload_libraries", "xrep"),
    ("shared_buffers", "32MB"),
    ("fsync", "off"),
    ("jit", "off"),
    ("log_line_prefix", "%m [%p] %b: "),
];

/// SQL run on the server itself goes through one connection, which is opened again after it was lost.
pub struct Server {
    installation: Arc<Installation>,
    folder: PathBuf,
    port: Port,
    memory_limit: Option<u64>,
    postmaster: Mutex<Option<Child>>,
    session: Mutex<Option<Session>>,
}

impl Server {
    /// A running server with the extension created, in no group.
    pub fn start() -> Self {
        Self::start_with(&[])
    }

    /// The same, with more lines in `postgresql.conf`.
    pub fn start_with(settings: &[(&str, &str)]) -> Self {
        let server = Self::new();
        server.configure(settings);
        server.boot_with_extension();
        server
    }

    /// A new cluster that is not running yet.
    pub fn new() -> Self {
        Self::new_in(Installation::current())
    }

    pub fn new_in(installation: Arc<Installation>) -> Self {
        let server = Self::without_data(installation);
        server.installation.initialize(&server.data());
        server.configure(&DEFAULTS);
        server
    }

    fn without_data(installation: Arc<Installation>) -> Self {
        let folder = installation.new_folder();
        let (postmaster, session) = Default::default();
        Self { installation, folder, port: Port::claim(), memory_limit: None, postmaster, session }
    }

    /// Caps each process's private memory from the next boot on.
    pub fn limit_memory(&mut self, bytes: u64) {
        self.memory_limit = Some(bytes);
    }

    /// Appends to `postgresql.conf`. It counts from the next boot or `pg_reload_conf()`.
    pub fn configure(&self, settings: &[(&str, &str)]) {
        let mut file = OpenOptions::new().append(true).open(self.data().join("postgresql.conf")).expect("a cluster");
        for (name, value) in settings {
            writeln!(file, "{name} = {}", literal(value)).expect("a writable cluster");
        }
    }

    /// Starts the server and waits until it takes connections.
    pub fn boot(&self) {
        let mut postmaster = lock(&self.postmaster);
        assert!(postmaster.is_none(), "the server runs already");
        wait_until("the server to start", || {
            let child = postmaster.get_or_insert_with(|| self.spawn());
            if child.try_wait().expect("our child").is_some() {
                // After a SIGKILL, the old postmaster's children hold its shared memory for a moment.
                let log = self.log();
                let is_early = log.lines().rev().take(4).any(|line| line.contains("pre-existing shared memory"));
                *postmaster = None;
                assert!(is_early, "the server did not start");
                return false;
            }
            let lock_file = fs::read_to_string(self.data().join("postmaster.pid")).unwrap_or_default();
            let is_ours = lock_file.lines().next() == Some(&child.id().to_string());
            is_ours && matches!(lock_file.lines().last().map(str::trim), Some("ready" | "standby"))
        });
    }

    pub fn boot_with_extension(&self) {
        self.boot();
        self.run("CREATE EXTENSION xrep");
    }

    fn spawn(&self) -> Child {
        let mut command = match self.memory_limit {
            Some(bytes) => {
                let mut command = self.installation.command("prlimit");
                command.arg(format!("--data={bytes}")).arg(self.installation.tool_path("postgres"));
                command
            }
            None => self.installation.tool("postgres"),
        };
        let log = OpenOptions::new().create(true).append(true).open(self.folder.join("log")).expect("our folder");
        command.arg("-D").arg(self.data()).args(["-p", &self.port().to_string()]).env("HOME", &self.folder);
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log).spawn().expect("postgres runs")
    }

    /// A fast shutdown.
    pub fn stop(&self) {
        self.end("INT");
    }

    /// An immediate shutdown: the next boot runs crash recovery.
    pub fn crash(&self) {
        self.end("QUIT");
    }

    /// SIGKILL for the postmaster. Its children are left to notice.
    pub fn kill(&self) {
        self.end("KILL");
    }

    pub fn restart(&self) {
        self.stop();
        self.boot();
    }

    /// Restarts on the same data with other binaries, as after installing another release.
    pub fn restart_in(&mut self, installation: Arc<Installation>) {
        self.stop();
        self.installation = installation;
        self.boot();
    }

    pub fn is_running(&self) -> bool {
        lock(&self.postmaster).is_some()
    }

    fn end(&self, signal_name: &str) {
        let mut postmaster = lock(&self.postmaster);
        if let Some(child) = postmaster.as_mut() {
            signal(child.id().into(), signal_name);
            wait_for("the server to stop", || child.try_wait().expect("our child"));
        }
        *postmaster = None;
        *lock(&self.session) = None;
    }

    /// SIGKILL for one of the server's processes. Returns when the server has recovered from that.
    pub fn kill_process(&self, pid: i64) {
        let recoveries = || self.log().matches("ready to accept connections").count();
        let before = recoveries();
        if signal(pid, "KILL") {
            wait_until("crash recovery", || recoveries() > before);
            *lock(&self.session) = None;
        }
    }

    /// The process ids of xrep's background workers that are connected to `database`.
    pub fn workers(&self, database: &str) -> Vec<i64> {
        let sql = "SELECT pid FROM pg_stat_activity WHERE backend_type LIKE 'xrep%' AND datname =";
        self.rows(&format!("{sql} {}", literal(database))).iter().map(|pid| pid.parse().expect("a pid")).collect()
    }

    /// Waits until the backend `pid` is in the middle of a statement that contains `words`.
    pub fn wait_until_busy(&self, pid: i64, words: &str) {
        let is_busy = format!("state = 'active' AND strpos(query, {}) > 0", literal(words));
        self.wait_value(&format!("SELECT {is_busy} FROM pg_stat_activity WHERE pid = {pid}"), "t");
    }

    /// A physical copy on a port of its own, not running yet.
    pub fn base_backup(&self) -> Self {
        self.copy(&[])
    }

    /// A running hot standby, whose `application_name` is `standby`.
    pub fn standby(&self) -> Self {
        let standby = self.copy(&["--write-recovery-conf"]);
        standby.configure(&[("cluster_name", "standby")]);
        standby.boot();
        standby
    }

    fn copy(&self, options: &[&str]) -> Self {
        let copy = Self::without_data(self.installation.clone());
        let mut backup = self.tool("pg_basebackup");
        output_of(backup.args(["--checkpoint=fast", "--no-sync"]).args(options).arg("-D").arg(copy.data()));
        copy
    }

    /// Stops both servers and gives this one the data of `other`: a restore, at the same address.
    pub fn take_data_of(&self, other: Self) {
        self.crash();
        other.stop();
        fs::remove_dir_all(self.data()).expect("our folder");
        fs::rename(other.data(), self.data()).expect("our folder");
    }

    /// Waits until this standby has replayed all that `primary` has written.
    pub fn replay(&self, primary: &Self) {
        let end = literal(&primary.value("SELECT pg_current_wal_flush_lsn()"));
        self.wait_value(&format!("SELECT pg_last_wal_replay_lsn() >= {end}"), "t");
    }

    pub fn promote(&self) {
        assert_eq!(self.value("SELECT pg_promote()"), "t");
    }

    /// A client program of PostgreSQL's, aimed at this server and run in its folder.
    pub fn tool(&self, name: &str) -> Command {
        let mut command = self.installation.tool(name);
        command.env("PGHOST", "127.0.0.1").env("PGPORT", self.port().to_string()).env("PGUSER", "postgres");
        command.env("PGDATABASE", DATABASE).env("PGCLIENTENCODING", "UTF8").current_dir(&self.folder);
        command
    }

    pub fn installation(&self) -> &Installation {
        &self.installation
    }

    pub fn port(&self) -> u16 {
        self.port.number
    }

    /// The server's home folder, removed with it.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn data(&self) -> PathBuf {
        self.folder.join("data")
    }

    /// Writes a file for the server's eyes only, such as `.pgpass` or `data/pg_hba.conf`, and returns its path.
    pub fn write_file(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.folder.join(name);
        let file = OpenOptions::new().create(true).write(true).truncate(true).mode(0o600).open(&path);
        file.and_then(|mut file| file.write_all(content.as_ref())).expect("our folder");
        self.installation.hand_over(&path);
        path
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.folder.join("log")).unwrap_or_default()).into_owned()
    }

    pub fn dsn(&self) -> String {
        self.dsn_for(DATABASE, "postgres")
    }

    pub fn dsn_for(&self, database: &str, user: &str) -> String {
        dsn(self.port(), database, user)
    }

    #[track_caller]
    pub fn connect(&self) -> Session {
        self.connect_to(DATABASE, "postgres")
    }

    #[track_caller]
    pub fn connect_to(&self, database: &str, user: &str) -> Session {
        Session::open(&self.dsn_for(database, user)).expect("the server takes connections")
    }

    /// Creates a database with the extension, and connects to it.
    pub fn new_database(&self, name: &str) -> Session {
        self.run(&format!("CREATE DATABASE {name}"));
        let session = self.connect_to(name, "postgres");
        session.run("CREATE EXTENSION xrep");
        session
    }
}

impl Default for Server {
    fn default() -> Self {
        Self::new()
    }
}

impl Sql for Server {
    fn try_rows(&self, sql: &str) -> Result<Vec<String>, SqlError> {
        // Taken out of its lock, so that another thread can stop the server under a statement that waits.
        let idle = lock(&self.session).take();
        let session = idle.map_or_else(|| Session::open(&self.dsn()), Ok)?;
        let result = session.try_rows(sql);
        let is_lost = result.as_ref().is_err_and(|error| error.code == "08006" || error.code.starts_with("57P"));
        if !is_lost {
            *lock(&self.session) = Some(session);
        }
        result
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = self.log();
            let lines: Vec<_> = log.lines().collect();
            println!("--- the end of the log of the server on port {}", self.port());
            lines[lines.len().saturating_sub(30)..].iter().for_each(|line| println!("{line:.400}"));
        }
        if let Some(mut child) = lock(&self.postmaster).take() {
            signal(child.id().into(), "QUIT");
            let _ = child.wait();
        }
        let _ = fs::remove_dir_all(&self.folder);
    }
}

/// Sends a signal, named as `KILL` or `STOP`. False if the process is gone.
fn signal(pid: i64, name: &str) -> bool {
    let mut kill = Command::new("sh");
    kill.args(["-c", r#"kill -s "$0" "$1""#, name, &pid.to_string()]).stderr(Stdio::null());
    kill.status().is_ok_and(|status| status.success())
}

pub(crate) fn dsn(port: u16, database: &str, user: &str) -> String {
    format!("host=127.0.0.1 port={port} dbname={database} user={user}")
}

/// A failed assertion must not keep the clean-up from its data.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
