//! Frames from other mirrors, on their way from the backend that took them to the worker.

use crate::pg::shared::Shared;
use bytemuck::Zeroable;
use xrep_replication::protocol::MAX_FRAME_BYTES;

const CAPACITY: usize = 2 * MAX_FRAME_BYTES;

/// Frames one after another, each behind its length.
#[derive(Zeroable)]
pub(super) struct Mailbox {
    used: usize,
    bytes: [u8; CAPACITY],
}

pub(super) static MAILBOXES: Shared<Mailbox> = Shared::new(c"xrep mailbox", super::slot_count);

/// `false` when there is no room for now.
pub fn post(index: usize, frame: &[u8]) -> bool {
    let mut mailbox = MAILBOXES.lock(index);
    let (start, length) = (mailbox.used, frame.len().to_ne_bytes());
    let Some(room) = mailbox.bytes.get_mut(start..start + length.len() + frame.len()) else { return false };
    room[..length.len()].copy_from_slice(&length);
    room[length.len()..].copy_from_slice(frame);
    mailbox.used += length.len() + frame.len();
    true
}

pub fn take_all(index: usize) -> Vec<Vec<u8>> {
    let mut mailbox = MAILBOXES.lock(index);
    let used = std::mem::take(&mut mailbox.used);
    let (mut rest, mut frames) = (&mailbox.bytes[..used], Vec::new());
    while let Some((&length, after)) = rest.split_first_chunk() {
        let frame;
        (frame, rest) = after.split_at(usize::from_ne_bytes(length));
        frames.push(frame.to_vec());
    }
    frames
}
