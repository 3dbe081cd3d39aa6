//! A search sees what its transaction does, whatever the index has come to.

use xrep_tests::{Group, Server, Sql};

use super::{CREATE_BOTH, RANGE, assert_indexed, create_lines, explain};
use crate::support::begin;

fn indexed(lines: usize) -> Server {
    let server = Server::start();
    create_lines(&server, "in/d", lines);
    server.run(CREATE_BOTH);
    assert_indexed(&server);
    server
}

#[test]
fn a_definition_belongs_to_its_transaction() {
    let server = indexed(20_000);
    let session = begin(&server, "READ COMMITTED");
    session.run("SELECT xrep_drop_index('in/', 'range'), xrep_create_index('other/', 'text')");
    assert_eq!(session.rows("SELECT collection, ready FROM xrep.indexes"), ["in/|t", "other/|f"]);
    assert!(!explain(&session, "in/d", RANGE).contains("range index"));
    assert_indexed(&server);
    session.run("ROLLBACK");
    assert_indexed(&session);
}

#[test]
fn a_transaction_finds_its_own_writes_and_an_older_snapshot_does_not() {
    let server = indexed(20_000);
    let (writer, reader) = (begin(&server, "READ COMMITTED"), begin(&server, "REPEATABLE READ READ ONLY"));
    assert_eq!(reader.query("in/", RANGE), ["1", "2"]);
    writer.update("in/d", "replace value of node //l[@n = 9000]/@n with 0, delete node //l[@n = 1]");
    writer.run("SAVEPOINT s; SELECT xrep_create('in/e', '<l n=\"-1\"/>'::text)");
    assert_eq!(writer.query("in/", RANGE), ["2", "0", "-1"]);
    writer.run("ROLLBACK TO s");
    assert!(explain(&writer, "in/d", RANGE).contains("2 candidates"));
    assert_eq!(
        (writer.query("in/", RANGE), server.query("in/", RANGE)),
        (vec!["2".into(), "0".into()], vec!["1".into(), "2".into()])
    );
    writer.run("COMMIT");
    assert_eq!(server.query("in/d", RANGE), ["2", "0"]);
    assert_eq!(reader.query("in/d", RANGE), ["1", "2"]);
    reader.run("COMMIT");
    server.wait_purged();
    assert_eq!(server.query("in/d", RANGE), ["2", "0"]);
    server.assert_sound();
}

#[test]
fn a_serializable_search_fails_when_a_write_would_have_changed_it() {
    let server = indexed(20);
    server.create("log", "<log/>");
    for (write, is_met) in [
        ("replace value of node //l[@n = 9]/@n with 0", true),
        ("insert node <l n='1'/> into /r", true),
        ("insert node <other m='1'/> into /r", false),
    ] {
        let session = begin(&server, "SERIALIZABLE");
        let found = session.query("in/", RANGE).len();
        session.update("log", &format!("insert node <found>{found}</found> into /log"));
        server.update("in/d", write);
        assert_eq!(
            session.try_rows("COMMIT").err().map(|error| error.code),
            is_met.then(|| "40001".to_owned()),
            "{write}"
        );
    }
}

#[test]
fn a_search_follows_a_reordering_and_its_purge() {
    let group = Group::start(2);
    create_lines(&group[0], "in/d", 20_000);
    group[0].run(CREATE_BOTH);
    group.settle();
    group.concurrently(|| {
        for (mirror, value) in [(0, -1), (1, -2)] {
            let statement = format!(
                "if (//l[@n < 0]) then () else replace value of node //l[@n = {}]/@n with {value}",
                9000 * (mirror + 1)
            );
            group[mirror].update("in/d", &statement);
            assert_eq!(group[mirror].query("in/d", "min(//l/@n)"), [value.to_string()]);
        }
    });
    group.settle();
    let negative = "SELECT xrep_query('in/d', '//l[@n < 0]/@n')";
    let settled = group.agreed_rows(negative);
    group.iter().for_each(Sql::wait_purged);
    assert!(settled.len() == 1 && settled == group.agreed_rows(negative));
    group.iter().for_each(Sql::assert_sound);
}
