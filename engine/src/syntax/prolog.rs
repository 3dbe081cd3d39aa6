//! The version declaration, and the first part of the prolog: setters and namespaces.

use super::{Parser, within_nesting};
use crate::Result;
use crate::expr::Offset;
use crate::functions::collation_named;
use crate::item::StaticContext;
use crate::model::QName;
use crate::update::CopyMode;
use crate::value::{Collation, DecimalFormat};
use crate::xml::{XML_NAMESPACE, XMLNS_NAMESPACE};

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
    pub statics: StaticContext,
    pub copy_mode: CopyMode,
    pub context_item: Option<usize>,
    pub search_options: crate::search::selection::Options,
    /// What has been declared, and may be only once.
    made: Vec<String>,
}

impl Parser<'_> {
    pub fn prolog(&mut self) -> Result<()> {
        let mut takes_setters = true;
        loop {
            let at = self.at;
            match self.word() {
                "import" if self.sees(&["import", "schema"]) => return Err(self.unsupported("XQST0009", "schemas")),
                "import" if self.sees(&["import", "module"]) && takes_setters => {
                    self.import()?;
                    self.expect(";")?;
                    continue;
                }
                "import" if self.sees(&["import", "module"]) => {
                    return Err(self.syntax_error("an import must come before variables, functions and options"));
                }
                "declare" => self.advance("declare".len()),
                _ => return Ok(()),
            }
            match self.word() {
                "ft-option" if self.sees_full_text(&["ft-option", "using"]) => self.search_option_declaration()?,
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

    pub fn version(&mut self) -> Result<()> {
        if !self.sees(&["xquery", "version"]) && !self.sees(&["xquery", "encoding"]) {
            return Ok(());
        }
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

    pub fn only_once(&mut self, what: String, code: &str, at: Offset) {
        if self.settings.made.contains(&what) {
            self.note(at, code, format!("{what} is declared twice"));
        } else {
            self.settings.made.push(what);
        }
    }

    fn setter(&mut self, at: Offset) -> Result<()> {
        let word = self.ncname()?;
        let code = match word {
            "namespace" => return self.namespace_declaration(at).map(drop),
            "default" => return self.default_declaration(at),
            "boundary-space" => {
                self.settings.keeps_boundary_space = self.either("preserve", "strip")?;
                "XQST0068"
            }
            "base-uri" => {
                self.settings.statics.base_uri = Some(self.uri_literal()?.into());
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
            _ => return self.plain_name().and_then(|name| self.decimal_format(Some(name), at)),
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

    /// `prefix = "uri"`. Gives the URI.
    pub fn namespace_declaration(&mut self, at: Offset) -> Result<String> {
        let prefix = self.ncname()?;
        self.expect("=")?;
        let uri = self.bindable_uri(prefix, at)?;
        self.only_once(format!("the prefix \"{prefix}\""), "XQST0033", at);
        self.namespaces.declare(prefix, &uri, false);
        within_nesting(self.namespaces.count()).map(|()| uri)
    }

    fn default_declaration(&mut self, at: Offset) -> Result<()> {
        let (what, code) = if self.eat("collation") {
            self.settings.statics.collation = self.collation("XQST0038")?;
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
        } else if self.eat("decimal-format") {
            return self.decimal_format(None, at);
        } else {
            return Err(
                self.expected("\"element namespace\", \"function namespace\", \"collation\" or \"order empty\"")
            );
        };
        self.only_once(format!("the default {what}"), code, at);
        Ok(())
    }

    /// A collation's URI. `code` is that of the error if there is no such collation.
    pub fn collation(&mut self, code: &str) -> Result<Collation> {
        let at = self.at;
        let uri = self.uri_literal()?;
        Ok(collation_named(&uri, &self.settings.statics, code).unwrap_or_else(|error| {
            self.note_error(at, error);
            Collation::Codepoint
        }))
    }

    fn decimal_format(&mut self, name: Option<QName>, at: Offset) -> Result<()> {
        self.since_language_2("decimal formats")?;
        let (mut format, mut given) = (DecimalFormat::default(), Vec::new());
        while !self.word().is_empty() {
            let (at, property) = (self.at, self.ncname()?);
            self.expect("=")?;
            match format.set(property, &self.string_literal()?) {
                None => return Err(self.error_at(at, "XPST0003", format!("a decimal format has no {property}"))),
                Some(_) if given.contains(&property) => self.note(at, "XQST0114", format!("{property} is given twice")),
                Some(false) => self.note(at, "XQST0097", format!("{property} cannot have this value")),
                Some(true) => given.push(property),
            }
        }
        if !format.has_distinct_signs() {
            self.note(at, "XQST0098", "one character has two meanings in this decimal format");
        }
        if self.settings.statics.decimal_formats.insert(name, format).is_some() {
            self.note(at, "XQST0111", "this decimal format is declared twice");
        }
        Ok(())
    }
}
