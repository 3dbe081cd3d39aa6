//! CALL xrep_transaction and xrep_outcome.

use std::thread;

use xrep_tests::{Group, Server, Sql, strict_call};

use crate::support::{COUNTER, INCREMENT, group_with, server_with};

const ID: &str = "'6f1c0a52-0000-4000-8000-000000000001'";
const READ: &str = "/r/n/text()";

fn outcome() -> String {
    format!("SELECT xrep_outcome({ID})")
}

fn increment_with_id(timeout: &str) -> String {
    strict_call("d", &[INCREMENT, READ], &format!(", id => {ID}, timeout => '{timeout}'"))
}

#[test]
fn each_statement_sees_those_before_it() {
    let group = group_with(2, COUNTER);
    let statements = [READ, "replace value of node /r/n with $to", "/r/n, /r/n + 1", "delete nodes /r/none", "/r/none"];
    let results = group[1].value(&strict_call("d", &statements, r#", '{"to": 41}'"#));
    assert_eq!(results, r#"[["0"], 1, ["<n>41</n>", "42"], 0, []]"#);
    assert_eq!(group[1].get("d"), "<r><n>41</n></r>");
    assert_eq!(group.agreed("d"), "<r><n>41</n></r>");
    assert_eq!(group[0].strict("d", &[]), "[]");
}

#[test]
fn an_error_voids_the_whole_transaction_everywhere() {
    let group = group_with(2, COUNTER);
    let call = strict_call("d", &[INCREMENT, "error((), 'no funds')"], &format!(", id => {ID}"));
    group[0].error(&call).is("22000", "FOER0000: no funds");
    group[0].error(&strict_call("d", &[INCREMENT, "1 +"], "")).is("42601", "XPST0003");
    assert_eq!(group.agreed("d"), COUNTER);
    assert_eq!(group.agreed_rows(&outcome()), ["failed"]);
    group[1].error(&increment_with_id("1 min")).is("22000", "no funds");
}

#[test]
fn the_call_is_refused_inside_a_transaction() {
    let server = server_with(COUNTER);
    let call = strict_call("d", &[INCREMENT], "");
    server.connect().error(&format!("BEGIN; {call}")).is("25001", "transaction");
    let body = format!("DECLARE r jsonb; BEGIN CALL xrep_transaction('d', ARRAY['{INCREMENT}'], results => r); END");
    server.run(&format!("CREATE FUNCTION atomic() RETURNS void LANGUAGE plpgsql AS $$ {body} $$"));
    server.error("SELECT atomic()").is("2D000", "transaction");
    assert_eq!(server.strict("d", &[READ]), r#"[["0"]]"#);

    // Procedures and DO blocks may end transactions, and so may call it.
    server.run(&format!("DO $$ {body} $$"));
    assert_eq!(server.get("d"), "<r><n>1</n></r>");
}

#[test]
fn a_driver_calls_it_with_parameters_at_any_default_isolation_level() {
    let server = server_with(COUNTER);
    let session = server.connect();
    for level in ["read committed", "repeatable read", "serializable"] {
        session.run(&format!("SET default_transaction_isolation = '{level}'"));
        session.client().query_one("CALL xrep_transaction($1, $2)", &[&"d", &vec![INCREMENT]]).unwrap();
    }
    assert_eq!(server.get("d"), "<r><n>3</n></r>");
}

#[test]
fn an_id_runs_once_whichever_mirror_repeats_it() {
    let group = group_with(3, COUNTER);
    assert_eq!(group[0].value(&format!("{} IS NULL", outcome())), "t");
    thread::scope(|scope| {
        for server in group.iter().chain(group.iter()) {
            scope.spawn(|| assert_eq!(server.connect().value(&increment_with_id("2 min")), r#"[1, ["1"]]"#));
        }
    });
    group.settle();
    group[2].wait_purged();
    group[2].restart();
    assert_eq!(group[2].value(&increment_with_id("2 min")), r#"[1, ["1"]]"#);
    assert_eq!(group.agreed("d"), "<r><n>1</n></r>");
}

/// Figure 5 of the first paper: each of two mirrors has issued its own NOOP before it hears of the other's.
#[test]
fn concurrent_transactions_both_commit_in_one_order() {
    let group = Group::proxied(3);
    group[0].create("d", "<r/>");
    group.settle();
    (0..3).for_each(|index| group.isolate(index));
    let results = thread::scope(|scope| {
        let callers = [2, 0].map(|index| {
            let (server, session) = (&group[index], group[index].connect());
            let id = format!("'00000000-0000-0000-0000-00000000000{index}'");
            let insert = format!("insert node <t{index}/> into /r");
            let call = strict_call("d", &[&insert, "/r"], &format!(", id => {id}, timeout => '2 min'"));
            let caller = scope.spawn(move || session.value(&call));
            server.wait_value(&format!("SELECT xrep_outcome({id})"), "pending");
            caller
        });
        group.heal();
        callers.map(|caller| caller.join().unwrap())
    });
    assert_eq!(results, [r#"[1, ["<r><t0/><t2/></r>"]]"#, r#"[1, ["<r><t0/></r>"]]"#]);
    assert_eq!(group.agreed("d"), "<r><t0/><t2/></r>");
}

#[test]
fn with_a_mirror_down_it_times_out_and_later_commits_once() {
    let group = group_with(3, COUNTER);
    group[2].stop();
    group[0].error(&increment_with_id("100 ms")).is("08007", ID.trim_matches('\''));
    group[1].wait_value(&outcome(), "pending");
    group[0].catch_up_with(&group[1]);
    let error = group[0].error(&increment_with_id("1 s"));
    assert!(!error.is("08007", "m3").to_string().contains("m2"), "{error}");
    group[1].error(&increment_with_id("100 ms")).is("08007", "m3");

    group[1].update("d", "insert node <meanwhile>{/r/n/text()}</meanwhile> into /r");
    group[0].catch_up_with(&group[1]);
    assert_eq!(group[0].get("d"), "<r><n>0</n><meanwhile>0</meanwhile></r>");

    group[2].boot();
    assert_eq!(group[0].value(&increment_with_id("2 min")), r#"[1, ["1"]]"#);
    assert_eq!(group.agreed("d"), "<r><n>1</n><meanwhile>1</meanwhile></r>");
    assert_eq!(group.agreed_rows(&outcome()), ["committed"]);
}

#[test]
fn a_caller_that_is_cancelled_or_crashes_leaves_it_on_all_mirrors() {
    let accidents: [fn(&Server, i64); 4] = [
        |server, pid| server.run(&format!("SELECT pg_cancel_backend({pid})")),
        |server, pid| server.run(&format!("SELECT pg_terminate_backend({pid})")),
        |server, pid| server.kill_process(pid),
        |server, _| {
            server.crash();
            server.boot();
        },
    ];
    for accident in accidents {
        let group = group_with(3, COUNTER);
        group[2].run("SELECT xrep_pause()");
        let session = group[0].connect();
        let pid = session.pid();
        let caller = thread::spawn(move || session.error(&increment_with_id("2 min")));
        group[1].wait_value(&outcome(), "pending");
        accident(&group[0], pid);
        caller.join().unwrap();

        assert_eq!(group[0].value(&outcome()), "pending");
        group[2].run("SELECT xrep_resume()");
        group.iter().for_each(|server| server.wait_value(&outcome(), "committed"));
        assert_eq!(group.agreed("d"), "<r><n>1</n></r>");
    }
}

#[test]
fn a_call_that_never_left_its_paused_mirror_is_on_all_mirrors_or_none() {
    let group = group_with(2, COUNTER);
    group[0].run("SELECT xrep_pause()");
    group[0].error(&increment_with_id("200 ms")).is("08007", "");
    group[0].crash();
    group[0].boot();
    group[0].run("SELECT xrep_resume()");
    let is_known = !group[0].value(&outcome()).is_empty();
    let results = group[0].strict("d", &["1"]);
    assert_eq!(results, r#"[["1"]]"#);
    let expected = if is_known { "committed|1" } else { "|0" };
    assert_eq!(group.agreed_rows(&format!("{}, xrep_query('d', '{READ}')", outcome())), [expected]);
}

#[test]
fn it_sees_what_its_caller_and_any_earlier_caller_wrote() {
    let group = group_with(3, COUNTER);
    for round in 0..12 {
        let (writer, reader) = (&group[round % 3], &group[(round + 1) % 3]);
        writer.update("d", INCREMENT);
        assert_eq!(writer.strict("d", &[INCREMENT, READ]), format!(r#"[1, ["{}"]]"#, 2 * round + 2));
        assert_eq!(reader.strict("d", &[READ]), format!(r#"[["{}"]]"#, 2 * round + 2));
    }
}
