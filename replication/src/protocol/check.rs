//! Verifying `Table::Membership`.
//!
//! A database without the row `member` is a group of one, as it is after the restore of a dump. What tells
//! the loss of that row is a mark among the records, which dumps leave out.

use super::request::Request;
use super::roster::Roster;
use super::state::{Joining, Parted, Row, State};
use crate::check::value;
use crate::codec;
use crate::entry::TransactionId;
use crate::history::{self, Progress};
use crate::vector::StateVector;
use xrep_engine::storage::{Storage, Table};
use xrep_engine::store::check::{Findings, Rows, row_name};
use xrep_engine::{Error, MirrorId, Result};

const TICKET_BYTES: usize = size_of::<u128>();

/// The entries that the log must hold, unless they are purged.
pub struct Held {
    /// Its entries past the vector are not sealed, and may have gaps.
    pub me: MirrorId,
    pub vector: StateVector,
    /// The entries of a mirror of an earlier group keep the gaps that they had when it ended.
    pub members: Vec<MirrorId>,
}

#[derive(Default)]
pub struct Membership {
    state: Option<State>,
    joining: Option<Joining>,
    /// The documents whose blocks are being pulled.
    pub pulled: Vec<u64>,
    is_copy_marked: bool,
    /// Release 0.1.0 did not mark its members.
    needs_mark: bool,
    has_damage: bool,
}

impl Membership {
    pub fn check(storage: &dyn Storage, findings: &mut Findings) -> Result<Self> {
        let mut membership = Self::default();
        for row in Rows::all(storage, Table::Membership) {
            let (key, bytes) = row?;
            if let Err(error) = membership.add(storage, &key, &bytes) {
                findings.damaged(None, "membership", &key, &error);
                membership.has_damage |= key == State::KEY || key == Joining::KEY;
            }
        }
        if membership.has_damage {
            return Ok(membership);
        }
        if membership.state.is_some() && membership.joining.is_some() {
            findings.add(None, "xrep.membership shows this database both as a member and as a joiner");
        }
        let is_marked = history::is_marked_as_member(storage)?;
        if membership.needs_mark && !is_marked {
            findings.add(None, "xrep.records lacks the mark of a member");
        }
        if membership.state.is_none() && membership.joining.is_none() && is_marked {
            findings.add(None, "xrep.records shows this database in a group, and xrep.membership has no member");
        }
        if membership.is_copy_marked && !membership.is_copying() {
            findings.add(None, format_args!("{} marks a copy, and none is under way", row_name("membership", b"u")));
        }
        if !membership.pulled.is_empty() && membership.state.is_none() && membership.joining.is_none() {
            findings.add(None, "xrep.membership shows blocks being pulled from a group, and no member of one");
        }
        Ok(membership)
    }

    fn add(&mut self, storage: &dyn Storage, key: &[u8], bytes: &[u8]) -> Result<()> {
        value::check_version(bytes)?;
        let misplaced = || Error::corrupt("no row of its kind has such a key");
        match key {
            State::KEY => {
                (self.state, self.needs_mark) = (State::read(storage)?, !codec::is_v1(bytes));
                let is_member = |state: &State| state.group.is_some() && state.roster.members.contains_key(&state.me);
                if self.state.take_if(|state| !is_member(state)).is_some() {
                    return Err(Error::corrupt("this mirror is no member of its own group"));
                }
            }
            Joining::KEY => self.joining = Joining::read(storage)?,
            Parted::KEY => _ = value::decode::<Parted>("the mark of a parting", bytes)?,
            [kind @ (b'r' | b's'), rest @ ..] => {
                let fits = match value::decode("a request", bytes)? {
                    Request::Strict(strict) => {
                        let length = size_of::<TransactionId>() + TICKET_BYTES;
                        *kind == b's' && rest.len() == length && rest.starts_with(&strict.id)
                    }
                    _ => *kind == b'r' && rest.len() == size_of::<u64>() + TICKET_BYTES,
                };
                fits.then_some(()).ok_or_else(misplaced)?;
            }
            &[b't', high, low] => {
                self.pulled.extend(value::decode::<Vec<u64>>("a list of documents", bytes)?);
                // The row `member` sorts before this one.
                let origin = MirrorId::from_be_bytes([high, low]);
                if self.state.as_ref().is_some_and(|state| !state.staged.contains_key(&origin)) {
                    return Err(Error::corrupt(format_args!("no blocks of mirror {origin} are being pulled")));
                }
            }
            [b'u', id @ ..] => {
                value::decode::<()>("the mark of unfinished blocks", bytes)?;
                match id {
                    [] => self.is_copy_marked = true,
                    // The rows `t` sort before this one.
                    _ if self.pulled.iter().any(|pulled| pulled.to_be_bytes() == id) => {}
                    _ => return Err(Error::corrupt("no such document's blocks are being pulled")),
                }
            }
            _ => return Err(misplaced()),
        }
        Ok(())
    }

    /// Whether the other tables hold part of a copy.
    pub fn is_copying(&self) -> bool {
        self.joining.as_ref().is_some_and(|joining| joining.copying.is_some())
    }

    /// Compares the membership with the history's progress, and tells what the log must hold if that is known.
    pub fn check_progress(&self, progress: &Progress, findings: &mut Findings) -> Option<Held> {
        let Some(State { me, roster, held, .. }) = &self.state else {
            // In a group of one, all that is known of the own entries is that the stable ones were sealed.
            let vector = progress.settled_vector.clone();
            return (!self.has_damage).then(|| Held { me: Roster::FOUNDER, vector, members: vec![Roster::FOUNDER] });
        };
        if !held.vector.covers(&progress.settled_vector) || roster.complete_round < progress.complete_round {
            findings.add(None, "the row of this member in xrep.membership is older than the history in xrep.records");
        }
        Some(Held { me: *me, vector: held.vector.clone(), members: roster.members.keys().copied().collect() })
    }
}
