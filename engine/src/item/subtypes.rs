//! Whether every value of one type is of another, which decides the type of a function item.

use super::member::one_level_down;
use super::{ItemType, SequenceType, Signature};
use crate::model::{NodeKind, NodeTest};
use crate::steps;
use crate::value::{AtomicType, CastTarget};

/// `None` is `item()*`.
fn includes(wide: Option<&SequenceType>, narrow: Option<&SequenceType>) -> bool {
    steps::count(4);
    let Some(SequenceType(wide)) = wide else { return true };
    let Some(SequenceType(narrow)) = narrow else {
        return wide.allows_none && wide.allows_many && matches!(wide.item, ItemType::Any);
    };
    let is_empty = matches!(narrow.item, ItemType::Nothing);
    (wide.allows_none || !narrow.allows_none)
        && (is_empty
            || ((wide.allows_many || !narrow.allows_many) && one_level_down(|| wide.item.includes(&narrow.item))))
}

fn test_includes(wide: &NodeTest, narrow: &NodeTest) -> bool {
    (wide.kind.is_none() || wide.kind == narrow.kind)
        && (wide.local.is_none() || wide.local == narrow.local)
        && (wide.uri.is_none() || wide.uri == narrow.uri)
}

impl ItemType {
    pub(super) fn includes(&self, narrow: &Self) -> bool {
        let is_number = |atomic: AtomicType| {
            [AtomicType::Decimal, AtomicType::Float, AtomicType::Double].iter().any(|base| atomic.derives_from(*base))
        };
        match (self, narrow) {
            (Self::Any, _)
            | (Self::Numeric | Self::Atomic(AtomicType::AnyAtomic), Self::Numeric)
            | (Self::Function(None), Self::Function(_) | Self::Map(_) | Self::Array(_))
            | (Self::Map(None), Self::Map(_))
            | (Self::Array(None), Self::Array(_)) => true,
            (Self::Atomic(wide), Self::Atomic(narrow)) => narrow.derives_from(*wide),
            (Self::Numeric, Self::Atomic(narrow)) => is_number(*narrow),
            (Self::Node(wide), Self::Node(narrow)) | (Self::DocumentOf(wide), Self::DocumentOf(narrow)) => {
                test_includes(wide, narrow)
            }
            (Self::Node(wide), Self::DocumentOf(_)) => wide.kind.is_none_or(|kind| kind == NodeKind::Document),
            (Self::Map(Some((keys, values))), Self::Map(narrow)) => match narrow {
                Some(narrow) => includes(Some(keys), Some(&narrow.0)) && includes(Some(values), Some(&narrow.1)),
                None => matches!(keys.0.item, Self::Atomic(AtomicType::AnyAtomic)) && includes(Some(values), None),
            },
            (Self::Array(Some(wide)), Self::Array(narrow)) => includes(Some(wide), narrow.as_ref()),
            (Self::Function(Some(wide)), Self::Function(Some(narrow))) => wide.admits(Some(narrow)),
            (Self::Function(Some(wide)), Self::Map(narrow)) => {
                wide.takes_one(AtomicType::AnyAtomic)
                    && wide.result.as_ref().is_none_or(|result| result.0.allows_none)
                    && includes(wide.result.as_ref(), narrow.as_ref().map(|(_, values)| values))
            }
            (Self::Function(Some(wide)), Self::Array(narrow)) => {
                wide.takes_one(AtomicType::Integer) && includes(wide.result.as_ref(), narrow.as_ref())
            }
            _ => false,
        }
    }
}

impl Signature {
    /// That of a constructor function.
    pub fn of_cast(target: CastTarget) -> Self {
        let (item, is_list) = match target {
            CastTarget::Atomic(atomic) => (ItemType::Atomic(atomic), false),
            CastTarget::List(member) => (ItemType::Atomic(member), true),
            CastTarget::Numeric => (ItemType::Numeric, false),
            CastTarget::Error => (ItemType::Nothing, false),
        };
        let any = SequenceType::new(ItemType::Atomic(AtomicType::AnyAtomic), true, false, "xs:anyAtomicType?");
        Self { parameters: vec![Some(any)], result: Some(SequenceType::new(item, true, is_list, "")) }
    }

    /// Whether a function with the signature `own` may stand for one with this. `None` takes and gives anything.
    pub(super) fn admits(&self, own: Option<&Self>) -> bool {
        let Some(own) = own else { return includes(self.result.as_ref(), None) };
        let mut parameters = own.parameters.iter().zip(&self.parameters);
        own.parameters.len() == self.parameters.len()
            && includes(self.result.as_ref(), own.result.as_ref())
            && parameters.all(|(own, wanted)| includes(own.as_ref(), wanted.as_ref()))
    }

    /// Whether its only argument is always one value of this type.
    pub(super) fn takes_one(&self, atomic: AtomicType) -> bool {
        let one = SequenceType::new(ItemType::Atomic(atomic), false, false, "");
        matches!(&self.parameters[..], [only] if includes(Some(&one), only.as_ref()))
    }
}
