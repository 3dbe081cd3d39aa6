//! The bytes in docs/formats/log.md must keep meaning what they did when they were released.

use super::effect::Effect;
use super::tests::{Site, update};
use super::{Answer, Conflict, ConflictKind, Isolation, Outcome, Progress};
use crate::change::Change;
use crate::entry::{Body, Call, Entry, Mode, Optimistic, Stamp, Strict, Unseen};
use crate::fixtures::Page;
use crate::vector::StateVector;
use xrep_engine::footprint::Footprint;
use xrep_engine::intent::Intent;
use xrep_engine::save::{Request, Save};
use xrep_engine::{Class, Language, Place};

const PAGE: Page = Page(include_str!("../../../docs/formats/log.md"));
const PLACE: Place = Place { round: 2, sum: 4, origin: 1, sequence: 3 };

fn entry(body: Body) -> Entry {
    Entry::new(Stamp { origin: 1, round: 2, vector: StateVector::from_counts(&[3, 1]) }, 1_000_000, body)
}

/// One of version 1 keeps its language, and its bytes when it is passed on.
fn assert_old_entry(name: &str, entry: Entry) {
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
    let (mode, told) =
        (Mode::V1 { snapshot: Some(Place::START), meaning: 9 }, [1, 2, 0].map(|count| Intent::new(0, count)).into());
    assert_old_entry(
        "optimistic",
        entry(Body::Optimistic(Optimistic { mode, clock: 5, calls, told, unseen: Unseen::default() })),
    );
    let strict =
        Strict { id: [7; 16], document: "d".into(), statements: vec!["$n".into()], vars: r#"{"n": 1}"#.into() };
    let noop = entry(Body::Noop { transaction: Some(strict), change: Some(Change::Leave) });
    PAGE.assert_current("noop", &noop);
    assert_old_entry("noop", noop);
}

#[test]
fn rules_edits_and_saves_keep_their_bytes() {
    let [site, _] = Site::pair("<r a='0'><p>a b</p></r>");
    PAGE.assert_current("rule", &site.run(update("insert node <q k='1'>c</q> into /r")));
    let mut edit = site.begin(Isolation::RepeatableRead);
    edit.run(update("replace value of node /r/@a with 1, insert node <!--d--> before //p/text()")).unwrap();
    PAGE.assert_current("edit", &site.commit(edit).unwrap());
    let request =
        Request { document: "d", content: "<r a='2'><q k='1'>c e</q><s/></r>", base: None, node: None, dtd: None };
    let Ok(Save::Patch(patch)) = site.begin(Isolation::ReadCommitted).workspace(true).plan_save(&request) else {
        panic!()
    };
    PAGE.assert_current("save", &site.run(Call::Put { document: "d".into(), patch: patch.into(), overwrite: false }));
}

#[test]
fn renames_and_definitions_keep_their_bytes() {
    let [site, _] = Site::pair("<r/>");
    PAGE.assert_current("rename", &site.run(Call::Rename { document: "d".into(), id: 7, new_name: "e".into() }));
    let kind = xrep_engine::store::DefinitionKind::Module;
    PAGE.assert_current("define", &site.run(Call::Define { kind, name: "u".into(), text: Some("t".into()) }));
}

#[test]
fn an_effect_keeps_its_bytes() {
    let [site, _] = Site::pair("<r a='0'/>");
    let place = site.run(update("replace value of node /r/@a with 1")).place();
    let effect = Effect::read(site.storage().as_ref(), place).unwrap().unwrap();
    PAGE.assert_current("effect", &effect);
    let old = Effect::<Footprint>::decode(&PAGE.v1("effect")).unwrap();
    assert!(old.footprint.same_writes(&effect.footprint));
    assert_eq!((old.header, old.written, old.rows_hash), (effect.header, effect.written, effect.rows_hash));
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
    let (kind, path, lost) = (ConflictKind::Overwritten, None, None);
    let old = Conflict { at: 5, document, origin, sequence: 3, kind, statements, vars, detail, path, lost };
    assert_eq!(Conflict::decode(&PAGE.v1("conflict")).as_ref(), Ok(&old));
    PAGE.assert_current("conflict", &Conflict { path: Some("/r".into()), lost: Some("1".into()), ..old });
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
