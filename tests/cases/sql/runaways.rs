//! No strict transaction stops a group: its work is bounded, and it fails alike on every mirror.

use xrep_tests::{Sql, strict_call};

use crate::support::{COUNTER, INCREMENT, group_with};

const PATIENCE: &str = ", timeout => '10 min'";

#[test]
fn a_statement_that_only_passes_over_nodes_ends_everywhere() {
    let group = group_with(2, COUNTER);
    group[0].run("SELECT xrep_create('big', '<r>' || repeat('<p><t>x</t></p>', 100000) || '</r>')");
    let statements = ["insert node <lost/> into /r", "count(//p[preceding::heading])"];
    group[0].error(&strict_call("big", &statements, PATIENCE)).is("54000", "steps");
    group[0].update("d", INCREMENT);
    group.settle();
    assert_eq!(group[1].get("d"), group[0].get("d"));
    assert_ne!(group[1].get("d"), COUNTER);
    assert_eq!(group.agreed_rows("SELECT xrep_query('big', 'count(/r/lost)')"), ["0"]);
}

#[test]
fn the_statements_of_a_strict_transaction_share_one_limit() {
    let group = group_with(2, COUNTER);
    let search = "let $text := string-join((1 to 100000) ! 'abcdefghij') \
                  return count((1 to 100)[matches($text, 'x{' || . || '}')])";
    group[0].run(&strict_call("d", &[search], PATIENCE));
    let statements = [&[INCREMENT][..], &[search; 1000]].concat();
    group[0].error(&strict_call("d", &statements, PATIENCE)).is("54000", "count together");
    assert_eq!(group.agreed("d"), COUNTER);
}

#[test]
fn an_update_that_a_concurrent_insert_turns_into_a_runaway_fails_everywhere() {
    let group = group_with(2, &format!("<r><n>0</n><filler/>{}</r>", "<p/>".repeat(1500)));
    group.concurrently(|| {
        group[0].update("d", "insert nodes (1 to 20000) ! <x/> into /r/filler");
        group[1].update("d", "replace value of node /r/n with 1 + count(//p[preceding::heading])");
    });
    assert_eq!(group.agreed_rows("SELECT xrep_query('d', 'string(/r/n)')"), ["0"]);
    assert_eq!(group.agreed_rows("SELECT origin, kind, detail LIKE '%steps%' FROM xrep.conflicts"), ["m2|failed|t"]);
}

#[test]
fn many_statements_that_a_concurrent_write_makes_heavy_count_together() {
    let group = group_with(2, "<r><n>0</n><size>1</size></r>");
    let statement = "replace value of node /r/n with /r/n + count((1 to xs:integer(/r/size))[. mod 7 = 1])";
    group.concurrently(|| {
        group[0].update("d", "replace value of node /r/size with 1000000");
        group[1].run(&format!("SELECT xrep_update('d', '{statement}') FROM generate_series(1, 5000)"));
    });
    assert_eq!(group.agreed_rows("SELECT xrep_query('d', 'string(/r/n)')"), ["0"]);
    assert_eq!(group.agreed_rows("SELECT origin, kind, detail LIKE '%steps%' FROM xrep.conflicts"), ["m2|failed|t"]);
}
