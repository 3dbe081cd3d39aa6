//! Making function items, and calling them.

use super::Scope;
use crate::expr::namespaces::SCHEMA;
use crate::expr::program::Address;
use crate::expr::{Expr, Referent};
use crate::functions::{self, Builtin};
use crate::item::{Buffer, Code, Evaluator, Focus, Function, Home, Item, Items, Sequence, SequenceType};
use crate::model::QName;
use crate::value::CastTarget;
use crate::{Class, Error, Result, steps};
use std::rc::Rc;

/// The levels that a call of a built-in function or of a wrapper nests.
const WRAPPER_HEIGHT: usize = 4;

fn check_arity(function: &Item, given: usize) -> Result<()> {
    let fault = match function.arity() {
        Some(arity) if arity == given => return Ok(()),
        Some(arity) => format!("takes {arity}, and is called with {given} arguments"),
        None => "is called, but is no function".to_owned(),
    };
    Err(Error::xquery("XPTY0004", format!("{} {fault}", function.described())))
}

impl Scope {
    pub(super) fn function_item(&self, referent: &Referent, captured: &[Expr], focus: Option<&Focus>) -> Result<Item> {
        steps::take(8)?;
        match referent {
            Referent::Builtin { function, name, arity } => self.builtin_item(function, (name, *arity), focus),
            Referent::Cast(to, name) => self.cast_item(to.target, name),
            Referent::Declared(function) => {
                let captured = captured.iter().map(|variable| self.hold(variable, focus)).collect::<Result<_>>()?;
                self.declared_item(self.address_of(*function), captured)
            }
        }
    }

    fn builtin_item(&self, function: &Builtin, (name, arity): (&QName, usize), focus: Option<&Focus>) -> Result<Item> {
        let focus = focus.filter(|_| function.reads_focus(arity));
        let code = Code::Builtin(self.home(), function.call, focus.map_or((0, 0), |at| (at.position, at.size)));
        let (item, signature) = (focus.map(|focus| focus.item.clone().into()), None);
        Function::new((Some(name.clone()), arity), signature, code, item, self.budget()).map(Item::from)
    }

    fn cast_item(&self, target: CastTarget, name: &QName) -> Result<Item> {
        let signature = Some(Rc::new(crate::item::Signature::of_cast(target)));
        Function::new((Some(name.clone()), 1), signature, Code::Cast(self.home(), target), [], self.budget())
            .map(Item::from)
    }

    fn declared_item(&self, address: Address, captured: Vec<Sequence>) -> Result<Item> {
        let (function, code) =
            (self.function_at(address), Code::Declared(Home { module: address.0, ..self.home() }, address.1));
        let identity = (function.name.clone(), function.parameters.len());
        Function::new(identity, Some(function.signature.clone()), code, captured, self.budget()).map(Item::from)
    }

    pub(super) fn call_dynamic(
        &self,
        function: &Expr,
        arguments: &[Option<Expr>],
        focus: Option<&Focus>,
    ) -> Result<Items> {
        let function = self.evaluate(function, focus)?.optional()?;
        let function = function.ok_or_else(|| Error::xquery("XPTY0004", "an empty sequence is called"))?;
        check_arity(&function, arguments.len())?;
        let hold = |argument| self.hold(argument, focus);
        if arguments.iter().all(Option::is_some) {
            return self.call(&function, arguments.iter().flatten().map(hold).collect::<Result<_>>()?).map(Items::from);
        }
        let fixed = arguments.iter().map(|argument| argument.as_ref().map(hold).transpose()).collect::<Result<_>>()?;
        Function::partial(function, fixed, self.budget()).map(|partial| Item::from(partial).into())
    }

    /// The module that a function item belongs to.
    fn module_of(&self, home: Home) -> Result<usize> {
        if home.run != self.run().serial {
            return Err(Error::new(
                Class::Unsupported,
                "a column's query cannot call a function item of the row's query",
            ));
        }
        Ok(home.module)
    }

