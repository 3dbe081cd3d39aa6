//! The types of the standard functions, which only their function items need.
//!
//! Each line of `signatures.txt` has names, and then a function test whose atomic types lack the prefix `xs`. A function
//! of a lower arity has the first of those parameters, and `concat` repeats its one.

use super::LIBRARIES;
use crate::model::QName;
use std::collections::HashMap;
use std::sync::LazyLock;

/// What follows the word `function` in the function's type.
pub fn written_signature(name: &QName) -> Option<&'static str> {
    static SIGNATURES: LazyLock<HashMap<(&str, &str), &str>> = LazyLock::new(|| {
        let lines = include_str!("signatures.txt").lines().filter_map(|line| line.split_once(" = "));
        let split = |name: &'static str| name.split_once(':').unwrap_or(("fn", name));
        lines.flat_map(|(names, signature)| names.split(' ').map(move |name| (split(name), signature))).collect()
    });
    let (prefix, ..) = LIBRARIES.iter().find(|library| library.1 == name.uri())?;
    SIGNATURES.get(&(*prefix, name.local())).copied()
}
