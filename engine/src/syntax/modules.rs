//! The declaration of a library module, and imports.

use super::advice::no_such_function;
use super::names::Declarations;
use super::{Parser, within_nesting};
use crate::expr::Offset;
use crate::expr::program::{Body, Function, Global, Import, ImportedFunction, Program};
use crate::model::QName;
use crate::{Result, functions};
use std::rc::Rc;

impl Parser<'_> {
    /// `prefix = "uri"` or `"uri"`, which must not be empty.
    fn module_namespace(&mut self, has_prefix: bool, at: Offset) -> Result<Rc<str>> {
        let uri = if has_prefix { self.namespace_declaration(at)? } else { self.uri_literal()? };
        if uri.is_empty() {
            self.note(at, "XQST0088", "a module's namespace must not be empty");
        }
        Ok(uri.into())
    }

    pub fn module_declaration(&mut self) -> Result<()> {
        let at = self.at;
        if !self.eat_all(&["module", "namespace"]) {
            return Err(self.expected("\"module namespace\"").with_hint("Only a library module can be stored."));
        }
        self.module = Some(self.module_namespace(true, at)?).filter(|namespace| !namespace.is_empty());
        self.expect(";")
    }

    pub fn import(&mut self) -> Result<()> {
        self.since_language_2("modules")?;
        let at = self.at;
        self.eat_all(&["import", "module"]);
        let has_prefix = self.eat("namespace");
        let namespace = self.module_namespace(has_prefix, at)?;
        self.only_once(format!("the import of \"{namespace}\""), "XQST0047", at);
        if self.eat("at") {
            self.list(Self::uri_literal)?;
        }
        self.imports.push(Import { namespace, at });
        within_nesting(self.imports.len())
    }

    /// A library declares names only in its own namespace.
    pub fn check_exported(&mut self, name: &QName, at: Offset) {
        if self.module.as_deref().is_some_and(|namespace| namespace != name.uri()) {
            self.note(at, "XQST0048", format!("{name} is not in the module's namespace"));
        }
    }

    fn is_imported(&self, name: &QName) -> bool {
        self.imports.iter().any(|import| *import.namespace == *name.uri())
    }

    /// What was used and never declared is another module's, or a variable that the caller must bind.
    pub fn program(&mut self, main: Body) -> Program {
        let Declarations { globals, functions, collections, .. } = std::mem::take(&mut self.declarations);
        let missing = functions.undeclared().find(|((name, _), _)| !self.is_imported(name));
        if let Some(((name, arity), at)) = missing.filter(|_| self.noted.is_none()) {
            let known = functions.declared().map(|(name, _)| name.clone()).chain(functions::names());
            self.note_error(at, no_such_function(name, *arity, known));
        }
        let unbound = globals.undeclared().find(|(name, _)| self.module.is_some() && !self.is_imported(name));
        if let Some((name, at)) = unbound {
            self.note(at, "XPST0008", format!("the variable ${name} is not declared"));
        }
        let (mut imported_functions, mut imported_globals) = (Vec::new(), Vec::new());
        let (function_numbers, functions) = functions.finish(|number, (name, arity), at| {
            imported_functions.push(ImportedFunction { number, name: name.clone(), arity });
            Function { import: Some(imported_functions.len() - 1), ..Function::placeholder(Some(name), at) }
        });
        let (global_numbers, globals) = globals.finish(|number, name, at| {
            let import = self.is_imported(&name).then_some(imported_globals.len());
            imported_globals.extend(import.map(|_| number));
            let is_undeclared = import.is_none();
            Global {
                name,
                declared: None,
                is_external: is_undeclared,
                value: None,
                is_private: false,
                import,
                is_undeclared,
                at,
            }
        });
        let needs_text =
            self.module.is_some() || !self.imports.is_empty() || globals.iter().any(|one| one.is_undeclared);
        Program {
            namespace: self.module.clone(),
            imports: std::mem::take(&mut self.imports),
            main,
            functions,
            globals,
            function_numbers,
            global_numbers,
            imported_functions,
            imported_globals,
            collections,
            context_item: self.settings.context_item,
            namespaces: self.namespaces.clone(),
            statics: std::mem::take(&mut self.settings.statics),
            copy_mode: self.settings.copy_mode,
            is_updating: false,
            has_updates: self.has_updates,
            text: if needs_text { self.text.into() } else { String::new() },
        }
    }
}
