//! The view `xrep.conflicts`.

use xrep_tests::{Sql, strict_call};

use crate::support::{COUNTER, INCREMENT, group_with};

#[test]
fn increments_of_all_kinds_are_no_conflict() {
    let group = group_with(2, COUNTER);
    group.concurrently(|| {
        for server in group.iter() {
            (0..50).for_each(|_| _ = server.update("d", INCREMENT));
            server.error(&strict_call("d", &[INCREMENT], ", timeout => '1 ms'")).is("08007", "");
        }
    });
    group[0].wait_value("SELECT xrep_query('d', '/r/n/text()')", "102");
    assert_eq!(group.agreed_rows("TABLE xrep.conflicts"), [""; 0]);
}

#[test]
fn a_strict_write_that_is_overwritten_while_it_waits_is_listed() {
    let group = group_with(2, COUNTER);
    group[1].run("SELECT xrep_pause()");
    group[0]
        .error(&strict_call("d", &["replace value of node /r/n with /r/n + 100"], ", timeout => '1 ms'"))
        .is("08007", "");
    group[0].wait_value("SELECT count(*) FROM xrep.operations WHERE statements[1] LIKE '%100'", "1");
    group[0].update("d", "replace value of node /r/n with -1");
    group[1].run("SELECT xrep_resume()");
    assert_eq!(group.agreed_rows("SELECT kind, path, lost FROM xrep.conflicts"), ["overwritten|/r/n|100"]);
}

#[test]
fn a_lost_document_is_listed_whole() {
    let (group, long) = (group_with(2, "<d/>"), format!("<d>{}</d>", "work ".repeat(50_000)));
    group.concurrently(|| {
        for (server, content) in group.iter().zip([&long, "<later/>"]) {
            server.run(&format!("BEGIN; SELECT xrep_drop('d'); SELECT xrep_create('d', '{content}'); COMMIT"));
        }
    });
    assert_eq!(group.agreed("d"), "<later/>");
    assert!(group.agreed_rows("SELECT path, lost FROM xrep.conflicts WHERE origin = 'm1'") == [format!("/|{long}")]);
}

#[test]
fn the_view_streams_and_finds_a_document_without_reading_the_others() {
    let group = group_with(2, "<r xmlns='u'><n/><n>0</n></r>");
    group[0].run("SELECT xrep_create('many' || n, '<r><n/><n/></r>') FROM generate_series(1, 500) n");
    group.concurrently(|| {
        for (number, server) in group.iter().enumerate() {
            server.run(&format!(
                "SELECT xrep_update(name, 'replace value of node /*/*[2] with {number}') FROM xrep.documents"
            ));
        }
    });
    assert_eq!(group.agreed_rows("SELECT count(*) FROM xrep.conflicts"), ["501"]);
    assert_eq!(
        group[0].rows("SELECT path, xrep_query(document, path || '/text()') FROM xrep.conflicts WHERE document = 'd'"),
        ["/*:r/*:n[2]|1"]
    );
    for query in ["SELECT lost FROM xrep.conflicts WHERE document = 'many7'", "SELECT lost FROM xrep.conflicts LIMIT 1"]
    {
        let plan = group[0].rows(&format!("EXPLAIN (ANALYZE, COSTS OFF, TIMING OFF) {query}")).join("\n");
        let is_single = plan
            .lines()
            .filter(|line| line.contains("actual"))
            .all(|line| line.contains("rows=1 loops=1") || line.contains("rows=1.00 loops=1"));
        assert!(is_single && !plan.contains("Rows Removed"), "{plan}");
    }
}
