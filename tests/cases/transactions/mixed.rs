//! All kinds of transaction at once on three mirrors, while one mirror after another is paused.
//!
//! Each moves a unit between two counters of the shared document and logs that it did. Such statements commute in
//! their result, so whatever the order, the end state follows from which commits were acknowledged.

use std::thread;

use xrep_tests::{Server, Session, Sql, SqlError, strict_call};

use crate::support::{LEVELS, group_with};

const COUNTERS: usize = 5;
const CLIENTS: usize = 9;
const TURNS: usize = 60;

fn add(counter: usize, amount: i64) -> String {
    format!("for $c in /r/c[@id = '{counter}'] return replace value of node $c with $c + {amount}")
}

fn optimistic(session: &Session, level: &str, turn: usize, statements: &[String; 3]) -> Result<(), SqlError> {
    session.try_rows(&format!("BEGIN ISOLATION LEVEL {level}"))?;
    session.try_update("d", &statements[0])?;
    if turn.is_multiple_of(3) {
        session.try_rows("SAVEPOINT s")?;
        session.try_update("d", "insert node <undone/> as first into /r/log")?;
        session.try_rows("SELECT xrep_create('undone', '<r/>'); ROLLBACK TO s")?;
    }
    session.try_update("d", &statements[1])?;
    if turn.is_multiple_of(4) {
        assert_eq!(session.try_query("d", "sum(/r/c)")?, ["0"]);
    }
    session.try_update("d", &statements[2])?;
    session.try_rows("COMMIT").map(drop)
}

/// Returns the moves that were acknowledged.
fn work(server: &Server, client: usize) -> Vec<(usize, usize, String)> {
    let (session, mut moves) = (server.connect(), Vec::new());
    for turn in 0..TURNS {
        let (from, to) = ((client + turn) % COUNTERS, (client * 3 + turn * 7 / 2) % COUNTERS);
        let id = format!("{client}-{turn}");
        let statements = [add(from, -1), add(to, 1), format!("insert node <move>{id}</move> into /r/log")];
        let result = if (client + turn) % 10 == 9 {
            session
                .try_rows(&strict_call("d", &statements.each_ref().map(String::as_str), ", timeout => '2 min'"))
                .map(drop)
        } else {
            optimistic(&session, LEVELS[client / 3], turn, &statements)
        };
        match result {
            Ok(()) => moves.push((from, to, id)),
            Err(error) => {
                error.is("40001", "");
                assert_ne!(LEVELS[client / 3], "READ COMMITTED", "the counts of these updates never change: {error}");
                session.run("ROLLBACK");
            }
        }
    }
    moves
}

#[test]
fn every_acknowledged_transaction_counts_once() {
    let counters: String = (0..COUNTERS).map(|id| format!("<c id='{id}'>0</c>")).collect();
    let group = group_with(3, &format!("<r>{counters}<log/></r>"));
    let moves: Vec<_> = thread::scope(|scope| {
        let servers = group.iter().cycle().take(CLIENTS).enumerate();
        let clients: Vec<_> = servers.map(|(client, server)| scope.spawn(move || work(server, client))).collect();
        for server in group.iter().cycle().take_while(|_| !clients.iter().all(|client| client.is_finished())) {
            server.run("SELECT xrep_pause(), pg_sleep(0.05), xrep_resume(), pg_sleep(0.05)");
        }
        clients.into_iter().flat_map(|client| client.join().unwrap()).collect()
    });
    group.assert_converged();

    let mut expected = [0; COUNTERS];
    for &(from, to, _) in &moves {
        expected[from] -= 1;
        expected[to] += 1;
    }
    let (mut acknowledged, mut logged): (Vec<_>, _) =
        (moves.into_iter().map(|(.., id)| id).collect(), group[0].query("d", "/r/log/*/string()"));
    acknowledged.sort();
    logged.sort();
    assert_eq!(logged, acknowledged);
    assert_eq!(group[0].query("d", "/r/c/text()"), expected.map(|value| value.to_string()));
    assert_eq!(group.agreed_rows("SELECT name FROM xrep.documents"), ["d"]);
    group.agreed_rows("TABLE xrep.conflicts");
    group.iter().for_each(Sql::wait_purged);
}
