//! Maps. Their entries keep the order in which the keys were first put, so every mirror lists them alike.
//!
//! A map that nobody else holds changes in place. Otherwise the new version shares most of the old one.

use super::known::Known;
use super::member::Member;
use super::{Item, Sequence};
use crate::model::{Budget, Charge};
use crate::value::{Atomic, Key};
use crate::{Result, steps};
use imbl::GenericHashMap;
use imbl::shared_ptr::RcK;
use std::borrow::Borrow;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

/// Up to this many entries are searched one by one.
const FEW: usize = 12;

/// What a version counts for, and each level of the trie that it does not share.
const VERSION_BYTES: usize = 96;
const LEVEL_BYTES: usize = 512;
const KEY_BYTES: usize = 80;

#[derive(Debug)]
struct Parts {
    key: Atomic,
    identity: Key,
    /// Its rank in the map's order.
    serial: i64,
    member: Member,
}

/// A key with its value. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Entry(Rc<Parts>);

impl Entry {
    pub fn key(&self) -> &Atomic {
        &self.0.key
    }

    pub fn value(&self) -> &Sequence {
        &self.0.member.value
    }
}

impl Borrow<Key> for Entry {
    fn borrow(&self) -> &Key {
        &self.0.identity
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.0.identity == other.0.identity
    }
}

impl Eq for Entry {}

impl Hash for Entry {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.identity.hash(state);
    }
}

#[derive(Clone, Debug)]
enum Entries {
    Few(Vec<Entry>),
    Many(GenericHashMap<Entry, (), foldhash::quality::RandomState, RcK>),
}

#[derive(Debug)]
struct Version {
    entries: Entries,
    /// No entry's serial is further from 0.
    serials: i64,
    known: Known,
    /// No less than that of any value that it has had.
    depth: usize,
    _charge: Charge,
}

/// Cheap to clone.
#[derive(Clone, Debug)]
pub struct Map(Rc<Version>);

impl Map {
    pub fn new(budget: &Budget) -> Result<Self> {
        let mut charge = budget.charge();
        charge.add(VERSION_BYTES)?;
        Ok(Self(Rc::new(Version {
            entries: Entries::Few(Vec::new()),
            serials: 0,
            known: Known::default(),
            depth: 1,
            _charge: charge,
        })))
    }

    /// One with a string as each key.
    pub fn of<'a>(entries: impl IntoIterator<Item = (&'a str, Sequence)>, budget: &Budget) -> Result<Self> {
        let mut map = Self::new(budget)?;
        entries.into_iter().try_for_each(|(key, value)| map.put(Atomic::string(key), value, budget).map(drop))?;
        Ok(map)
    }

    pub fn size(&self) -> usize {
        match &self.0.entries {
            Entries::Few(entries) => entries.len(),
            Entries::Many(entries) => entries.len(),
        }
    }

    pub(super) fn depth(&self) -> usize {
        self.0.depth
    }

    pub(super) fn known(&self) -> &Known {
        &self.0.known
    }

    fn find(&self, identity: &Key) -> Option<&Entry> {
        match &self.0.entries {
            Entries::Few(entries) => entries.iter().find(|entry| entry.0.identity == *identity),
            Entries::Many(entries) => entries.get_key_value(identity).map(|(entry, ())| entry),
        }
    }

    pub fn get(&self, key: &Atomic) -> Option<&Sequence> {
        self.entry(key).map(Entry::value)
    }

    pub fn entry(&self, key: &Atomic) -> Option<&Entry> {
        self.find(&key.map_key())
    }

    /// In order.
    pub fn entries(&self) -> Result<Vec<Entry>> {
        match &self.0.entries {
            Entries::Few(entries) => steps::take(entries.len()).map(|()| entries.clone()),
            Entries::Many(entries) => {
                steps::sort(entries.len(), 0)?;
                let mut ranked: Vec<_> = entries.keys().map(|entry| (entry.0.serial, entry)).collect();
                ranked.sort_unstable_by_key(|(serial, _)| *serial);
                Ok(ranked.into_iter().map(|(_, entry)| entry.clone()).collect())
            }
        }
    }

    fn own_version(&mut self, budget: &Budget) -> Result<&mut Version> {
        if Rc::strong_count(&self.0) > 1 {
            let Version { entries, serials, known, depth, .. } = &*self.0;
            let mut charge = budget.charge();
            charge.add(2 * VERSION_BYTES + LEVEL_BYTES * (self.size() + 1).ilog(FEW) as usize)?;
            self.0 = Rc::new(Version {
                entries: entries.clone(),
                serials: *serials,
                known: known.clone(),
                depth: *depth,
                _charge: charge,
            });
        }
        Ok(Rc::get_mut(&mut self.0).expect("nobody else holds this version"))
    }

    /// Says whether the key is new. One that is not keeps its rank.
    pub fn put(&mut self, key: Atomic, value: Sequence, budget: &Budget) -> Result<bool> {
        self.put_at(key, value, false, budget)
    }

    /// Puts an entry before all others.
    pub fn put_first(&mut self, key: Atomic, value: Sequence, budget: &Budget) -> Result<()> {
        self.remove(&key, budget)?;
        self.put_at(key, value, true, budget).map(drop)
    }

    fn put_at(&mut self, key: Atomic, value: Sequence, is_first: bool, budget: &Budget) -> Result<bool> {
        let (identity, member) = (key.map_key(), Member::new(value, KEY_BYTES + key.heap_bytes(), budget)?);
        let old = self.find(&identity).map(|old| old.0.serial);
        let version = self.own_version(budget)?;
        version.depth = version.depth.max(member.depth());
        version.serials += 1;
        version.known.add_entry(&key, &member.value)?;
        let serial = old.unwrap_or(if is_first { -version.serials } else { version.serials });
        let entry = Entry(Rc::new(Parts { key, identity, serial, member }));
        match &mut version.entries {
            Entries::Few(entries) if old.is_some() => {
                let index = entries.partition_point(|other| other.0.serial < entry.0.serial);
                entries[index] = entry;
            }
            Entries::Few(entries) if entries.len() < FEW => {
                entries.insert(if is_first { 0 } else { entries.len() }, entry)
            }
            Entries::Few(entries) => {
                version.entries = Entries::Many(entries.drain(..).chain([entry]).map(|entry| (entry, ())).collect());
            }
            Entries::Many(entries) => {
                // The entry is the trie's key, which an insert need not replace.
                if old.is_some() {
                    entries.remove(&entry);
                }
                entries.insert(entry, ());
            }
        }
        Ok(old.is_none())
    }

    pub fn remove(&mut self, key: &Atomic, budget: &Budget) -> Result<()> {
        let identity = key.map_key();
        if self.find(&identity).is_some() {
            match &mut self.own_version(budget)?.entries {
                Entries::Few(entries) => entries.retain(|entry| entry.0.identity != identity),
                Entries::Many(entries) => _ = entries.remove(&identity),
            }
        }
        Ok(())
    }
}

impl From<Map> for Item {
    fn from(map: Map) -> Self {
        Self::Map(map)
    }
}
