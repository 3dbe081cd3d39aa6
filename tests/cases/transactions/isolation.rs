//! What each isolation level allows, and that nobody waits for anybody.

use std::time::Instant;

use xrep_tests::{PATIENCE, Server, Session, Sql};

use crate::support::{COUNTER, INCREMENT, LEVELS, begin, group_with, server_with};

const ON_CALL: &str = "<r><doctor name='a'>on</doctor><doctor name='b'>on</doctor></r>";

/// Two transactions, each of which takes a doctor off call because the other is on.
fn skewed_writers(server: &Server, level: &str) -> [Session; 2] {
    ["a", "b"].map(|name| {
        let session = begin(server, level);
        let leave = format!("if (count(//doctor[. = 'on']) = 2) then replace value of node //doctor[@name = '{name}'] with 'off' else ()");
        assert_eq!(session.update("d", &leave), 1);
        session
    })
}

#[test]
fn write_skew_commits_under_repeatable_read_on_every_mirror() {
    let group = group_with(3, ON_CALL);
    let writers = skewed_writers(&group[1], "REPEATABLE READ");
    writers[0].run("COMMIT");
    group.settle();
    writers[1].run("COMMIT");
    assert_eq!(group.agreed_rows("SELECT xrep_query('d', '//doctor/text()')"), ["off", "off"]);
    assert_eq!(group.agreed_rows("TABLE xrep.conflicts"), [""; 0]);
    group.iter().for_each(Sql::wait_purged);
}

#[test]
fn write_skew_within_a_statement_fails_at_the_other_levels() {
    for level in ["READ COMMITTED", "SERIALIZABLE"] {
        let server = server_with(ON_CALL);
        let writers = skewed_writers(&server, level);
        writers[0].run("COMMIT");
        writers[1].error("COMMIT").is("40001", "");
        assert_eq!(server.query("d", "//doctor/text()"), ["off", "on"]);
    }
}

#[test]
fn phantoms_fail_under_serializable_only() {
    let server = Server::start();
    let phantoms = [
        "insert node <book year='2024'/> into /r",
        "rename node /r/draft as 'book'",
        "replace value of node /r/book/@year with 2024",
    ];
    let searches = ["count(/r/book[@year = '2024'])", "//book[@year > 2020]"];
    for (phantom, search, level) in
        phantoms.iter().flat_map(|p| searches.iter().flat_map(move |s| LEVELS.map(|l| (p, s, l))))
    {
        server.run("SELECT xrep_drop('d', true)");
        server.create("d", "<r><book year='1999'/><draft year='2024'/><total/></r>");
        let session = begin(&server, level);
        session.query("d", search);
        session.update("d", "replace value of node /r/total with 'none in 2024'");
        server.update("d", phantom);
        let failure = session.try_rows("COMMIT").err().map(|error| error.code);
        assert_eq!(failure.as_deref(), (level == "SERIALIZABLE").then_some("40001"), "{level}: {search}, {phantom}");
    }
}

#[test]
fn serializable_counts_every_way_of_reading() {
    let server = server_with(COUNTER);
    server.create("e", "<e/>");
    let reads = [
        "SELECT xrep_get('d')",
        "SELECT xrep_digest('d')",
        "SELECT * FROM xrep_table('d', '/r', ARRAY['n']) AS (n int)",
        "SELECT xrep_query('e', 'doc(\"d\")/r/n')",
        "SELECT xrep_query('d', '/r/n, 1, 2') LIMIT 1",
        "SAVEPOINT s; SELECT xrep_get('d'); ROLLBACK TO s",
        "SELECT xrep_get('d'); SAVEPOINT s; SELECT xrep_update('e', 'insert node <b/> into /e'); ROLLBACK TO s",
    ];
    for read in reads {
        let session = begin(&server, "SERIALIZABLE");
        session.run(read);
        session.update("e", "insert node <a/> into /e");
        server.update("d", INCREMENT);
        assert_eq!(session.try_rows("COMMIT").expect_err(read).code, "40001", "{read}");
    }
}

#[test]
fn a_reader_keeps_its_snapshot_and_never_fails() {
    let group = group_with(2, COUNTER);
    let readers = LEVELS.map(|level| begin(&group[0], level));
    readers.iter().for_each(|reader| assert_eq!(reader.get("d"), COUNTER));
    group[0].update("d", INCREMENT);
    group[1].update("d", INCREMENT);
    group.settle();
    assert_eq!(readers.each_ref().map(|reader| reader.get("d")), ["<r><n>2</n></r>", COUNTER, COUNTER]);
    readers.iter().for_each(|reader| reader.run("COMMIT"));
}

#[test]
fn a_snapshot_taken_before_the_first_xrep_call_still_counts() {
    let group = group_with(2, "<r><n>0</n><m>0</m></r>");
    let sessions = [(); 2].map(|()| begin(&group[0], "REPEATABLE READ"));
    sessions.iter().for_each(|session| session.run("SELECT 1"));
    group[0].update("d", INCREMENT);
    group.settle();
    assert_eq!(sessions[0].query("d", "/r/n/text()"), ["0"]);
    let lost_update = sessions[0].try_update("d", INCREMENT).and_then(|_| sessions[0].try_rows("COMMIT"));
    lost_update.unwrap_err().is("40001", "");
    sessions[1].update("d", "replace value of node /r/m with /r/n + 10");
    sessions[1].run("COMMIT");
    assert_eq!(group.agreed("d"), "<r><n>1</n><m>10</m></r>");
}

