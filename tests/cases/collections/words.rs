//! Full-text search on real servers.

use xrep_tests::{Group, Server, Sql};

use crate::support::begin;

const SCORES: &str = "for $l score $s in //l[. contains text 'fox' ftor 'dog'] return $s";

fn create_plays(server: &Server) {
    server.create("plays/1", "<play><l>The <hi>quick</hi> fox</l><l>A dog, a fox</l></play>");
    server.create("plays/2", "<play><l>No one here</l><l>fox</l><notes/></play>");
}

#[test]
fn scores_are_the_same_on_mirrors_in_updates_and_with_the_index() {
    let group = Group::start(2);
    create_plays(&group[0]);
    let scanned = group[0].query("plays/", SCORES);
    assert_eq!(scanned.len(), 3);
    group[0].run("SELECT xrep_create_index('plays/', 'text')");
    group.settle();
    group.run_everywhere("SELECT xrep_wait()");
    assert_eq!(group.agreed_rows("SELECT ready FROM xrep.indexes"), ["t"]);
    group[1].update("plays/", &format!("insert node attribute s {{ {SCORES} }} into //notes"));
    group[0].strict("plays/", &[&format!("insert node attribute t {{ {SCORES} }} into //notes")]);
    assert_eq!(group.agreed_rows("SELECT xrep_query('plays/2', '//notes/@* ! string()')"), vec![scanned.join(" "); 2]);
    group.iter().for_each(|mirror| assert_eq!(mirror.query("plays/", SCORES), scanned));
}

#[test]
fn a_serializable_search_for_words_sees_phantoms() {
    let server = Server::start();
    create_plays(&server);
    server.create("log", "<log/>");
    server.run("SELECT xrep_create_index('plays/', 'text')");
    server.run("SELECT xrep_wait()");
    for (other, conflicts) in [
        ("xrep_update('plays/2', 'insert node \"wolf\" into //notes')", false),
        ("xrep_update('plays/1', 'replace value of node //hi with \"wolf\"')", true),
        ("xrep_create('plays/3', '<l>wolf</l>')", true),
    ] {
        let session = begin(&server, "SERIALIZABLE");
        session.query("plays/", "count(//l[. contains text 'wolf'])");
        session.update("log", "insert node <e/> into /log");
        server.run(&format!("SELECT {other}"));
        let code = session.try_rows("COMMIT").err().map(|error| error.code);
        assert_eq!(code.as_deref(), conflicts.then_some("40001"), "{other}");
    }
}

#[test]
fn a_score_does_not_depend_on_when_a_collection_is_opened() {
    let server = Server::start();
    create_plays(&server);
    server.create("plays/old/3", "<play><l>A fox</l></play>");
    let rows = server.query("plays/", &format!("sum({SCORES}), count(collection('plays/old')), sum({SCORES})"));
    assert_eq!(rows[0], rows[2]);
    let by_name = |name| server.query("plays/1", &SCORES.replace("//", &format!("collection({name})//")));
    assert_eq!(by_name("'plays/old'"), by_name("concat('plays/', 'old')"));
}
