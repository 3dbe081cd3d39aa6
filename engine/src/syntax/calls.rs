//! Calls, references to functions by name, and inline functions.

use super::Parser;
use super::advice::{no_such_function, unbound_prefix, with_product};
use super::annotations::Annotated;
use super::scan::Written;
use crate::expr::namespaces::{FUNCTIONS, SCHEMA};
use crate::expr::program::{Body, Function};
use crate::expr::types::SingleType;
use crate::expr::{Expr, Kind, Offset, Referent};
use crate::item::{SequenceType, Signature};
use crate::model::QName;
use crate::value::{Atomic, CastTarget};
use crate::{Error, Result, functions};
use std::rc::Rc;

impl Parser<'_> {
    /// Adds those in parentheses to `arguments`. `None` is a placeholder.
    pub fn arguments(&mut self, mut arguments: Vec<Option<Expr>>) -> Result<Vec<Option<Expr>>> {
        self.expect("(")?;
        if !self.eat(")") {
            arguments.extend(self.list(|parser| {
                let is_placeholder = parser.sees(&["?", ","]) || parser.sees(&["?", ")"]);
                if is_placeholder { parser.expect("?").map(|()| None) } else { parser.single().map(Some) }
            })?);
            self.expect(")")?;
        }
        Ok(arguments)
    }

    /// The function with this name and arity. `None`, with an error noted, if it is known already that there is none.
    fn referent(&mut self, written: &Written<'_>, arity: usize) -> Option<Referent> {
        let Some(uri) = self.namespace_of(written, Some(&self.function_namespace)) else {
            let error = unbound_prefix(written.prefix);
            self.note_error(written.at, with_product(error, written.prefix, None));
            return None;
        };
        let prefix = if written.prefix.is_empty() && uri == FUNCTIONS { "fn" } else { written.prefix };
        let name = QName::new(prefix, written.local, uri);
        if let Some(function) = functions::lookup(uri, written.local, arity) {
            return Some(Referent::Builtin { function, name, arity });
        }
        if let Some(target) = CastTarget::from_local_name(written.local).filter(|_| uri == SCHEMA && arity == 1) {
            let namespaces = self.namespaces.clone();
            return Some(Referent::Cast(SingleType { target, allows_none: true, namespaces }, name));
        }
        if uri != SCHEMA && !functions::is_library(uri) {
            return Some(Referent::Declared(self.declarations.functions.number((name, arity), written.at)));
        }
        if (name.uri(), name.local()) == (FUNCTIONS, "put") {
            self.note_error(
                written.at,
                Error::xquery("XPST0017", "fn:put is not supported").with_hint("Use xrep_put."),
            );
        } else if self.noted.is_none() {
            let declared = self.declarations.functions.declared().map(|(name, _)| name.clone());
            let error = no_such_function(&name, arity, functions::names().chain(declared));
            self.note_error(written.at, error);
        }
        None
    }

    pub fn function_call(&mut self, name: &Written<'_>, arguments: Vec<Option<Expr>>) -> Result<Expr> {
        if arguments.iter().any(Option::is_none) {
            let function = self.function_reference(name, arguments.len())?;
            return self.dynamic_call(function, arguments);
        }
        let mut arguments: Vec<Expr> = arguments.into_iter().flatten().collect();
        let kind = match self.referent(name, arguments.len()) {
            Some(Referent::Builtin { function, name, arity }) => {
                // Plans take such a call without a collation to compare by code point.
                let collation = &self.settings.statics.collation;
                if function.properties.is_collated
                    && !collation.is_codepoint()
                    && functions::lookup(name.uri(), name.local(), arity + 1).is_some()
                {
                    arguments.push(Kind::Literal(Atomic::string(collation.uri())).into());
                }
                match arguments.first().filter(|_| function.is(functions::Intrinsic::Collection)).map(Expr::kind) {
                    Some(Kind::Literal(name)) => self.declarations.collections.written.push(name.to_text()),
                    Some(_) => self.declarations.collections.has_computed = true,
                    None => {}
                }
                Kind::Call(function, arguments)
            }
            Some(Referent::Cast(to, _)) => Kind::Cast(arguments.remove(0), to),
            Some(Referent::Declared(function)) => Kind::UserCall { function, arguments, at: name.at },
            None => Kind::Sequence(arguments),
        };
        self.node(kind).map(|call| self.placed(call, name.at))
    }

    pub fn dynamic_call(&mut self, function: Expr, arguments: Vec<Option<Expr>>) -> Result<Expr> {
        self.since_language_2("calls of function items")?;
        self.node(Kind::DynamicCall(function, arguments))
    }

    /// What follows the name in `name#2`.
    pub fn named_function(&mut self, name: &Written<'_>) -> Result<Expr> {
        self.expect("#")?;
        let arity = self.integer_literal()?.as_i64().and_then(|arity| u32::try_from(arity).ok());
        let arity = arity.ok_or_else(|| self.error_at(name.at, "FOAR0002", "no function has so many arguments"))?;
        self.function_reference(name, arity as usize)
    }

    fn function_reference(&mut self, name: &Written<'_>, arity: usize) -> Result<Expr> {
        self.since_language_2("function items")?;
        let referent = self.referent(name, arity);
        self.node(referent.map_or(Kind::Sequence(Vec::new()), |referent| Kind::FunctionItem(referent, Vec::new())))
    }

    /// It becomes a function of the module, with a name that no other can have.
    pub fn inline_function(&mut self) -> Result<Expr> {
        self.since_language_2("function items")?;
        let at = self.at;
        self.annotations(Annotated::InlineFunction)?;
        self.expect("function")?;
        self.enter_frame();
        let function = self.signature_and_body(None, at)?;
        let (captures, values) = self.leave_frame().into_iter().unzip();
        let key = (QName::plain(""), at);
        self.declarations.functions.declare(key.clone(), at, Function { captures, ..function });
        let number = self.declarations.functions.number(key, at);
        self.node(Kind::FunctionItem(Referent::Declared(number), values))
    }

    /// Of a function that is public and not updating. It starts in an empty frame.
    pub fn signature_and_body(&mut self, name: Option<QName>, at: Offset) -> Result<Function> {
        self.expect("(")?;
        let parameters = if self.sees(&[")"]) { Vec::new() } else { self.list(Self::parameter)? };
        self.expect(")")?;
        let (parameters, types) = parameters.into_iter().unzip();
        let signature = Rc::new(Signature { parameters: types, result: self.type_declaration()? });
        if name.is_some() && self.sees(&["external"]) {
            return Err(self.unsupported("XPST0017", "external functions"));
        }
        let body = self.body(Self::enclosed)?;
        Ok(Function { parameters, signature, body, ..Function::placeholder(name, at) })
    }

    fn parameter(&mut self) -> Result<(QName, Option<SequenceType>)> {
        let at = self.at;
        let name = self.variable_name()?;
        if self.locals.iter().any(|(earlier, _)| *earlier == name) {
            self.note(at, "XQST0039", format!("two parameters are named ${name}"));
        }
        self.bind(name.clone())?;
        Ok((name, self.type_declaration()?))
    }
}

impl Function {
    /// One that has nothing but its name.
    pub(super) fn placeholder(name: Option<QName>, at: Offset) -> Self {
        Self {
            name,
            parameters: Vec::new(),
            signature: Rc::new(Signature { parameters: Vec::new(), result: None }),
            captures: Vec::new(),
            body: Body { expr: Kind::Sequence(Vec::new()).into(), slots: 0 },
            is_updating: false,
            is_private: false,
            import: None,
            at,
        }
    }
}
