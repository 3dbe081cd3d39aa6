//! Admitting a joiner and giving it a copy.
//!
//! The sponsor first dials the address that the joiner gave, so a wrong one never enters the group.
//! It then issues the join as a NOOP. From the end of that round until the joiner's first entry, no
//! later round completes and nothing is settled or purged. The rows up to the end of the round stand
//! still, so they can be copied piece by piece, without a snapshot, while writes go on after them.

use super::apply::Attachments;
use super::{Phase, Replica};
use crate::change::{Change, Nonce};
use crate::history;
use crate::protocol::host::{Instant, Token};
use crate::protocol::roster::{MAX_ADDRESS_BYTES, MAX_MIRRORS, MAX_NAME_BYTES, Presence};
use crate::protocol::state::{Offer, State};
use crate::protocol::switchboard::{SILENCE, Switchboard};
use crate::protocol::transfer::{COPIED_TABLES, CopyId, Extent, Next, Subject, Upload};
use crate::protocol::wire::{Application, Message, Reply, damaged, rejected};
use crate::vector::MAX_MIRROR_ID;
use std::ops::ControlFlow;
use xrep_engine::storage::{Storage, key_after};
use xrep_engine::{Error, MirrorId, Result};

const MAX_APPLICANTS: usize = 8;
/// How many chunks one step reads to find the size of a copy.
const MEASURED_PER_STEP: usize = 32;

pub struct Applicant {
    application: Application,
    heard_at: Instant,
    /// Whether the last application came after the last step, and whether it has yet to be answered.
    is_fresh: bool,
    is_waiting: bool,
    offer: Option<Offer>,
    /// The table and key up to which the offer's size has been found.
    measured: (u8, Vec<u8>),
    reply: Option<Reply>,
    upload: Option<Upload>,
}

impl Applicant {
    pub fn address(&self) -> &str {
        &self.application.address
    }

    pub fn percent_copied(&self, nonce: Nonce) -> Option<u8> {
        (self.application.nonce == nonce).then_some(self.application.percent_copied)
    }

    pub fn has_reply_for(&self, address: &str) -> bool {
        self.address() == address && (self.reply.is_some() || self.upload.is_some())
    }

    pub fn next_message(&mut self, storage: &dyn Storage, board: &Switchboard) -> Result<Message> {
        let reply = match (self.reply.take(), &mut self.upload) {
            (None, Some(upload)) => {
                let rows = upload.next(storage, board.config.limits.chunk_bytes)?;
                self.upload.take_if(|_| rows.next != Next::Follows);
                Reply::Rows(rows)
            }
            (reply, _) => reply.expect("a reply is due"),
        };
        Ok(Message::Reply { nonce: self.application.nonce, reply })
    }

    /// Adds some rows to the offer's size, and tells whether that is now whole.
    fn measure(&mut self, storage: &dyn Storage, mut room: usize) -> Result<bool> {
        let (Some(offer), (table, resume)) = (&mut self.offer, &mut self.measured) else { return Ok(false) };
        while usize::from(*table) < COPIED_TABLES.len() {
            Extent::of_copy(&offer.copy, *table).scan(storage, &std::mem::take(resume), &mut |key, value| {
                offer.bytes += (key.len() + value.len()) as u64;
                room = room.saturating_sub(key.len() + value.len());
                if room > 0 {
                    return ControlFlow::Continue(());
                }
                *resume = key_after(key);
                ControlFlow::Break(())
            })?;
            if room == 0 {
                return Ok(false);
            }
            *table += 1;
        }
        Ok(true)
    }
}

enum Verdict {
    Reply(Reply),
    Issue(Change),
    /// A round has to complete first.
    NotYet,
    Admitted(MirrorId),
}

