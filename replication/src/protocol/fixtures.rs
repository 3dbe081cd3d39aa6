//! The bytes in docs/formats/messages.md must keep meaning what they did when they were released.

use super::chain::{Chain, Holdings, hash};
use super::report::Report;
use super::request::Request;
use super::roster::Roster;
use super::state::{Copying, Joining, Offer, Row, State};
use super::transfer::{CopyId, Next, Piece, Pull, Rows, Subject};
use super::wire::{self, Application, Batch, Bytes, Cargo, Digest, Message, Parcel, Post, Reply, Stance, Tag};
use crate::change::Change;
use crate::fixtures::Page;
use crate::vector::StateVector;
use std::collections::{BTreeMap, BTreeSet};
use xrep_engine::Place;
use xrep_engine::storage::{MemoryStorage, Storage, Table};

const TOKEN: u64 = 0x0102_0304_0506_0708;
const PLACE: Place = Place { round: 2, sum: 0, origin: 1, sequence: 3 };

const PAGE: Page = Page(include_str!("../../../docs/formats/messages.md"));

fn assert_frame(name: &str, message: Message) {
    let frame = wire::encode(TOKEN, &message);
    PAGE.assert_shows(name, &frame);
    assert_eq!(wire::decode(&frame), Ok((TOKEN, message)));
}

fn vector() -> StateVector {
    StateVector::from_counts(&[3, 1])
}

fn held() -> Holdings {
    let mut held = Holdings::starting_at(StateVector::from_counts(&[2, 1]));
    held.push(1, hash(b"entry"));
    held
}

fn report() -> Report {
    Report {
        vector: vector(),
        complete_round: 2,
        floor: PLACE,
        shunned: BTreeSet::from([3]),
        upgrade_point: Some(PLACE),
    }
}

fn copy() -> CopyId {
    CopyId { sponsor: 1, purged: Place::START, settled: Place::START, last: PLACE, vector: vector() }
}

fn member() -> State {
    let mut roster = Roster::of_one(0, 0, 0);
    roster.note(
        Place { round: 1, ..PLACE },
        Some(&Change::Join { name: "b".into(), address: "host=b".into(), nonce: 7 }),
    );
    roster.complete_rounds();
    let address = "host=a".into();
    let changes = [
        Change::SetAddress { mirror: 1, address },
        Change::Part { mirror: 2 },
        Change::Evict { mirror: 2 },
        Change::Leave,
    ];
    (2..).zip(changes).for_each(|(round, change)| roster.note(Place { round, ..PLACE }, Some(&change)));
    State {
        group: Some(9),
        fingerprint: vec![0xff],
        reports: BTreeMap::from([(1, report())]),
        staged: BTreeMap::from([(1, 4)]),
        last_strict_round: 2,
        last_change: 1,
        quarrels: BTreeMap::from([(1, "why".into())]),
        ..State::new(2, roster, held())
    }
}

#[test]
fn a_post_keeps_its_bytes() {
    let whole =
        Parcel::Whole { entry: Bytes(b"entry".to_vec()), blocks: vec![(Bytes(b"k".to_vec()), Bytes(b"v".to_vec()))] };
    let post = Post {
        group: 9,
        from: 1,
        tag: Tag { stream: 11, first: 20, number: 21 },
        wanted_stream: 13,
        stance: Stance::Open,
        held: held(),
        reports: BTreeMap::from([(1, report())]),
        digests: vec![Digest { entries: 4, value: 99 }],
        unheard: BTreeSet::from([4]),
        relay: BTreeSet::from([3]),
        moved: Some((PLACE, "host=a".into())),
        pulls: vec![Pull { subject: Subject::Blocks { origin: 2, sequence: 2 }, key: b"k".to_vec(), offset: 6 }],
        has_more: true,
        cargo: Cargo::Entries(Batch {
            origin: 1,
            after: 2,
            chain: Chain::default(),
            parcels: vec![whole, Parcel::Large(8)],
        }),
    };
    assert_frame("post", Message::Post(Box::new(post)));
}

#[test]
fn the_messages_of_a_join_keep_their_bytes() {
    let pull = Pull { subject: Subject::Copy { copy: copy(), table: 0 }, key: Vec::new(), offset: 0 };
    let application = Application {
        nonce: 7,
        name: "b".into(),
        address: "host=b".into(),
        percent_copied: 0,
        pull: Some(pull.clone()),
    };
    assert_frame("application", Message::Application(application));
    let pieces = vec![Piece { key: Bytes(b"k".to_vec()), value: Bytes(b"v".to_vec()), ends_row: true }];
    assert_frame(
        "reply",
        Message::Reply { nonce: 7, reply: Reply::Rows(Rows { start: pull, pieces, next: Next::Done }) },
    );
}

#[test]
fn a_keep_alive_keeps_its_bytes_and_a_frame_of_version_1_is_refused() {
    assert_frame("keep-alive", Message::KeepAlive);
    let refusal = wire::decode(&PAGE.v1("application")).unwrap_err();
    assert!(refusal.message.starts_with("the sender has protocol version 1 and the receiver 2"));
}

fn read_v1<T: Row>(name: &str) -> T {
    let storage = MemoryStorage::default();
    storage.insert(Table::Membership, T::KEY, &PAGE.v1(name)).unwrap();
    T::read(&storage).unwrap().unwrap()
}

#[test]
fn the_rows_of_membership_keep_their_bytes() {
    PAGE.assert_current("member", &member());
    let mut old = State { is_upgrading: true, ..member() };
    old.reports.values_mut().for_each(|report| report.upgrade_point = None);
    assert_eq!(read_v1::<State>("member"), old);

    let offer = Offer { copy: copy(), bytes: 100, state: State::new(1, Roster::of_one(0, 0, 0), Holdings::default()) };
    let copying = Some(Copying { offer, tables: 1, key: b"k".to_vec(), bytes: 50 });
    let mut joining =
        Joining { nonce: 7, name: "b".into(), address: "host=b".into(), via: "host=a".into(), denial: None, copying };
    PAGE.assert_current("joining", &joining);
    joining.copying.iter_mut().for_each(|copying| copying.offer.state.is_upgrading = true);
    assert_eq!(read_v1::<Joining>("joining"), joining);
    PAGE.assert_row("request", Request::Part { name: "b".into(), force: true });
}
