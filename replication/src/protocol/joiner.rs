//! A database that joins a group: it applies to a sponsor until that makes an offer, pulls the copy
//! table by table, and then takes on the state that came with the offer.
//!
//! How far it has come is stored with the rows, so a cut link or a restart resumes.

use super::backend::has_documents;
use super::host::{Host, Instant, MILLISECOND, Stepped, Token};
use super::request::{self, Request};
use super::state::{Copying, Joining, Offer, Parted, Row};
use super::switchboard::{HEARTBEAT, LinkStatus, Links, Switchboard, shortened};
use super::transfer::{COPIED_TABLES, Download, Extent, Rows, Subject};
use super::unfinished::Unfinished;
use super::wire::{Application, Message, Reply};
use crate::change::Nonce;
use crate::history;
use xrep_engine::Result;
use xrep_engine::storage::Storage;
use xrep_engine::store::{self, DocumentId};

/// How often it applies while it waits for an offer.
const REAPPLY_AFTER: Instant = 250 * MILLISECOND;

pub struct Joiner {
    joining: Joining,
    replies: Vec<Reply>,
    download: Option<Download>,
    /// When to apply next, while there is no download.
    apply_at: Instant,
    /// Whether it is known that the copy would replace no document.
    is_empty: bool,
    waiting_for: Option<String>,
}

impl Joiner {
    pub fn new(joining: Joining) -> Self {
        let download = joining.copying.as_ref().map(download_of);
        Self { is_empty: download.is_some(), joining, replies: Vec::new(), download, apply_at: 0, waiting_for: None }
    }

    pub fn name(&self) -> &str {
        &self.joining.name
    }

    pub fn via(&self) -> &str {
        &self.joining.via
    }

    pub fn receive(&mut self, board: &Switchboard, token: Token, nonce: Nonce, reply: Reply) {
        if nonce == self.joining.nonce && board.link(self.via()).token == Some(token) {
            self.replies.push(reply);
        }
    }

    pub fn step(&mut self, host: &mut dyn Host, board: &mut Switchboard) -> Result<Stepped> {
        let storage = host.storage();
        let before = self.joining.clone();
        for filed in request::changes(storage.as_ref())? {
            match &filed.request {
                Request::Join { name, address, via: Some(via) } => self.apply_anew(board, name, address, via),
                // The group of one that is left takes these.
                Request::Join { via: None, .. } | Request::Part { .. } => {
                    host.close_gate(true);
                    self.forget_copy(storage.as_ref())?;
                    Joining::delete(storage.as_ref())?;
                    Parted.write(storage.as_ref())?;
                    return Ok(Stepped::IntoNewRole);
                }
                Request::SetAddress { .. } | Request::Strict(_) => {}
            }
            filed.remove(storage.as_ref())?;
        }

        // A document may have been created between the request and the closing of the gate.
        if !self.is_empty && self.joining.denial.is_none() {
            self.is_empty = self.joining.copying.is_some() || !has_documents(&storage)?;
            self.joining.denial =
                (!self.is_empty).then(|| "this database has modules or documents of its own".to_owned());
        }
        for reply in std::mem::take(&mut self.replies) {
            self.take(storage.as_ref(), reply, board.now)?;
        }
        if let Some(copying) =
            self.joining.copying.take_if(|copying| usize::from(copying.tables) == COPIED_TABLES.len())
        {
            // The sponsor's blocks include those of entries after the copy, which bring their own.
            for id in history::unnamed_documents(storage.as_ref())? {
                store::discard(storage.as_ref(), DocumentId(id))?;
            }
            host.close_gate(true);
            let mut state = copying.offer.state;
            state.fingerprint.clone_from(&board.config.fingerprint);
            state.write(storage.as_ref())?;
            history::mark_as_member(storage.as_ref(), true)?;
            Unfinished::Copy.unmark(storage.as_ref())?;
            Joining::delete(storage.as_ref())?;
            return Ok(Stepped::IntoNewRole);
        }

        let is_link_new = board.link(self.via()).is_new;
        match &mut self.download {
            Some(download) if is_link_new || download.is_stalled(board.now) => download.retry(),
            None if is_link_new => self.apply_at = board.now,
            _ => {}
        }
        if self.joining.copying.is_some() {
            Unfinished::Copy.mark(storage.as_ref())?;
        }
        if self.joining != before {
            self.joining.write(storage.as_ref())?;
        }
        Ok(Stepped::InRole)
    }

