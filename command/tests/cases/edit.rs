//! `xrep edit`, with shell commands for editors.

use std::fs;
use std::path::{Path, PathBuf};

use xrep_tests::{Server, Sql};

use crate::support::{Outcome, XREP, command};

fn server() -> Server {
    let server = Server::start();
    server.create("d", "<r><a>one</a><b>two</b></r>");
    server
}

fn edit(server: &Server, editor: &str, options: &[&str]) -> Outcome {
    let psql = server.installation().tool_path("psql");
    Outcome::of(command(server, &["edit", "d"]).args(options).env("EDITOR", editor).env("XREP", XREP).env("PSQL", psql))
}

/// An editor that turns `one` into `mine`, while someone else changes `element`.
fn racing(element: &str) -> String {
    format!(r#""$XREP" update d 'replace value of node //{element} with "theirs"' >/dev/null; sed -i s/one/mine/"#)
}

fn file_of(outcome: &Outcome) -> PathBuf {
    outcome.err.lines().next().and_then(|line| line.strip_prefix("xrep: editing ")).unwrap().into()
}

#[track_caller]
fn assert_removed(file: &Path) {
    assert!(!file.exists() && !file.with_added_extension("base").exists());
}

#[test]
fn an_edit_is_merged_with_what_others_did_meanwhile() {
    let server = server();
    assert_removed(&file_of(edit(&server, "true", &[]).is(0, "0\n")));
    assert_removed(&file_of(edit(&server, &racing("b"), &[]).is(0, "1\n")));
    assert_eq!(server.get("d"), "<r><a>mine</a><b>theirs</b></r>");
}

#[test]
fn an_edit_outlasts_its_connection_and_a_ctrl_c_for_the_editor() {
    let server = server();
    let others = "FROM pg_stat_activity WHERE application_name = 'xrep'";
    let disconnect = format!(r#""$PSQL" -Xc "SELECT pg_terminate_backend(pid, 60000) {others}" >/dev/null"#);
    edit(&server, &format!("kill -s INT $PPID $$; {disconnect} && sed -i s/one/mine/"), &[]).is(0, "1\n");
    assert_eq!(server.get("d"), "<r><a>mine</a><b>two</b></r>");
}

#[test]
fn after_a_clash_the_file_is_kept_and_can_overwrite() {
    let server = server();
    let file = file_of(edit(&server, &racing("a"), &[]).is(1, "").says("--resume").says("--overwrite"));
    assert_eq!(server.get("d"), "<r><a>theirs</a><b>two</b></r>");
    server.update("d", "delete node //b");
    edit(&server, "true", &["--resume", file.to_str().unwrap(), "--overwrite"]).is(0, "1\n");
    assert_eq!(server.get("d"), "<r><a>mine</a></r>");
    assert_removed(&file);
}

#[test]
fn the_file_survives_every_failure() {
    let server = server();
    let failures = [
        ("sed -i 's/one/mine</'", "invalid XML at line 2"),
        ("sed -i s/one/mine/ \"$1\"; false", "the editor"),
        ("sed -i s/one/mine/ \"$1\"; kill -s KILL $PPID; true", "editing"),
        (r#""$PSQL" -Xc "SELECT xrep_drop('d')" >/dev/null; sed -i s/one/mine/"#, "Your file is kept"),
    ];
    for (editor, words) in failures {
        assert_eq!(server.get("d"), "<r><a>one</a><b>two</b></r>");
        let outcome = edit(&server, editor, &[]);
        assert_ne!(outcome.says(words).status, Some(0));
        assert!(fs::read_to_string(file_of(&outcome)).unwrap().contains("mine"), "{editor}");
    }
}
