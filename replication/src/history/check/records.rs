//! `Table::Records`: each row by itself, and all against their tallies.

use crate::check::value;
use crate::codec;
use crate::entry::TransactionId;
use crate::history::tallies::{self, Tallies};
use crate::history::{Conflict, Outcome, Progress, Record, progress};
use xrep_engine::storage::{Storage, Table};
use xrep_engine::store::check::{Findings, Rows};
use xrep_engine::store::{Tally, collection_index};
use xrep_engine::{Error, Place, Result};

#[derive(Default)]
struct Seen {
    progress: Option<Progress>,
    tallies: Option<Tallies>,
    /// The ids of the outcomes, and the ids that have a number.
    outcomes: Tally,
    numbered: Tally,
    /// The lowest and the highest number.
    numbers: Option<(u64, u64)>,
}

impl Seen {
    fn add(&mut self, key: &[u8], bytes: &[u8]) -> Result<()> {
        let unknown = || Error::corrupt("no record has such a key");
        let (kind, rest) = (Record::of(key).ok_or_else(unknown)?, &key[1..]);
        match kind {
            Record::Conflict => {
                let mut place = rest.get(size_of::<i64>()..).ok_or_else(unknown)?;
                Place::decode(&mut place).filter(|_| place.len() == size_of::<u32>()).ok_or_else(unknown)?;
                value::check_version(bytes).and_then(|()| Conflict::decode(bytes))?;
            }
            Record::Outcome if rest.len() == size_of::<TransactionId>() => {
                self.outcomes.add(Tally::of(rest, &[]));
                value::decode::<Outcome>("an outcome", bytes)?;
            }
            Record::OutcomeByNumber => {
                let number = u64::from_be_bytes(rest.try_into().map_err(|_| unknown())?);
                self.numbers = Some((self.numbers.map_or(number, |(first, _)| first), number));
                self.numbered.add(Tally::of(bytes, &[]));
            }
            Record::Progress if rest.is_empty() => self.progress = Some(decode_progress(bytes)?),
            Record::Tallies if rest.is_empty() => self.tallies = Some(value::decode(tallies::WHAT, bytes)?),
            Record::Group if rest.is_empty() => value::decode("the mark of a member", bytes)?,
            Record::CollectionIndex | Record::Index => {}
            Record::Group | Record::Outcome | Record::Progress | Record::Tallies => return Err(unknown()),
        }
        Ok(())
    }
}

fn decode_progress(bytes: &[u8]) -> Result<Progress> {
    let progress: Progress = value::decode("the history's progress", bytes)?;
    let Progress { settled, settled_vector, purged, purged_vector, .. } = &progress;
    let is_in_order = purged <= settled
        && settled_vector.covers(purged_vector)
        && settled_vector.get(settled.origin) == settled.sequence
        && purged_vector.get(purged.origin) == purged.sequence;
    is_in_order.then_some(progress).ok_or_else(|| Error::corrupt("the history's progress contradicts itself"))
}

/// Gives the progress, unless that is damaged or missing.
pub fn check_records(storage: &dyn Storage, findings: &mut Findings) -> Result<Option<Progress>> {
    let mut seen = Seen::default();
    for row in Rows::all(storage, Table::Records) {
        let (key, bytes) = row?;
        if let Err(error) = seen.add(&key, &bytes) {
            findings.damaged(None, "records", &key, &error);
        }
    }
    collection_index::check(storage, findings)?;
    let has_gap = seen.numbers.is_some_and(|(first, last)| last.wrapping_sub(first) != seen.numbered.count - 1);
    if has_gap || seen.outcomes != seen.numbered {
        findings.add(None, "the outcomes in xrep.records and their numbers do not match");
    }

    let counted = Tallies::count(storage)?;
    if let Some(stored) = seen.tallies {
        compare("conflicts in xrep.records", counted.conflicts, stored.conflicts, findings);
        compare("outcomes in xrep.records", counted.outcomes, stored.outcomes, findings);
        compare("the catalogue in xrep.blocks", counted.names, stored.names, findings);
    }
    let has_tallies = storage.get(Table::Records, &Record::Tallies.key(&[]))?.is_some();
    match storage.get(Table::Records, &Record::Progress.key(&[]))? {
        None if has_tallies || counted != Tallies::default() => {
            findings.add(None, "xrep.records lacks the history's progress");
        }
        None => return progress(storage).map(Some),
        Some(bytes) if !has_tallies && !codec::is_v1(&bytes) => findings.add(None, "xrep.records lacks its tallies"),
        Some(_) => {}
    }
    Ok(seen.progress)
}

fn compare(what: &str, counted: Tally, stored: Tally, findings: &mut Findings) {
    if counted.count != stored.count {
        findings.add(None, format_args!("there are {} rows of {what}, and should be {}", counted.count, stored.count));
    } else if counted != stored {
        findings.add(None, format_args!("the rows of {what} are not those that were written"));
    }
}
