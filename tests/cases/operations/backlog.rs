//! A mirror that is away for long: the log grows in tables, not in memory, and shrinks back.

use xrep_tests::{Server, Sql};

use super::{assert_working, wait_shown, worker_megabytes};
use crate::support::{COUNTER, create_items, group_with};

fn update_items(server: &Server, updates: usize) {
    let statement = "for $price in /r/item[@key = $key]/price return replace value of node $price with $price + 1";
    let update = format!("xrep_update('items', '{statement}', jsonb_build_object('key', 'k' || n % 5000 + 1))");
    server.run(&format!("DO $do$ BEGIN FOR n IN 1..{updates} LOOP PERFORM {update}; COMMIT; END LOOP; END $do$"));
}

fn history_bytes(server: &Server) -> i64 {
    let sizes = ["log", "effects", "versions"].map(|table| format!("pg_relation_size('xrep.{table}')"));
    server.number(&format!("SELECT {}", sizes.join(" + ")))
}

#[test]
fn a_mirror_that_is_away_for_100_000_updates_holds_back_purge_until_it_returns() {
    let group = group_with(3, COUNTER);
    create_items(&group[0], "items", 5000);
    let total = || group[2].query("items", "sum(//price)")[0].parse::<u64>().unwrap();
    assert_working(&group);
    let before = total();
    group[2].stop();

    update_items(&group[0], 10_000);
    group[1].catch_up_with(&group[0]);
    let megabytes = || worker_megabytes(&group[0]).max(worker_megabytes(&group[1]));
    let early = megabytes();
    update_items(&group[0], 90_000);
    group[1].catch_up_with(&group[0]);
    assert!(megabytes() < early + 30, "the workers grew from {early} MB to {}", megabytes());
    wait_shown(&group[0], "m3", "connected, entries_behind, holds_back_purge, lag > '0'", "f|100000|t|t");
    wait_shown(&group[0], "m2", "connected, entries_behind, holds_back_purge", "t|0|f");
    let grown = history_bytes(&group[0]);

    group[2].boot();
    // On a busy machine, applying the backlog takes longer than the harness waits for anything else.
    group[2].run(&format!("SELECT xrep_wait('{}', 'stable', '15 min')", group[0].position()));
    assert_working(&group);
    assert_eq!(total(), before + 100_000);
    wait_shown(&group[0], "m3", "entries_behind, holds_back_purge", "0|f");
    xrep_tests::wait_until("the tables to shrink", || {
        group[0].run("VACUUM xrep.log, xrep.effects, xrep.versions");
        history_bytes(&group[0]) < grown / 10
    });
    assert!(megabytes() < early + 30, "the workers grew from {early} MB to {}", megabytes());
}
