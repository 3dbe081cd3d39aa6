//! The conversation with one other member.
//!
//! Frames may be lost at any time, and nothing is acknowledged one by one. Instead the receiver names
//! a *stream*. When it misses a post it names a new one, and the sender starts again from what the
//! receiver holds.

use crate::protocol::chain::{Chain, Holdings};
use crate::protocol::host::{Instant, MILLISECOND, Token};
use crate::protocol::switchboard::{HEARTBEAT, SILENCE, Switchboard};
use crate::protocol::transfer::Upload;
use crate::protocol::wire::{Post, Stance, Tag};
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use xrep_engine::{MirrorId, Place};

/// Under load, reports that nobody is waiting for are this far apart.
const REPORT_SPACING: Instant = 5 * MILLISECOND;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Urgency {
    #[default]
    Heartbeat,
    Soon,
    Now,
}

/// How far one origin's entries have been sent.
#[derive(Debug)]
pub struct Cursor {
    pub count: u64,
    pub chain: Chain,
    /// The last count and the size of each batch that the peer has not applied.
    pub in_flight: VecDeque<(u64, usize)>,
    pub bytes_in_flight: usize,
}

#[derive(Debug, Default)]
pub struct Peer {
    /// Who last answered at its address.
    pub token: Option<Token>,
    /// From its last post.
    pub stance: Stance,
    pub held: Holdings,
    pub unheard: BTreeSet<MirrorId>,
    pub relay: BTreeSet<MirrorId>,
    pub shunned: BTreeSet<MirrorId>,
    pub has_more: bool,
    pub heard_at: Option<Instant>,
    /// The address to which it says that it has moved, and the place of the NOOP that says so.
    pub detour: Option<(Place, String)>,

    /// Whether it has answered since this mirror was opened, and knew of nothing that this mirror has lost.
    pub is_compared: bool,
    /// The count of own entries at which the chains were last compared.
    pub compared_count: Option<u64>,
    pub wanted_stream: u64,
    /// The number of the next post in that stream, once it has begun.
    expected: Option<u64>,

    /// Of the next post to it.
    tag: Tag,
    pub cursors: BTreeMap<MirrorId, Cursor>,
    pub uploads: VecDeque<Upload>,
    urgency: Urgency,
    written_at: Instant,
}

impl Peer {
    pub fn new(board: &mut Switchboard) -> Self {
        let number = u64::from(board.random() as u32);
        let mut peer = Self { tag: Tag { stream: 0, first: number, number }, ..Self::default() };
        peer.renew(board);
        peer
    }

    pub fn is_heard(&self, now: Instant) -> bool {
        self.heard_at.is_some_and(|at| now < at + SILENCE)
    }

    /// Whether it gives entries and reports.
    pub fn is_giving(&self, now: Instant) -> bool {
        self.is_heard(now) && matches!(self.stance, Stance::Open | Stance::Leaving)
    }

    pub fn stop_reason(&self) -> Option<&str> {
        if let Stance::Stopped(why) = &self.stance { Some(why) } else { None }
    }

    /// Asks it to start again from what is held here.
    pub fn renew(&mut self, board: &mut Switchboard) {
        (self.wanted_stream, self.expected) = (board.random() as u64 | 1, None);
        self.write_now();
    }

    /// Takes in what a post says of its sender. Tells whether it answers the stream that is wanted,
    /// and so was written after that was named.
    pub fn hear(&mut self, board: &mut Switchboard, post: &Post) -> bool {
        let is_answer = post.tag.stream == self.wanted_stream;
        if !is_answer {
            self.write_soon();
        } else if post.tag.number == self.expected.unwrap_or(post.tag.first) {
            self.expected = Some(post.tag.number.wrapping_add(1));
        } else {
            self.renew(board);
        }
        if post.wanted_stream != self.tag.stream {
            self.tag = Tag { stream: post.wanted_stream, first: self.tag.number, number: self.tag.number };
            self.cursors.clear();
            self.write_now();
        }
        if !post.unheard.is_subset(&self.unheard) {
            self.write_soon();
        }

        // A cursor starts afresh when it is no longer wanted, or has been overtaken through another mirror.
        let stopped_relays: Vec<MirrorId> = self.relay.difference(&post.relay).copied().collect();
        self.cursors
            .retain(|origin, cursor| cursor.count >= post.held.count(*origin) && !stopped_relays.contains(origin));
        for (&origin, cursor) in &mut self.cursors {
            while let Some((_, bytes)) = cursor.in_flight.pop_front_if(|(count, _)| *count <= post.held.count(origin)) {
                cursor.bytes_in_flight -= bytes;
            }
        }
        self.heard_at = Some(board.now);
        self.stance.clone_from(&post.stance);
        self.held.clone_from(&post.held);
        self.unheard.clone_from(&post.unheard);
        self.relay.clone_from(&post.relay);
        self.shunned.extend(post.reports.get(&post.from).into_iter().flat_map(|report| &report.shunned));
        self.has_more = post.has_more;
        is_answer
    }

    pub fn write_soon(&mut self) {
        self.urgency = self.urgency.max(Urgency::Soon);
    }

    pub fn write_now(&mut self) {
        self.urgency = Urgency::Now;
    }

    /// When the next post is due even if it has no cargo.
    pub fn write_at(&self) -> Instant {
        match self.urgency {
            Urgency::Heartbeat => self.written_at + HEARTBEAT,
            Urgency::Soon => self.written_at + REPORT_SPACING,
            Urgency::Now => Instant::MIN,
        }
    }

    pub fn next_tag(&mut self, now: Instant) -> Tag {
        let tag = self.tag;
        self.tag.number += 1;
        (self.urgency, self.written_at) = (Urgency::Heartbeat, now);
        tag
    }
}
