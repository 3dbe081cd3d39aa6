//! `Table::Log` and `Table::Effects`: each unpurged entry has a row in both, and the versions that it wrote.

use crate::check::value;
use crate::entry::{Call, Entry};
use crate::history::effect::Effect;
use crate::history::{Header, Progress, log};
use crate::protocol::check::Held;
use crate::vector::StateVector;
use std::collections::BTreeMap;
use xrep_engine::storage::{Storage, Table};
use xrep_engine::store::DocumentId;
use xrep_engine::store::check::{Checker, Findings, Rows, row_name};
use xrep_engine::{Error, MirrorId, Place, Result};

fn decode_entry(key: &[u8], bytes: &[u8]) -> Result<Entry> {
    value::check_version(bytes)?;
    let entry = Entry::decode(bytes)?;
    if entry.sequence() == 0 || log::key(entry.stamp.origin, entry.sequence()) != key {
        return Err(Error::corrupt("it holds the entry of another key"));
    }
    Ok(entry)
}

fn effect_key(place: Place) -> Vec<u8> {
    let mut key = Vec::new();
    place.encode(&mut key);
    key
}

/// `progress` and `held` are `None` where they are not known.
pub fn check_log(
    storage: &dyn Storage,
    progress: Option<&Progress>,
    held: Option<&Held>,
    checker: &mut Checker<'_>,
) -> Result<()> {
    // For each origin, how many of the entries that it must have are there.
    let mut present = BTreeMap::<MirrorId, u64>::new();
    for row in Rows::all(storage, Table::Log) {
        let (key, bytes) = row?;
        let entry = match decode_entry(&key, &bytes) {
            Ok(entry) => entry,
            Err(error) => {
                checker.findings.damaged(None, "log", &key, &error);
                continue;
            }
        };
        for call in entry.calls() {
            if let Call::Create { document, id } = call {
                checker.expect_document(DocumentId(*id), document);
            }
        }
        let (place, findings) = (entry.place(), &mut checker.findings);
        if !findings.scope.includes(None) {
            continue;
        }
        if storage.get(Table::Effects, &effect_key(place))?.is_none() {
            findings.add(None, format_args!("xrep.effects lacks the effect of the entry at {place}"));
        }
        let Some(progress) = progress else { continue };
        if place <= progress.purged || progress.purged_vector.has_seen(place) {
            findings.add(None, format_args!("{} holds an entry that has been purged", row_name("log", &key)));
        } else if (place <= progress.settled) != progress.settled_vector.has_seen(place) {
            findings.add(None, format_args!("the history's progress does not fit the entry at {place}"));
        } else if held.is_some_and(|held| held.vector.has_seen(place)) {
            *present.entry(place.origin).or_default() += 1;
        } else if held.is_some_and(|held| held.me != place.origin && held.members.contains(&place.origin)) {
            findings.add(None, format_args!("{} holds an entry that this mirror never got", row_name("log", &key)));
        }
    }
    if let (Some(progress), Some(held)) = (progress, held) {
        check_gaps(&progress.purged_vector, held, &present, &mut checker.findings);
    }
    Ok(())
}

fn check_gaps(purged: &StateVector, held: &Held, present: &BTreeMap<MirrorId, u64>, findings: &mut Findings) {
    for &origin in &held.members {
        let (purged, last) = (purged.get(origin), held.vector.get(origin));
        let missing = last.saturating_sub(purged).saturating_sub(present.get(&origin).copied().unwrap_or(0));
        if missing > 0 {
            let first = purged + 1;
            findings.add(
                None,
                format_args!("xrep.log lacks {missing} of the entries {first} to {last} of mirror {origin}"),
            );
        }
    }
}

fn decode_effect(key: &[u8], bytes: &[u8]) -> Result<(Place, Effect)> {
    let place = Place::decode(&mut &key[..]).filter(|&place| effect_key(place) == key);
    value::check_version(bytes)?;
    Ok((place.ok_or_else(|| Error::corrupt("its key is no place"))?, Effect::decode(bytes)?))
}

pub fn check_effects(storage: &dyn Storage, checker: &mut Checker<'_>) -> Result<()> {
    for row in Rows::all(storage, Table::Effects) {
        let (key, bytes) = row?;
        match decode_effect(&key, &bytes) {
            Ok((place, effect)) => {
                if checker.findings.scope.includes(None) {
                    check_against_entry(storage, place, &effect, &mut checker.findings)?;
                }
                checker.check_written(place, &effect.written, effect.rows_hash)?;
            }
            Err(error) => checker.findings.damaged(None, "effects", &key, &error),
        }
    }
    Ok(())
}

fn check_against_entry(storage: &dyn Storage, place: Place, effect: &Effect, findings: &mut Findings) -> Result<()> {
    let key = log::key(place.origin, place.sequence);
    let Some(bytes) = storage.get(Table::Log, &key)? else {
        findings.add(None, format_args!("xrep.log lacks the entry at {place}, which has an effect"));
        return Ok(());
    };
    // A damaged entry has been reported.
    let Ok(entry) = decode_entry(&key, &bytes) else { return Ok(()) };
    let is_created = |orphan: &u64| entry.created_documents().any(|id| id == *orphan);
    if entry.place() != place || Header::of(&entry) != effect.header || !effect.orphans.iter().all(is_created) {
        let row = row_name("effects", &effect_key(place));
        findings.add(None, format_args!("{row} does not fit its entry in xrep.log"));
    }
    Ok(())
}
