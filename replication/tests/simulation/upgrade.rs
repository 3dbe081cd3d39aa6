//! Upgrades from release 0.1.0, whose mirrors may have evaluated the unstable entries otherwise.

use crate::support::has_x;
use crate::world::{SECOND, World};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::{BTreeMap, BTreeSet};
use xrep_engine::storage::{Storage, Table};
use xrep_engine::{MirrorId, Place};
use xrep_replication::change::Change;
use xrep_replication::codec;
use xrep_replication::vector::StateVector;

// The rows of xrep.membership as docs/formats/messages.md gives them, up to what version 2 added.
type Member = (String, String, Place, u128, u64, u64, u32, bool, bool);
type Roster = (BTreeMap<MirrorId, Member>, MirrorId, u64, BTreeMap<Place, Change>);
type Head = (Option<u128>, MirrorId, Vec<u8>, Roster, (StateVector, BTreeMap<MirrorId, u128>));
type Report = (StateVector, u64, Place, BTreeSet<MirrorId>);
type Tail = (BTreeMap<MirrorId, u64>, u64, u64, Option<String>, BTreeMap<MirrorId, String>);
type OldState = (Head, BTreeMap<MirrorId, Report>, Tail);
type State = (Head, BTreeMap<MirrorId, (Report, Option<Place>)>, Tail, bool, Place);
type CopyId = (MirrorId, Place, Place, Place, StateVector);
type Joining<S> = ((u128, String, String, String, Option<String>), Option<((CopyId, u64, S), u8, Vec<u8>, u64)>);

fn old_state((head, reports, tail, ..): State) -> OldState {
    (head, reports.into_iter().map(|(id, (report, _))| (id, report)).collect(), tail)
}

fn rewrite<T: DeserializeOwned, Old: Serialize>(storage: &dyn Storage, key: &[u8], convert: impl Fn(T) -> Old) {
    if let Some(row) = storage.get(Table::Membership, key).unwrap().filter(|row| row[0] != 1) {
        let old = convert(codec::decode("a row", &row).unwrap());
        storage.put(Table::Membership, key, &postcard::to_extend(&old, vec![1]).unwrap()).unwrap();
    }
}

impl World {
    /// Stops every server, and leaves its membership as release 0.1.0 would have.
    pub fn stop_for_upgrade(&mut self) {
        for index in 0..self.nodes.len() {
            self.stop(index);
            let server = &mut self.nodes[index].server;
            rewrite(server.disk.as_ref(), b"member", old_state);
            rewrite(server.disk.as_ref(), b"joining", |(head, copying): Joining<State>| -> Joining<OldState> {
                (
                    head,
                    copying.map(|((id, size, state), table, key, bytes)| {
                        ((id, size, old_state(state)), table, key, bytes)
                    }),
                )
            });
            server.flush();
        }
    }
}

/// Two mirrors that differ on their unstable entries, as one did not evaluate them again, and a third that is down.
fn differing_group() -> World {
    let mut world = World::new(1).with_group(3);
    world.stop(2);
    world.reevaluate = false;
    (0..2).for_each(|index| world.stop_worker(index));
    world.cut_between(0, 1);
    world.update(0, "replace value of node /r/x with 1");
    world.update(1, "replace value of node /r/x with /r/x + 10");
    world.heal();
    world.run_for(SECOND);
    assert!(has_x(&world, 0, 11) && has_x(&world, 1, 10));
    world.reevaluate = true;
    world
}

#[test]
fn an_upgraded_group_evaluates_its_unstable_entries_anew() {
    let mut world = differing_group();
    world.stop_for_upgrade();
    (0..2).for_each(|index| world.start(index));
    world.run_for(SECOND);
    assert!(world.own_row(0).last_error.is_some_and(|error| error.ends_with("waiting for \"m2\"")));
    world.start(2);
    world.rest();
    assert!((0..3).all(|index| has_x(&world, index, 11)));
}

#[test]
#[should_panic(expected = "differs from the serial replay")]
fn without_an_upgrade_such_a_group_diverges() {
    let mut world = differing_group();
    world.start(2);
    world.rest();
}
