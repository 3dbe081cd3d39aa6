//! What each unpurged entry read and did when it was last evaluated, by place.

use super::progress::progress;
use super::v1::{EffectV1, HeaderV1, Overwritten};
use crate::codec;
use crate::entry::{Body, Entry, Time, Unseen};
use crate::vector::StateVector;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::ops::ControlFlow;
use xrep_engine::footprint::Footprint;
use xrep_engine::intent::Deviation;
use xrep_engine::storage::{Storage, Table, key_after};
use xrep_engine::store::{self, Actions, Written};
use xrep_engine::{Error, Place, Result};

const WHAT: &str = "an entry's effect";

/// What the protocol needs to know of an entry without reading it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Header {
    pub vector: StateVector,
    pub time: Time,
    pub unseen: Unseen,
}

/// `Effect<()>` decodes all but the footprint, which costs more than the rest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Effect<F = Footprint> {
    /// First, so that it can be decoded alone.
    pub header: Header,
    pub verdict: Verdict,
    pub written: Written,
    /// A hash of the rows in `written`.
    pub rows_hash: u128,
    pub actions: Actions,
    /// Only from format version 1, which has no actions.
    pub overwritten: Vec<Overwritten>,
    /// The documents whose blocks came with it, if it failed.
    pub orphans: Vec<u64>,
    pub footprint: F,
}

/// How an entry's result compares with what its caller was told.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Verdict {
    AsTold,
    /// A strict transaction whose round is not complete.
    Waiting,
    /// The calls that did something else, by their numbers.
    Changed(Vec<(usize, Deviation)>),
    Failed {
        call: usize,
        error: Error,
    },
}

impl Header {
    pub(super) fn of(entry: &Entry) -> Self {
        let unseen = match &entry.body {
            Body::Optimistic(transaction) => transaction.unseen.clone(),
            Body::Void | Body::Noop { .. } => Unseen::default(),
        };
        Self { vector: entry.stamp.vector.clone(), time: entry.time, unseen }
    }
}

impl Effect {
    pub fn insert(&self, storage: &dyn Storage, place: Place) -> Result<()> {
        storage.insert(Table::Effects, &key(place), &codec::encode(self))
    }

    pub fn replace(&self, storage: &dyn Storage, place: Place) -> Result<()> {
        storage.put(Table::Effects, &key(place), &codec::encode(self))
    }

    pub fn read(storage: &dyn Storage, place: Place) -> Result<Option<Self>> {
        storage.get(Table::Effects, &key(place))?.map(|bytes| Self::decode(&bytes)).transpose()
    }
}

impl<F: DeserializeOwned> Effect<F> {
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        codec::decode_or_convert::<EffectV1<F>, _>(WHAT, bytes)
    }
}

fn key(place: Place) -> Vec<u8> {
    let mut key = Vec::with_capacity(16);
    place.encode(&mut key);
    key
}

fn place_in(mut key: &[u8]) -> Result<Place> {
    Place::decode(&mut key).ok_or_else(|| Error::corrupt("the key of an effect is no place"))
}

/// Removes the effects after `after`, up to and including `last`.
pub(super) fn remove(storage: &dyn Storage, after: Place, last: Place) -> Result<()> {
    storage.delete_range(Table::Effects, &key_after(&key(after)), Some(&key_after(&key(last))))
}

fn scan<T>(
    storage: &dyn Storage,
    (after, last): (Place, Place),
    decode: fn(&[u8]) -> Result<T>,
    mut visit: impl FnMut(Place, T) -> ControlFlow<()>,
) -> Result<()> {
    let mut result = Ok(());
    storage.scan(Table::Effects, &key_after(&key(after)), Some(&key_after(&key(last))), &mut |key, value| {
        match place_in(key).and_then(|place| Ok((place, decode(value)?))) {
            Ok((place, value)) => visit(place, value),
            Err(error) => {
                result = Err(error);
                ControlFlow::Break(())
            }
        }
    })?;
    result
}

/// Visits the entries after a place, in order.
pub fn headers(
    storage: &dyn Storage,
    after: Place,
    visit: &mut dyn FnMut(Place, &Header) -> ControlFlow<()>,
) -> Result<()> {
    let decode = |bytes: &[u8]| codec::decode_or_convert::<HeaderV1, Header>(WHAT, bytes);
    scan(storage, (after, Place::END), decode, |place, header| visit(place, &header))
}

/// Reads effects in order, a page at a time, so that the storage can be used between them.
pub(super) struct Walk<'a, F = Footprint> {
    storage: &'a dyn Storage,
    page: VecDeque<(Place, Effect<F>)>,
    /// Where the next page starts, unless the last has been read.
    after: Option<Place>,
    last: Place,
}

impl<'a, F: DeserializeOwned> Walk<'a, F> {
    const PAGE: usize = 256;

    /// The effects after `after`, up to and including `last`.
    pub fn new(storage: &'a dyn Storage, after: Place, last: Place) -> Self {
        Self { storage, page: VecDeque::new(), after: (after < last).then_some(after), last }
    }

    pub fn next(&mut self) -> Result<Option<(Place, Effect<F>)>> {
        if let Some(after) = self.after.filter(|_| self.page.is_empty()) {
            scan(self.storage, (after, self.last), Effect::decode, |place, effect| {
                self.page.push_back((place, effect));
                if self.page.len() < Self::PAGE { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })?;
            self.after = self.page.get(Self::PAGE - 1).map(|&(place, _)| place);
        }
        Ok(self.page.pop_front())
    }
}

/// The place of the last entry that was ever stored here.
pub fn last_place(storage: &dyn Storage) -> Result<Place> {
    let purged = progress(storage)?.purged;
    let mut last = Ok(purged);
    storage.scan_back(Table::Effects, &key(purged), None, &mut |key, _| {
        last = place_in(key);
        ControlFlow::Break(())
    })?;
    last
}

/// The highest round and sequence numbers that were ever stored here.
pub fn clock(storage: &dyn Storage) -> Result<(u64, StateVector)> {
    let mut vector = progress(storage)?.purged_vector;
    vector.raise_to(&super::log::last_sequences(storage)?);
    Ok((last_place(storage)?.round, vector))
}

/// The place of the entry that a row of `Table::Effects` or `Table::Versions` belongs to.
pub fn place_of_row(table: Table, key: &[u8]) -> Option<Place> {
    match table {
        Table::Effects => place_in(key).ok(),
        Table::Versions => store::version_place(key),
        Table::Blocks | Table::Log | Table::Records | Table::Membership => None,
    }
}
