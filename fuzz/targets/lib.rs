//! What the targets share.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;

use xrep_engine::query::{Statement, Variables};
use xrep_engine::storage::MemoryStorage;
use xrep_engine::store::{self, DocumentId, Loader};
use xrep_engine::workspace::{Options, Workspace};
use xrep_engine::xml::{Digest, Writer, parse};
use xrep_engine::{Class, Place, interrupt};

pub const NAME: &str = "d";
pub const ID: DocumentId = DocumentId(1);
pub const DOCUMENT: &str = r#"<!DOCTYPE r><r xmlns:p="u"><a k="1"><b>1</b> <b>é</b></a><!--c-->
<a k="2" p:x="">text<b/><?p d?></a><p:c xmlns="v"><d>2</d></p:c>end</r>"#;

/// How many times the engine may poll before its work is cancelled.
const POLLS: u64 = 20_000;

thread_local! {
    static POLLS_LEFT: Cell<u64> = const { Cell::new(u64::MAX) };
    static STORED: MemoryStorage = load();
}

/// Some work rightly goes on for ever, so it is cancelled as the server would do it.
pub fn with_cancel<T>(work: impl FnOnce() -> T) -> Option<T> {
    interrupt::set_hook(|| {
        if POLLS_LEFT.replace(POLLS_LEFT.get().wrapping_sub(1)) == 0 {
            // Unlike a panic, this does not tell the fuzzer of a fault.
            resume_unwind(Box::new(()));
        }
    });
    stored();
    POLLS_LEFT.set(POLLS);
    let result = catch_unwind(AssertUnwindSafe(work)).ok();
    POLLS_LEFT.set(u64::MAX);
    result
}

/// [`DOCUMENT`] in blocks. One of its nodes was inserted, and so has a long label.
pub fn stored() -> MemoryStorage {
    STORED.with(Clone::clone)
}

fn load() -> MemoryStorage {
    let storage = Rc::new(MemoryStorage::default());
    let mut loader = Loader::new(&*storage, ID);
    parse(&DOCUMENT.replace("<b>é</b>", ""), None, &mut loader).and_then(|()| loader.finish()).unwrap();
    let mut workspace = Workspace::new(storage.clone(), Place::START, Options::WRITING);
    workspace.create(NAME, ID).unwrap();
    let insert = Statement::parse("insert node <b>é</b> into /r/a[1]").unwrap();
    workspace.apply(&workspace.evaluate(NAME, &insert, &Variables::default(), 0).unwrap()).unwrap();
    let place = Place { round: 0, sum: 1, origin: 1, sequence: 1 };
    store::fold(&*storage, &[(place, workspace.changes().at(place).unwrap().write(&*storage).unwrap())]).unwrap();
    (*storage).clone()
}

pub fn workspace(storage: MemoryStorage) -> Workspace {
    Workspace::new(Rc::new(storage), Place::END, Options::default())
}

/// Reads `edits` four bytes at a time: an offset in two, whether to set, insert, remove or add, and a byte.
/// Small changes to sound bytes reach further into a decoder than random bytes do.
pub fn damage(bytes: &mut Vec<u8>, edits: &[u8]) {
    for &[high, low, action, byte] in edits.as_chunks().0 {
        let at = usize::from(u16::from_be_bytes([high, low])) % bytes.len().max(1);
        match action % 4 {
            _ if bytes.is_empty() => bytes.push(byte),
            0 => bytes[at] = byte,
            1 => bytes.insert(at, byte),
            2 => drop(bytes.remove(at)),
            _ => bytes[at] = bytes[at].wrapping_add(byte),
        }
    }
}

/// The parser must refuse the input with an error of its own, or accept it and write text that means the same.
pub fn check_round_trip(text: &str, dtd: Option<&str>) {
    let mut written = String::new();
    if let Err(error) = parse(text, dtd, &mut Writer::new(&mut written)) {
        let is_located = error.class == Class::Xml && error.message.starts_with("invalid XML at line");
        return assert!(is_located || matches!(error.class, Class::Limit | Class::TooComplex), "{error:?}");
    }
    let digest = |text, dtd| {
        let mut digest = Digest::default();
        parse(text, dtd, &mut digest).map(|()| digest.finish())
    };
    assert_eq!(digest(&written, None), digest(text, dtd), "{written}");
}
