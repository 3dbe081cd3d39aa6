//! The version declaration and the prolog.

use super::primary::is_reserved;
use super::{Parser, within_nesting};
use crate::Result;
use crate::expr::Offset;
use crate::expr::namespaces::{ARRAYS, FUNCTIONS, MAPS, MATH, SCHEMA, SCHEMA_INSTANCE};
use crate::expr::program::{Function, Global};
use crate::expr::types::SequenceType;
use crate::model::QName;
use crate::update::CopyMode;
use crate::xml::{XML_NAMESPACE, XMLNS_NAMESPACE};
use std::rc::Rc;

const ANNOTATIONS: &str = "http://www.w3.org/2012/xquery";
const RESERVED: [&str; 8] = [XML_NAMESPACE, SCHEMA, SCHEMA_INSTANCE, FUNCTIONS, MATH, MAPS, ARRAYS, ANNOTATIONS];

/// The words after `declare` that must come before any variable, function or option.
const SETTERS: [&str; 9] = [
    "namespace",
    "default",
    "boundary-space",
    "base-uri",
    "construction",
    "ordering",
    "copy-namespaces",
    "revalidation",
    "decimal-format",
];

#[derive(Default)]
pub struct Settings {
    pub keeps_boundary_space: bool,
    pub empty_greatest: bool,
    pub base_uri: Option<Rc<str>>,
    pub copy_mode: CopyMode,
    pub context_item: Option<usize>,
    /// What has been declared, and may be only once.
    made: Vec<String>,
}

