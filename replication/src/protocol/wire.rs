//! Frames: a fixed header that every release can read, then one message.
//!
//! Messages are encoded by position, so their types may change only with `PROTOCOL_VERSION`.
//! docs/formats/messages.md has the layout.

use super::chain::{Chain, Hash, Holdings};
use super::host::Token;
use super::report::Report;
use super::state::{GroupId, Offer};
use super::transfer::{Pull, Rows};
use crate::change::Nonce;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use twox_hash::XxHash3_64;
use xrep_engine::{Class, Error, Language, MirrorId, Place, Result};

const PROTOCOL_VERSION: u16 = 2;
const LANGUAGE_VERSION: u16 = Language::CURRENT as u16;
pub const MAX_FRAME_BYTES: usize = 2 << 20;

const MAGIC: &[u8; 4] = b"xrep";
const CHECKSUM_BYTES: usize = 8;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Message {
    /// From one member to another.
    Post(Box<Post>),
    /// From a joiner to its sponsor, again and again until it has its copy.
    Application(Application),
    /// The sponsor's reply.
    Reply { nonce: Nonce, reply: Reply },
    /// From a mirror that is too busy to write a post.
    KeepAlive,
}

/// Each post says all that its sender has to say, so losing one loses nothing but its cargo.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Post {
    pub group: GroupId,
    pub from: MirrorId,
    pub tag: Tag,
    /// The stream in which the sender wants to be answered. A new one restarts from `held`.
    pub wanted_stream: u64,
    pub stance: Stance,
    pub held: Holdings,
    /// The sender's report, and the latest that it knows of each other member.
    pub reports: BTreeMap<MirrorId, Report>,
    pub digests: Vec<Digest>,
    /// The members whose reports the sender needs from others.
    pub unheard: BTreeSet<MirrorId>,
    /// The origins whose entries the receiver is to pass on.
    pub relay: BTreeSet<MirrorId>,
    /// The sender's new address, until the receiver has applied the NOOP that sets it.
    pub moved: Option<(Place, String)>,
    pub pulls: Vec<Pull>,
    /// Whether more entries follow at once, so that the receiver may merge them all in one pass.
    pub has_more: bool,
    pub cargo: Cargo,
}

/// Numbers the posts of a stream, so that the receiver notices a loss.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tag {
    pub stream: u64,
    /// The number of the stream's first post.
    pub first: u64,
    pub number: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Stance {
    /// The sender has not yet compared its past with the receiver's, and neither gives nor takes.
    #[default]
    Checking,
    Open,
    /// It has issued its last entry, and only gives.
    Leaving,
    /// It has stopped this link for good.
    Stopped(String),
}

/// The running digest of the first `entries` stable effects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Digest {
    pub entries: u64,
    pub value: u128,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Cargo {
    #[default]
    None,
    Entries(Batch),
    Rows(Rows),
}

/// Consecutive entries of one origin.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Batch {
    pub origin: MirrorId,
    /// The count and the chain before the first of them.
    pub after: u64,
    pub chain: Chain,
    pub parcels: Vec<Parcel>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Parcel {
    /// An entry, with the keys and values of the blocks of the documents that it creates.
    Whole { entry: Bytes, blocks: Vec<(Bytes, Bytes)> },
    /// The receiver has to pull this one.
    Large(Hash),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Application {
    pub nonce: Nonce,
    pub name: String,
    pub address: String,
    pub percent_copied: u8,
    /// Without one, it asks for an offer.
    pub pull: Option<Pull>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Reply {
    /// What the join is waiting for.
    Wait(String),
    Denied(String),
    Offer(Box<Offer>),
    Rows(Rows),
}

/// Encoded as a `Vec<u8>` is, but in one copy.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bytes(pub Vec<u8>);

impl Serialize for Bytes {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.0)
    }
}

impl<'de> Deserialize<'de> for Bytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        <&[u8] as de::Deserialize>::deserialize(deserializer).map(|bytes| Self(bytes.to_vec()))
    }
}

pub fn rejected(why: impl fmt::Display) -> Error {
    Error::new(Class::Protocol, why.to_string())
}

pub fn damaged(what: impl fmt::Display) -> Error {
    rejected(format_args!("a message is damaged: {what}"))
}

pub fn encode(token: Token, message: &Message) -> Vec<u8> {
    let versions = [PROTOCOL_VERSION.to_be_bytes(), LANGUAGE_VERSION.to_be_bytes()].concat();
    let header = [MAGIC, &token.to_be_bytes()[..], &versions].concat();
    let mut frame = postcard::to_extend(message, header).expect("a vector has room for any message");
    frame.extend(XxHash3_64::oneshot(&frame).to_be_bytes());
    frame
}

/// A frame that may be sent at any time, as it describes nothing that is stored.
pub fn keep_alive(token: Token) -> Vec<u8> {
    encode(token, &Message::KeepAlive)
}

/// The token that a frame claims to come from.
pub fn sender(frame: &[u8]) -> Option<Token> {
    frame.strip_prefix(MAGIC)?.first_chunk().copied().map(Token::from_be_bytes)
}

/// Checks a frame's size, checksum and versions, and gives its sender.
pub fn check_frame(frame: &[u8]) -> Result<Token> {
    open(frame).map(|(token, _)| token)
}

pub fn decode(frame: &[u8]) -> Result<(Token, Message)> {
    let (token, body) = open(frame)?;
    match postcard::take_from_bytes(body).map_err(damaged)? {
        (message, []) => Ok((token, message)),
        _ => Err(damaged("bytes follow its end")),
    }
}

fn open(frame: &[u8]) -> Result<(Token, &[u8])> {
    if frame.len() > MAX_FRAME_BYTES {
        return Err(rejected(format_args!(
            "a message of {} bytes is past the limit of {MAX_FRAME_BYTES}",
            frame.len()
        )));
    }
    let token = sender(frame).ok_or_else(|| damaged("it does not start as xrep's do"))?;
    let too_short = || damaged("it is too short");
    let (checked, checksum) = frame.split_last_chunk::<CHECKSUM_BYTES>().ok_or_else(too_short)?;
    if XxHash3_64::oneshot(checked).to_be_bytes() != *checksum {
        return Err(damaged("its checksum is wrong"));
    }
    let mut rest = checked.get(MAGIC.len() + size_of::<Token>()..).ok_or_else(too_short)?;
    for (what, own) in [("protocol", PROTOCOL_VERSION), ("language", LANGUAGE_VERSION)] {
        let (version, after) = rest.split_first_chunk().ok_or_else(too_short)?;
        let version = u16::from_be_bytes(*version);
        if version != own {
            return Err(rejected(format_args!(
                "the sender has {what} version {version} and the receiver {own}; install the same release of xrep on both"
            )));
        }
        rest = after;
    }
    Ok((token, rest))
}
