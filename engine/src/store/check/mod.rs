//! Verifying `Table::Blocks` and `Table::Versions`.
//!
//! Damaged bytes become [`Findings`]; an error comes only from the storage. The log lives in a higher
//! layer, which tells a [`Checker`] what its entries created and wrote:
//!
//! ```text
//! Checker::new ─▶ expect_document ... ─▶ check_written ... ─▶ finish
//! ```

mod document;
mod entries;
mod findings;
mod lists;
mod names;
mod rows;

pub use findings::{Finding, Findings, Scope, row_name};
pub use names::{catalogue_tally, is_named, named_documents};
pub use rows::{Rows, for_each_document};

use super::key::{split_version, versioned};
use super::write::Written;
use super::{search, version};
use crate::document::DocumentId;
use crate::storage::{Storage, Table};
use crate::{Place, Result, interrupt};
use std::collections::{BTreeMap, BTreeSet};
use twox_hash::XxHash3_128;

pub struct Checker<'a> {
    storage: &'a dyn Storage,
    pub findings: Findings,
    /// The documents within the scope that must have blocks.
    names: BTreeMap<DocumentId, String>,
    /// The documents whose blocks are still arriving.
    unfinished: BTreeSet<DocumentId>,
    /// By name, how many more version rows are stored than entries have written.
    surplus: BTreeMap<String, i64>,
}

impl<'a> Checker<'a> {
    /// Reads and checks the catalogue.
    pub fn new(storage: &'a dyn Storage, mut findings: Findings) -> Result<Self> {
        let names = named_documents(storage, &mut findings)?;
        Ok(Self { storage, findings, names, unfinished: BTreeSet::new(), surplus: BTreeMap::new() })
    }

    /// Notes a document whose blocks are stored, whether or not the catalogue names it.
    pub fn expect_document(&mut self, id: DocumentId, name: &str) {
        if id != DocumentId::CATALOGUE && self.findings.scope.includes(Some(name)) {
            self.names.entry(id).or_insert_with(|| name.to_owned());
        }
    }

    /// Notes a document of which any blocks may be stored. Gives its name, if it has one after all.
    pub fn allow_unfinished(&mut self, id: DocumentId) -> Option<String> {
        self.unfinished.insert(id);
        self.names.get(&id).cloned()
    }

    /// The document within the scope that an entry's key belongs to.
    fn owner(&self, key: &[u8]) -> Option<String> {
        let name = match DocumentId::split(key).ok()?.0 {
            DocumentId::CATALOGUE => super::catalogue::name_in(key).ok(),
            id => self.names.get(&id).map(String::as_str),
        };
        name.filter(|_| self.findings.scope.includes(name)).map(str::to_owned)
    }

    /// Checks that the versions of the entry at `place` are there, and have the hash that they were written with.
    pub fn check_written(&mut self, place: Place, written: &Written, rows_hash: u128) -> Result<()> {
        let keys = written.entries().inspect(|_| interrupt::poll());
        let owners: BTreeSet<_> = keys.map(|key| self.owner(&key)).collect();
        if self.findings.scope != Scope::Everything && owners.iter().all(Option::is_none) {
            return Ok(());
        }
        let (mut hasher, mut is_whole) = (XxHash3_128::new(), true);
        for key in written.entries() {
            interrupt::poll();
            let (row, owner) = (versioned(&key, place), self.owner(&key));
            let Some(value) = self.storage.get(Table::Versions, &row)? else {
                let row = row_name("versions", &row);
                self.findings
                    .add(owner.as_deref(), format_args!("{row}, which the entry at {place} wrote, is missing"));
                is_whole = false;
                continue;
            };
            owner.into_iter().for_each(|name| *self.surplus.entry(name).or_default() -= 1);
            // A damaged row is reported with its document.
            let plain = version::plain(&value);
            is_whole &= plain.is_some();
            version::hash_row(&mut hasher, &key, &plain.unwrap_or_default());
        }
        if written.is_empty() && rows_hash != 0 {
            self.findings.add(None, format_args!("the entry at {place} wrote no versions, and has a hash of some"));
        } else if is_whole && !written.is_empty() && hasher.finish_128() != rows_hash {
            for owner in owners {
                let problem = format_args!("the versions of the entry at {place} are not those that it wrote");
                self.findings.add(owner.as_deref(), problem);
            }
        }
        Ok(())
    }

    /// Checks each document, and that no rows are left over.
    pub fn finish(mut self) -> Result<Findings> {
        for row in Rows::between(self.storage, Table::Versions, names::range(&self.findings.scope)) {
            if let Some(name) = split_version(&row?.0).ok().and_then(|(key, _)| self.owner(key)) {
                *self.surplus.entry(name).or_default() += 1;
            }
        }
        for (&id, name) in &self.names {
            let versions = document::check(self.storage, id, name, &mut self.findings)?;
            if versions > 0 {
                *self.surplus.entry(name.clone()).or_default() += versions as i64;
            }
        }
        for (name, count) in self.surplus.iter().filter(|(_, count)| **count > 0) {
            self.findings.add(Some(name), format_args!("no entry wrote {count} of its rows in xrep.versions"));
        }
        search::check(self.storage, &self.names, &mut self.findings)?;
        if self.findings.scope == Scope::Everything {
            self.find_unnamed(Table::Blocks, "blocks")?;
            self.find_unnamed(Table::Versions, "versions")?;
        }
        Ok(self.findings)
    }

    fn find_unnamed(&mut self, table: Table, table_name: &str) -> Result<()> {
        for_each_document(self.storage, table, |id, key| match id {
            Some(id) if self.names.contains_key(&id) || (table == Table::Blocks && self.unfinished.contains(&id)) => {}
            Some(DocumentId(id)) => self.findings.add(
                None,
                format_args!("the rows of xrep.{table_name} whose keys start with \\x{id:016x} belong to no document"),
            ),
            None => self.findings.add(None, format_args!("{} has too short a key", row_name(table_name, key))),
        })
    }
}
