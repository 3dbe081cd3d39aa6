//! Creating, listing and dropping.

use xrep_tests::{Group, Server, Sql};

use super::{CREATE_BOTH, RANGE, assert_indexed, create_lines, explain};

const ROWS: &str = "SELECT count(*) FROM xrep.records WHERE key >= 'i' AND key < 'j'";

#[test]
fn an_index_is_listed_holds_for_later_documents_and_leaves_no_row() {
    let server = Server::start();
    server.run(
        r#"SELECT xrep_create_index('p', 'text', '{l, *:sp, "@Q{u}who"}', '{"language": "de", "stemming": true}')"#,
    );
    let listed = server.value("SELECT collection, kind, names, options FROM xrep.indexes");
    assert_eq!(listed, r#"p|text|{l,*:sp,"@Q{u}who"}|{"language": "de", "stemming": true}"#);
    server.run(&format!("SELECT xrep_drop_index('p', 'text'); {CREATE_BOTH}"));
    server.wait_stable();
    create_lines(&server, "in/d", 3000);
    assert_indexed(&server);

    server.run("SELECT xrep_drop_index(collection, kind) FROM xrep.indexes");
    assert!(!explain(&server, "in/d", RANGE).contains("range index"));
    server.wait_value(ROWS, "0");
    server.assert_sound();
}

#[test]
fn a_bad_call_names_its_cause_and_changes_nothing() {
    let server = Server::start();
    server.run("SELECT xrep_create_index('d', 'text')");
    for (call, code, words) in [
        ("create_index('d', 'text')", "42710", "already exists"),
        ("create_index('d', 'btree')", "22023", "'text' or 'range'"),
        ("create_index(NULL, 'text')", "22023", "collection must not be null"),
        ("create_index('d', 'range')", "22023", "needs names"),
        ("create_index('d', 'range', '{a, NULL}')", "22023", "must not be null"),
        ("create_index('d', 'range', '{a/b}')", "22023", "\"a/b\" is not the name"),
        ("create_index('e', 'text', options => '{\"stem\": true}')", "22023", "no option \"stem\""),
        ("create_index(repeat('x', 2000), 'text')", "54000", "longer than"),
        ("drop_index('d', 'range')", "42704", "no range index on \"d\""),
    ] {
        server.error(&format!("SELECT xrep_{call}")).is(code, words);
    }
    server.run("SELECT xrep_drop_index('d', 'range', missing_ok => true)");
    assert_eq!(server.rows("SELECT collection, kind FROM xrep.indexes"), ["d|text"]);
}

#[test]
fn of_two_concurrent_definitions_all_mirrors_keep_the_same() {
    let group = Group::start(2);
    create_lines(&group[0], "d", 100);
    group.settle();
    group.concurrently(|| {
        group[0].run("SELECT xrep_create_index('d', 'range', '{@n}')");
        group[1].run("SELECT xrep_create_index('d', 'range', '{l}')");
    });
    group.settle();
    assert_eq!(group.agreed_rows("SELECT names, bytes, ready FROM xrep.indexes").len(), 1);
    assert_eq!(group.agreed_rows("SELECT kind FROM xrep.conflicts"), ["overwritten"]);
    group.iter().for_each(Sql::assert_sound);
}

#[test]
fn a_check_finds_a_lost_row_and_the_index_can_be_made_anew() {
    let server = Server::start();
    create_lines(&server, "in/d", 3000);
    server.run(CREATE_BOTH);
    assert_indexed(&server);
    server.run(
        "DELETE FROM xrep.records WHERE key = (SELECT key FROM xrep.records WHERE key < 'j' ORDER BY key DESC LIMIT 1)",
    );
    let problems = server.rows("SELECT problem FROM xrep_check()").join("\n");
    assert!(problems.contains("index on \"in/\" differs from the documents"), "{problems}");
    server.run("SELECT xrep_drop_index(collection, kind) FROM xrep.indexes");
    server.wait_value(ROWS, "0");
    server.run(CREATE_BOTH);
    assert_indexed(&server);
}
