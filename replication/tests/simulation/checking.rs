//! The check finds each way of damaging each row, and nothing in sound tables.

use crate::support::INCREMENT;
use crate::workload::{CELLS, LIST, Work, load, strict};
use crate::world::{SECOND, World};
use crate::{disk, setting};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::rc::Rc;
use xrep_engine::storage::{MemoryStorage, Storage, Table};
use xrep_engine::{Class, Place};
use xrep_replication::check::{self, Finding};
use xrep_replication::codec;
use xrep_replication::entry::Call;
use xrep_replication::history::{self, Isolation};

fn findings(storage: &MemoryStorage) -> Vec<Finding> {
    check::everything(storage).unwrap()
}

fn random() -> ChaCha8Rng {
    let seed = setting("XREP_SEED").unwrap_or(0);
    println!("XREP_SEED={seed}");
    ChaCha8Rng::seed_from_u64(seed)
}

/// A mirror with folded documents, a conflict, an outcome, a request, and unstable entries: a failed
/// create, a drop and a large deletion among them.
fn populated(random: &mut ChaCha8Rng) -> MemoryStorage {
    let mut world = World::new(random.random()).with_group(3);
    world.update(0, "insert node <big>{for $n in 1 to 300 return <e n='{$n}'>{$n}</e>}</big> into /r");
    world.update(0, "replace value of node /r/y with 'one'");
    world.update(1, "replace value of node /r/y with 'other'");
    let (dropped, transaction) = (Work::create(world.tag(), "dropped"), strict(world.tag(), &[INCREMENT]));
    world.commit(0, &dropped);
    world.call(0, transaction).unwrap();
    world.rest();

    world.stop(2);
    for index in 0..2 {
        let create = Work::create(world.tag(), "twice");
        world.commit(index, &create);
    }
    let calls = vec![Call::Drop { document: "dropped".into(), missing_ok: false }];
    let drop = Work { tag: world.tag(), isolation: Isolation::ReadCommitted, is_interactive: false, calls };
    world.commit(1, &drop);
    world.update(0, "delete node /r/big");
    world.update(1, &format!("insert node <i k='{}'>new</i> into /r/l", random.random::<u32>()));
    world.run_for(SECOND);
    let request = strict(world.tag(), &["1"]);
    world.call(0, request).unwrap();

    let storage = world.nodes[0].server.disk.rows.clone();
    assert!(!history::conflicts(&storage).unwrap().is_empty());
    assert_eq!(findings(&storage), []);
    storage
}

