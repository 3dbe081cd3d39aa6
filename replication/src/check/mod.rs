//! Verifying that the six tables agree, under one snapshot and at any moment of a mirror's life.
//!
//! Each kind of row has something that vouches for it:
//!
//! ```text
//! membership ─▶ log ◀─▶ effects ─▶ versions        tallies ─▶ conflicts, outcomes
//! progress ───▶ log ─▶ blocks of new documents     tallies ─▶ catalogue ◀─▶ blocks
//! ```

pub(crate) mod value;

use crate::history::check::{check_effects, check_log, check_records};
use crate::protocol::check::Membership;
use xrep_engine::storage::Storage;
use xrep_engine::store::DocumentId;
use xrep_engine::store::check::{Checker, Findings, Scope, is_named};
use xrep_engine::{Class, Error, Result};

pub use xrep_engine::store::check::Finding;

/// Checks all rows. Damage gives findings; an error comes only from the storage.
pub fn everything(storage: &dyn Storage) -> Result<Vec<Finding>> {
    documents(storage, "", &[])
}

/// Checks the document `name`; or everything, if that is empty; or the names that start with it, if it ends in `/`
/// and is no document's. `created` has the names and ids of the documents that the caller's open transaction
/// has stored.
pub fn documents(storage: &dyn Storage, name: &str, created: &[(String, u64)]) -> Result<Vec<Finding>> {
    let scope = match name {
        "" => Scope::Everything,
        _ if is_named(storage, name)? || created.iter().any(|(own, _)| own == name) => Scope::Document(name.to_owned()),
        _ if name.ends_with('/') => Scope::Prefix(name.to_owned()),
        _ => return Err(Error::new(Class::Undefined, format!("document \"{name}\" does not exist"))),
    };
    let mut findings = Findings::new(scope);
    let membership = Membership::check(storage, &mut findings)?;
    if membership.is_copying() {
        return Ok(findings.into_list());
    }
    let progress = if findings.scope == Scope::Everything { check_records(storage, &mut findings)? } else { None };
    let held = progress.as_ref().and_then(|progress| membership.check_progress(progress, &mut findings));

    let mut checker = Checker::new(storage, findings)?;
    for &id in &membership.pulled {
        if let Some(name) = checker.allow_unfinished(DocumentId(id)) {
            checker.findings.add(Some(&name), "xrep.membership marks its blocks as still being pulled");
        }
    }
    for (name, id) in created {
        checker.expect_document(DocumentId(*id), name);
    }
    check_log(storage, progress.as_ref(), held.as_ref(), &mut checker)?;
    check_effects(storage, &mut checker)?;
    Ok(checker.finish()?.into_list())
}