impl Replica {
    pub fn receive_application(&mut self, board: &Switchboard, token: Token, application: Application) -> Result<()> {
        let Application { nonce, name, address, .. } = &application;
        if !(1..=MAX_NAME_BYTES).contains(&name.len()) || !(1..=MAX_ADDRESS_BYTES).contains(&address.len()) {
            return Err(damaged("a name or address is empty or too long"));
        }
        if self.state.group.is_none() {
            return Err(rejected("the receiver is in no group; call xrep_join there first, without a join_dsn"));
        }
        if self.phase() != Phase::Active || self.state.own().is_parting {
            return Err(rejected("the receiver takes no part in its group at present; see xrep.mirrors there"));
        }
        if self.applicants.len() >= MAX_APPLICANTS && !self.applicants.contains_key(&token) {
            return Err(rejected("the receiver is busy with other joins"));
        }
        let link = board.link(address);
        let trouble = match link.token {
            Some(answering) if answering != token => Some("another database answers there".to_owned()),
            Some(_) => None,
            None => link.failure.clone(),
        };
        let known = self.applicants.remove(&token).filter(|known| known.application.nonce == *nonce);
        let (offer, measured) = known.map_or_else(Default::default, |known| (known.offer, known.measured));
        let applicant = Applicant {
            application,
            heard_at: board.now,
            is_fresh: true,
            is_waiting: true,
            offer,
            measured,
            reply: None,
            upload: None,
        };
        self.applicants.insert(token, applicant);
        trouble.map_or(Ok(()), |why| {
            Err(rejected(format_args!("the receiver cannot reach the sender at its mirror_dsn: {why}")))
        })
    }

    pub(super) fn sponsor(
        &mut self,
        storage: &dyn Storage,
        board: &Switchboard,
        attachments: &mut Attachments,
    ) -> Result<()> {
        for (token, mut applicant) in std::mem::take(&mut self.applicants) {
            let seat = self.seat_of(applicant.application.nonce);
            let has_joined = seat.is_some_and(|id| !self.state.is_copying(id) && self.peers.contains_key(&id));
            if self.phase() != Phase::Active || board.now >= applicant.heard_at + SILENCE || has_joined {
                continue;
            }
            let link = board.link(applicant.address());
            if link.token != Some(token) {
                // Any frame will do to learn who answers.
                applicant.reply = link
                    .is_up
                    .then(|| wait("the sponsor to check this mirror's address"))
                    .filter(|_| link.is_new || applicant.is_fresh);
                applicant.upload = None;
            } else if applicant.is_waiting || applicant.upload.is_some() {
                match self.judge(&applicant.application) {
                    Verdict::Reply(reply) => {
                        (applicant.reply, applicant.upload, applicant.is_waiting) = (Some(reply), None, false)
                    }
                    Verdict::Issue(change) => attachments.changes.push_back(change),
                    Verdict::NotYet => self.keep_waiting(&mut applicant),
                    Verdict::Admitted(id) => self.serve(storage, board, id, &mut applicant)?,
                }
            }
            self.applicants.insert(token, Applicant { is_fresh: false, ..applicant });
        }
        Ok(())
    }

    fn seat_of(&self, nonce: Nonce) -> Option<MirrorId> {
        self.state.roster.with(|member| member.nonce == nonce).next().map(|(id, _)| id)
    }

    /// Tells the joiner whom it waits for, once for each application.
    fn keep_waiting(&self, applicant: &mut Applicant) {
        applicant.upload = None;
        let absent = self.state.peers().filter(|(id, _)| self.unheard.contains(id));
        let absent = absent.filter(|(_, member)| member.nonce != applicant.application.nonce);
        let names: Vec<String> = absent.map(|(_, member)| format!("\"{}\"", member.name)).collect();
        if applicant.is_fresh && !names.is_empty() {
            applicant.reply = Some(wait(&format!("mirror {}, which is joining or out of reach", names.join(", "))));
        }
    }

