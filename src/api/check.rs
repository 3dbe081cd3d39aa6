//! `xrep_check`: verifying the stored rows.

use crate::pg::call::{Call, Value};
use crate::pg::catalog::Relations;
use crate::pg::heap;
use crate::pg::snapshot::Snapshot;
use crate::pg::tables::Tables;
use crate::session;
use std::ops::ControlFlow;
use xrep_engine::Result;
use xrep_engine::storage::{Storage, Table};
use xrep_engine::store::Tally;
use xrep_replication::check::{self, Finding};

pub fn check(call: &Call) -> Result<Value> {
    call.set_of_records(|_| {
        session::observe_everything()?;
        let (name, snapshot) = (call.text(0, "doc")?, Snapshot::latest());
        let heaps = if name.is_empty() { tally_heaps(&snapshot)? } else { Vec::new() };
        let tables = Tables::open(snapshot)?;
        let mut findings = Vec::new();
        for (table, heap) in heaps {
            findings.extend(check_index(&*tables, table, heap)?);
        }
        findings.extend(check::documents(&*tables, name, &session::created_documents())?);
        Ok(findings.into_iter().map(|Finding { document, problem }| Ok(vec![document, Some(problem)])))
    })
}

/// The keys of each table, as a sequential scan finds them.
fn tally_heaps(snapshot: &Snapshot) -> Result<Vec<(Table, Tally)>> {
    let Some(relations) = Relations::find() else { return Ok(Vec::new()) };
    let tally_of = |table| {
        let mut tally = Tally::default();
        heap::for_each_key(&relations, table, snapshot, |key| tally.add(Tally::of(key, &[])))?;
        Ok((table, tally))
    };
    Table::ALL.into_iter().map(tally_of).collect()
}

fn check_index(storage: &dyn Storage, table: Table, heap: Tally) -> Result<Option<Finding>> {
    let (mut indexed, mut previous, mut is_in_order) = (Tally::default(), Vec::new(), true);
    storage.scan(table, &[], None, &mut |key, _| {
        is_in_order &= indexed.count == 0 || *previous < *key;
        indexed.add(Tally::of(key, &[]));
        key.clone_into(&mut previous);
        ControlFlow::Continue(())
    })?;
    let name = format!("xrep.{table:?}").to_lowercase();
    let problem = if indexed.count != heap.count {
        format!("{name} has {} rows, and its primary key leads to {}", heap.count, indexed.count)
    } else if indexed != heap || !is_in_order {
        format!("the primary key of {name} leads to the wrong rows")
    } else {
        return Ok(None);
    };
    Ok(Some(Finding { document: None, problem }))
}