/// The dump that release 0.1.0 saved.
fn released() -> MemoryStorage {
    let (storage, mut table) = (MemoryStorage::default(), None);
    let bytes = |hex: &str| -> Vec<u8> {
        (3..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect()
    };
    for line in include_str!("../../../tests/saved/data-0.1.0.sql").lines() {
        match table.zip(line.split_once('\t')) {
            Some((table, (key, value))) => storage.insert(table, &bytes(key), &bytes(value)).unwrap(),
            None => {
                let is_copied =
                    |table: &Table| line.to_lowercase().starts_with(&format!("copy xrep.{table:?}").to_lowercase());
                table = Table::ALL.into_iter().find(is_copied);
            }
        }
    }
    storage
}

/// What is found once a row has this value, or is gone.
fn findings_with(storage: &MemoryStorage, table: Table, rows: &[(&[u8], Option<&[u8]>)]) -> Vec<Finding> {
    let damaged = storage.clone();
    for (key, value) in rows {
        value.map_or_else(|| damaged.delete(table, key), |value| damaged.put(table, key, value)).unwrap();
    }
    findings(&damaged)
}

fn flipped(bytes: &[u8], at: usize, random: &mut ChaCha8Rng) -> Vec<u8> {
    let mut flipped = bytes.to_vec();
    flipped[at] ^= random.random_range(1..=u8::MAX);
    flipped
}

/// Every position of short bytes. Of long ones both ends, and a sample.
fn positions(bytes: &[u8], random: &mut ChaCha8Rng) -> Vec<usize> {
    let is_taken = |&at: &usize| at < 8 || at + 8 >= bytes.len() || random.random_range(0..bytes.len()) < 24;
    (0..bytes.len()).filter(is_taken).collect()
}

#[test]
fn any_damage_to_any_row_is_found() {
    let random = &mut random();
    let storage = populated(random);
    for table in Table::ALL {
        let rows = disk::rows(&storage, table);
        assert!(rows.len() > 1, "{table:?}");
        for (key, value) in &rows {
            let assert_found = |how: &str, changes: &[(&[u8], Option<&[u8]>)]| {
                assert_ne!(
                    findings_with(&storage, table, changes),
                    [],
                    "{how} {key:02x?} of {table:?}: {changes:02x?}"
                );
            };
            // Nothing vouches for a request.
            let is_vouched_for = table != Table::Membership || key == b"member";
            if is_vouched_for {
                assert_found("deleted", &[(key, None)]);
            }
            for at in positions(value, random) {
                assert_found("flipped", &[(key, Some(&flipped(value, at, random)))]);
                assert_found("cut", &[(key, Some(&value[..at]))]);
            }
            assert_found("lengthened", &[(key, Some(&[value, &[0][..]].concat()))]);
            if value[0] == 2 {
                assert_found("marked as version 1", &[(key, Some(&[&[1], &value[1..]].concat()))]);
            }
            if let Some((_, other)) = rows.choose(random).filter(|(_, other)| other != value) {
                assert_found("overwritten", &[(key, Some(other))]);
            }

            // The end of a request's key is a random ticket.
            let checked = &key[..if table == Table::Membership && key[0] == b's' { 17 } else { key.len() }];
            let mut keys: Vec<_> = positions(checked, random).into_iter().map(|at| flipped(key, at, random)).collect();
            keys.extend([[key, &[0][..]].concat(), key[..key.len() - 1].to_vec()]);
            for other in keys.iter().filter(|other| storage.get(table, other).unwrap().is_none()) {
                assert_found("copied", &[(other, Some(value))]);
                assert_found("moved", &[(key, None), (other, Some(value))]);
                assert_found("made up beside", &[(other, Some(&random.random::<[u8; 9]>()))]);
            }
        }
        let truncated = storage.clone();
        truncated.delete_range(table, &[], None).unwrap();
        assert_ne!(findings(&truncated), [], "{table:?}");
    }
}

#[test]
fn data_of_the_first_release_is_sound_and_its_missing_rows_are_found() {
    let (storage, random) = (released(), &mut random());
    assert_eq!(findings(&storage), []);
    for table in Table::ALL {
        for (key, value) in disk::rows(&storage, table) {
            let is_conflict = table == Table::Records && key[0] == b'c';
            assert_eq!(findings_with(&storage, table, &[(&key, None)]).is_empty(), is_conflict, "{key:02x?}");
            // Version 1 has no checksums, so only the hash in an effect is sure to show these. None may panic.
            for at in positions(&value, random) {
                let found = findings_with(&storage, table, &[(&key, Some(&flipped(&value, at, random)))]);
                assert!(table != Table::Versions || !found.is_empty(), "{key:02x?} at {at}");
            }
        }
    }
}

#[test]
fn data_of_the_first_release_gets_tallies_when_its_history_moves_on() {
    let storage = Rc::new(released());
    history::settle(&(storage.clone() as Rc<dyn Storage>), Place::END, &mut Default::default(), &|id| id.to_string())
        .unwrap();
    while !disk::rows(&*storage, Table::Log).is_empty() {
        assert_eq!(findings(&storage), []);
        history::purge(&(storage.clone() as Rc<dyn Storage>), Place::END, 1).unwrap();
    }
    assert_eq!(findings(&storage), []);
    for (key, _) in disk::rows(&*storage, Table::Records) {
        assert_ne!(findings_with(&storage, Table::Records, &[(&key, None)]), [], "{key:02x?}");
    }
}

#[test]
fn a_name_limits_the_check_to_that_document() {
    let storage = populated(&mut random());
    let is_large_deletion = |key: &[u8]| key[8] == 0;
    let (key, _) = disk::rows(&storage, Table::Versions).into_iter().find(|(key, _)| is_large_deletion(key)).unwrap();
    storage.delete(Table::Versions, &key).unwrap();
    let found = check::documents(&storage, LIST, &[]).unwrap();
    assert!(
        found.iter().any(|finding| finding.problem.ends_with("is missing")) && found == findings(&storage),
        "{found:?}"
    );
    for name in [CELLS, "twice", "none/"] {
        assert_eq!(check::documents(&storage, name, &[]).unwrap(), []);
    }
    assert_eq!(check::documents(&storage, "dropped", &[]).unwrap_err().class, Class::Undefined);
}

#[test]
fn blocks_that_nothing_names_are_found_unless_they_are_expected() {
    let storage = populated(&mut random());
    assert_eq!(history::unnamed_documents(&storage).unwrap(), [0; 0]);
    load(&storage, "new", u64::MAX);
    assert_eq!(history::unnamed_documents(&storage).unwrap(), [u64::MAX]);
    assert_eq!(findings(&storage).len(), 1);
    assert_eq!(check::documents(&storage, "", &[("new".into(), u64::MAX)]).unwrap(), []);

    storage.insert(Table::Membership, &[&b"u"[..], &[u8::MAX; 8]].concat(), &codec::encode(&())).unwrap();
    assert!(findings(&storage).iter().any(|finding| finding.problem.contains("no such document's blocks")));
}