    /// Another sponsor can carry on the same join. Under another name or address, or after a denial, it is a new one.
    fn apply_anew(&mut self, board: &mut Switchboard, name: &str, address: &str, via: &str) {
        let old = &self.joining;
        let is_same = old.name == name && old.address == address && old.denial.is_none();
        let joining = Joining {
            nonce: if is_same { old.nonce } else { board.random() },
            name: name.to_owned(),
            address: address.to_owned(),
            via: via.to_owned(),
            denial: None,
            copying: old.copying.clone(),
        };
        *self = Self { download: None, ..Self::new(joining) };
    }

    fn take(&mut self, storage: &dyn Storage, reply: Reply, now: Instant) -> Result<()> {
        (self.joining.denial, self.waiting_for) = (None, None);
        match reply {
            Reply::Wait(why) => self.waiting_for = Some(shortened(&why)),
            Reply::Denied(why) => self.joining.denial = Some(shortened(&why)),
            Reply::Offer(offer) => self.accept(storage, *offer)?,
            Reply::Rows(rows) => self.store(storage, rows, now)?,
        }
        Ok(())
    }

    fn accept(&mut self, storage: &dyn Storage, offer: Offer) -> Result<()> {
        let seat = offer.state.roster.members.get(&offer.state.me);
        if offer.state.group.is_none() || seat.is_none_or(|member| member.nonce != self.joining.nonce) {
            return Ok(());
        }
        let is_same = |copying: &Copying| copying.offer.copy == offer.copy && copying.offer.state.me == offer.state.me;
        if !self.joining.copying.as_ref().is_some_and(is_same) {
            clear_tables(storage)?;
            self.joining.copying = Some(Copying { offer, tables: 0, key: Vec::new(), bytes: 0 });
            self.download = None;
        }
        self.download = self.download.take().or_else(|| self.joining.copying.as_ref().map(download_of));
        Ok(())
    }

    fn store(&mut self, storage: &dyn Storage, rows: Rows, now: Instant) -> Result<()> {
        let (Some(download), Some(copying)) = (&mut self.download, &mut self.joining.copying) else { return Ok(()) };
        match download.accept(rows, now) {
            Err(error) => self.waiting_for = Some(error.message.clone()),
            Ok((arrived, is_done)) => {
                for row in arrived {
                    storage.insert(row.table, &row.key, &row.value)?;
                    copying.bytes += (row.key.len() + row.value.len()) as u64;
                }
                copying.key.clone_from(&download.position.key);
                if is_done {
                    (copying.tables, copying.key) = (copying.tables + 1, Vec::new());
                    *download = download_of(copying);
                }
            }
        }
        Ok(())
    }

    fn forget_copy(&self, storage: &dyn Storage) -> Result<()> {
        Unfinished::Copy.unmark(storage)?;
        if self.joining.copying.is_some() { clear_tables(storage) } else { Ok(()) }
    }

    pub fn has_outgoing(&self, address: &str, now: Instant) -> bool {
        address == self.via()
            && self.is_empty
            && self.download.as_ref().map_or(now >= self.apply_at, Download::wants_pull)
    }

    pub fn next_message(&mut self, now: Instant) -> Message {
        let Joining { nonce, name, address, denial, copying, .. } = &self.joining;
        self.apply_at = now + if denial.is_some() { HEARTBEAT } else { REAPPLY_AFTER };
        Message::Application(Application {
            nonce: *nonce,
            name: name.clone(),
            address: address.clone(),
            percent_copied: copying.as_ref().map_or(0, Copying::percent),
            pull: self.download.as_mut().map(|download| download.pull(now)),
        })
    }

    pub fn links(&self, board: &Switchboard) -> Links {
        let link = board.link(self.via());
        let error = link.trouble().or_else(|| self.waiting_for.clone());
        Links {
            own: LinkStatus { is_connected: link.token.is_some(), error, ..LinkStatus::default() },
            ..Links::default()
        }
    }

    pub fn deadline(&self, now: Instant) -> Instant {
        if self.apply_at > now { self.apply_at } else { now + REAPPLY_AFTER }
    }
}

fn download_of(copying: &Copying) -> Download {
    let (copy, table) = (&copying.offer.copy, copying.tables);
    Download::new(Subject::Copy { copy: copy.clone(), table }, Extent::of_copy(copy, table), copying.key.clone())
}

fn clear_tables(storage: &dyn Storage) -> Result<()> {
    COPIED_TABLES.into_iter().try_for_each(|table| storage.delete_range(table, &[], None))
}
