//! What clients' processes do without the worker: they read the stored state, and file requests.
//!
//! Reading needs nothing but the tables, so it works on a hot standby too.

mod filing;
mod status;
mod waiting;

use super::request::{self, Request};
use super::roster::Presence;
use super::state::{Joining, Parted, Row, State};
use crate::entry::{Body, Stamp, TransactionId};
use crate::history::{self, log};
use std::ops::ControlFlow;
use std::rc::Rc;
use xrep_engine::storage::{Storage, Table};
use xrep_engine::store::DefinitionKind;
use xrep_engine::workspace::{Options, Workspace};
use xrep_engine::{Class, Error, MirrorId, Place, Result};

pub use filing::file;
pub use status::MirrorRow;
pub use waiting::{StrictStatus, Until};

/// A database's place in its group, under one snapshot.
pub struct Standing {
    state: State,
    joining: Option<Joining>,
    /// The changes of membership that the worker has yet to take.
    filed: Vec<Request>,
    has_parted: bool,
}

impl Standing {
    pub fn read(storage: &dyn Storage) -> Result<Self> {
        let filed = request::changes(storage)?.into_iter().map(|filed| filed.request).collect();
        Ok(Self {
            state: State::read_or_adopt(storage)?,
            joining: Joining::read(storage)?,
            filed,
            has_parted: Parted::read(storage)?.is_some(),
        })
    }

    /// See [`is_joining`].
    pub fn is_joining(&self) -> bool {
        self.joining.is_some()
    }

    pub fn is_in_group(&self) -> bool {
        self.state.group.is_some()
    }

    /// Whether it is in a group, on its way into one, or has been either.
    pub fn has_paired(&self) -> bool {
        self.has_parted || self.own().is_some()
    }

    /// The name, address and sponsor of the join that is under way or about to begin.
    fn join(&self) -> Option<(&str, &str, Option<&str>)> {
        let filed = self.filed.iter().rev().find_map(|request| match request {
            Request::Join { name, address, via } => Some((name.as_str(), address.as_str(), via.as_deref())),
            _ => None,
        });
        filed.or_else(|| self.joining.as_ref().map(|own| (&*own.name, &*own.address, Some(&*own.via))))
    }

    /// The name and address that this mirror has, or has asked for.
    pub fn own(&self) -> Option<(&str, &str)> {
        let member = self.is_in_group().then(|| self.state.own());
        let member = member.map(|own| (own.name.as_str(), own.address.as_str()));
        self.join().map(|(name, address, _)| (name, address)).or(member)
    }

    pub fn name_of(&self, id: MirrorId) -> String {
        self.state.roster.name_of(id)
    }

    fn is_removed(&self) -> bool {
        self.state.own().presence == Presence::Fenced
    }

    /// Fails if this mirror has stopped, or its join was denied, and nothing has been done about it.
    fn check_going(&self) -> Result<()> {
        if !self.filed.is_empty() {
            return Ok(());
        }
        if let Some(why) = self.joining.as_ref().and_then(|joining| joining.denial.as_ref()) {
            return Err(Error::new(Class::WrongState, format!("the join was refused: {why}")).with_hint(
                "Call xrep_join again with other arguments, or xrep_part with this mirror's name to give up.",
            ));
        }
        self.state.stop_reason().map_or(Ok(()), |why| {
            Err(Error::new(Class::WrongState, why).with_hint(
                "Save what you need from xrep.operations, then call xrep_part here with this mirror's name to go on in no group.",
            ))
        })
    }
}

/// Whether the tables hold, or are about to hold, part of a copy. Documents cannot be used meanwhile.
pub fn is_joining(storage: &dyn Storage) -> Result<bool> {
    Ok(storage.get(Table::Membership, Joining::KEY)?.is_some())
}

/// The clock for local commits while none is in flight, as after a start. `None` while joining.
pub fn clock(storage: &dyn Storage) -> Result<Option<Stamp>> {
    if is_joining(storage)? {
        return Ok(None);
    }
    let state = State::read_or_adopt(storage)?;
    Ok(Some(state.clock(history::clock(storage)?.1.get(state.me))))
}

/// Whether a strict transaction has been filed here or has arrived, and its round is not complete.
pub fn is_pending(storage: &dyn Storage, id: &TransactionId) -> Result<bool> {
    if request::is_filed(storage, id)? {
        return Ok(true);
    }
    let (round, mut noops) = (history::progress(storage)?.complete_round, Vec::new());
    history::headers(storage, Place { round, ..Place::END }, &mut |place, _| {
        noops.extend((place.sum == 0).then_some(place));
        ControlFlow::Continue(())
    })?;
    for place in noops {
        if matches!(log::at(storage, place)?.body, Body::Noop { transaction: Some(strict), .. } if strict.id == *id) {
            return Ok(true);
        }
    }
    Ok(false)
}

pub(super) fn has_documents(storage: &Rc<dyn Storage>) -> Result<bool> {
    let workspace = Workspace::new(storage.clone(), Place::END, Options::default());
    Ok(!workspace.names()?.is_empty() || !workspace.definitions(DefinitionKind::Module)?.is_empty())
}