impl Parser<'_> {
    pub fn prolog(&mut self) -> Result<()> {
        if self.sees(&["xquery", "version"]) || self.sees(&["xquery", "encoding"]) {
            self.version()?;
        }
        let mut takes_setters = true;
        loop {
            let at = self.at;
            match self.word() {
                "import" if self.sees(&["import", "schema"]) => return Err(self.unsupported("XQST0009", "schemas")),
                "import" if self.sees(&["import", "module"]) => return Err(self.unsupported("XQST0016", "modules")),
                "module" if self.sees(&["module", "namespace"]) => return Err(self.unsupported("XQST0016", "modules")),
                "declare" => self.advance("declare".len()),
                _ => return Ok(()),
            }
            match self.word() {
                word if SETTERS.contains(&word) && takes_setters => self.setter(at)?,
                word if SETTERS.contains(&word) => {
                    return Err(self.syntax_error("this declaration must come before variables, functions and options"));
                }
                word if matches!(word, "variable" | "function" | "updating" | "option" | "context")
                    || self.sees(&["%"]) =>
                {
                    takes_setters = false;
                    self.declaration(at)?;
                }
                _ => {
                    self.at = at;
                    return Ok(());
                }
            }
            self.expect(";")?;
        }
    }

    fn version(&mut self) -> Result<()> {
        let at = self.at;
        self.expect("xquery")?;
        if self.eat("version") && !matches!(&*self.string_literal()?, "1.0" | "3.0" | "3.1") {
            self.note(at, "XQST0031", "the version must be 1.0, 3.0 or 3.1");
        }
        if self.eat("encoding") {
            let name = self.string_literal()?;
            let is_part = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
            if !name.starts_with(|c: char| c.is_ascii_alphabetic()) || !name.chars().all(is_part) {
                self.note(at, "XQST0087", "this is not the name of an encoding");
            }
        }
        self.expect(";")
    }

    fn only_once(&mut self, what: String, code: &str, at: Offset) {
        if self.settings.made.contains(&what) {
            self.note(at, code, format!("{what} is declared twice"));
        } else {
            self.settings.made.push(what);
        }
    }

    fn setter(&mut self, at: Offset) -> Result<()> {
        let word = self.ncname()?;
        let code = match word {
            "namespace" => return self.namespace_declaration(at),
            "default" => return self.default_declaration(at),
            "boundary-space" => {
                self.settings.keeps_boundary_space = self.either("preserve", "strip")?;
                "XQST0068"
            }
            "base-uri" => {
                self.settings.base_uri = Some(self.uri_literal()?.into());
                "XQST0032"
            }
            "construction" => self.either("preserve", "strip").map(|_| "XQST0067")?,
            "ordering" => self.either("ordered", "unordered").map(|_| "XQST0065")?,
            "copy-namespaces" => {
                let preserve = self.either("preserve", "no-preserve")?;
                self.expect(",")?;
                self.settings.copy_mode = CopyMode { preserve, inherit: self.either("inherit", "no-inherit")? };
                "XQST0055"
            }
            "revalidation" => {
                if !self.eat("skip") {
                    self.either("strict", "lax")?;
                    self.note(at, "XUST0026", "schemas, and so revalidation, are not supported");
                }
                "XUST0003"
            }
            _ => return Err(self.unsupported("XPST0003", "decimal formats")),
        };
        self.only_once(word.into(), code, at);
        Ok(())
    }

    fn bindable_uri(&mut self, prefix: &str, at: Offset) -> Result<String> {
        let uri = self.uri_literal()?;
        if matches!(prefix, "xml" | "xmlns") || [XML_NAMESPACE, XMLNS_NAMESPACE].contains(&&*uri) {
            self.note(at, "XQST0070", "the prefixes xml and xmlns and their namespaces cannot be declared");
        }
        Ok(uri)
    }

    fn namespace_declaration(&mut self, at: Offset) -> Result<()> {
        let prefix = self.ncname()?;
        self.expect("=")?;
        let uri = self.bindable_uri(prefix, at)?;
        self.only_once(format!("the prefix \"{prefix}\""), "XQST0033", at);
        self.namespaces.declare(prefix, &uri, false);
        within_nesting(self.namespaces.count())
    }

    fn default_declaration(&mut self, at: Offset) -> Result<()> {
        let (what, code) = if self.eat("collation") {
            self.collation("XQST0038")?;
            ("collation", "XQST0038")
        } else if self.eat_all(&["order", "empty"]) {
            self.settings.empty_greatest = self.either("greatest", "least")?;
            ("order", "XQST0069")
        } else if self.eat_all(&["element", "namespace"]) {
            let uri = self.bindable_uri("", at)?;
            self.namespaces.declare("", &uri, false);
            within_nesting(self.namespaces.count())?;
            ("element namespace", "XQST0066")
        } else if self.eat_all(&["function", "namespace"]) {
            self.function_namespace = self.bindable_uri("", at)?.into();
            ("function namespace", "XQST0066")
        } else if self.sees(&["decimal-format"]) {
            return Err(self.unsupported("XPST0003", "decimal formats"));
        } else {
            return Err(
                self.expected("\"element namespace\", \"function namespace\", \"collation\" or \"order empty\"")
            );
        };
        self.only_once(format!("the default {what}"), code, at);
        Ok(())
    }

    fn declaration(&mut self, at: Offset) -> Result<()> {
        if self.eat("option") {
            self.plain_name()?;
            return self.string_literal().map(drop);
        }
        if self.eat_all(&["context", "item"]) {
            return self.context_declaration(at);
        }
        let is_updating = self.annotations()?;
        if !is_updating && self.eat("variable") {
            let (name, declared) = (self.variable_name()?, self.type_declaration()?);
            if !self.global(name.clone(), declared, at)? {
                self.note(at, "XQST0049", format!("${name} is declared twice"));
            }
            return Ok(());
        }
        self.expect("function")?;
        self.function_declaration(is_updating, at)
    }

    /// Whether they mark an updating function. Those of other products are ignored.
    fn annotations(&mut self) -> Result<bool> {
        let (mut is_updating, mut has_visibility) = (false, false);
        loop {
            is_updating |= self.eat("updating");
            if !self.eat("%") {
                return Ok(is_updating);
            }
            let written = self.name()?;
            let name = self.resolve(&written, Some(ANNOTATIONS));
            match (name.uri(), name.local()) {
                (ANNOTATIONS, "updating") => is_updating = true,
                (ANNOTATIONS, "public" | "private") if has_visibility => {
                    self.note(written.at, "XQST0106", "a declaration is public or private only once");
                }
                (ANNOTATIONS, "public" | "private") => has_visibility = true,
                (uri, _) if RESERVED.contains(&uri) => {
                    self.note(written.at, "XQST0045", format!("there is no annotation %{name}"));
                }
                _ => {}
            }
            if self.sees(&["("]) {
                self.arguments(Vec::new())?;
            }
        }
    }

    /// The rest of a variable's declaration. False if there was one before.
    fn global(&mut self, name: QName, declared: Option<SequenceType>, at: Offset) -> Result<bool> {
        let is_external = self.eat("external");
        self.declarations.initializing = Some(name.clone());
        let has_value = !is_external || self.sees(&[":="]);
        let value = has_value.then(|| self.body(|parser| parser.single_after(":="))).transpose()?;
        self.declarations.initializing = None;
        let global = Global { name: name.clone(), declared, is_external, value, undeclared_at: None };
        Ok(self.declarations.globals.declare(name, at, global))
    }

    /// The context item is kept as a variable with a name that no other can have.
    fn context_declaration(&mut self, at: Offset) -> Result<()> {
        let start = self.at;
        let item = self.eat("as").then(|| self.item_type()).transpose()?;
        let written = self.text[start..self.at].trim_start_matches("as").trim_start();
        let declared = item.map(|item| SequenceType::new(item, false, false, written));
        let name = QName::plain(".");
        if !self.global(name.clone(), declared, at)? {
            self.note(at, "XQST0099", "the context item is declared twice");
        }
        self.settings.context_item = Some(self.declarations.globals.number(name, at));
        Ok(())
    }

    fn function_declaration(&mut self, is_updating: bool, at: Offset) -> Result<()> {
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
        self.expect("(")?;
        let parameters = if self.sees(&[")"]) { Vec::new() } else { self.list(Self::parameter)? };
        self.expect(")")?;
        let result = self.type_declaration()?;
        if is_updating && result.is_some() {
            self.note(at, "XUST0028", "an updating function cannot declare a result");
        }
        if self.sees(&["external"]) {
            return Err(self.unsupported("XPST0017", "external functions"));
        }
        self.has_updates |= is_updating;
        let key = (name.clone(), parameters.len());
        let function = Function { name, parameters, result, body: self.body(Self::enclosed)?, is_updating, at };
        if !self.declarations.functions.declare(key.clone(), at, function) {
            self.note(at, "XQST0034", format!("the function {} is declared twice", key.0));
        }
        Ok(())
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
