//! Moves a range of rows that is too large for a frame: a large entry, the blocks that it creates, or a
//! joiner's copy.
//!
//! The receiver pulls from a position, a key and an offset into its value, and gets a few frames.
//! The rows do not change meanwhile, so a transfer resumes anywhere and neither side holds more than
//! one row.

use super::host::{Instant, SECOND};
use super::wire::{Bytes, damaged};
use crate::entry::Entry;
use crate::history::{self, log};
use crate::vector::StateVector;
use serde::{Deserialize, Serialize};
use std::ops::ControlFlow;
use xrep_engine::storage::{MAX_KEY_BYTES, Storage, Table, Visit, key_after};
use xrep_engine::store::{self, DocumentId};
use xrep_engine::{MirrorId, Place, Result};

/// The tables of a joiner's copy, in the order in which they are sent.
pub const COPIED_TABLES: [Table; 5] = [Table::Blocks, Table::Versions, Table::Log, Table::Effects, Table::Records];

const FRAMES_PER_PULL: u8 = 8;
/// A pull that has brought nothing for this long is repeated.
const PATIENCE: Instant = 3 * SECOND;
/// PostgreSQL's limit on a value.
const MAX_ROW_BYTES: usize = 1 << 30;
/// What a row is taken to cost beyond its key and value.
pub const ROW_OVERHEAD: usize = 16;

/// Names the rows of a copy. They stay the same while these do.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CopyId {
    pub sponsor: MirrorId,
    pub purged: Place,
    pub settled: Place,
    /// The last entry that is copied, and the vector up to it.
    pub last: Place,
    pub vector: StateVector,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Subject {
    Entry {
        origin: MirrorId,
        sequence: u64,
    },
    /// The blocks of all the documents that this entry creates.
    Blocks {
        origin: MirrorId,
        sequence: u64,
    },
    /// `table` is an index into [`COPIED_TABLES`].
    Copy {
        copy: CopyId,
        table: u8,
    },
}

/// The rows that a subject stands for.
#[derive(Debug)]
pub struct Extent {
    table: Table,
    /// In key order.
    ranges: Vec<(Vec<u8>, Option<Vec<u8>>)>,
    copy: Option<CopyId>,
}

impl Extent {
    pub fn of_entry(origin: MirrorId, sequence: u64) -> Self {
        let key = log::key(origin, sequence);
        Self { table: Table::Log, ranges: vec![(key.to_vec(), Some(key_after(&key)))], copy: None }
    }

    pub fn of_blocks(entry: &Entry) -> Self {
        let mut ranges: Vec<_> = entry.created_documents().map(|id| DocumentId(id).block_range()).collect();
        ranges.sort_unstable();
        ranges.dedup();
        Self { table: Table::Blocks, ranges, copy: None }
    }

    /// Empty past the last table.
    pub fn of_copy(copy: &CopyId, table: u8) -> Self {
        let table = COPIED_TABLES.get(usize::from(table));
        let ranges = table.map(|_| (Vec::new(), None)).into_iter().collect();
        Self { table: table.copied().unwrap_or(Table::Records), ranges, copy: Some(copy.clone()) }
    }

    fn includes(&self, key: &[u8]) -> bool {
        let Some(copy) = &self.copy else { return true };
        match (self.table, key.split_first_chunk()) {
            (Table::Log, Some((&origin, _))) => {
                let origin = MirrorId::from_be_bytes(origin);
                key <= &log::key(origin, copy.vector.get(origin))[..]
            }
            _ => history::place_of_row(self.table, key).is_none_or(|place| place <= copy.last),
        }
    }

    /// The ranges that end after `key`.
    fn ranges_from(&self, key: &[u8]) -> &[(Vec<u8>, Option<Vec<u8>>)] {
        &self.ranges[self.ranges.partition_point(|(_, to)| to.as_deref().is_some_and(|to| to <= key))..]
    }

    /// Visits the rows from `key` on.
    pub fn scan(&self, storage: &dyn Storage, key: &[u8], visit: Visit<'_>) -> Result<()> {
        let mut flow = ControlFlow::Continue(());
        for (from, to) in self.ranges_from(key) {
            storage.scan(self.table, key.max(from), to.as_deref(), &mut |key, value| {
                if self.includes(key) {
                    flow = visit(key, value);
                }
                flow
            })?;
            if flow.is_break() {
                break;
            }
        }
        Ok(())
    }

    /// The key after the last row that is stored.
    pub fn end_of_stored(&self, storage: &dyn Storage) -> Result<Vec<u8>> {
        let (mut end, mut ranges) = (Vec::new(), self.ranges.iter().rev());
        while let Some((from, to)) = ranges.next().filter(|_| end.is_empty()) {
            storage.scan_back(self.table, from, to.as_deref(), &mut |key, _| {
                end = key_after(key);
                ControlFlow::Break(())
            })?;
        }
        Ok(end)
    }

