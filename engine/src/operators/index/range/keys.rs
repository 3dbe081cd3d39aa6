//! The keys of the values that compare in some way with a probe.

use crate::plan::operand::{self, Conversion};
use crate::storage::key_after;
use crate::store::search::{Key, Lexical, Scale};
use crate::value::{Atomic, AtomicType, Comparison};

/// The bytes of keys from one up to another, if there is an upper bound.
pub type Keys = (Vec<u8>, Option<Vec<u8>>);

pub fn opposite(comparison: Comparison) -> Comparison {
    match comparison {
        Comparison::Eq => Comparison::Ne,
        Comparison::Ne => Comparison::Eq,
        Comparison::Lt => Comparison::Ge,
        Comparison::Le => Comparison::Gt,
        Comparison::Gt => Comparison::Le,
        Comparison::Ge => Comparison::Lt,
    }
}

/// The keys of the values that may compare so with `probe`, and whether they all do.
pub fn keys_for(comparison: Comparison, probe: &Atomic, conversion: &Conversion) -> Option<(Keys, bool)> {
    let key = Key::of(probe)?;
    let number = probe.as_f64().filter(|_| key.scale == Scale::Number);
    let is_fraction = conversion.is_decimal() && probe.atomic_type() == AtomicType::Decimal;
    let (low, high, is_exact) = match number {
        // Decimals that differ may be rounded to one double, or in another way than their texts are.
        Some(number) if is_fraction || !conversion.is_exact_at(number) => {
            let [low, high] = [number.next_down().next_down(), number.next_up().next_up()];
            (Key::of(&Atomic::Double(low))?.bytes, Key::of(&Atomic::Double(high))?.bytes, false)
        }
        _ => (key.bytes.clone(), key.bytes.clone(), !key.is_cut()),
    };
    let keys = match comparison {
        Comparison::Eq => (low, Some(key_after(&high))),
        Comparison::Ne => return None,
        Comparison::Lt if is_exact => (Vec::new(), Some(high)),
        Comparison::Gt if is_exact => (key_after(&low), None),
        Comparison::Lt | Comparison::Le => (Vec::new(), Some(key_after(&high))),
        Comparison::Gt | Comparison::Ge => (low, None),
    };
    Some((keys, is_exact))
}

/// The order in which a probe is compared, the forms that convert for it, and the probe as it is then.
pub fn domain_for(conversion: &Conversion, probe: &Atomic, is_general: bool) -> Option<(Scale, [Lexical; 2], Atomic)> {
    let own = match probe {
        Atomic::Text(..) => AtomicType::String,
        _ if probe.is_numeric() => AtomicType::Double,
        _ => probe.atomic_type(),
    };
    let (scale, valid) =
        conversion.domain().or_else(|| operand::domain(if is_general { own } else { AtomicType::String }))?;
    let probe = match conversion {
        Conversion::Cast(to, _) if is_general && probe.is_untyped() && scale != Scale::Number => {
            probe.cast(*to).ok()?
        }
        _ if is_general && probe.is_untyped() && scale == Scale::Number => probe.cast(AtomicType::Double).ok()?,
        _ => probe.clone(),
    };
    let is_rounded = conversion.is_decimal() && probe.is(AtomicType::Float);
    (Key::of(&probe)?.scale == scale && !is_rounded).then_some((scale, valid, probe))
}
