//! One database's part of shared memory.

use super::buffer::Buffer;
use super::pins::Pins;
use super::sequencer::Sequencer;
use crate::pg::catalog::Installation;
use crate::pg::wait::Waker;
use bytemuck::Zeroable;

#[derive(Zeroable)]
pub struct Slot {
    pub installation: Installation,
    /// Also that of its mailbox.
    pub index: usize,
    /// Tells this running copy of the database from a clone of it.
    pub token: u64,
    pub sequencer: Sequencer,
    pub pins: Pins,
    pub worker: WorkerState,
    /// Backends to wake after the worker's next step.
    waiters: [Waker; 256],
    waiter_count: usize,
}

#[derive(Zeroable)]
pub struct WorkerState {
    waker: Waker,
    /// The supervisor starts a worker while this is set.
    pub is_wanted: bool,
    /// There is news that the worker has not looked at.
    pub has_news: bool,
    /// The news includes a call from another mirror, whose frame may have been dropped.
    pub has_caller: bool,
    /// In no group nobody waits for a commit, so the worker looks now and then, and spares each
    /// commit a signal.
    pub is_polling: bool,
    pub is_paused: bool,
    /// The worker is applying or sending.
    pub is_active: bool,
    /// `protocol::Links`, for `xrep.mirrors`.
    pub links: Buffer<{ 256 << 10 }>,
    /// What to tell the senders whose frames it refuses: `Vec<(Token, String)>`.
    pub refusals: Buffer<{ 8 << 10 }>,
    /// What stops it from working: a `String`.
    pub fault: Buffer<{ 2 << 10 }>,
}

impl Slot {
    /// The big buffers are only marked empty, so their pages stay out of RAM until they are used.
    pub(super) fn reset(&mut self, installation: Installation, index: usize, token: u64) {
        self.worker.is_wanted = false;
        (self.installation, self.index, self.token) = (installation, index, token);
        self.sequencer.reset();
        self.pins = Pins::zeroed();
        self.worker.leave();
        self.worker.is_paused = false;
        self.worker.fault.clear();
        self.wake_waiters();
    }

    /// For a database that has been dropped, or whose tables are being restored.
    pub fn release(&mut self) {
        self.reset(Installation::zeroed(), self.index, 0);
    }

    /// Whether it could be given to another database.
    pub(super) fn is_idle(&self) -> bool {
        !self.worker.is_running() && !self.worker.is_paused && self.pins.is_empty() && self.sequencer.is_idle()
    }

    /// `false` when the list is full.
    pub(super) fn list_waiter(&mut self, waiter: Waker) -> bool {
        if !self.waiters[..self.waiter_count].contains(&waiter) {
            let Some(free) = self.waiters.get_mut(self.waiter_count) else { return false };
            *free = waiter;
            self.waiter_count += 1;
        }
        true
    }

    pub fn wake_waiters(&mut self) {
        let count = std::mem::take(&mut self.waiter_count);
        self.waiters[..count].iter().for_each(|waiter| waiter.wake());
    }
}

impl WorkerState {
    pub fn is_running(&self) -> bool {
        self.waker.is_set()
    }

    pub fn is_this_process(&self) -> bool {
        self.waker == Waker::own()
    }

    /// `false` if another process is the worker.
    pub fn enter(&mut self) -> bool {
        if !self.is_running() {
            (self.waker, self.is_wanted) = (Waker::own(), true);
        }
        self.is_this_process()
    }

    pub fn leave(&mut self) {
        (self.waker, self.is_polling, self.is_active) = (Waker::default(), false, false);
        self.links.clear();
        self.refusals.clear();
    }

    /// Notes news, and gives the process to wake.
    pub(super) fn call(&mut self) -> Waker {
        (self.is_wanted, self.has_news) = (true, true);
        self.waker
    }
}
