//! Resolving names: of nodes, variables and functions.

use super::scan::Written;
use super::{Parser, within_nesting};
use crate::expr::namespaces::{ARRAYS, FUNCTIONS, MAPS, MATH, SCHEMA, XREP};
use crate::expr::program::{Function, Global};
use crate::expr::types::SingleType;
use crate::expr::{Expr, Kind, Offset, Slot};
use crate::model::QName;
use crate::value::AtomicType;
use crate::{Result, functions, steps};
use std::collections::HashMap;
use std::hash::Hash;

/// Things that may be used before they are declared. Each is numbered when it is first named.
pub struct Named<K, V> {
    numbers: HashMap<K, usize>,
    /// The name, where it first stands, and its declaration.
    entries: Vec<(K, Offset, Option<V>)>,
}

impl<K, V> Default for Named<K, V> {
    fn default() -> Self {
        Self { numbers: HashMap::new(), entries: Vec::new() }
    }
}

impl<K: Clone + Eq + Hash, V> Named<K, V> {
    pub fn number(&mut self, key: K, at: Offset) -> usize {
        *self.numbers.entry(key).or_insert_with_key(|key| {
            self.entries.push((key.clone(), at, None));
            self.entries.len() - 1
        })
    }

    /// False if it has been declared before.
    pub fn declare(&mut self, key: K, at: Offset, declaration: V) -> bool {
        let number = self.number(key, at);
        self.entries[number].2.replace(declaration).is_none()
    }

    fn truncate(&mut self, length: usize) {
        for (key, ..) in self.entries.drain(length..) {
            self.numbers.remove(&key);
        }
    }
}

#[derive(Default)]
pub struct Declarations {
    pub globals: Named<QName, Global>,
    /// By name and arity.
    pub functions: Named<(QName, usize), Function>,
    /// The variable whose value is being parsed, which may not use itself.
    pub initializing: Option<QName>,
}

impl Declarations {
    pub fn mark(&self) -> (usize, usize) {
        (self.globals.entries.len(), self.functions.entries.len())
    }

    /// Forgets what was first named after `mark`.
    pub fn rewind(&mut self, mark: (usize, usize)) {
        self.globals.truncate(mark.0);
        self.functions.truncate(mark.1);
    }
}

const HIGHER_ORDER: [&str; 9] = [
    "for-each",
    "for-each-pair",
    "filter",
    "fold-left",
    "fold-right",
    "apply",
    "function-lookup",
    "function-name",
    "function-arity",
];