#[test]
fn read_committed_evaluates_again_and_commits_if_the_counts_hold() {
    let server = server_with(COUNTER);
    let session = begin(&server, "READ COMMITTED");
    session.update("d", INCREMENT);
    server.update("d", INCREMENT);
    assert_eq!(session.query("d", "/r/n/text()"), ["2"]);
    server.update("d", INCREMENT);
    session.run("COMMIT; BEGIN");
    assert_eq!(server.get("d"), "<r><n>3</n></r>");

    assert_eq!(session.update("d", "delete nodes /r/n[. = 3]"), 1);
    server.update("d", INCREMENT);
    session.error("COMMIT").is("40001", "");
    assert_eq!(server.get("d"), "<r><n>4</n></r>");
}

#[test]
fn of_two_local_creates_of_one_name_one_fails() {
    let server = Server::start();
    for level in LEVELS {
        let session = begin(&server, level);
        session.create(level, "<second/>");
        server.create(level, "<first/>");
        let error = session.error("COMMIT");
        assert!(["40001", "42710"].contains(&error.code.as_str()), "{level}: {error}");
        assert_eq!(server.get(level), "<first/>");
    }
}

#[test]
fn sixteen_clients_on_three_mirrors_lose_no_increment() {
    let group = group_with(3, COUNTER);
    std::thread::scope(|scope| {
        for server in group.iter().cycle().take(16) {
            let session = server.connect();
            scope.spawn(move || (0..200).for_each(|_| assert_eq!(session.update("d", INCREMENT), 1)));
        }
    });
    assert_eq!(group.agreed("d"), "<r><n>3200</n></r>");
}

#[test]
fn writers_of_different_records_never_fail_at_any_level() {
    let records: String = (0..6).map(|key| format!("<c key='{key}'><n>0</n></c>")).collect();
    let group = group_with(2, &format!("<r>{records}</r>"));
    std::thread::scope(|scope| {
        for key in 0..6 {
            let session = group[key % 2].connect();
            scope.spawn(move || {
                session.run(&format!("SET default_transaction_isolation = '{}'", LEVELS[key % 3]));
                let increment = format!("for $n in /r/c[@key = '{key}']/n return replace value of node $n with $n + 1");
                (0..100).for_each(|_| assert_eq!(session.update("d", &increment), 1));
            });
        }
    });
    assert_eq!(group.agreed_rows("SELECT xrep_query('d', '//n/text()')"), ["100"; 6]);
    assert_eq!(group.agreed_rows("TABLE xrep.conflicts"), [""; 0]);
}

#[test]
fn a_slow_transaction_commits_amid_a_stream_of_unrelated_ones() {
    let server = server_with("<r><n>0</n><slow/></r>");
    let slow = "insert node <s>{sum(for $n in 1 to 3000000 return $n mod 7)}</s> into /r/slow";
    let stream =
        format!("DO $$ BEGIN FOR n IN 1..500 LOOP PERFORM xrep_update('d', '{INCREMENT}'); COMMIT; END LOOP; END $$");
    for level in LEVELS {
        let session = begin(&server, level);
        session.update("d", slow);
        server.run(&stream);
        server.run(&stream);
        let (committing, start) = (std::thread::spawn(move || session.run("COMMIT")), Instant::now());
        while !committing.is_finished() {
            assert!(start.elapsed() < PATIENCE, "{level}: the commit starves");
            server.run(&stream);
        }
        committing.join().unwrap();
    }
    assert_eq!(server.query("d", "count(//s)"), ["3"]);
}

#[test]
fn an_open_transaction_delays_nobody() {
    let group = group_with(2, "<r><n>0</n><open/></r>");
    let open = LEVELS.map(|level| begin(&group[0], level));
    open.iter().for_each(|session| _ = session.update("d", "insert node <o/> into /r/open"));

    group[0].run("SET lock_timeout = '1 ms'");
    assert_eq!(group[0].query("d", "count(//o)"), ["0"]);
    group[0].update("d", INCREMENT);
    group[1].update("d", INCREMENT);
    group[0].strict("d", &[INCREMENT]);
    assert_eq!(group.agreed("d"), "<r><n>3</n><open/></r>");

    open.iter().for_each(|session| session.run("COMMIT"));
    assert_eq!(group.agreed("d"), "<r><n>3</n><open><o/><o/><o/></open></r>");
}

#[test]
fn a_transaction_that_aborts_after_it_got_its_place_leaves_no_gap() {
    let group = group_with(2, "<r><a/><b/></r>");
    group[0].run("CREATE TABLE t (n int)");
    // PostgreSQL finds this write skew on ordinary rows in its own last check, which follows xrep's.
    let sessions = ["a", "b"].map(|name| {
        let session = begin(&group[0], "SERIALIZABLE");
        session.update("d", &format!("insert node <x/> into /r/{name}"));
        session.run("INSERT INTO t SELECT count(*) FROM t");
        session
    });
    sessions[0].run("COMMIT");
    sessions[1].error("COMMIT").is("40001", "");
    group[0].update("d", "insert node <c/> into /r");
    assert_eq!(group.agreed("d"), "<r><a><x/></a><b/><c/></r>");
}
