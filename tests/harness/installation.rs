//! A private copy of PostgreSQL with xrep installed in it.
//!
//! PostgreSQL finds its libraries and extensions relative to its binaries, so a copy that keeps the folders'
//! relative places is a whole installation. Tests thus need no right to the system's server and leave nothing in it.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, OnceLock};

/// Waits for its input to close, which happens however the tests end, and then removes all that they left.
const JANITOR: &str = r#"read -r _
for pid in "$1"/*/data/postmaster.pid; do [ -f "$pid" ] && "$2" stop -m immediate -D "${pid%/*}"; done
rm -rf "$1""#;

/// Large, and not needed to run a server.
const NOT_COPIED: [&str; 5] = ["bitcode", "llvmjit.so", "pgxs", "man", "include"];

pub struct Installation {
    root: PathBuf,
    bin: PathBuf,
    /// The user and group that servers run as when we are root, which PostgreSQL refuses to be.
    account: Option<(u32, u32)>,
    template: OnceLock<PathBuf>,
    janitor: Option<Child>,
}

impl Installation {
    /// The installation that `PG_CONFIG` and `XREP_DIST` describe, shared by all of this process's servers.
    pub fn current() -> Arc<Self> {
        static CURRENT: OnceLock<Arc<Installation>> = OnceLock::new();
        let stage = || {
            let dist = std::env::var_os("XREP_DIST").expect("XREP_DIST must name a build of xrep; `make test` sets it");
            Self::stage(&pg_config(), dist.as_ref())
        };
        CURRENT.get_or_init(stage).clone()
    }

    /// The same server with release 0.1.0, from `XREP_RELEASED_DIST`. Without that, says that `test` is skipped.
    pub fn released(test: &str) -> Option<Arc<Self>> {
        static RELEASED: OnceLock<Arc<Installation>> = OnceLock::new();
        let dist = std::env::var_os("XREP_RELEASED_DIST");
        if dist.is_none() {
            crate::skipped(test, "the checkout lacks the history from which release 0.1.0 is built");
        }
        dist.map(|dist| RELEASED.get_or_init(|| Self::stage(&pg_config(), dist.as_ref())).clone())
    }

    /// Copies the server that `pg_config` describes, and installs the extension's files from the folder `dist`.
    pub fn stage(pg_config: &Path, dist: &Path) -> Arc<Self> {
        let root = std::env::temp_dir().join(format!("xrep-tests-{}-{}", std::process::id(), next_number()));
        fs::create_dir(&root).unwrap_or_else(|error| panic!("cannot create {}: {error}", root.display()));
        let [bin, modules, share] = ["--bindir", "--pkglibdir", "--sharedir"]
            .map(|option| PathBuf::from(output_of(Command::new(pg_config).arg(option)).trim()));
        let staged = |path: &Path| root.join("pg").join(path.strip_prefix("/").expect("an absolute path"));

        let we_are_root = fs::metadata(&root).expect("the folder exists").uid() == 0;
        let id = |option| output_of(Command::new("id").args([option, "postgres"])).trim().parse().expect("a number");
        let account = we_are_root.then(|| (id("-u"), id("-g")));
        let mut this =
            Self { bin: staged(&bin), root: root.clone(), account, template: OnceLock::new(), janitor: None };
        this.hand_over(&root);
        let mut janitor = this.command("/bin/sh");
        janitor.args(["-c", JANITOR, "janitor"]).arg(&root).arg(this.bin.join("pg_ctl")).process_group(0);
        this.janitor = janitor.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok();

        for folder in [&bin, &modules, &share] {
            this.copy(folder, &staged(folder));
        }
        // A relocatable server brings libraries of its own, which its programs find by a path from their folder.
        let libraries = output_of(Command::new("ldd").arg(bin.join("psql")));
        for library in libraries.split_whitespace().map(Path::new).filter(|path| path.starts_with(&bin)) {
            let folder = library.parent().and_then(|folder| folder.canonicalize().ok()).expect("ldd found it");
            this.copy(&folder, &staged(&folder));
        }
        for file in fs::read_dir(dist).unwrap_or_else(|error| panic!("cannot read {}: {error}", dist.display())) {
            let file = file.expect("a readable folder");
            let folder = match file.path().extension() {
                None => bin.clone(),
                Some(extension) if extension == "so" => modules.clone(),
                Some(_) => share.join("extension"),
            };
            this.copy(&file.path(), &staged(&folder).join(file.file_name()));
        }
        Arc::new(this)
    }

    /// One of PostgreSQL's programs, to be run as the servers' user.
    pub fn tool(&self, name: &str) -> Command {
        self.command(self.tool_path(name))
    }

    pub fn tool_path(&self, name: &str) -> PathBuf {
        self.bin.join(name)
    }

    /// Any program, to be run as the servers' user and without the caller's `PG…` variables.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.env_clear().envs(std::env::vars_os().filter(|(name, _)| !name.as_encoded_bytes().starts_with(b"PG")));
        command.env("HOME", &self.root).env("LC_ALL", "C").current_dir(&self.root);
        if let Some((user, group)) = self.account {
            command.uid(user).gid(group);
        }
        command
    }

    /// A new, empty folder that the servers' user owns.
    pub(crate) fn new_folder(&self) -> PathBuf {
        let folder = self.root.join(next_number().to_string());
        self.create_folders(&folder);
        folder
    }

    /// Fills `data` with a new cluster. One `initdb` serves all servers, as copying is much cheaper.
    pub(crate) fn initialize(&self, data: &Path) {
        let template = self.template.get_or_init(|| {
            let template = self.root.join("template");
            // Checksums are on by default from version 18, and pg_upgrade needs both sides alike.
            let options = ["--no-sync", "--data-checksums", "-Upostgres", "-Atrust", "-EUTF8", "--locale=C"];
            output_of(self.tool("initdb").args(options).arg(&template));
            template
        });
        output_of(self.command("cp").arg("-a").arg(template).arg(data));
    }

    /// Makes the servers' user the owner of `path`.
    pub(crate) fn hand_over(&self, path: &Path) {
        if let Some((user, group)) = self.account {
            chown(path, Some(user), Some(group)).expect("root may change owners");
        }
    }

    fn create_folders(&self, folder: &Path) {
        if !folder.exists() {
            self.create_folders(folder.parent().expect("the root exists"));
            fs::create_dir(folder).expect("our folder is writable");
            self.hand_over(folder);
        }
    }

    /// Copies as ourselves, since the servers' user may be unable to read the source.
    fn copy(&self, from: &Path, to: &Path) {
        if from.is_dir() {
            self.create_folders(to);
            for entry in fs::read_dir(from).expect("a readable installation") {
                let name = entry.expect("a readable installation").file_name();
                if !NOT_COPIED.iter().any(|skipped| name == *skipped) {
                    self.copy(&from.join(&name), &to.join(&name));
                }
            }
        } else if from.exists() {
            fs::copy(from, to).unwrap_or_else(|error| panic!("cannot copy {}: {error}", from.display()));
            fs::set_permissions(to, fs::Permissions::from_mode(0o755)).expect("our own file");
        }
    }
}

impl Drop for Installation {
    fn drop(&mut self) {
        // Waiting closes the janitor's input.
        if let Some(janitor) = &mut self.janitor {
            let _ = janitor.wait();
        }
    }
}

fn pg_config() -> PathBuf {
    std::env::var_os("PG_CONFIG").unwrap_or("pg_config".into()).into()
}

fn next_number() -> u32 {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// Runs a command and returns what it printed. Panics, with all its output, if it fails.
#[track_caller]
pub fn output_of(command: &mut Command) -> String {
    let program = command.get_program().to_owned();
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {program:?}: {error}"));
    let printed = String::from_utf8_lossy(&output.stdout).into_owned();
    assert!(output.status.success(), "{program:?} failed:\n{printed}{}", String::from_utf8_lossy(&output.stderr));
    printed
}
