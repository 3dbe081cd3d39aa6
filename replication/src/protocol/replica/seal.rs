//! Sealing: local commits finish in any order and may abort, while the peers need every number in turn.
//!
//! If 5 aborted and 6 committed, 5 becomes a void entry with the stamp of 6, one count lower. Then
//! both extend the chain, and may be sent.

use super::Replica;
use crate::entry::{Body, Entry, Stamp, Time};
use crate::history::log;
use crate::protocol::chain::hash;
use crate::protocol::host::Numbers;
use std::ops::ControlFlow;
use xrep_engine::Result;
use xrep_engine::storage::Storage;

impl Replica {
    /// Seals the numbers that have finished, and gives the void entries that have to be stored.
    /// `clock` is the one that local commits now take their stamps from.
    pub(super) fn seal(
        &mut self,
        storage: &dyn Storage,
        numbers: Numbers,
        clock: &Stamp,
        time: Time,
    ) -> Result<Vec<Entry>> {
        let me = self.state.me;
        let (mut voids, mut failure) = (Vec::new(), Ok(()));
        if numbers.finished > self.state.held.count(me) {
            log::scan(storage, me, self.state.held.count(me) + 1, &mut |sequence, bytes| {
                if sequence > numbers.finished {
                    return ControlFlow::Break(());
                }
                if sequence > self.state.held.count(me) + 1 {
                    failure = Entry::decode(bytes).map(|next| self.fill(sequence - 1, &next.stamp, time, &mut voids));
                }
                self.state.held.push(me, hash(bytes));
                if failure.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })?;
        }
        failure?;
        // A commit still in flight may have an older stamp than `clock`, and must not get an earlier place than a void before it.
        if numbers.finished == numbers.issued {
            self.fill(numbers.finished, clock, time, &mut voids);
        }
        Ok(voids)
    }

    fn fill(&mut self, last: u64, stamp: &Stamp, time: Time, voids: &mut Vec<Entry>) {
        let me = self.state.me;
        for sequence in self.state.held.count(me) + 1..=last {
            let mut void = Entry::new(stamp.clone(), time, Body::Void);
            void.stamp.vector.set(me, sequence);
            self.state.held.push(me, hash(&void.encode()));
            voids.push(void);
        }
    }
}
