//! Named texts that hold for the whole group, such as library modules.
//!
//! They are rows of the catalogue, after all names of documents, and so are versioned, folded and dumped like those.
//! Each has a second row with its digest, which tells cheaply whether a cached copy is still current.
//!
//! ```text
//! catalogue  0xFF  kind  0  name  0      the digest
//! catalogue  0xFF  kind  1  name  0      the text
//! ```

use super::catalogue::{DEFINITIONS, check_name, label};
use super::key::ID_BYTES;
use super::read::Snapshot;
use super::version::{Next, Version, Versions, malformed, try_scan};
use super::write::{Step, Written};
use crate::document::DocumentId;
use crate::footprint::{Access, Footprint, Topic};
use crate::label::Label;
use crate::storage::{Storage, Table, prefix_end};
use crate::{Place, Result};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use twox_hash::XxHash3_128;

/// Stored by position: only append.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum DefinitionKind {
    /// A library module, by its namespace.
    Module,
    /// An index, by its collection.
    TextIndex,
    RangeIndex,
}

#[derive(Clone, Copy)]
enum Part {
    Digest,
    Text,
}

impl DefinitionKind {
    fn prefix(self, part: Part) -> Vec<u8> {
        DocumentId::CATALOGUE.prefix(&[DEFINITIONS, self as u8, part as u8])
    }

    fn key(self, part: Part, name: &str) -> Vec<u8> {
        [&self.prefix(part), name.as_bytes(), &[0]].concat()
    }

    /// Where one definition lies in a footprint, or without a name their list. No document's name has a zero byte.
    fn note(self, footprint: &mut Footprint, access: Access, name: Option<&str>) {
        let at: Label = label(&format!("\0{}{}", self as u8, name.unwrap_or_default()));
        let topic = if name.is_some() { Topic::NODES } else { Topic::CHILDREN };
        footprint.add(access, DocumentId::CATALOGUE, topic, 0, [&at; 2]);
    }
}

pub fn digest_of(text: &str) -> u128 {
    XxHash3_128::oneshot(text.as_bytes())
}

/// Whether a key of the catalogue is that of a definition.
pub(super) fn is_key(key: &[u8]) -> bool {
    key.get(ID_BYTES) == Some(&DEFINITIONS)
}

/// The part and the name in such a key, which has no place.
fn split(key: &[u8]) -> Result<(u8, &str)> {
    match key.get(ID_BYTES..) {
        Some([DEFINITIONS, _, part @ (0 | 1), name @ .., 0]) => {
            Ok((*part, std::str::from_utf8(name).map_err(|_| malformed())?))
        }
        _ => Err(malformed()),
    }
}

/// What a row of a definition holds, unless it is a deletion.
pub(super) fn decode<'a>(key: &[u8], row: &'a [u8]) -> Result<Option<&'a [u8]>> {
    split(key)?;
    match Version::decode(row)? {
        Version::Definition(bytes) => Ok(Some(bytes)),
        Version::Deleted => Ok(None),
        _ => Err(malformed()),
    }
}

fn text_in(key: &[u8], row: &[u8]) -> Result<Option<String>> {
    decode(key, row)?.map(|bytes| String::from_utf8(bytes.to_vec()).map_err(|_| malformed())).transpose()
}

impl Snapshot {
    fn observe_definitions(&self, kind: DefinitionKind, name: Option<&str>) {
        self.tracker.iter().for_each(|tracker| kind.note(&mut tracker.borrow_mut(), Access::Observed, name));
    }

    fn part<T>(
        &self,
        (kind, part, name): (DefinitionKind, Part, &str),
        read: fn(&[u8], &[u8]) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        if check_name(name).is_err() {
            return Ok(None);
        }
        self.observe_definitions(kind, Some(name));
        let key = kind.key(part, name);
        self.catalogue_row(&key, |row| read(&key, row))
    }

    pub fn definition(&self, kind: DefinitionKind, name: &str) -> Result<Option<String>> {
        self.part((kind, Part::Text, name), text_in)
    }

    /// The [`digest_of`] a definition, without reading its text.
    pub fn definition_digest(&self, kind: DefinitionKind, name: &str) -> Result<Option<u128>> {
        self.part((kind, Part::Digest, name), |key, row| {
            decode(key, row)?
                .map(|bytes| bytes.try_into().map(u128::from_le_bytes).map_err(|_| malformed()))
                .transpose()
        })
    }

    /// Each name with its text, in order of name.
    pub fn definitions(&self, kind: DefinitionKind) -> Result<Vec<(String, String)>> {
        self.observe_definitions(kind, None);
        let (from, mut texts) = (kind.prefix(Part::Text), BTreeMap::new());
        let to = prefix_end(&from);
        let mut add = |key: &[u8], row: &[u8]| -> Result<()> {
            texts.insert(split(key)?.1.to_owned(), text_in(key, row)?);
            Ok(())
        };
        try_scan(&*self.storage, Table::Blocks, (&from, to.as_deref()), |key, row| {
            add(key, row).map(ControlFlow::Continue)
        })?;
        for tier in self.tiers() {
            tier.newest(&from, to.as_deref(), |key, _, row| add(key, row).map(|()| Next::Entry))?;
        }
        Ok(texts.into_iter().filter_map(|(name, text)| Some((name, text?))).collect())
    }
}

impl Step<'_> {
    /// Stores or replaces a definition, or without a text removes it. It reads nothing, so the later of two wins.
    pub fn define(&mut self, kind: DefinitionKind, name: &str, text: Option<&str>) -> Result<()> {
        check_name(name)?;
        let digest = text.map(|text| digest_of(text).to_le_bytes());
        for (part, bytes) in [(Part::Digest, digest.as_ref().map(|d| &d[..])), (Part::Text, text.map(str::as_bytes))] {
            self.put(kind.key(part, name), bytes.map_or(Version::Deleted, Version::Definition).encode());
        }
        for access in [Access::Written, Access::Deleted, Access::Changed] {
            kind.note(&mut self.footprint, access, Some(name));
        }
        kind.note(&mut self.footprint, Access::Written, None);
        Ok(())
    }
}

/// The text of an unpurged entry, which a later one has replaced by another or removed.
pub struct Replaced {
    pub writer: Place,
    pub name: String,
    pub text: String,
}

/// Those that the entry at `place` has replaced.
pub fn replaced_definitions(storage: &dyn Storage, place: Place, written: &Written) -> Result<Vec<Replaced>> {
    let mut replaced = Vec::new();
    let of_catalogue = written.entries().take_while(|key| key.starts_with(&DocumentId::CATALOGUE.prefix(&[])));
    for key in of_catalogue.filter(|key| split(key).is_ok_and(|(part, _)| part == Part::Text as u8)) {
        let mut texts = Vec::new();
        Versions { storage, upto: place }.newest(&key, prefix_end(&key).as_deref(), |_, writer, row| {
            texts.push((writer, text_in(&key, row)?));
            Ok(if texts.len() < 2 { Next::OlderVersion } else { Next::Stop })
        })?;
        if let [(_, new), (writer, Some(old))] = &texts[..]
            && new.as_ref() != Some(old)
        {
            replaced.push(Replaced { writer: *writer, name: split(&key)?.1.to_owned(), text: old.clone() });
        }
    }
    Ok(replaced)
}
