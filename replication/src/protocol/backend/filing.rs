//! Checks a request against the membership, so that its caller gets the error, and files it.

use super::{Standing, has_documents};
use crate::entry::check_size;
use crate::protocol::request::{self, Request};
use crate::protocol::roster::{MAX_ADDRESS_BYTES, MAX_NAME_BYTES, Presence};
use std::rc::Rc;
use xrep_engine::storage::Storage;
use xrep_engine::{Class, Error, MirrorId, Result};

/// Files a request for the worker. `ticket` is random. A join that has been asked for already is left out.
pub fn file(storage: &Rc<dyn Storage>, ticket: u128, request: Request) -> Result<()> {
    let standing = Standing::read(storage.as_ref())?;
    match &request {
        Request::Strict(strict) => {
            check_size(strict.bytes())?;
            standing.check_taking_part()?;
        }
        Request::Join { name, address, via } => {
            if !standing.needs_join(name, address, via.as_deref())? {
                return Ok(());
            }
            let is_copy = standing.joining.as_ref().is_some_and(|joining| joining.copying.is_some());
            if via.is_some() && !is_copy && has_documents(storage)? {
                return Err(wrong_state("a database with modules or documents of its own cannot join a group")
                    .with_hint("Drop them first, or found the group here by leaving out join_dsn."));
            }
        }
        Request::Part { name, .. } if standing.own().is_some_and(|(own, _)| own == name) => {}
        Request::Part { name, .. } => _ = standing.member_to_change(name)?,
        Request::SetAddress { name, address } => {
            check_length("mirror_dsn", address, MAX_ADDRESS_BYTES)?;
            let id = standing.member_to_change(name)?;
            if let Some((_, other)) =
                standing.state.roster.live().find(|(other, member)| *other != id && member.address == *address)
            {
                return Err(Error::new(
                    Class::Duplicate,
                    format!("mirror \"{}\" has this address already", other.name),
                ));
            }
        }
    }
    request::insert(storage.as_ref(), ticket, &request)
}

fn wrong_state(message: impl Into<String>) -> Error {
    Error::new(Class::WrongState, message)
}

fn leaving() -> Error {
    wrong_state("this mirror is leaving its group").with_hint("Wait for it with xrep_wait().")
}

fn check_length(argument: &str, value: &str, most: usize) -> Result<()> {
    if value.trim().is_empty() || value.len() > most {
        return Err(Error::new(
            Class::InvalidArgument,
            format!("{argument} must have 1 to {most} bytes, and not be blank"),
        ));
    }
    Ok(())
}

impl Standing {
    fn check_taking_part(&self) -> Result<()> {
        self.check_going()?;
        let own = self.state.own();
        if self.join().is_some_and(|(_, _, via)| via.is_some()) {
            Err(wrong_state("this mirror is still joining its group").with_hint("Wait for it with xrep_wait()."))
        } else if own.is_parting || own.presence == Presence::Gone {
            Err(leaving())
        } else {
            Ok(())
        }
    }

    fn member_to_change(&self, name: &str) -> Result<MirrorId> {
        self.check_taking_part()?;
        let missing = Error::new(Class::Undefined, format!("mirror \"{name}\" does not exist"));
        if !self.is_in_group() {
            return Err(missing.with_detail("This database is in no group."));
        }
        self.state.roster.named(name).map(|(id, _)| id).ok_or(missing)
    }

    fn needs_join(&self, name: &str, address: &str, via: Option<&str>) -> Result<bool> {
        check_length("mirror_name", name, MAX_NAME_BYTES)?;
        check_length("mirror_dsn", address, MAX_ADDRESS_BYTES)?;
        via.map_or(Ok(()), |via| check_length("join_dsn", via, MAX_ADDRESS_BYTES))?;
        if name.contains(char::is_control) {
            return Err(Error::new(Class::InvalidArgument, "mirror_name must not have control characters"));
        }
        if via == Some(address) {
            return Err(Error::new(Class::InvalidArgument, "join_dsn is this mirror's own address")
                .with_hint("Leave it out to found a group, or give the address of a member."));
        }
        let is_denied = self.filed.is_empty() && self.joining.as_ref().is_some_and(|joining| joining.denial.is_some());
        let is_parting =
            |own: &str| self.filed.last().is_some_and(|last| matches!(last, Request::Part { name, .. } if name == own));
        let is_member = match self.join() {
            Some((_, _, via)) => via.is_none(),
            None => self.is_in_group() && !self.is_removed(),
        };
        match self.own().filter(|_| is_member) {
            None => Ok(is_denied || self.join() != Some((name, address, via)) || is_parting(name)),
            Some((own, _)) if is_parting(own) || self.state.own().is_parting => Err(leaving()),
            Some(own) if own == (name, address) => self.check_going().map(|()| false),
            Some((own, _)) => Err(wrong_state(format!("this database is in a group already, as mirror \"{own}\""))
                .with_hint("Change its address with xrep_set_dsn, or take it out with xrep_part.")),
        }
    }
}
