//! The driver's side of the protocol. A database is either a joiner or a replica; one in no group is
//! the replica of a group of one.

use super::backend::clock;
use super::host::{Config, Host, Instant, Stepped, Token};
use super::joiner::Joiner;
use super::replica::Replica;
use super::state::{Joining, Row};
use super::switchboard::{Links, Switchboard, shortened, whole_cause};
use super::wire::{self, Message, rejected};
use xrep_engine::Result;
use xrep_engine::storage::Storage;

enum Role {
    Joiner(Box<Joiner>),
    Replica(Box<Replica>),
}

impl Role {
    fn read(storage: &dyn Storage, board: &mut Switchboard) -> Result<Self> {
        Ok(match Joining::read(storage)? {
            Some(joining) => Self::Joiner(Box::new(Joiner::new(joining))),
            None => Self::Replica(Box::new(Replica::open(storage, board)?)),
        })
    }
}

/// Holds nothing that storage and the peers cannot give again: after any error, open it afresh.
pub struct Mirror {
    role: Role,
    board: Switchboard,
    /// Whether something has happened that the next step has to look at.
    is_busy: bool,
}

impl Mirror {
    /// Only reads.
    pub fn open(storage: &dyn Storage, config: Config, now: Instant) -> Result<Self> {
        let mut board = Switchboard::new(config, now);
        Ok(Self { role: Role::read(storage, &mut board)?, board, is_busy: true })
    }

    /// Empty in no group.
    pub fn name(&self) -> &str {
        match &self.role {
            Role::Joiner(joiner) => joiner.name(),
            Role::Replica(replica) => replica.name(),
        }
    }

    /// The driver keeps a link to each of these, and to no other.
    pub fn addresses(&self) -> Vec<String> {
        match &self.role {
            Role::Joiner(joiner) => vec![joiner.via().to_owned()],
            Role::Replica(replica) => replica.addresses(),
        }
    }

    /// The addresses worth dialling at once, as their mirrors have been heard from since the last call.
    pub fn knocks(&mut self) -> Vec<String> {
        std::mem::take(&mut self.board.knocks).into_iter().collect()
    }

    pub fn link_up(&mut self, address: &str) {
        let link = self.board.links.entry(address.to_owned()).or_default();
        (link.is_up, link.is_new, link.token) = (true, true, None);
        self.is_busy = true;
    }

    pub fn link_down(&mut self, address: &str, why: &str) {
        let link = self.board.links.entry(address.to_owned()).or_default();
        (link.is_up, link.token, link.refusal, link.failure) = (false, None, None, Some(whole_cause(why)));
        self.is_busy = true;
    }

    /// Takes the result of the call that carried a frame to `address`.
    pub fn answered(&mut self, address: &str, token: Token, refusal: Option<&str>) {
        let Some(link) = self.board.links.get_mut(address).filter(|link| link.is_up) else { return };
        self.is_busy |= link.token != Some(token) || link.refusal.as_deref() != refusal;
        link.is_new |= link.token != Some(token);
        (link.token, link.refusal, link.failure) = (Some(token), refusal.map(shortened), None);
    }

    /// Queues a frame for the next step. A frame that is rejected changes nothing but [`Self::refusals`].
    pub fn receive(&mut self, frame: &[u8], now: Instant) -> Result<()> {
        self.board.now = now;
        let decoded = wire::decode(frame);
        // It says nothing of its sender's standing, so it ends no refusal.
        if let Ok((token, Message::KeepAlive)) = decoded {
            if let Role::Replica(replica) = &mut self.role {
                replica.receive_keep_alive(token, now);
            }
            return Ok(());
        }
        self.is_busy = true;
        let received = decoded.and_then(|(token, message)| match (&mut self.role, message) {
            (Role::Replica(replica), Message::Post(post)) => replica.receive_post(&mut self.board, token, *post),
            (Role::Replica(replica), Message::Application(application)) => {
                replica.receive_application(&self.board, token, application)
            }
            (Role::Joiner(joiner), Message::Reply { nonce, reply }) => {
                joiner.receive(&self.board, token, nonce, reply);
                Ok(())
            }
            (Role::Joiner(_), Message::Application(_)) => Err(rejected("the receiver is itself still joining a group")),
            // Members write to a joiner from its admission on, and late replies may outlast its copy.
            (Role::Joiner(_), Message::Post(_))
            | (Role::Replica(_), Message::Reply { .. })
            | (_, Message::KeepAlive) => Ok(()),
        });
        match (wire::sender(frame), &received) {
            (Some(token), Ok(())) => self.board.welcome(token),
            (Some(token), Err(error)) => self.board.refuse(token, &error.message),
            (None, _) => {}
        }
        received
    }

    /// Does all that is due, in the host's one transaction.
    pub fn step(&mut self, host: &mut dyn Host, now: Instant) -> Result<()> {
        self.board.now = now;
        let stepped = match &mut self.role {
            Role::Joiner(joiner) => joiner.step(host, &mut self.board)?,
            Role::Replica(replica) => replica.step(host, &mut self.board)?,
        };
        self.is_busy = stepped == Stepped::IntoNewRole;
        if stepped == Stepped::IntoNewRole {
            let storage = host.storage();
            self.role = Role::read(storage.as_ref(), &mut self.board)?;
            host.publish(clock(storage.as_ref())?.as_ref());
            self.board.refusals.clear();
        }
        let addresses = self.addresses();
        self.board.links.retain(|address, _| addresses.contains(address));
        self.board.links.values_mut().for_each(|link| link.is_new = false);
        Ok(())
    }

    pub fn has_outgoing(&self, address: &str, now: Instant) -> bool {
        self.board.link(address).is_up
            && match &self.role {
                Role::Joiner(joiner) => joiner.has_outgoing(address, now),
                Role::Replica(replica) => replica.has_outgoing(&self.board, address, now),
            }
    }

    /// The frames to send to `address`, which pass `budget` bytes by one frame at most. The last step
    /// must be flushed.
    pub fn outgoing(
        &mut self,
        storage: &dyn Storage,
        address: &str,
        budget: usize,
        now: Instant,
    ) -> Result<Vec<Vec<u8>>> {
        let (mut frames, mut bytes) = (Vec::new(), 0);
        while bytes < budget && self.has_outgoing(address, now) {
            let message = match &mut self.role {
                Role::Joiner(joiner) => joiner.next_message(now),
                Role::Replica(replica) => replica.next_message(storage, &self.board, address, now)?,
            };
            let frame = self.board.frame(&message);
            bytes += frame.len();
            frames.push(frame);
        }
        Ok(frames)
    }

    /// What to answer the calls of these tokens with, once the last step is flushed.
    pub fn refusals(&self) -> &[(Token, String)] {
        &self.board.refusals
    }

    pub fn links(&self, now: Instant) -> Links {
        match &self.role {
            Role::Joiner(joiner) => joiner.links(&self.board),
            Role::Replica(replica) => replica.links(&self.board, now),
        }
    }

    /// When to step although nothing has happened. `None` if there is no one to talk to and nothing left to do.
    pub fn deadline(&self) -> Option<Instant> {
        match &self.role {
            _ if self.is_busy => Some(self.board.now),
            Role::Joiner(joiner) => Some(joiner.deadline(self.board.now)),
            Role::Replica(replica) => replica.deadline(&self.board),
        }
    }
}
