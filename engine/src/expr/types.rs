//! The target of a cast, as it is written.

use super::namespaces::Namespaces;
use crate::value::{Atomic, CastTarget};
use crate::{Error, Result};

#[derive(Clone, Debug)]
pub struct SingleType {
    pub target: CastTarget,
    pub allows_none: bool,
    /// For the prefix of an `xs:QName`.
    pub namespaces: Namespaces,
}

impl SingleType {
    /// Gives each value of the result to `take`. Only a list has several.
    #[inline]
    pub fn cast(&self, value: Option<Atomic>, take: impl FnMut(Atomic) -> Result<()>) -> Result<()> {
        match value {
            Some(value) => self.target.cast(value, |prefix| self.namespaces.lookup(prefix), take),
            None if self.allows_none => Ok(()),
            None => Err(Error::xquery("XPTY0004", format!("an empty sequence cannot be cast to {}", self.target))),
        }
    }

    pub fn is_list(&self) -> bool {
        matches!(self.target, CastTarget::List(_))
    }
}
