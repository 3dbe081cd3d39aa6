//! An index reaches every copy of the data.

use xrep_tests::{Group, Installation, Server, Sql, output_of};

use super::{CREATE_BOTH, assert_indexed, create_lines};
use crate::support::{join, run_script};

#[test]
fn an_index_reaches_mirrors_joiners_standbys_and_dumps() {
    let group = Group::start(2);
    let standby = group[0].standby();
    create_lines(&group[0], "in/d", 20_000);
    group[1].run(CREATE_BOTH);
    group.settle();
    group.iter().for_each(assert_indexed);

    // The dump and the joiner's copy have versions that the index's rows lack.
    let pin = crate::support::begin(&group[0], "REPEATABLE READ");
    pin.query("in/d", "1");
    group[0].update("in/d", "replace value of node //l[@n = 700]/@n with 30000");
    group.settle();
    let (joiner, restored) = (Server::start(), Server::start());
    let dump = output_of(group[1].tool("pg_dump").arg(group[1].dsn()));
    run_script(&restored, &restored.write_file("dump.sql", dump), &[]);
    join(&joiner, "m3", &joiner.dsn(), Some(&group.dsn(0)));
    standby.replay(&group[0]);
    for server in [&joiner, &restored, &standby] {
        assert_indexed(server);
        assert_eq!(server.query("in/d", "//l[@n > 19999]/@n"), ["30000", "20000"]);
    }
}

#[test]
fn documents_of_the_first_release_can_be_indexed() {
    let Some(released) = Installation::released("an index on documents of the first release") else { return };
    let mut server = Server::new_in(released);
    server.boot_with_extension();
    create_lines(&server, "in/d", 3000);
    server.update("in/d", "insert node <l n='9'>new</l> into /r");
    server.restart_in(Installation::current());
    server.run(&format!("ALTER EXTENSION xrep UPDATE; {CREATE_BOTH}"));
    assert_indexed(&server);
}
