//! Finding the blocks that nothing names, such as those that a joiner's copy has brought ahead of their entry.

use super::effect::Walk;
use crate::entry::Entry;
use std::collections::BTreeSet;
use xrep_engine::storage::{Storage, Table};
use xrep_engine::store::check::{Findings, Rows, Scope, for_each_document, named_documents};
use xrep_engine::{Error, Place, Result};

/// The ids of the documents that have blocks, and that neither any version of the catalogue, nor an effect's
/// orphans, nor a log entry names. It costs a seek for each document, and a read of the unpurged history.
///
/// A damaged row is an error, as the document that it names must not be taken for unnamed.
pub fn unnamed_documents(storage: &dyn Storage) -> Result<Vec<u64>> {
    let mut findings = Findings::new(Scope::Everything);
    let mut named: BTreeSet<u64> = named_documents(storage, &mut findings)?.into_keys().map(u64::from).collect();
    if let Some(finding) = findings.into_list().first() {
        return Err(Error::corrupt(&finding.problem));
    }
    for row in Rows::all(storage, Table::Log) {
        named.extend(Entry::decode(&row?.1)?.created_documents());
    }
    let mut effects = Walk::<()>::new(storage, Place::START, Place::END);
    while let Some((_, effect)) = effects.next()? {
        named.extend(effect.orphans);
    }
    let mut unnamed = Vec::new();
    for_each_document(storage, Table::Blocks, |id, _| {
        unnamed.extend(id.map(u64::from).filter(|id| !named.contains(id)));
    })?;
    Ok(unnamed)
}
