//! A search reads few documents, wherever the database came from.

use xrep_tests::{Group, Installation, Server, Sql, output_of, wait_until};

use super::create_invoices;
use crate::support::{join, run_script};

const INVOICES: usize = 600;
const SEARCH: &str = "//invoice[no = 'N77']/sum/text()";

/// The scans of `xrep.blocks` that one search makes.
fn scans(server: &Server) -> i64 {
    let session = server.connect();
    let count = "SELECT pg_stat_get_xact_numscans('xrep.blocks_pkey'::regclass)";
    session.run("BEGIN");
    let before = session.number(count);
    assert_eq!(session.query("in/", SEARCH), ["77"]);
    session.number(count) - before
}

fn wait_for_index(server: &Server) {
    wait_until("the collection index", || scans(server) < 20);
    server.assert_sound();
}

#[test]
fn the_index_reaches_joiners_standbys_and_dumps_and_is_never_stale() {
    let group = Group::start(2);
    group[1].run("SELECT xrep_pause()");
    create_invoices(&group[0], INVOICES);
    assert!(scans(&group[0]) > INVOICES as i64, "recent documents are all looked into");
    group[1].run("SELECT xrep_resume()");
    group.iter().for_each(wait_for_index);

    let (joiner, restored, standby) = (Server::start(), Server::start(), group[0].standby());
    let dump = output_of(group[1].tool("pg_dump").arg(group[1].dsn()));
    run_script(&restored, &restored.write_file("dump.sql", dump), &[]);
    join(&joiner, "m3", &joiner.dsn(), Some(&group.dsn(0)));
    joiner.wait_stable();
    [&joiner, &restored].into_iter().for_each(wait_for_index);
    assert!(scans(&standby) < 20);

    for number in 1..=20 {
        group[0].update(&format!("in/{number}.xml"), &format!("replace value of node //no with 'M{number}'"));
        let found = group[0].query("in/", &format!("//invoice[no = ('M{number}', 'N{number}')]/no/text()"));
        assert_eq!(found, [format!("M{number}")]);
    }
}

#[test]
fn documents_of_the_first_release_are_found_from_the_upgrade_on() {
    let Some(released) = Installation::released("documents of the first release") else { return };
    let mut server = Server::new_in(released);
    server.boot_with_extension();
    create_invoices(&server, INVOICES);
    server.wait_purged();
    server.restart_in(Installation::current());
    assert_eq!(server.query("in/", SEARCH), ["77"]);
    server.run("ALTER EXTENSION xrep UPDATE");
    wait_for_index(&server);
}
