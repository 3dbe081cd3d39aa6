//! Calls of built-in and declared functions.
//!
//! A declared function is strict: its arguments and its result are held. So streams never nest
//! deeper than one body does, and recursion shows only as calls, which are counted here.

use super::Scope;
use crate::expr::program::{Address, Body, Function};
use crate::expr::{Clause, Expr, Kind};
use crate::functions::{Builtin, Intrinsic};
use crate::item::{Context, Focus, Items, Sequence};
use crate::stack::{self, LEVELS_PER_CALL, MAX_RECURSION};
use crate::{Result, steps};
use std::fmt;

/// A function, as messages name it.
struct Named<'a>(&'a Function);

impl fmt::Display for Named<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0.name {
            Some(name) => write!(out, "{name}()"),
            None => out.write_str("an inline function"),
        }
    }
}

impl Scope {
    pub(super) fn context<'a>(&'a self, focus: Option<&'a Focus>) -> Context<'a> {
        Context { environment: &self.run().environment, statics: &self.program().statics, evaluator: self, focus }
    }

    pub(super) fn call_builtin(&self, function: &Builtin, arguments: &[Expr], focus: Option<&Focus>) -> Result<Items> {
        steps::take(4)?;
        let call = |arguments: &mut [Items]| (function.call)(&self.context(focus), arguments);
        let result = match arguments {
            _ if let Some((values, _)) = self.extremes(function, arguments, focus)? => call(&mut [values]),
            [] => call(&mut []),
            [only] => call(&mut [self.evaluate(only, focus)?]),
            [first, second] => call(&mut [self.evaluate(first, focus)?, self.evaluate(second, focus)?]),
            _ => {
                call(&mut arguments.iter().map(|argument| self.evaluate(argument, focus)).collect::<Result<Vec<_>>>()?)
            }
        }?;
        result.counted(self.budget())
    }

    /// Where a function of this module is declared, which for an imported one is in another.
    pub fn address_of(&self, function: usize) -> Address {
        let import = self.program().functions[function].import;
        import.map_or((self.0.module, function), |import| self.module().functions[import])
    }

    pub fn function_at(&self, (module, function): Address) -> &Function {
        &self.run().modules[module].program.functions[function]
    }

    pub(super) fn call_declared(&self, function: usize, arguments: &[Expr], focus: Option<&Focus>) -> Result<Items> {
        let address = self.address_of(function);
        let callee = self.callee(address, arguments.iter().map(|argument| self.hold(argument, focus)))?;
        callee.run_function(self.function_at(address)).map(Items::from)
    }

    /// A new frame, with the arguments in it.
    pub(super) fn callee(&self, address: Address, arguments: impl Iterator<Item = Result<Sequence>>) -> Result<Self> {
        let function = self.function_at(address);
        let callee = self.frame_in(address.0, &function.body);
        for (slot, (value, declared)) in arguments.zip(&function.signature.parameters).enumerate() {
            let what = format_args!("${} of {}", function.parameters[slot], Named(function));
            callee.set(
                slot,
                value.and_then(|value| match declared {
                    Some(declared) => declared.convert(value, self.budget(), what),
                    None => Ok(value),
                })?,
            );
        }
        Ok(callee)
    }

    /// Runs a function in its own frame.
    pub(super) fn run_function(&self, function: &Function) -> Result<Sequence> {
        let value = self.descend(&function.body, || self.finish(&function.body.expr));
        let value = value.and_then(|value| match &function.signature.result {
            Some(declared) => declared.convert(value, self.budget(), format_args!("the result of {}", Named(function))),
            None => Ok(value),
        });
        self.located(value, &function.body.expr)
    }

    /// The value of the last expression of a frame.
    ///
    /// Before a final `map:put` or the like, the frame lets go of its variables. So a fold that builds a map is its only
    /// holder, and changes it in place.
    fn finish(&self, mut expr: &Expr) -> Result<Sequence> {
        while expr.facts().ends_in_extension {
            expr = match expr.kind() {
                Kind::Call(function, arguments) if function.is(Intrinsic::Extend) => {
                    let held = arguments.iter().map(|argument| self.hold(argument, None).map(Items::from));
                    let mut held = held.collect::<Result<Vec<_>>>()?;
                    self.0.slots.borrow_mut().fill_with(Default::default);
                    let value = (function.call)(&self.context(None), &mut held);
                    return self.located(value.and_then(|value| value.hold(self.budget())), expr);
                }
                Kind::Flwor(clauses, result) => {
                    for clause in clauses {
                        let Clause::Let(slot, value) = clause else { unreachable!("the fact holds only for let") };
                        self.set(*slot, self.hold(value, None)?);
                    }
                    result
                }
                _ => self.branch(expr, None)?,
            };
        }
        self.hold(expr, None)
    }

    /// Runs `work`, which evaluates `body`, one call deeper.
    pub(super) fn descend<T>(&self, body: &Body, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.deeper(body.expr.facts().height, body.slots, work)
    }

    /// The same for work that nests so many levels, in a frame with so many slots.
    pub(super) fn deeper<T>(&self, height: usize, slots: usize, work: impl FnOnce() -> Result<T>) -> Result<T> {
        const SLOTS_PER_LEVEL: usize = 8;
        let depth = &self.run().depth;
        let (outer, levels) = (depth.get(), LEVELS_PER_CALL.max(height + slots / SLOTS_PER_LEVEL));
        if outer + levels > MAX_RECURSION * LEVELS_PER_CALL {
            return Err(stack::too_recursive());
        }
        steps::take(levels + slots)?;
        depth.set(outer + levels);
        let outcome = stack::with_room(height, work);
        depth.set(outer);
        outcome.inspect_err(|_| self.run().deepest_failure.update(|deepest| deepest.max(outer)))
    }
}
