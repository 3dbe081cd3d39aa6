//! The standard function library.
//!
//! Each module is a table of names, arities, properties and bodies, made by `library!`, and the helpers
//! that those bodies need. A body takes its arguments from a [`call::Call`], which converts them.
//! Nothing here opens a file or depends on the machine.

/// Defines a module's `lookup` from lines of the form `"name" arity, properties => body,`.
///
/// Each property is a method of [`builtin::Properties`]: `"count" 1, values, is(Count) => ..`.
macro_rules! library {
    ($($name:literal $arity:pat $(, $property:ident $(($intrinsic:ident))?)* => $body:expr,)*) => {
        pub(super) const NAMES: &[&str] = &[$($name,)*];

        pub(super) fn lookup(local: &str, arity: usize) -> Option<&'static $crate::functions::Builtin> {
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
mod builtin;
mod call;
mod dates;
mod deep_equal;
mod documents;
mod errors;
mod format;
mod identity;
mod matching;
mod math;
mod names;
mod nodes;
mod numbers;
mod pattern;
mod sequences;
mod strings;
#[cfg(test)]
mod tests;
mod uris;

pub(crate) use builtin::{Builtin, FocusUse, Intrinsic, Returns};
pub(crate) use call::is_codepoint_collation;
pub(crate) use documents::collection_named;
pub(crate) use errors::{ERROR_NAMESPACE, error_name};

pub(crate) const MATH_NAMESPACE: &str = "http://www.w3.org/2005/xpath-functions/math";
pub(crate) const XREP_NAMESPACE: &str = "urn:xrep:functions";

/// The function `fn:local` with so many arguments.
pub(crate) fn lookup(local: &str, arity: usize) -> Option<&'static Builtin> {
    let tables = [
        strings::lookup,
        sequences::lookup,
        aggregates::lookup,
        nodes::lookup,
        documents::lookup,
        numbers::lookup,
        matching::lookup,
        names::lookup,
        dates::lookup,
        uris::lookup,
        errors::lookup,
        deep_equal::lookup,
        format::lookup,
    ];
    tables.iter().find_map(|table| table(local, arity))
}

/// The name of every function, with its usual prefix.
pub fn names() -> impl Iterator<Item = String> {
    let tables = [
        strings::NAMES,
        sequences::NAMES,
        aggregates::NAMES,
        nodes::NAMES,
        documents::NAMES,
        numbers::NAMES,
        matching::NAMES,
        names::NAMES,
        dates::NAMES,
        uris::NAMES,
        errors::NAMES,
        deep_equal::NAMES,
        format::NAMES,
    ];
    let standard = tables.into_iter().flatten().map(|local| format!("fn:{local}"));
    let own = identity::NAMES.iter().map(|local| format!("xrep:{local}"));
    standard.chain(math::NAMES.iter().map(|local| format!("math:{local}"))).chain(own)
}

/// The function `math:local` with so many arguments.
pub(crate) fn lookup_math(local: &str, arity: usize) -> Option<&'static Builtin> {
    math::lookup(local, arity)
}

/// The function `xrep:local` with so many arguments.
pub(crate) fn lookup_xrep(local: &str, arity: usize) -> Option<&'static Builtin> {
    identity::lookup(local, arity)
}
