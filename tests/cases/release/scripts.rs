//! The scripts behind `make demo`, `make install` and `make uninstall`, run on the build under test.

use std::path::{Path, PathBuf};
use std::process::Command;

use xrep_tests::{Server, Session, Sql, output_of, project_root};

fn script(name: &str) -> Command {
    let mut command = Command::new(project_root().join("scripts").join(name));
    command.env("PG_CONFIG", std::env::var_os("PG_CONFIG").unwrap_or("pg_config".into()));
    command
}

/// A demo in a folder of its own, so that one which the user has running is left alone.
struct Demo(PathBuf);

impl Demo {
    fn command(&self, action: &str) -> Command {
        let mut command = script("demo/demo.sh");
        command.arg(action).env("TMPDIR", &self.0);
        command
    }
}

impl Drop for Demo {
    fn drop(&mut self) {
        let _ = self.command("stop").output();
    }
}

#[test]
fn the_demo_plays_its_story_loads_a_file_and_stops() {
    let scratch = Server::new();
    let file =
        scratch.write_file("it's mine.xml", b"<?xml version='1.0' encoding='ISO-8859-1'?><caf\xe9><a/></caf\xe9>");
    let demo = Demo(scratch.folder().into());
    let printed = output_of(demo.command("start").env("FILE", file));
    let expected = [
        ("Statistical Learning: Math, Discount | Linear Algebra: CS, Discount", 3),
        ("committed", 1),
        ("alice has too little", 1),
        ("alice 20 | bob 80", 3),
        ("root: <café>, elements: 2", 3),
    ];
    for (words, times) in expected {
        assert_eq!(printed.matches(words).count(), times, "{words:?} in:\n{printed}");
    }

    let port = printed.rsplit(" -p ").next().and_then(|rest| rest.split(' ').next()).unwrap();
    let connect = || Session::open(&format!("host=127.0.0.1 port={port} user=postgres"));
    assert_eq!(connect().unwrap().get("it's mine"), "<café><a/></café>");
    drop(demo);
    assert!(connect().is_err());
}

#[test]
fn the_demo_loads_a_folder() {
    let scratch = Server::new();
    let folder = scratch.folder().join("my plays");
    std::fs::create_dir_all(folder.join("comedies")).unwrap();
    scratch.write_file("my plays/hamlet.xml", "<play/>");
    scratch.write_file("my plays/comedies/tempest.xml", "<play/>");
    let demo = Demo(scratch.folder().into());
    output_of(demo.command("check").env("FILE", &folder));
    let printed = output_of(demo.command("start").env("FILE", &folder));
    assert!(printed.contains("'my plays/'\n  2 saved, 0 unchanged, 0 failed"), "{printed}");
    assert_eq!(printed.matches("documents: 2\n").count(), 3, "{printed}");
}

fn files_under(folder: &Path) -> usize {
    output_of(Command::new("find").arg(folder).args(["-type", "f"])).lines().count()
}

#[test]
fn uninstall_removes_all_that_install_wrote() {
    let scratch = Server::new();
    let root = scratch.folder().join("root");
    output_of(script("install.sh").env("DESTDIR", &root).env("BINDIR", "/bin"));
    assert!(output_of(Command::new(root.join("bin/xrep")).arg("--version")).starts_with("xrep "));
    assert_eq!(files_under(&root), files_under(std::env::var_os("XREP_DIST").unwrap().as_ref()));
    output_of(script("install.sh").arg("--remove").env("DESTDIR", &root).env("BINDIR", "/bin"));
    assert_eq!(files_under(&root), 0);
}
