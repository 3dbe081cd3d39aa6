//! Whatever a SERIALIZABLE transaction reads leaves a footprint.

use xrep_tests::{Server, Sql};

use crate::support::{COUNTER, DOCUMENT_READS, INCREMENT};

const CREATE: &str = "SELECT xrep_create('new', '<r/>')";

/// Whether a transaction that has run `read` still commits a write after `rival` has committed.
fn commits(server: &Server, read: &str, rival: &str) -> bool {
    server.run("SELECT xrep_drop(name) FROM xrep.documents");
    server.create("d", COUNTER);
    server.create("own", COUNTER);
    let session = server.connect();
    session.run("BEGIN ISOLATION LEVEL SERIALIZABLE");
    session.run(read);
    session.update("own", INCREMENT);
    server.run(rival);
    session.try_rows("COMMIT").inspect_err(|error| _ = error.is("40001", "")).is_ok()
}

#[test]
fn a_change_to_anything_that_was_read_fails_the_commit() {
    let server = Server::start();
    server.run("CREATE FUNCTION peek() RETURNS text LANGUAGE sql RETURN xrep_get('d')");
    if server.number("SHOW server_version_num") < 160_000 {
        server.run("ALTER FUNCTION peek SET transaction_read_only = on");
    }
    let insert = "SELECT xrep_update('d', 'insert node <n>1</n> into /r')";
    let caught = |call: &str| format!("DO $$ BEGIN PERFORM {call}; EXCEPTION WHEN OTHERS THEN END $$");
    let cases = [
        ("SELECT name FROM xrep.documents", CREATE),
        ("SELECT count(*) FROM xrep.documents", "SELECT xrep_drop('d')"),
        ("SELECT WHERE EXISTS (SELECT FROM xrep.documents WHERE name = 'new')", CREATE),
        ("SELECT nodes FROM xrep.documents WHERE name = 'd'", insert),
        ("SELECT name FROM xrep.documents ORDER BY bytes", insert),
        ("SELECT d FROM xrep.documents d", insert),
        ("SELECT count(*) FROM xrep.operations", insert),
        ("SELECT xrep_outcome(gen_random_uuid())", insert),
        ("SELECT xrep_check('d')", "SELECT xrep_drop('d')"),
        ("SELECT xrep_drop('new', missing_ok => true)", CREATE),
        ("SELECT xrep_query('d', 'doc-available(\"new\")')", CREATE),
        (&caught("xrep_get('new')"), CREATE),
        (&caught("xrep_create('d', '<r/>')"), "SELECT xrep_drop('d')"),
        (&caught("xrep_query('d', 'if (count(/r/n) = 1) then error() else 1')"), insert),
        ("SAVEPOINT undone; SELECT xrep_get('d'); ROLLBACK TO undone", insert),
        ("SAVEPOINT undone; SET TRANSACTION READ ONLY; SELECT xrep_get('d'); ROLLBACK TO undone", insert),
        ("SELECT peek()", insert),
        ("DECLARE open CURSOR FOR SELECT xrep_query('d', 'count(/r/n)'); FETCH open", insert),
    ];
    let reads = DOCUMENT_READS.map(|read| (read, insert));
    let missed: Vec<_> = cases.into_iter().chain(reads).filter(|(read, rival)| commits(&server, read, rival)).collect();
    assert_eq!(missed, []);
}

#[test]
fn a_list_of_names_is_not_disturbed_by_a_change_of_content() {
    let server = Server::start();
    for read in ["SELECT name FROM xrep.documents", "SELECT count(*) FROM xrep.documents WHERE name LIKE 'd%'"] {
        assert!(commits(&server, read, "SELECT xrep_update('d', 'insert node <n/> into /r')"), "{read}");
    }
}
