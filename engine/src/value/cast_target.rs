//! The simple types that a value can be cast to: the atomic ones, `xs:numeric`, and three lists.

use super::{Atomic, AtomicType};
use crate::xml::chars::is_space;
use crate::{Error, Language, Result};
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CastTarget {
    Atomic(AtomicType),
    Numeric,
    /// The type of its members.
    List(AtomicType),
    /// `xs:error`, which has no values.
    Error,
}

const OTHERS: [(&str, CastTarget); 5] = [
    ("numeric", CastTarget::Numeric),
    ("NMTOKENS", CastTarget::List(AtomicType::NmToken)),
    ("IDREFS", CastTarget::List(AtomicType::IdRef)),
    ("ENTITIES", CastTarget::List(AtomicType::Entity)),
    ("error", CastTarget::Error),
];

impl CastTarget {
    /// The type with this name in XML Schema's namespace, unless it is abstract.
    pub fn from_local_name(name: &str) -> Option<Self> {
        let other = || OTHERS.iter().find(|other| other.0 == name && Language::active() != Language::V1);
        let atomic = AtomicType::from_local_name(name).filter(|atomic| !atomic.is_abstract());
        atomic.map(Self::Atomic).or_else(|| other().map(|(_, target)| *target))
    }

    /// Gives each value of the result to `take`. `resolve` gives the namespace of a prefix.
    #[inline]
    pub fn cast<'a>(
        self,
        value: Atomic,
        resolve: impl FnOnce(&str) -> Option<&'a str>,
        mut take: impl FnMut(Atomic) -> Result<()>,
    ) -> Result<()> {
        let invalid = || Error::xquery("FORG0001", format!("{} is not a valid {self}", value.described()));
        match self {
            Self::Atomic(AtomicType::QName) => take(value.cast_to_qname(resolve)?),
            Self::Atomic(atomic) => take(value.cast(atomic)?),
            Self::Numeric => take(if value.is_numeric() { value } else { value.cast(AtomicType::Double)? }),
            Self::List(member) => {
                let text = value.clone().convert(AtomicType::String)?.to_text();
                let mut tokens = text.split(is_space).filter(|token| !token.is_empty()).peekable();
                tokens.peek().ok_or_else(invalid)?;
                tokens.try_for_each(|token| take(Atomic::string(token).cast(member)?))
            }
            Self::Error => Err(invalid()),
        }
    }
}

impl fmt::Display for CastTarget {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Atomic(atomic) => atomic.fmt(out),
            _ => OTHERS.iter().filter(|other| other.1 == *self).try_for_each(|(name, _)| write!(out, "xs:{name}")),
        }
    }
}
