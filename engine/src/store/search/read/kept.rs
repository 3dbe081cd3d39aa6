//! The rows of an index that statement after statement reads.
//!
//! An index's state has a tally of all its other rows. So what was read under the same tally is right under any
//! snapshot, and any change to the index begins anew.

use crate::Result;
use crate::document::DocumentId;
use crate::store::Tally;
use crate::store::search::guide::Guided;
use crate::store::search::rows::{IndexRows, Known};
use crate::store::search::stretch::Stretch;
use foldhash::HashMap;
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

/// For one index during a statement, and for all together between statements.
const MOST_BYTES: usize = 32 << 20;
const MOST_INDEXES: usize = 8;

/// About what is kept of a document.
const KNOWN_BYTES: usize = 1024;

#[derive(Default)]
pub struct Kept {
    index: (u64, Tally),
    /// By the position at which they end.
    stretches: RefCell<BTreeMap<u64, Rc<Guided>>>,
    known: RefCell<HashMap<DocumentId, Rc<Known>>>,
    has_all_known: Cell<bool>,
    bytes: Cell<usize>,
}

thread_local! {
    /// The latest first.
    static KEPT: RefCell<Vec<Rc<Kept>>> = const { RefCell::new(Vec::new()) };
}

impl Kept {
    pub fn of(id: u64, tally: Tally) -> Rc<Self> {
        KEPT.with_borrow_mut(|all| {
            let known = all.iter().position(|kept| kept.index.0 == id).map(|index| all.remove(index));
            let kept = known
                .filter(|kept| kept.index.1 == tally)
                .unwrap_or_else(|| Rc::new(Self { index: (id, tally), ..Self::default() }));
            all.insert(0, kept.clone());
            while all.len() > MOST_INDEXES
                || (all.len() > 1 && all.iter().map(|kept| kept.bytes.get()).sum::<usize>() > MOST_BYTES)
            {
                all.pop();
            }
            kept
        })
    }

    pub fn has_room(&self) -> bool {
        self.bytes.get() < MOST_BYTES
    }

    fn make_room(&self, bytes: usize) {
        if !self.has_room() {
            drop((self.stretches.take(), self.known.take()));
            self.has_all_known.set(false);
            self.bytes.set(0);
        }
        self.bytes.update(|kept| kept + bytes);
    }

    pub fn keep(&self, stretch: Stretch) -> Rc<Guided> {
        let stretch = Rc::new(Guided::from(stretch));
        self.make_room(stretch.bytes());
        self.stretches.borrow_mut().insert(stretch.header.span.positions.end, stretch.clone());
        stretch
    }

    /// The stretch that has a position, if it is at hand.
    pub fn stretch_at(&self, position: u64) -> Option<Rc<Guided>> {
        let stretches = self.stretches.borrow();
        let (_, next) = stretches.range(position.saturating_add(1)..).next()?;
        (next.header.span.positions.start <= position).then(|| next.clone())
    }

    pub fn known(&self, rows: IndexRows<'_>, id: DocumentId) -> Result<Option<Rc<Known>>> {
        if let known @ Some(_) = self.known.borrow().get(&id) {
            return Ok(known.cloned());
        }
        Ok(rows.known(id)?.map(Rc::new).inspect(|known| {
            self.make_room(KNOWN_BYTES);
            self.known.borrow_mut().insert(id, known.clone());
        }))
    }

    /// In no order.
    pub fn each_known(&self, rows: IndexRows<'_>, mut visit: impl FnMut(DocumentId, &Known)) -> Result<()> {
        if self.has_all_known.get() {
            self.known.borrow().iter().for_each(|(id, known)| visit(*id, known));
            return Ok(());
        }
        rows.each_known(|id, known| {
            visit(id, &known);
            if self.has_room() && self.known.borrow_mut().insert(id, known.into()).is_none() {
                self.bytes.update(|kept| kept + KNOWN_BYTES);
            }
        })?;
        self.has_all_known.set(self.has_room());
        Ok(())
    }
}
