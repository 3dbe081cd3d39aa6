//! The standard function library.
//!
//! Each module is a table of names, arities, properties and bodies, made by `library!`, and the helpers
//! that those bodies need. A body takes its arguments from a [`call::Call`], which converts them.
//! Nothing here opens a file or depends on the machine.

/// Defines a module's `TABLE` from lines of the form `"name" arity, properties => body,`.
///
/// Each property is a method of [`builtin::Properties`]: `"count" 1, values, is(Count) => ..`.
macro_rules! library {
    ($($name:literal $arity:pat $(, $property:ident $(($intrinsic:ident))?)* => $body:expr,)*) => {
        pub(super) const TABLE: $crate::functions::Table = $crate::functions::Table { names: &[$($name,)*], lookup };

        fn lookup(local: &str, arity: usize) -> Option<&'static $crate::functions::Builtin> {
            match (local, arity) {
                $(($name, $arity) => Some(&$crate::functions::Builtin {
                    name: $name,
                    properties: const {
                        $crate::functions::builtin::Properties::DEFAULT
                            $(.$property($($crate::functions::Intrinsic::$intrinsic)?))*
                    },
                    call: |context, arguments| $crate::functions::call::Call::run($name, context, arguments, $body),
                }),)*
                _ => None,
            }
        }
    };
}

mod aggregates;
mod analyze;
mod arrays;
mod builtin;
mod call;
mod dates;
mod deep_equal;
mod documents;
mod errors;
mod format;
mod higher_order;
mod identity;
mod ids;
mod ietf_date;
mod implicit;
mod json;
mod maps;
mod mark;
mod matching;
mod math;
mod names;
pub(crate) mod namespaces;
mod nodes;
mod numbers;
mod options;
mod outside;
mod parsing;
mod pattern;
mod random;
mod sequences;
mod serialize;
mod signatures;
mod sorting;
mod strings;
#[cfg(test)]
mod tests;
mod uris;

pub(crate) use builtin::{Builtin, FocusUse, Intrinsic, Returns};
pub(crate) use call::collation_named;
pub(crate) use documents::collection_named;
pub(crate) use errors::error_name;
pub(crate) use json::parse_vars;
pub(crate) use serialize::as_json;
pub(crate) use signatures::written_signature;

use crate::Language;
use crate::model::QName;

struct Table {
    names: &'static [&'static str],
    lookup: fn(&str, usize) -> Option<&'static Builtin>,
}

/// Each namespace with its usual prefix and its tables.
const LIBRARIES: [(&str, &str, &[Table]); 5] = [
    ("fn", namespaces::FUNCTIONS, STANDARD),
    ("map", namespaces::MAPS, &[maps::TABLE]),
    ("array", namespaces::ARRAYS, &[arrays::TABLE]),
    ("math", namespaces::MATH, &[math::TABLE]),
    ("xrep", namespaces::XREP, &[identity::TABLE, mark::TABLE]),
];

const STANDARD: &[Table] = &[
    strings::TABLE,
    sequences::TABLE,
    aggregates::TABLE,
    nodes::TABLE,
    documents::TABLE,
    numbers::TABLE,
    matching::TABLE,
    names::TABLE,
    dates::TABLE,
    uris::TABLE,
    errors::TABLE,
    deep_equal::TABLE,
    format::TABLE,
    sorting::TABLE,
    ids::TABLE,
    parsing::TABLE,
    serialize::TABLE,
    higher_order::TABLE,
    json::TABLE,
    analyze::TABLE,
    ietf_date::TABLE,
    random::TABLE,
    outside::TABLE,
];

fn find(tables: &[Table], local: &str, arity: usize) -> Option<&'static Builtin> {
    tables.iter().find_map(|table| (table.lookup)(local, arity))
}

/// The function with this name and so many arguments, if the active language has it.
pub(crate) fn lookup(uri: &str, local: &str, arity: usize) -> Option<&'static Builtin> {
    let (prefix, _, tables) = LIBRARIES.iter().find(|library| library.1 == uri)?;
    let is_old = |function: &&Builtin| matches!(*prefix, "fn" | "math" | "xrep") && !function.properties.is_new;
    find(tables, local, arity).filter(|function| Language::active() != Language::V1 || is_old(function))
}

/// Whether the namespace has built-in functions, and so no others.
pub(crate) fn is_library(uri: &str) -> bool {
    LIBRARIES.iter().any(|library| library.1 == uri)
}

/// A function that the language's own syntax calls.
pub(crate) fn implicit(name: &str, arity: usize) -> Option<&'static Builtin> {
    find(STANDARD, name, arity).or_else(|| find(&[implicit::TABLE], name, arity))
}

/// The name of every function, with its usual prefix.
pub fn names() -> impl Iterator<Item = QName> {
    LIBRARIES.iter().flat_map(|(prefix, uri, tables)| {
        tables.iter().flat_map(|table| table.names).map(|local| QName::new(prefix, local, uri))
    })
}
