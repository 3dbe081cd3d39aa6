//! Conditionals, and try.

use super::Scope;
use crate::expr::{Catch, ERROR_VARIABLES, Expr, Kind};
use crate::functions::error_name;
use crate::item::{Focus, Items, Sequence};
use crate::model::{NodeKind, NodeTest};
use crate::value::Atomic;
use crate::{Class, Error, Result, steps};

impl Scope {
    /// The branch that an `if`, `switch` or `typeswitch` takes, with its variable bound.
    pub(super) fn branch<'e>(&self, expr: &'e Expr, focus: Option<&Focus>) -> Result<&'e Expr> {
        match expr.kind() {
            Kind::If(condition, then, otherwise) => Ok(if self.truth(condition, focus)? { then } else { otherwise }),
            Kind::Switch(operand, cases, default) => {
                let comparable = |value| self.program().statics.collation.comparable(value);
                let value = self.atomic(operand, focus)?.map(comparable);
                let _value = self.waiting(value.as_ref())?;
                for (case, result) in
                    cases.iter().flat_map(|(values, result)| values.iter().map(move |case| (case, result)))
                {
                    steps::take(2)?;
                    match (&value, self.atomic(case, focus)?.map(comparable)) {
                        (None, None) => return Ok(result),
                        (Some(value), Some(case)) if value.deep_equals(&case) => return Ok(result),
                        _ => {}
                    }
                }
                Ok(default)
            }
            Kind::Typeswitch(operand, cases) => {
                let value = self.hold(operand, focus)?;
                let mut chosen = &cases[cases.len() - 1];
                for (case, wanted) in cases.iter().flat_map(|case| case.types.iter().map(move |wanted| (case, wanted)))
                {
                    steps::take(2)?;
                    if wanted.matches(&value)? {
                        chosen = case;
                        break;
                    }
                }
                self.set(chosen.slot, value);
                Ok(&chosen.result)
            }
            _ => Ok(expr),
        }
    }

    /// The body's items are all computed first, since any of them may fail.
    pub(super) fn attempt(&self, body: &Expr, catches: &[Catch], focus: Option<&Focus>) -> Result<Items> {
        match self.hold(body, focus) {
            Ok(value) => Ok(value.into()),
            Err(error) => self.evaluate(self.handler(error, catches)?, focus),
        }
    }

    /// The catch clause for an error, with its variables bound. Limits and local faults have none.
    pub(super) fn handler<'e>(&self, error: Error, catches: &'e [Catch]) -> Result<&'e Expr> {
        /// Making an error, and binding its variables.
        const ERROR_STEPS: usize = 100;
        let tests: usize = catches.iter().flat_map(|catch| &catch.codes).map(NodeTest::steps).sum();
        let bytes = error.message.len() + error.code.as_deref().map_or(0, str::len);
        steps::take(ERROR_STEPS + tests + bytes / steps::SCANNED_BYTES)?;
        let name = match (error.class, &error.code) {
            _ if self.run().global_failure.borrow().as_ref() == Some(&error) => return Err(error),
            (Class::Static | Class::Dynamic, Some(code)) => error_name(code),
            (Class::Undefined, _) => error_name("FODC0002"),
            _ => return Err(error),
        };
        let handles = |catch: &&Catch| catch.codes.iter().any(|code| code.matches(NodeKind::Element, Some(&name)));
        let Some(catch) = catches.iter().find(handles) else { return Err(error) };
        let (site, description) =
            self.site_of(&error).map_or((None, &*error.message), |(site, rest)| (Some(site), rest));
        let raised = self.run().environment.raised.take();
        let raised = raised.filter(|raised| raised.error.code == error.code && raised.error.message == description);
        let (given_name, value) = raised.map(|raised| (raised.name, raised.value)).unwrap_or_default();
        let number = |number: usize| Atomic::integer(number as i64);
        let place =
            site.into_iter().flat_map(|site| [Atomic::string(site.module), number(site.line), number(site.column)]);
        let values = [Atomic::QName(given_name.unwrap_or(name)).into(), Atomic::string(description).into(), value];
        let values = values.into_iter().chain(place.map(Sequence::from));
        let values = values.chain(std::iter::repeat(Sequence::empty())).take(ERROR_VARIABLES.len());
        (catch.first_slot..).zip(values).for_each(|(slot, value)| self.set(slot, value));
        Ok(&catch.result)
    }
}
