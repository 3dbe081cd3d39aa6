//! Keeps the links alive while a step is long, as when it evaluates a slow entry.
//!
//! The engine's loops call [`poll`]. Now and then that empties the mailbox, so that the other mirrors'
//! calls are answered, and sends each of them a frame that says nothing but that this one is there.

use super::links::Links;
use crate::pg::catalog::Installation;
use crate::shared::{self, mailbox};
use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};
use xrep_replication::protocol::{self, Token};

const INTERVAL: Duration = Duration::from_millis(250);
/// Reading the clock costs as much as several polls.
const POLLS_PER_LOOK: u32 = 256;
/// Past this, frames stay in the mailbox, and their senders wait.
const MOST_BYTES_TAKEN: usize = 64 << 20;

struct Watch {
    installation: Installation,
    token: Token,
    links: Links,
    frames: Vec<Vec<u8>>,
    due: Instant,
}

thread_local! {
    /// Zero outside [`during`].
    static POLLS_LEFT: Cell<u32> = const { Cell::new(0) };
    static WATCH: RefCell<Option<Watch>> = const { RefCell::new(None) };
}

/// Runs `step` while looking after `links`. Gives its result, and the frames that came meanwhile.
pub fn during<T>(
    installation: Installation,
    token: Token,
    links: &mut Links,
    step: impl FnOnce() -> T,
) -> (T, Vec<Vec<u8>>) {
    /// After an error the links go, as the worker makes them anew.
    struct Ending;
    impl Drop for Ending {
        fn drop(&mut self) {
            POLLS_LEFT.set(0);
            WATCH.take();
        }
    }
    let (_ending, due) = (Ending, Instant::now() + INTERVAL);
    WATCH.set(Some(Watch { installation, token, links: std::mem::take(links), frames: Vec::new(), due }));
    POLLS_LEFT.set(POLLS_PER_LOOK);
    let result = step();
    let watch = WATCH.take().expect("the watch lasts for the step");
    *links = watch.links;
    (result, watch.frames)
}

#[inline]
pub fn poll() {
    match POLLS_LEFT.get() {
        0 => {}
        1 => look(),
        left => POLLS_LEFT.set(left - 1),
    }
}

#[cold]
fn look() {
    POLLS_LEFT.set(POLLS_PER_LOOK);
    WATCH.with_borrow_mut(|watch| {
        let Some(watch) = watch.as_mut().filter(|watch| watch.due <= Instant::now()) else { return };
        watch.due = Instant::now() + INTERVAL;
        let Some(index) = shared::find(watch.installation).map(|slot| slot.index) else { return };
        if watch.frames.iter().map(Vec::len).sum::<usize>() < MOST_BYTES_TAKEN {
            watch.frames.extend(mailbox::take_all(index));
            shared::find(watch.installation).into_iter().for_each(|mut slot| slot.wake_waiters());
        }
        watch.links.keep_alive(&protocol::keep_alive(watch.token));
    });
}