impl Parser<'_> {
    /// The namespace of a name. `default` is that of one without a prefix, if not the elements' default.
    pub fn namespace_of<'s>(&'s self, name: &'s Written<'_>, default: Option<&'s str>) -> Option<&'s str> {
        match (&name.uri, default) {
            (Some(uri), _) => Some(uri),
            (None, Some(default)) if name.prefix.is_empty() => Some(default),
            _ => self.namespaces.lookup(name.prefix),
        }
    }

    pub fn note_unbound(&mut self, name: &Written<'_>) {
        self.note(name.at, "XPST0081", format!("the prefix \"{}\" is not declared", name.prefix));
    }

    pub fn resolve(&mut self, name: &Written<'_>, default: Option<&str>) -> QName {
        let resolved = self.namespace_of(name, default).map(|uri| QName::new(name.prefix, name.local, uri));
        resolved.unwrap_or_else(|| {
            self.note_unbound(name);
            QName::new(name.prefix, name.local, name.prefix)
        })
    }

    /// The name of an element or a type.
    pub fn element_name(&mut self) -> Result<QName> {
        let name = self.name()?;
        Ok(self.resolve(&name, None))
    }

    /// A name that is in no namespace unless it has a prefix.
    pub fn plain_name(&mut self) -> Result<QName> {
        let name = self.name()?;
        Ok(self.resolve(&name, Some("")))
    }

    pub fn variable_name(&mut self) -> Result<QName> {
        self.expect("$")?;
        self.plain_name()
    }

    pub fn new_slot(&mut self) -> Slot {
        self.slots += 1;
        self.slots - 1
    }

    /// Brings a variable into scope.
    pub fn bind(&mut self, name: QName) -> Result<Slot> {
        let slot = self.new_slot();
        self.locals.push((name, slot));
        within_nesting(self.locals.len())?;
        Ok(slot)
    }

    /// Parses something whose variables go out of scope at its end.
    pub fn scoped<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = self.locals.len();
        let parsed = parse(self);
        self.locals.truncate(outer);
        parsed
    }

    pub fn variable(&mut self) -> Result<Expr> {
        let at = self.at;
        let name = self.variable_name()?;
        steps::take(self.locals.len() * (1 + name.bytes() / steps::COPIED_BYTES))?;
        if let Some(&(_, slot)) = self.locals.iter().rfind(|(bound, _)| *bound == name) {
            return self.node(Kind::Local(slot, name));
        }
        if self.declarations.initializing.as_ref() == Some(&name) {
            self.note(at, "XPST0008", format!("${name} is used in its own declaration"));
        }
        let number = self.declarations.globals.number(name.clone(), at);
        self.node(Kind::Global(number, name))
    }

    pub fn function_call(&mut self, name: &Written<'_>, mut arguments: Vec<Expr>) -> Result<Expr> {
        let (local, arity) = (name.local, arguments.len());
        let problem = match self.namespace_of(name, Some(&self.function_namespace)) {
            Some(FUNCTIONS) => match functions::lookup(local, arity) {
                Some(function) => return self.node(Kind::Call(function, arguments)),
                None if HIGHER_ORDER.contains(&local) => {
                    format!("fn:{local} needs function items, which are not supported")
                }
                None if local == "put" => "fn:put is not supported".into(),
                None if (0..6).any(|other| functions::lookup(local, other).is_some()) => {
                    format!("fn:{local} does not take {}", count_of_arguments(arity))
                }
                None => format!("there is no function fn:{local}"),
            },
            Some(SCHEMA) => match AtomicType::from_local_name(local).filter(|atomic| !atomic.is_abstract()) {
                Some(atomic) if arity == 1 => {
                    let to = SingleType { atomic, allows_none: true, namespaces: self.namespaces.clone() };
                    return self.node(Kind::Cast(arguments.remove(0), to));
                }
                _ => format!("there is no function xs:{local} with {}", count_of_arguments(arity)),
            },
            Some(MAPS) => "maps are not supported".into(),
            Some(ARRAYS) => "arrays are not supported".into(),
            Some(MATH) => match functions::lookup_math(local, arity) {
                Some(function) => return self.node(Kind::Call(function, arguments)),
                None => format!("there is no function math:{local} with {}", count_of_arguments(arity)),
            },
            Some(XREP) => match functions::lookup_xrep(local, arity) {
                Some(function) => return self.node(Kind::Call(function, arguments)),
                None => format!("there is no function xrep:{local} with {}", count_of_arguments(arity)),
            },
            _ => {
                let resolved = self.resolve(name, Some(&self.function_namespace.clone()));
                let function = self.declarations.functions.number((resolved, arity), name.at);
                return self.node(Kind::UserCall { function, arguments, at: name.at });
            }
        };
        self.note(name.at, "XPST0017", problem);
        self.node(Kind::Sequence(arguments))
    }

    /// A variable that was never declared is one that the caller must bind.
    pub fn finish_declarations(&mut self) -> (Vec<Function>, Vec<Global>) {
        let Declarations { globals, functions, .. } = std::mem::take(&mut self.declarations);
        let functions = functions.entries.into_iter().filter_map(|((name, arity), at, function)| {
            if function.is_none() {
                self.note(at, "XPST0017", format!("there is no function {name} with {}", count_of_arguments(arity)));
            }
            function
        });
        let globals = globals.entries.into_iter().map(|(name, at, global)| {
            global.unwrap_or(Global { name, declared: None, is_external: true, value: None, undeclared_at: Some(at) })
        });
        (functions.collect(), globals.collect())
    }
}

fn count_of_arguments(count: usize) -> String {
    format!("{count} argument{}", if count == 1 { "" } else { "s" })
}
