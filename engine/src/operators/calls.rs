//! Calls of functions, and the values of global variables.
//!
//! A declared function is strict: its arguments and its result are held. So streams never nest
//! deeper than one body does, and recursion shows only as calls, which are counted here.

use super::Scope;
use crate::expr::Expr;
use crate::expr::program::{Body, Function, Global};
use crate::functions::{Builtin, Intrinsic};
use crate::item::{Buffer, Context, Focus, Item, Items, Sequence};
use crate::model::Budget;
use crate::stack::{self, LEVELS_PER_CALL, MAX_RECURSION};
use crate::value::Atomic;
use crate::{Error, Result, steps};

#[derive(Clone)]
pub(super) enum GlobalValue {
    Unknown,
    BeingComputed,
    Known(Sequence),
}

impl GlobalValue {
    /// A value from the caller. JSON has no dates and the like, so strings are cast to a declared type.
    pub fn given(values: &[Atomic], global: &Global, budget: &Budget) -> Result<Self> {
        let gather = |adapt: fn(&Atomic) -> Atomic| {
            let mut buffer = Buffer::new(budget);
            values.iter().try_for_each(|value| buffer.push(adapt(value).into())).map(|()| buffer.finish())
        };
        let value = gather(Atomic::clone)?;
        match &global.declared {
            Some(declared) if !declared.matches(&value)? => {
                let loose = gather(|value| value.as_str().map_or_else(|| value.clone(), Atomic::untyped))?;
                declared.convert(loose, budget, format_args!("${}", global.name)).map(Self::Known)
            }
            _ => Ok(Self::Known(value)),
        }
    }
}

impl Scope {
    pub(super) fn call_builtin(&self, function: &Builtin, arguments: &[Expr], focus: Option<&Focus>) -> Result<Items> {
        steps::take(4)?;
        let context = Context { environment: &self.run().environment, focus };
        let call = |arguments: &mut [Items]| (function.call)(&context, arguments);
        let result = match arguments {
            _ if function.is(Intrinsic::Error) => {
                let values: Vec<_> =
                    arguments.iter().map(|argument| self.hold(argument, focus)).collect::<Result<_>>()?;
                let outcome = call(&mut values.iter().map(Sequence::items).collect::<Vec<_>>());
                let raised = outcome.as_ref().err().filter(|error| error.code.as_deref() != Some("XPTY0004"));
                self.run().raised.replace(raised.map(|error| (error.clone(), values)));
                outcome
            }
            [] => call(&mut []),
            [only] => call(&mut [self.evaluate(only, focus)?]),
            [first, second] => call(&mut [self.evaluate(first, focus)?, self.evaluate(second, focus)?]),
            _ => {
                call(&mut arguments.iter().map(|argument| self.evaluate(argument, focus)).collect::<Result<Vec<_>>>()?)
            }
        }?;
        result.counted(self.budget())
    }

    pub(super) fn call_declared(&self, function: usize, arguments: &[Expr], focus: Option<&Focus>) -> Result<Items> {
        let function = &self.program().functions[function];
        let callee = self.callee(function, arguments, focus)?;
        let value = self.descend(&function.body, || callee.hold(&function.body.expr, None))?;
        match &function.result {
            Some(declared) => declared.convert(value, self.budget(), format_args!("the result of {}()", function.name)),
            None => Ok(value),
        }
        .map(Items::from)
    }

    /// A new frame, with the arguments in it.
    pub(super) fn callee(&self, function: &Function, arguments: &[Expr], focus: Option<&Focus>) -> Result<Self> {
        let callee = self.frame_for(&function.body);
        for (slot, (argument, (name, declared))) in arguments.iter().zip(&function.parameters).enumerate() {
            let mut value = self.hold(argument, focus)?;
            if let Some(declared) = declared {
                value = declared.convert(value, self.budget(), format_args!("${name} of {}()", function.name))?;
            }
            callee.set(slot, value);
        }
        Ok(callee)
    }

    /// Runs `work`, which evaluates `body`, one call deeper.
    pub(super) fn descend<T>(&self, body: &Body, work: impl FnOnce() -> Result<T>) -> Result<T> {
        const SLOTS_PER_LEVEL: usize = 8;
        let (depth, height) = (&self.run().depth, body.expr.facts().height);
        let (outer, levels) = (depth.get(), LEVELS_PER_CALL.max(height + body.slots / SLOTS_PER_LEVEL));
        if outer + levels > MAX_RECURSION * LEVELS_PER_CALL {
            return Err(stack::too_recursive());
        }
        steps::take(levels + body.slots)?;
        depth.set(outer + levels);
        let outcome = stack::with_room(height, work);
        depth.set(outer);
        outcome.inspect_err(|_| self.run().deepest_failure.update(|deepest| deepest.max(outer)))
    }

    /// A global is computed when it is first used.
    pub(super) fn global(&self, number: usize) -> Result<Sequence> {
        let (run, global) = (self.run(), &self.program().globals[number]);
        match &run.globals.borrow()[number] {
            GlobalValue::Known(value) => return Ok(value.clone()),
            GlobalValue::BeingComputed => {
                return Err(
                    self.fail_global(global, Error::xquery("XQDY0054", format!("${} depends on itself", global.name)))
                );
            }
            GlobalValue::Unknown => {}
        }
        run.globals.borrow_mut()[number] = GlobalValue::BeingComputed;
        let outcome = self.compute_global(number, global);
        run.globals.borrow_mut()[number] = outcome.clone().map_or(GlobalValue::Unknown, GlobalValue::Known);
        outcome.map_err(|error| self.fail_global(global, error))
    }

    /// The detail also tells this error from a like one that `try` may catch.
    #[cold]
    fn fail_global(&self, global: &Global, mut error: Error) -> Error {
        error.detail.get_or_insert_with(|| format!("The fault is in the value of ${}.", global.name));
        self.run().global_failure.replace(Some(error.clone()));
        error
    }

    fn compute_global(&self, number: usize, global: &Global) -> Result<Sequence> {
        let is_context = self.program().context_item == Some(number);
        let value = match (&global.value, &self.run().context) {
            (_, Some(given)) if is_context && global.is_external => given.item.clone().into(),
            (Some(body), given) => {
                let uses_declared = body.expr.facts().uses_focus() && !is_context;
                let focus = if uses_declared { self.initial_focus()? } else { given.clone() };
                let frame = self.frame_for(body);
                self.descend(body, || frame.hold(&body.expr, focus.as_ref()))?
            }
            (None, _) => {
                return Err(Error::xquery("XPDY0002", format!("the external variable ${} has no value", global.name))
                    .with_hint("Give it a key in vars."));
            }
        };
        match &global.declared {
            Some(declared) => declared.check(value, "XPTY0004", format_args!("${}", global.name)),
            None => Ok(value),
        }
    }

    /// The focus of the statement's body.
    pub fn initial_focus(&self) -> Result<Option<Focus>> {
        let Some(declared) = self.program().context_item else { return Ok(self.run().context.clone()) };
        let item: Option<Item> = self.global(declared)?.items().optional()?;
        item.map(|item| Some(Focus::on(item))).ok_or_else(|| Error::xquery("XPTY0004", "the context item is empty"))
    }
}
