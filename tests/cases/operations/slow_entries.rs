//! While a mirror evaluates a slow entry, its links stay alive and its writers go on.

use xrep_tests::{Sql, wait_for, wait_until};

use super::proxied_counter;
use crate::support::{COUNTER, INCREMENT};

const SLOW: &str = "replace value of node /r/n with sum(for $i in 1 to 1000000 return $i mod 7) + /r/n";

/// When the worker's running transaction began.
const STEP: &str = "SELECT xact_start FROM pg_stat_activity
    WHERE backend_type = 'xrep worker' AND state = 'active' AND xact_start < clock_timestamp() - interval '20 ms'";

#[test]
fn links_and_writers_of_other_nodes_go_on_during_a_slow_step() {
    let group = proxied_counter(2);
    group[0].create("slow", COUNTER);
    group.settle();
    // However fast the machine, some entry is slow enough to be watched.
    let mut calls = 2;
    wait_until("a step during which frames left and writes committed", || {
        calls *= 2;
        group[0].run(&format!("SELECT xrep_update('slow', '{SLOW}') FROM generate_series(1, {calls})"));
        let has_arrived = format!("SELECT xrep_wait('{}', 'applied', '0 s')", group[0].position());
        let step = wait_for("the step", || match group[1].try_rows(&has_arrived) {
            Ok(_) => Some(None),
            Err(_) => group[1].rows(STEP).pop().map(Some),
        });
        let (mut sent, mut frames) = (group.network().bytes("m2", "m1"), 0);
        while frames < 3 && step.is_some() && group[1].rows(STEP).pop() == step {
            group[1].update("d", INCREMENT);
            let before = std::mem::replace(&mut sent, group.network().bytes("m2", "m1"));
            frames += usize::from(sent > before && group[1].rows(STEP).pop() == step);
        }
        frames == 3
    });
    assert_eq!(group.agreed_rows("SELECT bool_and(connected) FROM xrep.mirrors"), ["t"]);
    super::assert_working(&group);
}