    fn judge(&self, application: &Application) -> Verdict {
        let Application { nonce, name, address, .. } = application;
        let (state, roster) = (&self.state, &self.state.roster);
        let denied = |why: String| Verdict::Reply(Reply::Denied(why));
        if let Some(id) = self.seat_of(*nonce) {
            let member = &roster.members[&id];
            if member.presence != Presence::Live {
                return denied(format!("mirror \"{name}\" was removed while it was joining"));
            }
            // Until all know of the joiner, a forced removal could still undo the round that admitted it.
            let knows = |id| {
                state.is_copying(id)
                    || self.counted(id).is_some_and(|report| report.complete_round >= member.admitted_round)
            };
            return if state.peers().all(|(id, _)| knows(id)) { Verdict::Admitted(id) } else { Verdict::NotYet };
        }
        let rival =
            roster.with(|member| !member.is_name_free && (member.name == *name || member.address == *address)).next();
        match rival {
            Some((_, member)) if member.presence != Presence::Live => Verdict::NotYet,
            // The same database has started over.
            Some((mirror, member))
                if member.name == *name && member.address == *address && state.is_copying(mirror) =>
            {
                Verdict::Issue(Change::Evict { mirror })
            }
            Some((_, member)) if member.is_parting => Verdict::NotYet,
            Some((_, member)) if member.name == *name => {
                denied(format!("the group has a mirror named \"{name}\" already"))
            }
            Some((_, member)) => denied(format!("the group has mirror \"{}\" at this address already", member.name)),
            None if roster.is_join_pending(*nonce) => Verdict::NotYet,
            None if roster.is_full() => {
                denied(format!("a group has at most {MAX_MIRRORS} mirrors, and {MAX_MIRROR_ID} in its life"))
            }
            None => Verdict::Issue(Change::Join { name: name.clone(), address: address.clone(), nonce: *nonce }),
        }
    }

    fn serve(
        &mut self,
        storage: &dyn Storage,
        board: &Switchboard,
        id: MirrorId,
        applicant: &mut Applicant,
    ) -> Result<()> {
        if applicant.offer.is_none() {
            applicant.offer = Some(self.offer(storage, id)?);
        }
        let is_measured = applicant.measure(storage, MEASURED_PER_STEP * board.config.limits.chunk_bytes)?;
        self.has_more_to_do |= !is_measured;
        let Some(offer) = applicant.offer.as_ref().filter(|_| is_measured && applicant.is_waiting) else {
            return Ok(());
        };
        applicant.is_waiting = false;
        let is_offered = |subject: &Subject| matches!(subject, Subject::Copy { copy, table } if *copy == offer.copy && usize::from(*table) < COPIED_TABLES.len());
        match applicant.application.pull.take() {
            Some(pull) if is_offered(&pull.subject) => applicant.upload = Some(Upload::new(storage, pull)?),
            _ => applicant.reply = Some(Reply::Offer(Box::new(offer.clone()))),
        }
        Ok(())
    }

    /// Offers the entries up to the last NOOP of the complete rounds. No other can come before that.
    fn offer(&self, storage: &dyn Storage, id: MirrorId) -> Result<Offer> {
        let (state, progress) = (&self.state, &self.progress);
        let (mut last, mut vector) = (progress.settled, progress.settled_vector.clone());
        history::headers(storage, last, &mut |place, _| {
            if (place.round, place.sum) > (progress.complete_round, 0) {
                return ControlFlow::Break(());
            }
            last = place;
            vector.set(place.origin, place.sequence);
            ControlFlow::Continue(())
        })?;
        let held = state
            .held
            .rewound(storage, &vector)?
            .ok_or_else(|| Error::corrupt("the log lacks entries that are not stable"))?;
        let roster = state.roster.for_joiner(|origin| state.held.count(origin) > vector.get(origin));
        Ok(Offer {
            copy: CopyId { sponsor: state.me, purged: progress.purged, settled: progress.settled, last, vector },
            bytes: 0,
            // The join is under way until the joiner's first entry is stable.
            state: State {
                group: state.group,
                last_change: 1,
                is_upgrading: state.is_upgrading,
                upgrade_point: state.upgrade_point,
                ..State::new(id, roster, held)
            },
        })
    }
}

fn wait(what: &str) -> Reply {
    Reply::Wait(format!("the join waits for {what}"))
}
