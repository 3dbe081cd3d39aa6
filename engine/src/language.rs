//! The versions of the statement language.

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
}
