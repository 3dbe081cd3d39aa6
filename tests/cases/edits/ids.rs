//! `xrep:id` and `xrep:node`.

use xrep_tests::{Server, Sql, output_of};

use crate::support::{LEVELS, begin, group_with, join, run_script, server_with};

/// Each element's key and id, if the id leads back to it.
const IDS: &str = "for $e in //*[@k] order by $e/@k return $e/@k || ' ' || xrep:id($e)[xrep:node(.) is $e]";

#[test]
fn ids_stay_through_reordering_renaming_purging_joining_and_a_dump() {
    let group = group_with(2, "<r k='0'><p k='1'/></r>");
    let mut given = Vec::new();
    group.concurrently(|| {
        for (mirror, server) in group.iter().enumerate() {
            for (number, level) in LEVELS.iter().enumerate() {
                let session = begin(server, level);
                let new = |name| format!("<e k='{mirror}{number}{name}'>t<f k='{mirror}{number}{name}f'/></e>");
                session.update("d", &format!("insert node {} after //p, insert node {} into /r", new("a"), new("b")));
                given.extend(session.query("d", IDS));
                session.run("COMMIT");
            }
        }
    });
    group.settle();
    group[0].strict("d", &["insert node <e k='s'/> into /r", "for $e in //e return rename node $e as 'g'"]);
    given.extend(group[0].query("d", IDS));
    given.sort();
    given.dedup();
    assert_eq!(given.len(), 2 + 2 * 3 * 4 + 1);
    assert!(given.iter().all(|row| row.split_once(' ').is_some_and(
        |(_, id)| !id.is_empty() && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    )));

    group.settle();
    group.iter().for_each(Sql::wait_purged);
    let (joiner, restored) = (Server::start(), Server::start());
    let dump = output_of(group[1].tool("pg_dump").arg(group[1].dsn()));
    run_script(&restored, &restored.write_file("dump.sql", dump), &[]);
    join(&joiner, "m3", &joiner.dsn(), Some(&group.dsn(0)));
    joiner.wait_stable();
    for server in [&group[0], &group[1], &joiner, &restored] {
        let mut found = server.query("d", IDS);
        found.sort();
        assert_eq!(found, given);
        server.assert_sound();
    }
}

#[test]
fn a_wrong_id_gives_nothing() {
    let server = server_with("<r><p/><p/></r>");
    server.create("other", "<r><p/><p/></r>");
    server.update("d", "insert node <q><s/></q> into /r");
    let finds = |id: &str| server.query("d", &format!("xrep:node('{id}')")).len();
    for id in server.query("d", "//* ! xrep:id(.)") {
        assert_eq!(finds(&id), 1);
        for at in 0..id.len() {
            let other = if id.as_bytes()[at] == b'A' { "B" } else { "A" };
            assert_eq!([finds(&id[..at]), finds(&[&id[..at], other, &id[at + 1..]].concat())], [0, 0], "{id}");
        }
    }
    let foreign = &server.query("other", "xrep:id(//p[1])")[0];
    assert_eq!((finds(foreign), finds(""), finds("ü ü")), (0, 0, 0));
    assert_eq!(server.query("d", &format!("xrep:node('{foreign}', doc('other'))")), ["<p/>"]);
    assert_eq!(server.query("d", "xrep:id(<new/>), xrep:id(()), xrep:node(())"), [""; 0]);
    server.error("SELECT xrep_query('d', 'xrep:id(/)')").is("22000", "expected an element");
}

#[test]
fn an_id_is_never_given_out_again() {
    let server = server_with("<r><p/></r>");
    let (session, mut ids) = (begin(&server, "READ COMMITTED"), Vec::new());
    for undo in [
        "ROLLBACK TO s",
        "SELECT xrep_update('d', 'delete node //q')",
        "ROLLBACK; BEGIN",
        "COMMIT; BEGIN; SELECT xrep_update('d', 'delete node //q')",
    ] {
        session.run("SAVEPOINT s");
        session.update("d", "insert node <q/> before //p");
        assert!(ids.iter().all(|id| session.query("d", &format!("xrep:node('{id}')")).is_empty()));
        ids.extend(session.query("d", "xrep:id(//q)"));
        session.run(undo);
    }
    assert_eq!(ids.len(), 4);
}

#[test]
fn a_statement_that_names_an_id_stays_on_its_node() {
    let group = group_with(2, "<r><p>A</p></r>");
    group.concurrently(|| {
        group[0].update("d", "insert node <p>D</p> as first into /r");
        group[1].update("d", "insert node <p>E</p> as first into /r");
        group[0].update("d", "insert node <p>F</p> as first into /r");
        let id = &group[1].query("d", "xrep:id(//p[1])")[0];
        group[1].update("d", &format!("replace value of node xrep:node('{id}') with 'e'"));
    });
    assert_eq!(group.agreed_rows("SELECT xrep_query('d', '//p/text()')"), ["F", "e", "D", "A"]);
    assert_eq!(group.agreed_rows("SELECT count(*) FROM xrep.conflicts"), ["0"]);
}
