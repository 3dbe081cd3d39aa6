//! The links to other mirrors, as the driver describes them, and what to tell callers that are refused.
//!
//! A frame says which token sent it, and a link says which token answers at an address. A member's
//! frames are believed only if the two agree, which keeps out a clone of it.

use super::host::{Config, Instant, SECOND, Token};
use super::wire::{self, Message};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use twox_hash::XxHash3_128;
use xrep_engine::MirrorId;

/// An idle link carries a frame this often.
pub const HEARTBEAT: Instant = 2 * SECOND;
/// A mirror that has sent nothing for this long is taken to be out of reach.
pub const SILENCE: Instant = 7 * SECOND;

const MAX_REFUSALS: usize = 16;
const MAX_TEXT_BYTES: usize = 400;
/// libpq has a few lines for each host of an address.
const MAX_CAUSE_BYTES: usize = 3000;

#[derive(Debug, Default)]
pub struct Link {
    pub is_up: bool,
    /// Who answered last, since the link came up.
    pub token: Option<Token>,
    /// Why the other side refuses this mirror's frames.
    pub refusal: Option<String>,
    /// Why the link went down, until it is answered again.
    pub failure: Option<String>,
    /// Whether it has come up or changed hands since the last step.
    pub is_new: bool,
}

impl Link {
    pub fn trouble(&self) -> Option<String> {
        self.refusal.as_ref().map(|refusal| format!("refused: {refusal}")).or_else(|| self.failure.clone())
    }
}

pub struct Switchboard {
    pub config: Config,
    pub now: Instant,
    pub links: BTreeMap<String, Link>,
    pub refusals: Vec<(Token, String)>,
    /// Addresses whose mirrors have just sent something although the link to them is down.
    pub knocks: BTreeSet<String>,
    draws: u64,
}

impl Switchboard {
    pub fn new(config: Config, now: Instant) -> Self {
        Self { config, now, links: BTreeMap::new(), refusals: Vec::new(), knocks: BTreeSet::new(), draws: 0 }
    }

    pub fn random(&mut self) -> u128 {
        self.draws += 1;
        let seed = [self.config.seed, self.config.token, self.draws].map(u64::to_le_bytes);
        XxHash3_128::oneshot(seed.as_flattened())
    }

    pub fn link(&self, address: &str) -> &Link {
        static NONE: Link = Link { is_up: false, token: None, refusal: None, failure: None, is_new: false };
        self.links.get(address).unwrap_or(&NONE)
    }

    pub fn frame(&self, message: &Message) -> Vec<u8> {
        wire::encode(self.config.token, message)
    }

    pub fn refuse(&mut self, token: Token, why: &str) {
        self.welcome(token);
        if self.refusals.len() == MAX_REFUSALS {
            self.refusals.remove(0);
        }
        self.refusals.push((token, shortened(why)));
    }

    pub fn welcome(&mut self, token: Token) {
        self.refusals.retain(|&(refused, _)| refused != token);
    }
}

pub fn shortened(text: &str) -> String {
    text[..text.floor_char_boundary(MAX_TEXT_BYTES)].to_owned()
}

/// Why a link failed.
pub fn whole_cause(text: &str) -> String {
    text[..text.floor_char_boundary(MAX_CAUSE_BYTES)].to_owned()
}

/// What only the running worker knows, for `xrep.mirrors`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Links {
    pub(super) own: LinkStatus,
    pub(super) peers: BTreeMap<MirrorId, LinkStatus>,
    /// Whether the data has been restored or moved, and some member has yet to compare chains.
    pub(super) is_unconfirmed: bool,
    /// Whether a local transaction keeps stable history from being purged.
    pub(super) is_pinned: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct LinkStatus {
    pub is_connected: bool,
    pub is_stopped: bool,
    pub percent_copied: Option<u8>,
    pub error: Option<String>,
}
