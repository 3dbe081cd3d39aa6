//! Compiling a statement or a library module, and resolving imports.
//!
//! A thread keeps each library that it has compiled, and uses it while the stored digest is the same. Whether it
//! had it changes no result and no count of steps, since mirrors differ in that.

use crate::expr::namespaces::Namespaces;
use crate::expr::program::{Address, Import, ImportedFunction, Module, Program};
use crate::model::QName;
use crate::normal_form::{self, Rewritten, Target};
use crate::steps::{self, Meter};
use crate::store::{MAX_NAME_BYTES, digest_of};
use crate::syntax::{self, advice};
use crate::{Class, Error, Result, analysis};
use foldhash::HashMap;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

const MAX_MODULE_BYTES: usize = 4 << 20;
const MAX_COMPILE_STEPS: u64 = 100_000_000;

/// The most modules of one statement, and the most of their text.
const MAX_LINKED_MODULES: usize = 1000;
const MAX_LINKED_BYTES: usize = 16 << 20;

/// Finding a module, and one of its functions or variables.
const MODULE_STEPS: usize = 1000;
const NAME_STEPS: usize = 10;

thread_local! {
    /// By namespace.
    static COMPILED: RefCell<HashMap<Rc<str>, Rc<Library>>> = RefCell::default();
}

/// The library modules that a statement can import, by namespace.
pub trait Sources {
    fn digest(&self, namespace: &str) -> Result<Option<u128>>;
    fn source(&self, namespace: &str) -> Result<Option<String>>;
}

impl Sources for BTreeMap<String, String> {
    fn digest(&self, namespace: &str) -> Result<Option<u128>> {
        Ok(self.get(namespace).map(|source| digest_of(source)))
    }

    fn source(&self, namespace: &str) -> Result<Option<String>> {
        Ok(self.get(namespace).cloned())
    }
}

/// What a statement has in scope before its prolog.
#[derive(Clone, Debug, Default)]
pub struct Surroundings {
    pub namespaces: Namespaces,
    pub imports: Vec<Rc<str>>,
}

/// A program that is right if just those of its imported functions are updating that it takes to be.
#[derive(Clone, Debug)]
pub struct Compiled {
    pub program: Rc<Program>,
    pub rewritten: Rewritten,
    /// That of the static analysis, which an updating import may overturn.
    verdict: Result<()>,
}

impl Compiled {
    /// `text` is normalized. Without a target there are no rewrites.
    pub fn statement(text: &str, around: &Surroundings, target: Option<Target>) -> Result<Self> {
        Self::new(syntax::parse(text, around.namespaces.clone(), &around.imports)?, text, target, &[])
    }

    fn new(mut program: Program, text: &str, target: Option<Target>, updating: &[bool]) -> Result<Self> {
        for (imported, &is_updating) in program.imported_functions.iter().zip(updating) {
            program.functions[imported.number].is_updating = is_updating;
            program.has_updates |= is_updating;
        }
        let verdict = analysis::analyze(&mut program, text);
        if program.imported_functions.is_empty() {
            verdict.clone()?;
        }
        let rewritten = target.map(|target| normal_form::rewrite(&mut program, target)).unwrap_or_default();
        Ok(Self { program: Rc::new(program), rewritten, verdict })
    }

    fn assumes(&self, updating: &[bool]) -> bool {
        let assumed = self.program.imported_functions.iter().map(|one| &self.program.functions[one.number].is_updating);
        assumed.eq(updating)
    }
}

struct Library {
    digest: u128,
    compiled: Compiled,
    steps: u64,
}

impl Library {
    /// Its steps are counted by those who use it.
    fn compile(source: &str, digest: u128, updating: &[bool]) -> Result<Self> {
        if source.len() > MAX_MODULE_BYTES {
            return Err(Error::new(Class::Limit, format!("a module is longer than {} MB", MAX_MODULE_BYTES >> 20)));
        }
        let meter = Meter::new(MAX_COMPILE_STEPS);
        let compiled = meter.run(|| {
            steps::take(2 * source.len())?;
            let text = syntax::normalize(source)?;
            // The rewrites for a collection are right for a document too.
            Compiled::new(syntax::parse_library(&text)?, &text, Some(Target::Collection), updating)
        })?;
        Ok(Self { digest, compiled, steps: meter.spent() })
    }

