//! One document under one snapshot, with what has been read of it so far.

use super::kept::{KeptLists, Lists};
use super::repeats::Walks;
use super::work::Stretches;
use super::{Cursor, List, StoredNode};
use crate::document::DocumentId;
use crate::footprint::{Access, Footprint, Topic};
use crate::label::Label;
use crate::model::NodeKind;
use crate::storage::{MemoryStorage, Storage, Table};
use crate::store::Step;
use crate::store::block::Block;
use crate::store::deleted::DeletedRanges;
use crate::store::key::{name_list, tag};
use crate::store::version::{Next, Version, Versions, malformed};
use crate::{Error, Place, Result, steps};
use foldhash::HashMap;
use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::rc::Rc;

/// The lists of a small document share a block, and neighbouring pages often do.
const RECENT_BLOCKS: usize = 8;

/// A loop asks for the same few names again and again, by the same pointers.
const RECENT_NAMES: usize = 16;

const RANGE_STEPS: usize = 60;

pub type Tracker = Rc<RefCell<Footprint>>;

/// What one statement sees. It stays the same whatever is written afterwards.
#[derive(Clone)]
pub struct Snapshot {
    pub storage: Rc<dyn Storage>,
    pub upto: Place,
    /// The transaction's own versions, and the last of its steps that counts.
    pub own: Option<(Rc<MemoryStorage>, Place)>,
    pub tracker: Option<Tracker>,
    pub kept: Option<KeptLists>,
}

impl Snapshot {
    /// Of all that is stored, with no footprint.
    pub(in crate::store) fn latest(storage: Rc<dyn Storage>) -> Self {
        Self { storage, upto: Place::END, own: None, tracker: None, kept: None }
    }

    pub(in crate::store) fn committed(&self) -> Versions<'_> {
        Versions { storage: &*self.storage, upto: self.upto }
    }

    /// Where versions come from. Later tiers override earlier ones.
    pub(in crate::store) fn tiers(&self) -> impl Iterator<Item = Versions<'_>> {
        let own = self.own.as_ref().map(|(storage, upto)| Versions { storage: &**storage, upto: *upto });
        [self.committed()].into_iter().chain(own)
    }
}

/// The block that a seek finds for any key from `lowest` up to its own.
struct RecentBlock {
    lowest: Vec<u8>,
    key: Vec<u8>,
    block: Rc<Block>,
}

struct RecentName {
    kind: NodeKind,
    local: Rc<str>,
    uri: Rc<str>,
    list: Rc<List>,
}

pub struct Reader {
    pub snapshot: Snapshot,
    pub id: DocumentId,
    pub name: Box<str>,
    pub(in crate::store) deleted: DeletedRanges,
    pub nodes: Rc<List>,
    /// How many lookups by value have been made in small subtrees.
    pub small_lookups: Cell<u32>,
    pub(super) stretches: Stretches,
    pub(super) lists: Rc<Lists>,
    pub(super) walks: Walks,
    /// For each name that was asked about, whether all its values are numbers.
    pub(super) numeric_names: RefCell<HashMap<Vec<u8>, bool>>,
    recent_names: RefCell<VecDeque<RecentName>>,
    recent_blocks: RefCell<VecDeque<RecentBlock>>,
}

impl Reader {
    pub fn open(snapshot: Snapshot, id: DocumentId, name: &str) -> Result<Rc<Self>> {
        let (mut ranges, from, to) = (Vec::new(), id.prefix(&[tag::DELETED_RANGES]), id.prefix(&[tag::DROPPED]));
        for tier in snapshot.tiers() {
            tier.newest(&from, Some(&to), |_, place, value| {
                let Version::DeletedRange(first, last) = Version::decode(value)? else { return Err(malformed()) };
                // Which committed ranges are left depends on folding, but the transaction's own do not.
                if Step::is_own(place) {
                    steps::pass(RANGE_STEPS)?;
                }
                ranges.push((place, first, last));
                Ok(Next::Entry)
            })?;
        }
        let lists = snapshot.kept.as_ref().map_or_else(Lists::new, |kept| kept.of(id));
        Ok(Rc::new(Self {
            snapshot,
            id,
            name: name.into(),
            deleted: DeletedRanges::new(ranges),
            nodes: lists.nodes.clone(),
            small_lookups: Cell::new(0),
            stretches: Stretches::default(),
            lists,
            walks: Walks::default(),
            numeric_names: RefCell::default(),
            recent_names: RefCell::default(),
            recent_blocks: RefCell::default(),
        }))
    }