    fn call_function(&self, function: &Function, arguments: Vec<Sequence>) -> Result<Sequence> {
        let mut bound = function.bound().cloned();
        let mut wrapped = || bound.next().and_then(|first| first.get(0));
        match function.code() {
            Code::Declared(home, number) => {
                let address = (self.module_of(*home)?, *number);
                let (declared, callee) =
                    (self.function_at(address), self.callee(address, arguments.into_iter().map(Ok))?);
                if declared.is_updating {
                    return Err(Error::xquery(
                        "XUDY0038",
                        format!("{function} is updating, and can be called only by name"),
                    ));
                }
                declared.captures.iter().zip(bound).for_each(|(slot, value)| callee.set(*slot, value));
                callee.run_function(declared)
            }
            Code::Builtin(home, body, (position, size)) => {
                let (scope, focus) = (self.module_scope(self.module_of(*home)?), wrapped());
                let focus = focus.map(|item| Focus { item, position: *position, size: *size });
                let mut arguments: Vec<_> = arguments.into_iter().map(Items::from).collect();
                self.deeper(WRAPPER_HEIGHT, 0, || {
                    body(&scope.context(focus.as_ref()), &mut arguments)?.hold(self.budget())
                })
            }
            Code::Cast(home, target) => {
                let (scope, mut values) = (self.module_scope(self.module_of(*home)?), Buffer::new(self.budget()));
                if let Some(value) = arguments[0].items().optional_atomic()? {
                    target.cast(value, |prefix| scope.namespace(prefix), |value| values.push(value.into()))?;
                }
                Ok(values.finish())
            }
            Code::Partial { is_placeholder } => {
                let (inner, mut given) =
                    (wrapped().expect("a partial application has a function"), arguments.into_iter());
                let all =
                    is_placeholder.iter().filter_map(|is_open| if *is_open { given.next() } else { bound.next() });
                let all = all.collect();
                self.deeper(WRAPPER_HEIGHT, is_placeholder.len(), || self.call(&inner, all))
            }
            Code::Coerced => {
                let (inner, signature) = wrapped().zip(function.signature()).expect("a coercion has both");
                let convert = |value, to: &Option<SequenceType>, what: &str| match to {
                    Some(to) => to.convert(value, self.budget(), format_args!("{what} of {function}")),
                    None => Ok(value),
                };
                let converted = arguments
                    .into_iter()
                    .zip(&signature.parameters)
                    .map(|(value, to)| convert(value, to, "an argument"));
                let arguments = converted.collect::<Result<_>>()?;
                convert(
                    self.deeper(WRAPPER_HEIGHT, 0, || self.call(&inner, arguments))?,
                    &signature.result,
                    "the result",
                )
            }
        }
    }
}

impl Evaluator for Scope {
    fn home(&self) -> Home {
        Home { run: self.run().serial, module: self.0.module }
    }

    fn namespace(&self, prefix: &str) -> Option<&str> {
        self.program().namespaces.lookup(prefix)
    }

    fn call(&self, function: &Item, mut arguments: Vec<Sequence>) -> Result<Sequence> {
        steps::take(4)?;
        check_arity(function, arguments.len())?;
        let mut key = || {
            let key = arguments.pop().map_or(Ok(None), |key| Items::from(key).optional_atomic())?;
            key.ok_or_else(|| {
                Error::xquery("XPTY0004", format!("{} is called with an empty sequence", function.described()))
            })
        };
        match function {
            Item::Map(map) => Ok(map.get(&key()?).cloned().unwrap_or_default()),
            Item::Array(array) => array.at(key()?),
            Item::Function(function) => self.call_function(function, arguments),
            Item::Node(_) | Item::Atomic(_) => unreachable!("these have no arity"),
        }
    }

    fn function_named(&self, name: &QName, arity: usize, focus: Option<&Focus>) -> Result<Option<Item>> {
        steps::take(40 + self.program().imports.len())?;
        if let Some(function) = functions::lookup(name.uri(), name.local(), arity) {
            return self.builtin_item(function, (name, arity), focus).map(Some);
        }
        if let Some(target) = CastTarget::from_local_name(name.local()).filter(|_| name.uri() == SCHEMA && arity == 1) {
            return self.cast_item(target, name).map(Some);
        }
        let imported = || {
            let home = self.module().home_of(name)?;
            Some((home, self.run().modules[home].program.exported_function(name, arity)?))
        };
        let address =
            self.program().declared_function(name, arity).map(|number| (self.0.module, number)).or_else(imported);
        address.map(|address| self.declared_item(address, Vec::new())).transpose()
    }

    fn share(&self) -> Rc<dyn Evaluator> {
        Rc::new(self.clone())
    }
}