    fn cached(self, namespace: &Rc<str>) -> Rc<Self> {
        let library = Rc::new(self);
        COMPILED.with_borrow_mut(|cache| {
            let bytes: usize = cache.values().map(|library| library.compiled.program.text.len()).sum();
            if bytes > MAX_LINKED_BYTES || cache.len() > MAX_LINKED_MODULES {
                cache.clear();
            }
            cache.insert(namespace.clone(), library.clone());
        });
        library
    }

    fn load(import: &Import, importer: &Program, sources: &dyn Sources) -> Result<Rc<Self>> {
        let namespace = &import.namespace;
        let missing = || {
            let error = Error::xquery("XQST0059", format!("there is no module \"{namespace}\""));
            let error = advice::with_product(error.with_hint("Store it with xrep_put_module."), "", Some(namespace));
            importer.locate(error, import.at)
        };
        let digest = sources.digest(namespace)?.ok_or_else(missing)?;
        match COMPILED.with_borrow(|cache| cache.get(namespace).cloned()) {
            Some(library) if library.digest == digest => Ok(library),
            _ => Ok(Self::compile(&sources.source(namespace)?.ok_or_else(missing)?, digest, &[])?.cached(namespace)),
        }
    }
}

/// Checks all of a library module that does not depend on others, and gives its namespace.
pub fn check_library(source: &str) -> Result<String> {
    let library = Library::compile(source, 0, &[])?;
    let namespace = library.compiled.program.namespace.as_deref().unwrap_or_default();
    if namespace.len() > MAX_NAME_BYTES {
        return Err(Error::new(Class::Limit, format!("a module's namespace is longer than {MAX_NAME_BYTES} bytes")));
    }
    Ok(namespace.to_owned())
}

/// A statement with all that it imports, directly or not. Imports may form cycles.
pub fn link(
    statement: &Compiled,
    around: &Surroundings,
    target: Option<Target>,
    sources: &dyn Sources,
) -> Result<(Compiled, Vec<Module>)> {
    let (mut modules, libraries) = gather(statement, sources)?;
    for number in 0..modules.len() {
        (modules[number].functions, modules[number].globals) = resolve(number, &modules)?;
    }
    let updating = |module: &Module, modules: &[Module]| -> Vec<bool> {
        module.functions.iter().map(|&(home, number)| modules[home].program.functions[number].is_updating).collect()
    };
    for (number, mut library) in (1..).zip(libraries) {
        let (updating, program) = (updating(&modules[number], &modules), library.compiled.program.clone());
        if let Some(namespace) = program.namespace.as_ref().filter(|_| !library.compiled.assumes(&updating)) {
            library = Library::compile(&program.text, library.digest, &updating)?.cached(namespace);
        }
        steps::take(library.steps as usize)?;
        library.compiled.verdict.clone()?;
        modules[number].program = library.compiled.program.clone();
    }
    let (updating, mut statement) = (updating(&modules[0], &modules), statement.clone());
    if !statement.assumes(&updating) {
        let text = &statement.program.text;
        let program = syntax::parse(text, around.namespaces.clone(), &around.imports)?;
        statement = Compiled::new(program, text, target, &updating)?;
    }
    modules[0].program = statement.program.clone();
    statement.verdict.clone().map(|()| (statement, modules))
}