    /// Checks a row that came from another mirror.
    pub fn admit(&self, key: Vec<u8>, value: Vec<u8>) -> Result<Arrived> {
        if key.len() > MAX_KEY_BYTES || self.ranges_from(&key).first().is_none_or(|(from, _)| key < *from) {
            return Err(damaged("a row is out of its range"));
        }
        if self.table == Table::Blocks {
            store::check_block(&key, &value).map_err(damaged)?;
        }
        Ok(Arrived { table: self.table, key, value })
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pull {
    pub subject: Subject,
    /// Rows below this key have arrived, and so has `offset` of the next one's value.
    pub key: Vec<u8>,
    pub offset: u64,
}

impl Pull {
    fn pass(&mut self, piece: &Piece) {
        if piece.ends_row {
            (self.key, self.offset) = (key_after(&piece.key.0), 0);
        } else {
            (self.key, self.offset) = (piece.key.0.clone(), self.offset + piece.value.0.len() as u64);
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rows {
    /// Where the pieces start.
    pub start: Pull,
    pub pieces: Vec<Piece>,
    pub next: Next,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Piece {
    pub key: Bytes,
    pub value: Bytes,
    pub ends_row: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Next {
    Follows,
    PullAgain,
    Done,
}

/// The answer to one pull.
#[derive(Debug)]
pub struct Upload {
    pub position: Pull,
    extent: Extent,
    frames_left: u8,
}

impl Upload {
    pub fn new(storage: &dyn Storage, position: Pull) -> Result<Self> {
        let extent = match position.subject {
            Subject::Entry { origin, sequence } => Extent::of_entry(origin, sequence),
            Subject::Blocks { origin, sequence } => {
                Extent::of_blocks(&log::at(storage, Place { origin, sequence, ..Place::START })?)
            }
            Subject::Copy { ref copy, table } => Extent::of_copy(copy, table),
        };
        Ok(Self { position, extent, frames_left: FRAMES_PER_PULL })
    }

    /// The upload is over unless the rows say [`Next::Follows`].
    pub fn next(&mut self, storage: &dyn Storage, chunk_bytes: usize) -> Result<Rows> {
        let start = self.position.clone();
        let (mut pieces, mut room, mut next) = (Vec::new(), chunk_bytes, Next::Done);
        self.frames_left -= 1;
        self.extent.scan(storage, &start.key, &mut |key, value| {
            let rest = value.get(self.position.offset as usize..).unwrap_or_default();
            let part = &rest[..rest.len().min(room)];
            let piece =
                Piece { key: Bytes(key.to_vec()), value: Bytes(part.to_vec()), ends_row: part.len() == rest.len() };
            self.position.pass(&piece);
            pieces.push(piece);
            room = room.saturating_sub(key.len() + part.len() + ROW_OVERHEAD);
            if room > 0 {
                return ControlFlow::Continue(());
            }
            next = if self.frames_left > 0 { Next::Follows } else { Next::PullAgain };
            ControlFlow::Break(())
        })?;
        Ok(Rows { start, pieces, next })
    }
}

/// A whole row that has arrived and been checked.
pub struct Arrived {
    pub table: Table,
    pub key: Vec<u8>,
    pub value: Vec<u8>,
}

#[derive(Debug)]
pub struct Download {
    pub position: Pull,
    extent: Extent,
    /// The start of the row at `position`.
    partial: Vec<u8>,
    /// When a pull was sent or rows came. `None` if a pull is to be sent.
    active_at: Option<Instant>,
}

impl Download {
    pub fn new(subject: Subject, extent: Extent, key: Vec<u8>) -> Self {
        Self { position: Pull { subject, key, offset: 0 }, extent, partial: Vec::new(), active_at: None }
    }

    pub fn wants_pull(&self) -> bool {
        self.active_at.is_none()
    }

    pub fn is_stalled(&self, now: Instant) -> bool {
        self.active_at.is_some_and(|at| now >= at + PATIENCE)
    }

    pub fn retry(&mut self) {
        self.active_at = None;
    }

    pub fn pull(&mut self, now: Instant) -> Pull {
        self.active_at = Some(now);
        self.position.clone()
    }

    /// Gives the rows that are now whole, and whether they are the last. Rows that were not asked for
    /// give nothing, and bad ones change nothing.
    pub fn accept(&mut self, rows: Rows, now: Instant) -> Result<(Vec<Arrived>, bool)> {
        if rows.start != self.position {
            return Ok((Vec::new(), false));
        }
        let whole = self.assemble(rows.pieces);
        if whole.is_err() {
            (self.position, self.partial) = (Pull { offset: 0, ..rows.start }, Vec::new());
            return whole.map(|whole| (whole, false));
        }
        self.active_at = (rows.next == Next::Follows).then_some(now);
        Ok((whole?, rows.next == Next::Done))
    }

    fn assemble(&mut self, pieces: Vec<Piece>) -> Result<Vec<Arrived>> {
        let mut whole = Vec::new();
        for piece in pieces {
            let is_in_order = match self.position.offset {
                0 => piece.key.0 >= self.position.key,
                _ => piece.key.0 == self.position.key,
            };
            if !is_in_order || self.partial.len() + piece.value.0.len() > MAX_ROW_BYTES {
                return Err(damaged("rows are out of order or too large"));
            }
            self.position.pass(&piece);
            self.partial.extend_from_slice(&piece.value.0);
            if piece.ends_row {
                whole.push(self.extent.admit(piece.key.0, std::mem::take(&mut self.partial))?);
            }
        }
        Ok(whole)
    }
}
