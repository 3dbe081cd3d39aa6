//! How much history the open transactions need.
//!
//! A transaction block is held against all that its snapshot lacks, and its conflicts may name that, so none of it
//! may be purged. It pins the *base*: a place that was settled a moment ago, and so is in its snapshot.

use super::buffer::PlainPlace;
use bytemuck::Zeroable;
use xrep_engine::Place;

#[derive(Zeroable)]
pub struct Pins {
    base: PlainPlace,
    /// The highest answer of [`Pins::oldest`]. History before it may be gone, here or elsewhere.
    promised: PlainPlace,
    /// Places, and how many transactions hold each.
    held: [(PlainPlace, u32); 64],
}

/// One transaction's hold.
#[derive(Clone, Copy)]
pub struct Pin(usize);

impl Pins {
    pub fn pin(&mut self) -> Pin {
        let same = self.held.iter().position(|&(place, count)| count > 0 && place == self.base);
        // With no room left, an older place serves as well.
        let newest = || (0..self.held.len()).max_by_key(|&index| self.held[index].0).unwrap_or(0);
        let index = same.or_else(|| self.held.iter().position(|&(_, count)| count == 0)).unwrap_or_else(newest);
        let (place, count) = &mut self.held[index];
        if *count == 0 {
            *place = self.base;
        }
        *count += 1;
        Pin(index)
    }

    /// Moves a pin back to a snapshot that was slow to pin. `false` if it is too late for that.
    pub fn cover(&mut self, Pin(index): Pin, snapshot: Place) -> bool {
        let is_in_time = self.promised <= snapshot.into();
        if is_in_time {
            self.held[index].0 = self.held[index].0.min(snapshot.into());
        }
        is_in_time
    }

    /// Says whether purge has been waiting for it.
    pub fn unpin(&mut self, Pin(index): Pin) -> bool {
        let (place, count) = &mut self.held[index];
        *count = count.saturating_sub(1);
        *count == 0 && *place < self.base
    }

    pub fn is_empty(&self) -> bool {
        self.held.iter().all(|&(_, count)| count == 0)
    }

    pub fn base(&self) -> Place {
        self.base.into()
    }

    /// The base falls only when a join replaces the whole history.
    pub fn set_base(&mut self, base: Place) {
        self.base = base.into();
        self.promised = self.promised.min(self.base);
    }

    /// The place after which a transaction here may still name entries.
    pub fn oldest(&mut self) -> Place {
        let held = self.held.iter().filter(|&&(_, count)| count > 0).map(|&(place, _)| place);
        let oldest = held.fold(self.base, PlainPlace::min);
        self.promised = self.promised.max(oldest);
        oldest.into()
    }
}