/// The statement and its libraries with their `imports`, and those libraries again as they are cached.
fn gather(statement: &Compiled, sources: &dyn Sources) -> Result<(Vec<Module>, Vec<Rc<Library>>)> {
    let (mut modules, mut libraries) = (vec![Module::unlinked(statement.program.clone())], Vec::new());
    let (mut numbers, mut bytes, mut next) = (HashMap::<Rc<str>, usize>::default(), 0, 0);
    while let Some(importer) = modules.get(next).map(|module| module.program.clone()) {
        for import in &importer.imports {
            steps::take(NAME_STEPS)?;
            let number = *numbers.entry(import.namespace.clone()).or_insert(modules.len());
            if number == modules.len() {
                let library = Library::load(import, &importer, sources)?;
                bytes += library.compiled.program.text.len();
                if bytes > MAX_LINKED_BYTES || number > MAX_LINKED_MODULES {
                    let most = format!("{MAX_LINKED_MODULES} modules or {} MB", MAX_LINKED_BYTES >> 20);
                    return Err(Error::new(Class::Limit, format!("the statement imports more than {most}")));
                }
                steps::take(MODULE_STEPS)?;
                modules.push(Module::unlinked(library.compiled.program.clone()));
                libraries.push(library);
            }
            modules[next].imports.push(number);
        }
        next += 1;
    }
    Ok((modules, libraries))
}

/// The addresses of a module's imported functions and globals.
fn resolve(own: usize, modules: &[Module]) -> Result<(Vec<Address>, Vec<Address>)> {
    let (module, program) = (&modules[own], &*modules[own].program);
    steps::take(NAME_STEPS * (program.imported_functions.len() + program.imported_globals.len()))?;
    let home_of = |name: &QName| module.home_of(name).map(|home| (home, &*modules[home].program));
    let mut functions = Vec::new();
    for ImportedFunction { number, name, arity } in &program.imported_functions {
        let (arity, at) = (*arity, program.functions[*number].at);
        let found = home_of(name).and_then(|(home, library)| Some((home, library.exported_function(name, arity)?)));
        functions.push(found.ok_or_else(|| program.locate(missing_function(name, arity, home_of(name)), at))?);
    }
    let mut globals = Vec::new();
    for global in program.imported_globals.iter().map(|&number| &program.globals[number]) {
        let found =
            home_of(&global.name).and_then(|(home, library)| Some((home, library.exported_global(&global.name)?)));
        let missing = || Error::xquery("XPST0008", format!("the module has no public variable ${}", global.name));
        globals.push(found.ok_or_else(|| program.locate(missing(), global.at))?);
    }
    // A library declares names only in its own namespace, which no import has but itself.
    if own == 0 {
        check_clashes(program, home_of)?;
    }
    Ok((functions, globals))
}

fn missing_function(name: &QName, arity: usize, home: Option<(usize, &Program)>) -> Error {
    let declared = home.into_iter().flat_map(|(_, library)| &library.functions).filter(|one| one.import.is_none());
    if declared.clone().any(|one| one.name.as_ref() == Some(name) && one.parameters.len() == arity) {
        return Error::xquery("XPST0017", format!("the function {name} is private to its module"));
    }
    let public = declared.filter(|one| !one.is_private).filter_map(|one| one.name.as_ref());
    advice::no_such_function(name, arity, public.map(|other| QName::new(name.prefix(), other.local(), other.uri())))
}

/// A statement may not declare what it imports.
fn check_clashes<'a>(program: &Program, home_of: impl Fn(&QName) -> Option<(usize, &'a Program)>) -> Result<()> {
    let clash = |code, name: String, at| {
        Err(program.locate(Error::xquery(code, format!("{name} is both declared and imported")), at))
    };
    for function in program.functions.iter().filter(|function| function.import.is_none()) {
        if let Some(name) = &function.name
            && home_of(name).and_then(|(_, home)| home.exported_function(name, function.parameters.len())).is_some()
        {
            return clash("XQST0034", format!("the function {name}"), function.at);
        }
    }
    for global in program.globals.iter().filter(|global| global.import.is_none()) {
        if home_of(&global.name).and_then(|(_, home)| home.exported_global(&global.name)).is_some() {
            return clash("XQST0049", format!("${}", global.name), global.at);
        }
    }
    Ok(())
}
