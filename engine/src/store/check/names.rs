//! The catalogue, read so that a damaged row stops nothing.

use super::findings::{Findings, Scope};
use super::rows::{KeyRange, Rows};
use crate::document::DocumentId;
use crate::storage::{Storage, Table, prefix_end};
use crate::store::catalogue::{self, name_in};
use crate::store::key::split_version;
use crate::store::version::{Version, decode_folded, malformed, tally_of_folded};
use crate::store::{Tally, definitions};
use crate::{Error, Result};
use std::collections::BTreeMap;

pub(super) fn range(scope: &Scope) -> KeyRange {
    match scope {
        Scope::Everything => DocumentId::CATALOGUE.block_range(),
        Scope::Document(name) => (catalogue::key(name), prefix_end(&catalogue::key(name))),
        Scope::Prefix(prefix) => catalogue::key_range(prefix),
    }
}

/// The document that a row of the catalogue names, unless the row is a deletion or a definition.
fn id_in(table: Table, key: &[u8], value: &[u8]) -> Result<Option<DocumentId>> {
    let decode = || if table == Table::Blocks { decode_folded(key, value) } else { Version::decode_exactly(value) };
    if definitions::is_key(key) {
        return decode().and(definitions::decode(key, value)).map(|_| None);
    }
    name_in(key).map_err(|_| Error::corrupt("its key is no document's name"))?;
    match decode()? {
        Version::Document(id) if id != DocumentId::CATALOGUE => Ok(Some(id)),
        Version::Deleted => Ok(None),
        _ => Err(malformed()),
    }
}

/// Whether a document has this name now. A damaged row counts as one.
pub fn is_named(storage: &dyn Storage, name: &str) -> Result<bool> {
    for table in [Table::Versions, Table::Blocks] {
        let (from, to) = range(&Scope::Document(name.to_owned()));
        let mut newest = None;
        storage.first(table, &from, to.as_deref(), &mut |_, value| newest = Some(id_in(table, &from, value)))?;
        if let Some(id) = newest {
            return Ok(id != Ok(None));
        }
    }
    Ok(false)
}

/// The documents within the scope that any version of the catalogue names.
pub fn named_documents(storage: &dyn Storage, findings: &mut Findings) -> Result<BTreeMap<DocumentId, String>> {
    let (mut names, mut current) = (BTreeMap::<_, String>::new(), BTreeMap::new());
    // The newest version of a name comes first.
    for (table, table_name) in [(Table::Versions, "versions"), (Table::Blocks, "blocks")] {
        for row in Rows::between(storage, table, range(&findings.scope)) {
            let (row, value) = row?;
            let key = if table == Table::Blocks { &row } else { split_version(&row).map_or(&row[..], |(key, _)| key) };
            match (id_in(table, key, &value), name_in(key).ok()) {
                (Err(error), name) => findings.damaged(name, table_name, &row, &error),
                (Ok(id), Some(name)) => {
                    current.entry(name.to_owned()).or_insert(id);
                    names.extend(id.map(|id| (id, name.to_owned())));
                }
                _ => {}
            }
        }
    }
    // A renamed document has had several names, but has only one.
    let mut holders = BTreeMap::new();
    for (name, id) in current.into_iter().filter_map(|(name, id)| Some((name, id?))) {
        let first = holders.entry(id).or_insert_with(|| name.clone());
        if *first != name {
            findings.add(Some(&name), format_args!("the catalogue gives it the blocks of \"{first}\""));
        }
    }
    names.extend(holders);
    Ok(names)
}

/// Of the folded rows of the catalogue. [`crate::store::fold`] says how it changes.
pub fn catalogue_tally(storage: &dyn Storage) -> Result<Tally> {
    let mut tally = Tally::default();
    for row in Rows::between(storage, Table::Blocks, range(&Scope::Everything)) {
        let (key, value) = row?;
        tally.add(tally_of_folded(&key, &value));
    }
    Ok(tally)
}
