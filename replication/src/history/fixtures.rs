//! The bytes in docs/formats/log.md must keep meaning what they did when they were released.

use super::effect::Effect;
use super::tests::{Site, update};
use super::{Answer, Conflict, ConflictKind, Outcome, Progress};
use crate::change::Change;
use crate::entry::{Body, Call, Entry, Optimistic, Stamp, Strict, Summary};
use crate::fixtures::Page;
use crate::vector::StateVector;
use xrep_engine::{Class, Language, Place};

const PAGE: Page = Page(include_str!("../../../docs/formats/log.md"));
const PLACE: Place = Place { round: 2, sum: 4, origin: 1, sequence: 3 };

fn entry(body: Body) -> Entry {
    Entry::new(Stamp { origin: 1, round: 2, vector: StateVector::from_counts(&[3, 1]) }, 1_000_000, body)
}

/// One of version 1 keeps its language, and its bytes when it is passed on.
fn assert_entry(name: &str, entry: Entry) {
    PAGE.assert_current(name, &Entry { steps: if entry.is_noop() { 0 } else { 4000 }, ..entry.clone() });
    let old = Entry { language: Language::V1, ..entry };
    assert_eq!((Entry::decode(&PAGE.v1(name)), old.encode()), (Ok(old), PAGE.v1(name)));
}

#[test]
fn entries_keep_their_bytes() {
    let calls = vec![
        Call::Create { document: "d".into(), id: 7 },
        update("delete node /r/a"),
        Call::Drop { document: "e".into(), missing_ok: true },
    ];
    let told = Summary { counts: vec![1, 2, 0], meaning: 9 };
    assert_entry(
        "optimistic",
        entry(Body::Optimistic(Optimistic { snapshot: Some(Place::START), clock: 5, calls, told })),
    );
    let strict =
        Strict { id: [7; 16], document: "d".into(), statements: vec!["$n".into()], vars: r#"{"n": 1}"#.into() };
    assert_entry("noop", entry(Body::Noop { transaction: Some(strict), change: Some(Change::Leave) }));
}

#[test]
fn an_effect_keeps_its_bytes() {
    let [site, _] = Site::pair("<r a='0'/>");
    let place = site.run(update("replace value of node /r/@a with 1")).place();
    PAGE.assert_row("effect", Effect::read(site.storage().as_ref(), place).unwrap().unwrap());
}

#[test]
fn records_keep_their_bytes() {
    let (settled_vector, purged_vector) = (StateVector::from_counts(&[3, 1]), StateVector::default());
    PAGE.assert_row(
        "progress",
        Progress {
            complete_round: 2,
            settled: PLACE,
            settled_vector,
            purged: Place::START,
            purged_vector,
            digest: 8,
            latest_time: 5,
        },
    );
    PAGE.assert_row(
        "outcome",
        Outcome { place: PLACE, result: Ok(vec![Answer::Count(1), Answer::Items(vec!["a".into()])]) },
    );
    let (document, origin, detail) = ("d".into(), "m1".into(), "lost: 1".into());
    let (statements, vars) = (vec!["s".into()], vec![Call::NO_VARS.into()]);
    PAGE.assert_row(
        "conflict",
        Conflict { at: 5, document, origin, sequence: 3, kind: ConflictKind::Overwritten, statements, vars, detail },
    );
}

#[test]
fn a_later_version_or_a_cut_entry_is_an_error() {
    let mut bytes = entry(Body::Void).encode();
    assert!((0..bytes.len()).all(|length| Entry::decode(&bytes[..length]).unwrap_err().class == Class::Corrupt));
    bytes[0] = 3;
    assert_eq!(
        Entry::decode(&bytes).unwrap_err().message,
        "a log entry has format version 3, and this library reads up to 2"
    );
}
