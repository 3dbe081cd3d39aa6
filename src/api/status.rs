//! How the mirrors stand: what is stored, together with what the worker knows.

use crate::pg::tables::Tables;
use crate::pg::transaction;
use crate::shared;
use xrep_engine::Result;
use xrep_replication::protocol::{Links, MirrorRow, Standing};

/// What keeps this database's worker from working.
pub fn fault(tables: &Tables) -> Option<String> {
    shared::find(tables.installation())?.worker.fault.get()
}

fn is_paused(tables: &Tables) -> bool {
    shared::find(tables.installation()).is_some_and(|slot| slot.worker.is_paused)
}

pub fn mirrors(tables: &Tables) -> Result<Vec<MirrorRow>> {
    let links: Option<Links> = shared::find(tables.installation()).and_then(|slot| slot.worker.links.get());
    let mut mirrors = Standing::read(tables)?.mirrors(tables, links.as_ref(), transaction::now())?;
    if let Some(own) = mirrors.iter_mut().find(|mirror| mirror.is_self) {
        own.state = if is_paused(tables) { "paused" } else { own.state };
        own.last_error = fault(tables).or(own.last_error.take());
    }
    Ok(mirrors)
}

/// The mirrors that a wait was for. With none, it was for this one.
pub fn names(lagging: &[String]) -> String {
    if lagging.is_empty() { "this mirror".to_owned() } else { lagging.join(", ") }
}

/// All that is known to be wrong, for the detail of a timeout.
pub fn troubles(tables: &Tables) -> Result<Option<String>> {
    let mirrors = mirrors(tables)?;
    let mut lines = Vec::from_iter(is_paused(tables).then(|| "This mirror is paused.".to_owned()));
    lines.extend(fault(tables).filter(|_| mirrors.is_empty()));
    lines.extend(mirrors.into_iter().filter_map(|mirror| Some(format!("{}: {}", mirror.name, mirror.last_error?))));
    Ok((!lines.is_empty()).then(|| lines.join("\n")))
}
