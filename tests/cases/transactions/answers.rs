//! `committed`, `applied` and `stable` are true when they are said.

use xrep_tests::{Group, Sql, literal, strict_call};

use crate::support::{COUNTER, INCREMENT, group_with};

const ID: &str = "'d311be47-0000-4000-8000-000000000001'";

#[test]
fn an_outcome_is_pending_until_the_others_would_come_to_it_alone() {
    let group = Group::proxied(3);
    group[0].create("d", COUNTER);
    group.settle();
    group[1].run("SELECT xrep_pause()");
    group[1].update("d", "replace value of node /r/n with 10");
    assert_eq!(
        group[0].error(&strict_call("d", &[INCREMENT], &format!(", timeout => '1 ms', id => {ID}"))).code,
        "08007"
    );
    group[2].wait_value(&format!("SELECT xrep_outcome({ID})"), "pending");
    group[0].catch_up_with(&group[2]);

    // m2 gets all the NOOPs of the round and runs the transaction, on a write that m3 lacks.
    group[2].run("SELECT xrep_pause()");
    group[1].run("SELECT xrep_resume()");
    group[1].wait_value("SELECT xrep_query('d', 'string(/r/n)')", "11");
    assert_eq!(group[1].value(&format!("SELECT xrep_outcome({ID})")), "pending");
    group[0].wait_value(&format!("SELECT xrep_outcome({ID})"), "committed");
    group[2].run("SELECT xrep_resume()");
    group[1].wait_value(&format!("SELECT xrep_outcome({ID})"), "committed");
}

#[test]
fn a_token_is_applied_only_when_its_strict_transactions_have_run() {
    let group = group_with(2, COUNTER);
    for count in 1..=20 {
        group[0].strict("d", &["sum(for $i in 1 to 50000 return $i mod 7)", INCREMENT]);
        group[1].run(&format!("SELECT xrep_wait({}, 'applied')", literal(&group[0].position())));
        assert_eq!(group[1].query("d", "string(/r/n)"), [count.to_string()]);
    }
}
