//! `xrep load`.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::process::Stdio;

use xrep_tests::{Server, Sql, output_of};

use crate::support::{Outcome, XREP, client, command, names, utf16, write, xrep};

#[test]
fn a_name_is_the_collection_and_the_path_below_the_folder() {
    let server = Server::start();
    for name in ["in/a.xml", "in/sub/it's \"é\".XML", "in/t.tei", "in/.git/x.xml", "in/._a.xml", "alone.txt"] {
        write(&server, name, "<r/>");
    }
    symlink(".", server.folder().join("in/loop")).unwrap();
    xrep(&server, &["load", "c", "in/", "alone.txt"])
        .is(0, "3 saved, 0 unchanged, 0 failed\n")
        .says("in/loop: skipped");
    xrep(&server, &["load", "", "./in", "--ext", "tei,svg"]).is(0, "1 saved, 0 unchanged, 0 failed\n");
    assert_eq!(names(&server), ["c/a.xml", "c/alone.txt", "c/sub/it's \"é\".XML", "t.tei"]);
    xrep(&server, &["load", "c", "in", "--ext", "svg"]).is(1, "").says("found no file that ends in .svg");
}

#[test]
fn two_files_never_share_a_name() {
    let server = Server::start();
    write(&server, "one/a.xml", "<one/>");
    write(&server, "two/a.xml", "<two/>");
    for paths in [["one", "two"], ["one/a.xml", "two/a.xml"], ["one/a.xml", "two"], ["one", "two/a.xml"]] {
        let outcome = xrep(&server, &["load", "c", paths[0], paths[1]]);
        assert_eq!(outcome.says("two/a.xml: it would get the same name as one/a.xml").status, Some(1));
        assert_eq!(server.get("c/a.xml"), "<one/>");
    }
    xrep(&server, &["load", "c", "one", "./one/a.xml"]).is(0, "0 saved, 1 unchanged, 0 failed\n");
}

#[test]
fn a_second_run_writes_only_what_changed() {
    let server = Server::start();
    for n in 0..450 {
        write(&server, format!("in/{n}.xml"), format!("<r><n>{n}</n></r>"));
    }
    xrep(&server, &["load", "c/", "in"]).is(0, "450 saved, 0 unchanged, 0 failed\n").says_nothing();
    assert_eq!(server.number("SELECT count(*) FROM xrep.documents WHERE xrep_get(name) = '<r><n>' || substring(name, '\\d+') || '</n></r>'"), 450);
    let (position, id) = (server.position(), server.query("c/7.xml", "xrep:id(//n)"));
    xrep(&server, &["load", "c/", "in"]).is(0, "0 saved, 450 unchanged, 0 failed\n");
    assert_eq!(server.position(), position);

    write(&server, "in/7.xml", "<r><n>7</n><new/></r>");
    xrep(&server, &["load", "c/", "in"]).is(0, "1 saved, 449 unchanged, 0 failed\n");
    assert_eq!(server.get("c/7.xml"), "<r><n>7</n><new/></r>");
    assert_eq!(server.query("c/7.xml", "xrep:id(//n)"), id);
}

#[test]
fn each_bad_file_is_named_and_the_rest_is_loaded() {
    let server = Server::start();
    write(&server, "in/good.xml", "<r/>");
    write(&server, "in/open.xml", "<r>\n\n<a></r>");
    write(&server, "in/empty.xml", "");
    write(&server, "in/latin.xml", b"<r>\ncaf\xe9</r>");
    write(&server, "in/deep.xml", "<a>".repeat(10_001));
    write(&server, OsStr::from_bytes(b"in/caf\xe9.xml"), "<r/>");
    fs::File::create(server.folder().join("in/huge.xml")).unwrap().set_len(2 << 30).unwrap();
    symlink("gone", server.folder().join("in/link.xml")).unwrap();
    output_of(client(&server, "mkfifo").arg("in/pipe.xml"));
    xrep(&server, &["load", "c", "in", "missing"])
        .is(1, "1 saved, 0 unchanged, 9 failed\n")
        .says("xrep: in/open.xml: invalid XML at line 3")
        .says("xrep: in/empty.xml: invalid XML at line 1")
        .says("xrep: in/latin.xml: invalid XML at line 2, column 4: byte 0xE9")
        .says("xrep: in/deep.xml: ")
        .says("its name is not in UTF-8")
        .says("xrep: in/huge.xml: a file may have at most")
        .says("xrep: in/link.xml: not a plain file")
        .says("xrep: in/pipe.xml: not a plain file")
        .says("xrep: missing: No such file");
    assert_eq!(names(&server), ["c/good.xml"]);
}

#[test]
fn an_error_that_is_not_a_files_is_said_once() {
    let server = Server::start();
    server.run("CREATE ROLE ann LOGIN");
    write(&server, "in/a.xml", "<r/>");
    write(&server, "in/b.xml", "<r/>");
    let load = || xrep(&server, &["-d", "user=ann dbname=postgres", "load", "c", "in"]);
    assert_eq!(load().is(1, "").err, "xrep: permission denied for function xrep_put\n");
    server.run("SELECT xrep_grant('ann', 'write')");
    load().is(0, "2 saved, 0 unchanged, 0 failed\n");
}

