//! The second part of the prolog: variables, functions, options and the context item.

use super::Parser;
use super::annotations::{Annotated, Annotations, RESERVED};
use super::primary::is_reserved;
use crate::Result;
use crate::expr::Offset;
use crate::expr::program::{Function, Global};
use crate::functions::namespaces::OUTPUT;
use crate::item::SequenceType;
use crate::model::QName;

impl Parser<'_> {
    pub fn declaration(&mut self, at: Offset) -> Result<()> {
        if self.eat("option") {
            if self.plain_name()?.uri() == OUTPUT && self.module.is_some() {
                self.note(at, "XQST0108", "a library module cannot declare how results are written");
            }
            return self.string_literal().map(drop);
        }
        if self.eat_all(&["context", "item"]) {
            return self.context_declaration(at);
        }
        let annotations = self.annotations(Annotated::Declaration)?;
        if !annotations.is_updating && self.eat("variable") {
            let (name, declared) = (self.variable_name()?, self.type_declaration()?);
            self.check_exported(&name, at);
            if !self.global(name.clone(), declared, annotations.is_private, at)? {
                self.note(at, "XQST0049", format!("${name} is declared twice"));
            }
            return Ok(());
        }
        self.expect("function")?;
        self.function_declaration(annotations, at)
    }

    /// The rest of a variable's declaration. False if there was one before.
    fn global(&mut self, name: QName, declared: Option<SequenceType>, is_private: bool, at: Offset) -> Result<bool> {
        let is_external = self.eat("external");
        self.declarations.initializing = Some(name.clone());
        let has_value = !is_external || self.sees(&[":="]);
        let value = has_value.then(|| self.body(|parser| parser.single_after(":="))).transpose()?;
        self.declarations.initializing = None;
        let (import, is_undeclared) = (None, false);
        let global = Global { name: name.clone(), declared, is_external, value, is_private, import, is_undeclared, at };
        Ok(self.declarations.globals.declare(name, at, global))
    }

    /// The context item is kept as a variable with a name that no other can have.
    fn context_declaration(&mut self, at: Offset) -> Result<()> {
        let start = self.at;
        let item = self.eat("as").then(|| self.item_type()).transpose()?;
        let written = self.text[start..self.at].trim_start_matches("as").trim_start();
        let declared = item.map(|item| SequenceType::new(item, false, false, written));
        if self.module.is_some() && !self.sees(&["external", ";"]) {
            self.note(at, "XQST0113", "a library module cannot give the context item a value");
        }
        let name = QName::plain(".");
        if !self.global(name.clone(), declared, true, at)? {
            self.note(at, "XQST0099", "the context item is declared twice");
        }
        self.settings.context_item = Some(self.declarations.globals.number(name, at));
        Ok(())
    }

    fn function_declaration(&mut self, Annotations { is_updating, is_private }: Annotations, at: Offset) -> Result<()> {
        let written = self.name()?;
        if written.prefix.is_empty() && written.uri.is_none() && is_reserved(written.local) {
            return Err(self.error_at(written.at, "XPST0003", format!("a function cannot be named {}", written.local)));
        }
        let name = self.resolve(&written, Some(&self.function_namespace.clone()));
        if name.uri().is_empty() {
            self.note(written.at, "XQST0060", format!("the function {name} must be in a namespace"));
        } else if RESERVED.contains(&name.uri()) {
            self.note(written.at, "XQST0045", format!("the namespace of {name} is reserved; use the prefix local"));
        }
        self.check_exported(&name, written.at);
        let function = Function { is_updating, is_private, ..self.signature_and_body(Some(name.clone()), at)? };
        if is_updating && function.signature.result.is_some() {
            self.note(at, "XUST0028", "an updating function cannot declare a result");
        }
        self.has_updates |= is_updating;
        if !self.declarations.functions.declare((name.clone(), function.parameters.len()), at, function) {
            self.note(at, "XQST0034", format!("the function {name} is declared twice"));
        }
        Ok(())
    }
}
