//! A build runs beside the writers, in slices that outlast a crash.

use xrep_tests::{Server, Sql, wait_for};

use super::{CREATE_BOTH, RANGE, assert_indexed, create_lines, explain};

/// Many slices.
const LINES: usize = 1_000_000;

const PROGRESS: &str = "SELECT (1000 * min(progress))::int FROM xrep.indexes WHERE kind = 'text'";

#[test]
fn a_build_shows_its_progress_blocks_no_writer_and_resumes_after_a_crash() {
    let server = Server::start();
    create_lines(&server, "in/d", LINES);
    server.run(CREATE_BOTH);
    wait_for("a slice", || (server.number(PROGRESS) > 0).then_some(()));
    server.run("SELECT xrep_pause()");
    let reached = server.number(PROGRESS);
    assert!(reached < 1000 && server.value("SELECT bool_and(ready) FROM xrep.indexes") == "f");
    server.error("SELECT xrep_wait(until => 'applied', timeout => '10 ms')").is("57014", "index on \"in/\" was built");
    assert!(explain(&server, "in/d", RANGE).contains("range index not used"));

    // The commit flushes the slices before it.
    assert_eq!(server.update("in/d", "replace value of node //l[@n = 5]/@n with 2"), 1);
    assert_eq!(server.query("in/d", RANGE), ["1", "2", "2"]);
    server.crash();
    server.boot();
    assert!(server.number(PROGRESS) >= reached);

    // A transaction that stays open keeps history, and does not hold up the build.
    let writer = server.connect();
    writer.run("BEGIN");
    assert_eq!(writer.update("in/d", "delete node (//l[@n = 2])[2]"), 1);
    server.wait_value("SELECT bool_and(ready) FROM xrep.indexes", "t");
    writer.run("COMMIT");
    assert_indexed(&server);
}

#[test]
fn a_build_takes_no_more_memory_for_more_text() {
    let [less, more] = [LINES / 4, LINES].map(|lines| {
        // Shared buffers count as a process touches them.
        let server = Server::start_with(&[("shared_buffers", "1MB")]);
        create_lines(&server, "in/d", lines);
        server.run("SELECT xrep_create_index('in/', 'text')");
        let mut peak = 0;
        wait_for("the build", || {
            for worker in server.workers(xrep_tests::DATABASE) {
                let status = std::fs::read_to_string(format!("/proc/{worker}/status")).unwrap_or_default();
                let kilobytes =
                    status.split_once("VmHWM:").and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok());
                peak = kilobytes.unwrap_or(0_u64).max(peak);
            }
            (server.value("SELECT ready FROM xrep.indexes") == "t").then_some(())
        });
        peak
    });
    assert!(less > 0 && more < less * 3 / 2, "{less} and {more} kB");
}
