//! Small documents, and transactions on them that meet often and do not commute.

use rand::Rng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use xrep_engine::storage::Storage;
use xrep_engine::store::{DefinitionKind, DocumentId, Loader};
use xrep_engine::xml;
use xrep_replication::entry::{Call, Strict};
use xrep_replication::history::Isolation;

pub const LIST: &str = "list";
pub const CELLS: &str = "cells";
const CELL_TARGET: &str = "/r/c[@n = $k]";
const CELL_VALUE: &str = "concat($tag, ':', substring-before(/r/c[@n = $j], ':'))";

/// The document of the referee of intent.
pub const TEXT: &str = "text";
/// Its name after a rename, and the collection that then holds it.
pub const MOVED: [&str; 2] = ["moved/text", "moved/"];
pub const INCREMENT: &str = "replace value of node /r/x with /r/x + 1";

const UPDATES: &[&str] = &[
    INCREMENT,
    "replace value of node /r/x with $k",
    "if (/r/x = $k) then replace value of node /r/y with $tag else ()",
    "replace value of node /r/y with count(//i)",
    "insert node <i k='{$k}'>{$tag}</i> into /r/l",
    "insert node <i k='{$k}'><b>{$tag}</b>t</i> as first into /r/l",
    "insert node <i k='{$k}'/> after (/r/l/i[@k = $j])[1]",
    "insert node attribute a { $tag } into (/r/l/*)[last()]",
    "insert node text { $k } into (//i)[1]",
    "delete node /r/l/i[@k = $k]",
    "delete node (//b)[1]",
    "for $i in /r/l/i[@k = $k] return rename node $i as 'j'",
    "for $i in //j return replace node $i with <i k='{$j}'>{string($i)}</i>",
    "FOR $i IN /r/l/i WHERE $i/@k = $k UPDATE $i { INSERT <b>{$tag}</b> }",
    "for $i in /r/l/*[@k = $k] return replace value of node $i/@k with $j",
    "replace value of node /r/x with count(doc('list')//i)",
    "import module namespace m = 'urn:m'; m:touch(/r, $k)",
    "import module namespace m = 'urn:m'; replace value of node /r/y with $m:version || m:keys(//i)",
];
/// Each version of the module acts otherwise, so a mirror that took the wrong one would differ.
const MODULE: &str = "urn:m";

fn module(version: u64) -> String {
    let position = ["into", "as first into"][version as usize % 2];
    format!(
        "module namespace m = '{MODULE}';
         declare variable $m:version := {version};
         declare function m:keys($items) {{ string-join(map:keys(map:merge($items ! map:entry(string(@k), .)))) }};
         declare updating function m:touch($r, $k) {{ insert node <i k='{{$k}}'>v{version}</i> {position} $r/l }};"
    )
}

fn define(text: Option<String>) -> Call {
    Call::Define { kind: DefinitionKind::Module, name: MODULE.into(), text }
}

/// For the collection of the documents that come and go.
const COLLECTION: &str = "t/";
const COLLECTION_UPDATES: &[&str] = &[
    "for $i in /r/l/i[@k = $k] return replace value of node $i/@k with $j",
    "for $l in //l return insert node <i k='{$k}'>{$tag}</i> into $l",
    "for $i in //i[@k = $k] return rename node $i as 'j'",
    "delete node (//j)[last()]",
    "replace value of node doc('list')/r/y with string-join(//*[self::i][@k = $k]/../../@id, ' ')",
    "replace value of node doc('list')/r/y with string-join(collection()[.//i/@k = $k]/r/@id, ' ')",
];
const QUERIES: &[&str] = &["/r/x + count(//i)", "/r/l/*[@k = $k]", "if (/r/x > $j) then error() else string(/r/y)"];

/// What a document of this name and id holds when it is created.
pub fn content(name: &str, id: u64) -> String {
    match name {
        _ if name.ends_with(TEXT) => xrep_referee::new_document(id),
        CELLS => "<r><c n='0'>a:</c><c n='1'>b:</c><c n='2'>c:</c></r>".to_owned(),
        _ => format!("<r id='{id}'><x>0</x><y>0</y><l><i k='0'>a</i><i k='1'><b>b</b></i></l></r>"),
    }
}

pub fn load(storage: &dyn Storage, name: &str, id: u64) {
    let mut loader = Loader::new(storage, DocumentId(id));
    xml::parse(&content(name, id), None, &mut loader).unwrap();
    loader.finish().unwrap();
}

/// A local transaction. Its tag is in the variables of its updates and the ids of its documents.
#[derive(Debug)]
pub struct Work {
    pub tag: u64,
    pub isolation: Isolation,
    /// Whether it is a transaction block.
    pub is_interactive: bool,
    pub calls: Vec<Call>,
}

impl Work {
    pub fn create(tag: u64, name: &str) -> Self {
        Self {
            tag,
            isolation: Isolation::ReadCommitted,
            is_interactive: false,
            calls: vec![Call::Create { document: name.to_owned(), id: tag }],
        }
    }

