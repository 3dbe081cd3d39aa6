//! Vacuums the documents and the log soon after a purge.
//!
//! A purged row stays in its index until a vacuum, and every read steps over those in its range.
//! Autovacuum comes once a minute, by when there can be a million, and a gigabyte of replaced
//! blocks. The work is done in a process of its own, so that no entry waits for it. If none can be
//! started, autovacuum still comes.

use crate::pg::catalog::{self, Relations};
use crate::pg::process::{self, Child};
use crate::pg::{locks, transaction, vacuum};
use xrep_engine::Result;
use xrep_engine::storage::Table;
use xrep_replication::history::Progress;

/// A sweep is worth its process after this many purged entries; once all is purged, after fewer.
const ENTRIES_UNDER_LOAD: u64 = 2000;
const ENTRIES_AT_REST: u64 = 200;

/// Giving pages back locks a table for a moment, so it is done only after a backlog.
const PAGES_WORTH_TRUNCATING: u32 = 512;

#[derive(Default)]
pub struct Sweeper {
    child: Option<Child>,
    /// How many entries had been purged at the last sweep.
    swept: Option<u64>,
    /// Whether that was amid a purge, whose last rows may keep the tables from shrinking.
    is_unfinished: bool,
}

impl Sweeper {
    pub fn is_running(&self) -> bool {
        self.child.as_ref().is_some_and(|child| !child.has_ended())
    }

    pub fn start_if_due(&mut self, progress: &Progress) {
        let (purged, settled) = (progress.purged_vector.sum(), progress.settled_vector.sum());
        let dead = purged.abs_diff(*self.swept.get_or_insert(purged));
        // A sweep reads the whole index, so amid a long purge it waits for a good share to be dead.
        let enough = if purged == settled {
            if self.is_unfinished { 1 } else { ENTRIES_AT_REST }
        } else {
            ENTRIES_UNDER_LOAD.max(settled.saturating_sub(purged) / 2)
        };
        if dead >= enough && !self.is_running() {
            self.child = Child::start("xrep sweeper", "xrep_sweeper_main", catalog::current_database());
            (self.swept, self.is_unfinished) = (Some(purged), purged != settled);
        }
    }
}

pub fn main() -> Result<()> {
    process::set("vacuum_cost_delay", "0");
    for table in [Table::Versions, Table::Effects, Table::Log, Table::Blocks] {
        let pages = transaction::run(|| {
            locks::lock_extension();
            Ok(Relations::find().map(|relations| vacuum::pages(&relations, table)))
        })?;
        if let Some(pages) = pages {
            vacuum::run(table, pages > PAGES_WORTH_TRUNCATING);
        }
    }
    Ok(())
}
