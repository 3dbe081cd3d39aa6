//! Holds the engine's floors: a module uses only those below it.
//!
//! It reads the `crate::` and `super::` paths of the sources. Unit tests are exempt, as they drive a low floor
//! through statements.

use regex::Regex;
use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

/// The crate's modules, lowest first.
#[rustfmt::skip]
const FLOORS: &[&str] = &[
    "error", "interrupt", "steps", "language", "place", "document",
    // The data model.
    "xml", "model", "value", "words",
    // Storage.
    "label", "storage", "footprint", "store",
    // What statements compute with.
    "item", "stack", "update", "search", "functions", "expr",
    // The way of a statement.
    "syntax", "analysis", "normal_form", "linking", "plan", "operators",
    // Writes that are bound to nodes.
    "intent", "save",
    // What the crate's users call.
    "query", "workspace", "loss", "oracle",
];

/// The floor of a name in the crate's root, which is a module or one of the root's re-exports.
fn floor(name: &str) -> usize {
    let module = match name {
        "Class" | "Error" | "Result" => "error",
        "Language" => "language",
        "MirrorId" | "Place" => "place",
        module => module,
    };
    FLOORS.iter().position(|floor| *floor == module).unwrap_or_else(|| panic!("`{name}` is not in FLOORS"))
}

/// The first name of a path, or of each path in a `{..}` group.
fn first_names<'a>(tokens: &[&'a str]) -> Vec<&'a str> {
    let (mut names, mut depth) = (Vec::new(), 0);
    for (index, &token) in tokens.iter().enumerate() {
        match token {
            "{" => depth += 1,
            "}" => depth -= 1,
            _ if depth == 0 || (depth == 1 && matches!(tokens[index - 1], "{" | ",")) => names.push(token),
            _ => {}
        }
        if depth == 0 {
            break;
        }
    }
    names
}

/// The names in the crate's root that the source of `module`, such as `["store", "key"]`, uses from higher floors.
fn upward_uses<'a>(module: &[&str], source: &'a str) -> BTreeSet<&'a str> {
    static TOKEN: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"\w+|::|\S").unwrap());
    let tokens: Vec<_> = source
        .lines()
        .take_while(|line| *line != "mod tests {")
        .filter(|line| !line.trim_start().starts_with("//"))
        .flat_map(|line| TOKEN.find_iter(line).map(|token| token.as_str()))
        .collect();
    let roots = [vec!["crate", "::"], ["super", "::"].repeat(module.len())];
    (0..tokens.len())
        .flat_map(|start| roots.iter().map(move |root| (start, root)))
        .filter_map(|(start, root)| tokens[start..].strip_prefix(&root[..]))
        .flat_map(first_names)
        .filter(|name| floor(name) > floor(module[0]))
        .collect()
}

/// The Rust files below `path`, without unit tests.
fn sources(path: PathBuf) -> Vec<PathBuf> {
    if path.file_stem().is_some_and(|stem| stem == "tests") {
        Vec::new()
    } else if path.is_dir() {
        fs::read_dir(path).unwrap().flat_map(|entry| sources(entry.unwrap().path())).collect()
    } else {
        Vec::from_iter(path.extension().is_some_and(|extension| extension == "rs").then_some(path))
    }
}

#[test]
fn each_floor_uses_only_those_below() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let (mut found, mut faults) = (BTreeSet::new(), Vec::new());
    for file in sources(root.clone()).into_iter().filter(|file| *file != root.join("lib.rs")) {
        let path = file.strip_prefix(&root).unwrap().to_str().unwrap();
        let module: Vec<_> = path.trim_end_matches(".rs").trim_end_matches("/mod").split('/').collect();
        found.insert(FLOORS[floor(module[0])]);
        let source = fs::read_to_string(&file).unwrap();
        faults.extend(upward_uses(&module, &source).iter().map(|name| format!("{path} uses {name}")));
    }
    assert!(faults.is_empty(), "these use a higher floor: {faults:#?}");
    assert_eq!(found, FLOORS.iter().copied().collect());
}

#[test]
fn an_upward_use_is_found_however_it_is_written() {
    let found = |source| Vec::from_iter(upward_uses(&["model", "tree"], source));
    assert_eq!(found("use crate::store::StoredNode;"), ["store"]);
    assert_eq!(found("use crate::{\n    Error,\n    xml::{self, Sink},\n    plan,\n};"), ["plan"]);
    assert_eq!(found("fn f() { $crate::item::Items::empty() }"), ["item"]);
    assert_eq!(found("use super::super::value::Atomic;"), ["value"]);
    assert!(found("use super::QName;\n/// See [`crate::store`].\nuse crate::steps;").is_empty());
}