    pub fn update(tag: u64, statement: &str) -> Self {
        let call = Call::Update {
            document: LIST.to_owned(),
            statement: statement.to_owned(),
            vars: vars(tag, 0, 0),
            index_plans: true,
        };
        Self { tag, isolation: Isolation::ReadCommitted, is_interactive: false, calls: vec![call] }
    }

    /// Unless `is_snax_free`, REPEATABLE READ only sets a cell to a constant, which is the same as an edit and as a rule.
    pub fn random(random: &mut ChaCha8Rng, tag: u64, is_snax_free: bool) -> Self {
        let isolation = random_isolation(random);
        let update = |random: &mut ChaCha8Rng, document: &str| Call::Update {
            statement: random_update(random, document),
            document: document.to_owned(),
            vars: random_vars(random, tag),
            index_plans: random.random_bool(0.8),
        };
        let [other, third] = [(); 2].map(|()| format!("{COLLECTION}{}", random.random_range(0..3)));
        let calls = match random.random_range(0..31) {
            _ if isolation == Isolation::RepeatableRead && !is_snax_free => {
                let statement = format!("replace value of node {CELL_TARGET} with $tag || ':'");
                vec![Call::Update {
                    document: CELLS.into(),
                    statement,
                    vars: random_vars(random, tag),
                    index_plans: true,
                }]
            }
            0 | 20 => vec![Call::Create { document: other, id: tag }],
            1 => vec![
                Call::Drop { document: other.clone(), missing_ok: true },
                Call::Create { document: other.clone(), id: tag },
                update(random, &other),
            ],
            2 => vec![update(random, LIST), Call::Drop { document: other, missing_ok: true }],
            21..=22 => vec![tag_call(tag), Call::Rename { document: other, id: 0, new_name: third }],
            27..=28 => vec![tag_call(tag), define(Some(module(tag)))],
            29 => vec![define(Some(module(tag))), update(random, LIST)],
            30 if random.random_bool(0.3) => vec![tag_call(tag), define(None)],
            23.. => vec![tag_call(tag), update(random, COLLECTION)],
            3..=4 => vec![update(random, &other)],
            5..=6 => vec![update(random, CELLS)],
            7..=9 => vec![update(random, LIST), update(random, LIST), update(random, CELLS)],
            _ => vec![update(random, LIST)],
        };
        Self { tag, isolation, is_interactive: random.random(), calls }
    }
}

pub fn random_isolation(random: &mut ChaCha8Rng) -> Isolation {
    let levels =
        [Isolation::ReadCommitted, Isolation::ReadCommitted, Isolation::RepeatableRead, Isolation::Serializable];
    *levels.choose(random).unwrap()
}

/// A call that does nothing but carry a tag.
pub fn tag_call(tag: u64) -> Call {
    Work::update(tag, "()").calls.remove(0)
}

/// The tag of the transaction that made these calls.
pub fn tag_of(calls: &[Call]) -> Option<u64> {
    calls.iter().find_map(|call| match call {
        Call::Create { id, .. } => Some(*id),
        Call::Update { vars, .. } => serde_json::from_str::<serde_json::Value>(vars).ok()?["tag"].as_u64(),
        Call::Drop { .. } | Call::Put { .. } | Call::Rename { .. } | Call::Define { .. } => None,
    })
}

fn vars(tag: u64, k: u8, j: u8) -> String {
    format!(r#"{{"tag": {tag}, "k": {k}, "j": {j}}}"#)
}

fn random_vars(random: &mut ChaCha8Rng, tag: u64) -> String {
    vars(tag, random.random_range(0..3), random.random_range(0..3))
}

fn random_update(random: &mut ChaCha8Rng, document: &str) -> String {
    match document {
        CELLS => format!("replace value of node {CELL_TARGET} with {CELL_VALUE}"),
        COLLECTION => (*COLLECTION_UPDATES.choose(random).unwrap()).to_owned(),
        _ => (*UPDATES.choose(random).unwrap()).to_owned(),
    }
}

pub fn strict(tag: u64, statements: &[&str]) -> Strict {
    let statements = statements.iter().map(|&text| text.to_owned()).collect();
    Strict { id: u128::from(tag).to_be_bytes(), document: LIST.to_owned(), statements, vars: vars(tag, 0, 0) }
}

pub fn random_strict(random: &mut ChaCha8Rng, tag: u64) -> Strict {
    let vars = random_vars(random, tag);
    if random.random_bool(0.2) {
        return Strict {
            document: CELLS.to_owned(),
            vars,
            ..strict(tag, &[&random_update(random, CELLS), "/r/c/string()"])
        };
    }
    if random.random_bool(0.15) {
        let statements = [&random_update(random, COLLECTION), "//i[@k = $j]/../../string(@id), doc('list')/r/x"];
        return Strict { document: COLLECTION.to_owned(), vars, ..strict(tag, &statements) };
    }
    Strict { vars, ..strict(tag, &[&random_update(random, LIST), QUERIES.choose(random).unwrap()]) }
}
