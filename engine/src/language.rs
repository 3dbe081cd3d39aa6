//! The versions of the statement language.

use std::cell::Cell;

thread_local! {
    static ACTIVE: Cell<Language> = const { Cell::new(Language::CURRENT) };
}

/// Mirrors ship statements, so they must agree on what each means. A release after which a statement
/// could get another result, error or label adds a version. An entry of the log keeps that of its origin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Language {
    /// Of release 0.1.0. Its authors were told what their statements did, so those must still succeed.
    V1 = 1,
    #[default]
    V2 = 2,
}

impl Language {
    pub const CURRENT: Self = Self::V2;

    /// The most steps of an optimistic update. Release 0.1.0 counted only some work, and what it
    /// committed must still succeed.
    pub fn max_steps(self) -> u64 {
        match self {
            Self::V1 => 5_000_000_000,
            Self::V2 => 500_000_000,
        }
    }

    /// The most steps of all updates of a committed transaction that took `at_origin` for its author. A
    /// concurrent write can make each of many cheap statements heavy, and the author can no longer cancel them.
    pub fn max_total_steps(self, at_origin: u64) -> u64 {
        match self {
            Self::V1 => u64::MAX,
            Self::V2 => at_origin.saturating_mul(2).saturating_add(self.max_steps()),
        }
    }

    /// The language that this thread is parsing or evaluating.
    pub(crate) fn active() -> Self {
        ACTIVE.get()
    }

    /// Makes this the active language during `work`.
    pub(crate) fn run<T>(self, work: impl FnOnce() -> T) -> T {
        struct Restore(Language);
        impl Drop for Restore {
            fn drop(&mut self) {
                ACTIVE.set(self.0);
            }
        }
        let _outer = Restore(ACTIVE.replace(self));
        work()
    }
}
