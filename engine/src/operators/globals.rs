//! The values of global variables, and the context item. Each is computed when it is first used.

use super::{Scope, Variables};
use crate::expr::program::{Global, Program};
use crate::item::{Buffer, Focus, Item, Sequence};
use crate::model::Budget;
use crate::value::Atomic;
use crate::{Error, Result};

#[derive(Clone)]
pub(super) enum GlobalValue {
    Unknown,
    BeingComputed,
    Known(Sequence),
}

impl GlobalValue {
    /// Those of a module, at the start of an evaluation.
    pub fn of(program: &Program, vars: &Variables, budget: &Budget) -> Result<Vec<Self>> {
        let initial = |global: &Global| match global.is_external.then(|| vars.get(&global.name)).flatten() {
            Some(items) => Self::given(items, global, budget),
            None if global.is_undeclared => {
                let error = Error::xquery("XPST0008", format!("the variable ${} is not declared", global.name));
                Err(program.locate(error, global.at).with_hint("Declare it, or give it a key in vars."))
            }
            None => Ok(Self::Unknown),
        };
        program.globals.iter().map(initial).collect()
    }

    /// A value from the caller. JSON has no dates and the like, so strings are cast to a declared type.
    fn given(items: &[Item], global: &Global, budget: &Budget) -> Result<Self> {
        let gather = |adapt: fn(&Item) -> Item| {
            let mut buffer = Buffer::new(budget);
            items.iter().try_for_each(|item| buffer.push(adapt(item))).map(|()| buffer.finish())
        };
        let value = gather(Item::clone)?;
        match &global.declared {
            Some(declared) if !declared.matches(&value)? => {
                let loose = gather(|item| match item {
                    Item::Atomic(Atomic::Text(text, _)) => Atomic::untyped(text.clone()).into(),
                    _ => item.clone(),
                })?;
                declared.convert(loose, budget, format_args!("${}", global.name)).map(Self::Known)
            }
            _ => Ok(Self::Known(value)),
        }
    }
}

impl Scope {
    /// That of a global of this module, which for an imported one is in another.
    pub(super) fn declaration_of(&self, number: usize) -> &Global {
        let global = &self.program().globals[number];
        let address = global.import.map(|import| self.module().globals[import]);
        address.map_or(global, |(module, number)| &self.run().modules[module].program.globals[number])
    }

    pub(super) fn global(&self, number: usize) -> Result<Sequence> {
        let (global, values) = (&self.program().globals[number], &self.state().globals);
        if let Some((module, number)) = global.import.map(|import| self.module().globals[import]) {
            return self.module_scope(module).global(number);
        }
        match &values.borrow()[number] {
            GlobalValue::Known(value) => return Ok(value.clone()),
            GlobalValue::BeingComputed => {
                return Err(
                    self.fail_global(global, Error::xquery("XQDY0054", format!("${} depends on itself", global.name)))
                );
            }
            GlobalValue::Unknown => {}
        }
        values.borrow_mut()[number] = GlobalValue::BeingComputed;
        let outcome = self.compute_global(number, global);
        values.borrow_mut()[number] = outcome.clone().map_or(GlobalValue::Unknown, GlobalValue::Known);
        outcome.map_err(|error| self.fail_global(global, error))
    }

    /// The detail also tells this error from a like one that `try` may catch.
    #[cold]
    fn fail_global(&self, global: &Global, error: Error) -> Error {
        let mut error = self.with_site(error, Some(global.at));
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
                let focus = if uses_declared { self.module_scope(0).initial_focus()? } else { given.clone() };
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

    /// The focus of the statement's body. It must have the type that any library declares for it.
    pub fn initial_focus(&self) -> Result<Option<Focus>> {
        let focus = match self.program().context_item {
            None => self.run().context.clone(),
            Some(declared) => {
                let item = self.global(declared)?.items().optional()?;
                Some(Focus::on(item.ok_or_else(|| Error::xquery("XPTY0004", "the context item is empty"))?))
            }
        };
        for library in self.run().modules[1..].iter().map(|module| &module.program) {
            let declared = library.context_item.and_then(|number| library.globals[number].declared.as_ref());
            if let Some((declared, focus)) = declared.zip(focus.as_ref()) {
                declared.check(focus.item.clone().into(), "XPTY0004", "the context item")?;
            }
        }
        Ok(focus)
    }
}
