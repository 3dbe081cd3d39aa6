//! `fn:random-number-generator`. Its numbers are hashes of the seed, or of the transaction's clock, so mirrors agree.

use super::call::Call;
use crate::item::{Body, Buffer, Code, Function, Item, Items, Map, Sequence};
use crate::value::{Atomic, AtomicType};
use crate::{Result, steps};
use twox_hash::XxHash3_64;

library! {
    "random-number-generator" 0 | 1, since_2, no_focus => start,
}

fn successor(state: u64) -> u64 {
    XxHash3_64::oneshot(&state.to_le_bytes())
}

fn start(call: &mut Call) -> Result<Map> {
    let seed = if call.arity() > 0 { call.optional(0, AtomicType::AnyAtomic)? } else { None };
    let clock = successor(call.context.now() as u64);
    generator(call, seed.map_or(clock, |seed| XxHash3_64::oneshot(seed.to_text().as_bytes())))
}

/// `next` and `permute` take the state as a first argument that is fixed.
fn generator(call: &Call, state: u64) -> Result<Map> {
    let with_state = |body: Body, open: usize| {
        let code = Code::Builtin(call.context.evaluator.home(), body, (0, 0));
        let whole = Function::new((None, 1 + open), None, code, [], call.budget())?;
        let arguments = [Some(Atomic::integer(successor(state) as i64).into())].into_iter().chain(vec![None; open]);
        Function::partial(whole.into(), arguments.collect(), call.budget()).map(Sequence::from)
    };
    let number = Atomic::Double((state >> 11) as f64 / (1_u64 << 53) as f64);
    let next: Body = |context, arguments| {
        Call::run("next", context, arguments, |call| call.integer(0).and_then(|state| generator(call, state as u64)))
    };
    let permute: Body = |context, arguments| Call::run("permute", context, arguments, permuted);
    Map::of(
        [("number", number.into()), ("next", with_state(next, 0)?), ("permute", with_state(permute, 1)?)],
        call.budget(),
    )
}

/// The shuffle of Fisher and Yates.
fn permuted(call: &mut Call) -> Result<Items> {
    let (mut state, mut buffer) = (call.integer(0)? as u64, Buffer::new(call.budget()));
    buffer.extend(call.items(1)?)?;
    let items: &mut Vec<Item> = buffer.items_mut();
    steps::take(2 * items.len())?;
    for last in (1..items.len()).rev() {
        state = successor(state);
        items.swap(last, ((u128::from(state) * (last as u128 + 1)) >> 64) as usize);
    }
    Ok(buffer.finish().into())
}
