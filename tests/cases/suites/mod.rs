//! Samples of the W3C's test suites, run through SQL with index plans on and off.
//!
//! A case may fail only if `known_failures/` lists it with a reason, and a listed case must fail.
//! `XREP_CASES=fn-abs` runs the cases whose id or set starts so. `--nocapture` shows the rates.

mod compare;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;
use xrep_tests::{Server, Session, Sql, SqlError, literal, shared};

use compare::{Outcome, clark_form, meets, w3c_code};

#[test]
fn qt3() {
    run("qt3", include_str!("known_failures/qt3.txt"), judge_query);
}

#[test]
fn qt31() {
    run("qt31", include_str!("known_failures/qt31.txt"), judge_query);
}

/// A module that cannot be stored gives the case's outcome.
fn judge_query(runner: &mut Runner, case: &Value) -> Verdict {
    if text(&case["query"]).contains('\0') {
        let message = "PostgreSQL's text has no zero byte".into();
        return Verdict { is_pass: false, outcome: Err(SqlError { message, ..SqlError::default() }) };
    }
    let name = case["doc"].as_str().unwrap_or("empty");
    if runner.stored.insert(name.to_owned()) {
        runner.store(name, case);
    }
    let (session, modules) = (&runner.session, case["modules"].as_array().map_or(&[][..], Vec::as_slice));
    let put = |source| session.try_rows(&format!("SELECT xrep_put_module({})", literal(text(source)))).map(drop);
    let outcome = modules.iter().try_for_each(put).and_then(|()| session.try_query(name, text(&case["query"])));
    if !modules.is_empty() {
        session.run("SELECT xrep_drop_module(namespace) FROM xrep.modules");
    }
    Verdict { is_pass: meets(&case["expect"], &outcome), outcome }
}

#[test]
fn xquts() {
    run("xquts", include_str!("known_failures/xquts.txt"), |runner, case| {
        runner.session.run("SELECT xrep_drop('case', true)");
        runner.store("case", case);
        let updated = list(&case["updates"])
            .iter()
            .try_for_each(|update| runner.session.try_update("case", text(update)).map(drop))
            .map(|()| Vec::new());
        let is_as_expected = match case.get("update_error") {
            Some(codes) => updated.as_ref().is_err_and(|error| list(codes).contains(&w3c_code(error).into())),
            None => updated.is_ok(),
        };
        let outcome = match case["query"].as_str() {
            Some(query) if is_as_expected => runner.session.try_query("case", query),
            _ => updated,
        };
        let is_judged = is_as_expected || case.get("update_error").is_none();
        Verdict { is_pass: is_judged && meets(&case["expect"], &outcome), outcome }
    });
}

#[test]
fn xmlconf() {
    run("xmlconf", include_str!("known_failures/xmlconf.txt"), |runner, case| {
        runner.session.run("SELECT xrep_drop('case', true)");
        let bytes = BASE64_STANDARD.decode(text(&case["input_base64"])).expect("base64");
        let outcome = runner.create("case", &bytes).and_then(|()| runner.session.try_rows("SELECT xrep_get('case')"));
        let is_pass = match (&outcome, case["wellformed"] == true) {
            (Ok(rows), true) => {
                clark_form(&rows[0]).is_some_and(|form| case["canonical"].is_null() || case["canonical"] == form)
            }
            (Err(error), false) => error.code == "2200M",
            _ => false,
        };
        Verdict { is_pass, outcome }
    });
}

struct Verdict {
    is_pass: bool,
    outcome: Outcome,
}

struct Runner {
    session: Session,
    folder: PathBuf,
    stored: BTreeSet<String>,
}

impl Runner {
    fn create(&self, name: &str, bytes: &[u8]) -> Result<(), SqlError> {
        let content = format!("decode('{}', 'base64')", BASE64_STANDARD.encode(bytes));
        self.session.try_rows(&format!("SELECT xrep_create({}, {content})", literal(name))).map(drop)
    }

    fn store(&self, name: &str, case: &Value) {
        let bytes = case["doc"].as_str().map_or(b"<empty/>".into(), |path| read(&self.folder.join(path)));
        self.create(name, &bytes).unwrap_or_else(|error| panic!("cannot store {}: {error}", case["doc"]));
    }
}

fn run(suite: &str, known_failures: &str, judge: fn(&mut Runner, &Value) -> Verdict) {
    let Some(folder) = shared(suite, &format!("suites/{suite}")) else { return };
    let wanted = std::env::var("XREP_CASES").unwrap_or_default();
    let cases: Vec<Value> = serde_json::Deserializer::from_slice(&read(&folder.join("cases.jsonl")))
        .into_iter::<Value>()
        .map(|case| case.expect("a case in JSON"))
        .filter(|case| text(&case["id"]).starts_with(&wanted) || text(&case["set"]).starts_with(&wanted))
        .collect();
    let known: BTreeMap<&str, &str> = (known_failures.lines())
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
        .map(|line| line.split_once(": ").unwrap_or_else(|| panic!("no reason is given for {line}")))
        .collect();

    let server = Server::start_with(&[("statement_timeout", "120s")]);
    let mut runner = Runner { session: server.connect(), folder, stored: BTreeSet::new() };
    let (mut passed, mut surprises) = (0, Vec::new());
    for case in &cases {
        let id = text(&case["id"]);
        let [planned, plain] = ["on", "off"].map(|plans| {
            runner.session.run(&format!("SET xrep.index_plans = {plans}"));
            let verdict = judge(&mut runner, case);
            assert!(!verdict.outcome.as_ref().is_err_and(|error| error.code == "08006"), "{id} lost the connection");
            verdict
        });
        let reads_clock = case["query"]
            .as_str()
            .is_some_and(|query| ["current-", "generate-id", "random-number"].iter().any(|word| query.contains(word)));
        passed += usize::from(planned.is_pass && plain.is_pass);
        if planned.is_pass != plain.is_pass || (planned.outcome != plain.outcome && !reads_clock) {
            surprises.push(format!("{id}: {} with plans, but {} without", show(&planned), show(&plain)));
        } else if planned.is_pass && known.contains_key(id) {
            surprises.push(format!("{id}: passes, so remove it from the known failures"));
        } else if !planned.is_pass && !known.contains_key(id) {
            surprises.push(format!("{id}: expected {:.300}, got {}", case["expect"].to_string(), show(&planned)));
        }
    }
    println!("{suite}: {passed} of {} pass ({:.2}%)", cases.len(), 100.0 * passed as f64 / cases.len() as f64);
    assert!(passed > 0 || !wanted.is_empty(), "no case of {suite} passed");
    assert!(surprises.is_empty(), "{} cases of {suite} differ:\n{}", surprises.len(), surprises.join("\n"));
}

fn show(verdict: &Verdict) -> String {
    format!("{:.300}", verdict.outcome.as_ref().map_or_else(SqlError::to_string, |rows| format!("{rows:?}")))
}

fn read(path: &Path) -> Vec<u8> {
    fs::read(path).unwrap_or_else(|error| panic!("cannot read {}: {error}", path.display()))
}

#[track_caller]
fn text(value: &Value) -> &str {
    value.as_str().expect("a string")
}

#[track_caller]
fn list(value: &Value) -> &[Value] {
    value.as_array().expect("an array")
}