    #[inline]
    pub fn is_tracked(&self) -> bool {
        self.snapshot.tracker.is_some()
    }

    /// Records a statement's read. The depth 0 stands for all depths.
    #[inline]
    pub fn observe(&self, topic: Topic, depth: u16, range: [&Label; 2]) {
        if let Some(tracker) = &self.snapshot.tracker {
            tracker.borrow_mut().add(Access::Observed, self.id, topic, depth, range);
        }
    }

    pub fn name_list(&self, kind: NodeKind, local: &Rc<str>, uri: &Rc<str>) -> Rc<List> {
        let mut recent = self.recent_names.borrow_mut();
        let is_asked =
            |name: &&RecentName| Rc::ptr_eq(&name.local, local) && Rc::ptr_eq(&name.uri, uri) && name.kind == kind;
        if let Some(name) = recent.iter().find(is_asked) {
            return name.list.clone();
        }
        let mut lists = self.lists.by_name.borrow_mut();
        let list = lists.entry(name_list(kind, local, uri)).or_insert_with_key(|key| List::new(key.clone())).clone();
        recent.truncate(RECENT_NAMES - 1);
        recent.push_front(RecentName { kind, local: local.clone(), uri: uri.clone(), list: list.clone() });
        list
    }

    /// The first block whose last entry is not below `key`.
    pub(in crate::store) fn block_from(&self, key: &[u8]) -> Result<Option<Rc<Block>>> {
        self.block_near(key, None)
    }

    /// The same, for a block that probably ends below `near`. Before a B-tree scan gives a row, it tests every
    /// entry of its leaf up to the upper bound, so a near one makes the seek much cheaper.
    pub(super) fn block_near(&self, key: &[u8], near: Option<Vec<u8>>) -> Result<Option<Rc<Block>>> {
        let holds = |recent: &&RecentBlock| *recent.lowest <= *key && *key <= *recent.key;
        if let Some(recent) = self.recent_blocks.borrow().iter().find(holds) {
            return Ok(Some(recent.block.clone()));
        }
        let (mut found, ends) = (None, near.map(Some).into_iter().chain([self.id.block_range().1]));
        for to in ends {
            self.snapshot.storage.first(Table::Blocks, key, to.as_deref(), &mut |row, value| {
                found = Some(self.remember(key, row, value));
            })?;
            if found.is_some() {
                break;
            }
        }
        found.transpose()
    }

    /// The last block that lies wholly below `key`.
    pub(super) fn block_before(&self, key: &[u8]) -> Result<Option<Rc<Block>>> {
        let mut found = None;
        self.snapshot.storage.scan_back(Table::Blocks, &self.id.prefix(&[]), Some(key), &mut |row, value| {
            found = Some(self.remember(row, row, value));
            ControlFlow::Break(())
        })?;
        found.transpose()
    }

    fn remember(&self, asked: &[u8], key: &[u8], value: &[u8]) -> Result<Rc<Block>> {
        let mut recent = self.recent_blocks.borrow_mut();
        recent.truncate(RECENT_BLOCKS - 1);
        let block = Block::shared(key, value)?;
        let lowest = block.key(self.id, 0).min(asked.to_vec());
        recent.push_front(RecentBlock { lowest, key: key.to_vec(), block: block.clone() });
        Ok(block)
    }

    /// The node that starts at a label.
    pub fn find(self: &Rc<Self>, label: &Label) -> Result<Option<StoredNode>> {
        let cursor = Cursor::at(self, &self.nodes, label)?;
        Ok(cursor
            .slot()
            .is_some_and(|slot| cursor.block().compare(slot.start, label).is_eq())
            .then(|| cursor.node(self)))
    }

    /// The same, for a label that a list has named.
    pub fn node(self: &Rc<Self>, label: &Label) -> Result<StoredNode> {
        self.find(label)?.ok_or_else(|| Error::corrupt(format!("document \"{}\" lacks the node {label}", self.name)))
    }
}
