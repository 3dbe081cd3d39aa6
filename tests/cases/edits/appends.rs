//! Appends commute.

use std::thread;

use xrep_tests::Sql;

use crate::support::{LEVELS, begin, group_with, server_with};

#[test]
fn open_appenders_at_every_level_commit_and_end_in_the_order_of_their_commits() {
    let server = server_with("<log><first/></log>");
    let sessions = LEVELS.map(|level| begin(&server, level));
    for (number, session) in sessions.iter().enumerate() {
        session.update("d", &format!("insert node <e{number}/> into /log"));
        session.update("d", &format!("insert node <f{number}><g/></f{number}> into /log"));
    }
    [2, 0, 1].into_iter().for_each(|number: usize| sessions[number].run("COMMIT"));
    assert_eq!(server.query("d", "string-join(/log/*/name(), ' ')"), ["first e2 f2 e0 f0 e1 f1"]);
    server.assert_sound();
}

#[test]
fn appends_of_many_clients_and_mirrors_stand_in_the_order_of_their_entries() {
    let group = group_with(3, "<log/>");
    group[2].run("SELECT xrep_pause()");
    thread::scope(|scope| {
        for (client, session) in (0..8).map(|client| (client, group[client % 2].connect())) {
            scope.spawn(move || {
                (0..25).for_each(|number| {
                    _ = session.update("d", &format!("insert node <e>{client}-{number}</e> into /log"))
                })
            });
        }
    });
    group[0].catch_up_with(&group[1]);
    let in_order = group[0].rows(
        r"SELECT substring(statements[1] FROM '<e>(.*)</e>') FROM xrep.operations WHERE statements[1] LIKE 'insert%'",
    );
    group[2].run("SELECT xrep_resume()");
    assert_eq!((in_order.len(), group.agreed_rows("SELECT xrep_query('d', '//e/text()')")), (200, in_order.clone()));
    assert_eq!(group.agreed_rows("TABLE xrep.conflicts"), [""; 0]);
}

#[test]
fn appends_nest_as_deeply_as_other_inserts() {
    let server = server_with("<e/>");
    let nest = "SELECT xrep_update('d', 'insert node <e/> into (//e)[last()]')";
    server.run(&format!("{nest} FROM generate_series(1, 250)"));
    (0..250).for_each(|_| server.run(nest));
    assert_eq!(server.query("d", "count((//e)[last()]/ancestor::e)"), ["500"]);
    server.wait_purged();
    server.assert_sound();
}
