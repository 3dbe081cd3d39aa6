//! `xrep query` and `xrep update`.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use xrep_tests::{Server, Sql, output_of};

use crate::support::{Outcome, command, utf16, write, xrep};

fn server() -> Server {
    let server = Server::start();
    server.create("it's", "<r><n>9</n><n>10</n></r>");
    server
}

#[test]
fn results_go_to_standard_output_and_errors_do_not() {
    let server = server();
    xrep(&server, &["query", "it's", "//n, 'é'"]).is(0, "<n>9</n>\n<n>10</n>\né\n").says_nothing();
    xrep(&server, &["query", "it's", "//none"]).is(0, "").says_nothing();
    xrep(&server, &["query", "it's", "1 +\n)"]).is(1, "").says("XPST0003").says("line 2");
    xrep(&server, &["query", "none", "1"]).is(1, "").says("\"none\" does not exist");
    xrep(&server, &["query", "it's"]).is(2, "");
    xrep(&server, &["update", "it's", "delete node //n"]).is(0, "2\n").says_nothing();
    assert_eq!(server.get("it's"), "<r/>");
}

#[test]
fn variables_are_data() {
    let server = server();
    let value = r#"a=b'); "{1}" \ <x>&"#;
    xrep(&server, &["update", "it's", "replace value of node //n[1] with $v", "--var", &format!("v={value}")])
        .is(0, "1\n");
    assert_eq!(server.query("it's", "string(//n[1])"), [value]);
    let query = ["query", "it's", "$a, $b, $n + 1", "--var", "a=007", "--var", "b=", "--vars", r#"{"n": 9}"#];
    xrep(&server, &query).is(0, "007\n\n10\n");
    xrep(&server, &["query", "it's", "$a", "--var", "a"]).is(2, "").says("NAME=VALUE");
}

#[test]
fn a_statement_comes_from_a_file_or_standard_input() {
    let server = server();
    for content in [utf16("'é',\r\n1"), "\u{FEFF}'é', 1".into()] {
        let file = File::open(write(&server, "q.xq", content)).unwrap();
        xrep(&server, &["query", "it's", "-f", "q.xq"]).is(0, "é\n1\n");
        Outcome::of(command(&server, &["query", "it's", "-f", "-"]).stdin(file)).is(0, "é\n1\n");
    }
    write(&server, "q.xq", b"1,\n'\xe9'");
    xrep(&server, &["query", "it's", "-f", "q.xq"]).is(1, "").says("q.xq: line 2 is not valid UTF-8");
}

#[test]
fn a_closed_pipe_ends_a_query_quietly_and_a_full_disk_does_not() {
    let server = server();
    let mut query = command(&server, &["query", "it's", "1 to 90000000"]);
    let mut child = query.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    assert_eq!(BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap(), "1");
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &*output.stderr), (Some(0), &b""[..]));
    let full = File::options().write(true).open("/dev/full").unwrap();
    Outcome::of(command(&server, &["query", "it's", "1"]).stdout(full)).is(1, "").says("No space left");
}

#[test]
fn an_interrupted_update_is_cancelled() {
    let server = server();
    let holder = server.connect();
    holder.run("BEGIN; LOCK xrep.versions");
    let mut update = command(&server, &["update", "it's", "delete node //n"]).spawn().unwrap();
    let sessions = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'xrep'";
    server.wait_value(&format!("{sessions} AND wait_event_type = 'Lock'"), "1");
    output_of(Command::new("sh").args(["-c", "kill -s TERM $0", &update.id().to_string()]));
    assert!(!update.wait().unwrap().success());
    server.wait_value(sessions, "0");
    holder.run("COMMIT");
    assert_eq!(server.query("it's", "count(//n)"), ["2"]);
}