#[test]
fn files_and_dtds_are_read_as_people_save_them() {
    let server = Server::start();
    write(&server, "in/bom.xml", "\u{FEFF}<r>é€</r>\r\n");
    write(&server, "in/windows.xml", b"<?xml version='1.0' encoding='windows-1252'?><r>\xe9\x80</r>");
    write(&server, "in/utf16.xml", utf16("<!DOCTYPE r SYSTEM 'my%20r.dtd'><r>&e;</r>"));
    write(&server, "in/my r.dtd", b"<?xml encoding='windows-1252'?><!ENTITY e '\xe9\x80'>");
    write(&server, "in/sub/up.xml", r"<!DOCTYPE r PUBLIC 'p' '..\dtd\r.dtd'><r>&f;</r>");
    write(&server, "in/dtd/r.dtd", utf16("<?xml version='1.0' encoding='UTF-16'?><!ENTITY f 'é€'>"));
    xrep(&server, &["load", "", "in"]).is(0, "4 saved, 0 unchanged, 0 failed\n").says_nothing();
    assert_eq!(server.rows("SELECT xrep_query(name, 'string()') FROM xrep.documents"), ["é€"; 4]);
    let beside = Outcome::of(command(&server, &["load", "", "utf16.xml"]).current_dir(server.folder().join("in")));
    beside.is(0, "0 saved, 1 unchanged, 0 failed\n");
}

#[test]
fn a_doctype_leads_to_nothing_outside_the_folder() {
    let server = Server::start();
    let outside = write(&server, "outside.dtd", "<!ATTLIST r a CDATA 'outside'>");
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/r.dtd", listener.local_addr().unwrap());
    let (absolute, file_url) = (outside.to_str().unwrap(), format!("file://{}", outside.display()));
    let system_ids = ["../outside.dtd", "%2E%2E/outside.dtd", "link.dtd", "pipe.dtd", absolute, &file_url, &url];
    for (n, system_id) in system_ids.iter().enumerate() {
        write(&server, format!("in/{n}.xml"), format!("<!DOCTYPE r SYSTEM '{system_id}'><r/>"));
    }
    symlink(&outside, server.folder().join("in/link.dtd")).unwrap();
    output_of(client(&server, "mkfifo").arg("in/pipe.dtd"));
    let attributes = || server.rows("SELECT xrep_query(name, '//@a') FROM xrep.documents");

    xrep(&server, &["load", "", "in"]).is(0, "7 saved, 0 unchanged, 0 failed\n").says("7 loaded without");
    assert_eq!(attributes(), [""; 0]);
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err());
    xrep(&server, &["load", "", "in", "--dtd", "outside.dtd"]).is(0, "7 saved, 0 unchanged, 0 failed\n");
    assert_eq!(attributes(), ["outside"; 7]);
}

#[test]
fn a_failure_names_the_dtd() {
    let server = Server::start();
    write(&server, "in/a.xml", "<!DOCTYPE r SYSTEM 'a.dtd'><r/>");
    write(&server, "in/a.dtd", "<!ENTITY % more SYSTEM 'more.ent'> %more;");
    write(&server, "in/b.xml", "<!DOCTYPE r SYSTEM 'gone.dtd'><r>&e;</r>");
    xrep(&server, &["load", "", "in"])
        .is(1, "0 saved, 0 unchanged, 2 failed\n")
        .says("in/a.dtd; --no-dtd loads without it")
        .says("Its DTD gone.dtd is no file within the folder");
    xrep(&server, &["load", "", "in/a.xml", "--no-dtd"]).is(0, "1 saved, 0 unchanged, 0 failed\n");
}

#[test]
fn a_killed_load_keeps_its_batches_and_can_be_repeated() {
    let server = Server::start();
    for n in 0..250 {
        write(&server, format!("in/{n}.xml"), "<r/>");
    }
    // The load waits at this pipe, with one batch committed and another begun.
    output_of(client(&server, "mkfifo").arg("pipe"));
    let mut load = command(&server, &["load", "c", "in", "pipe"]).stdout(Stdio::null()).spawn().unwrap();
    server.wait_value("SELECT count(*) FROM xrep.documents", "200");
    load.kill().unwrap();
    load.wait().unwrap();
    xrep(&server, &["load", "c", "in"]).is(0, "50 saved, 200 unchanged, 0 failed\n");
}

#[test]
fn progress_is_shown_on_a_terminal() {
    let server = Server::start();
    write(&server, "in/a.xml", "<r/>");
    write(&server, "in/b.xml", "<r/>");
    let mut terminal = client(&server, "script");
    terminal.env("XREP", XREP).env("TERM", "xterm").args(["-qec", "\"$XREP\" load c in", "/dev/null"]);
    let shown = output_of(&mut terminal);
    assert!(shown.contains("0/2 files") && shown.ends_with("2 saved, 0 unchanged, 0 failed\r\n"), "{shown:?}");
}
