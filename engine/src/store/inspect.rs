//! Looking at rows and lists as they are stored.

use super::block::Block;
use super::catalogue;
use super::key::{ID_BYTES, name_list, push_name_part, section_length, split_version, tag, value_hash, value_list};
use super::read::{Cursor, List, Reader, Snapshot, StoredNode};
use super::version::{Next, Version, cause, malformed};
use super::write::Step;
use crate::document::DocumentId;
use crate::label::Label;
use crate::model::NodeKind;
use crate::storage::{Table, prefix_end};
use crate::{Place, Result};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::rc::Rc;

/// Checks that any row of `Table::Blocks` can be read in full.
pub fn check_block(key: &[u8], value: &[u8]) -> Result<()> {
    if DocumentId::split(key)?.0 == DocumentId::CATALOGUE {
        return catalogue::check_row(key, value);
    }
    Block::decode_fully(key, value).map(drop)
}

/// The place in the key of a row of `Table::Versions`.
pub fn version_place(key: &[u8]) -> Option<Place> {
    split_version(key).ok().map(|(_, place)| place)
}

/// An entry of an inverted list, with the timestamps of the paper's Figure 9.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Posting {
    /// `name`, `@name` or `name = "value"`.
    pub list: String,
    pub start: String,
    pub end: String,
    pub depth: u32,
    /// `None` if it is in the blocks. A transaction's own changes have the place [`Place::END`].
    pub created: Option<Place>,
    pub deleted: Option<Place>,
}

/// The start of an entry, and when it was created and deleted.
type Lifetime = (Label, Option<Place>, Option<Place>);

/// The local name and the namespace in the key of a name list.
fn name_in(list: &[u8]) -> (String, String) {
    let mut parts = list[1..].split(|&byte| byte == 0).map(|part| String::from_utf8_lossy(part).into_owned());
    (parts.next().unwrap_or_default(), parts.next().unwrap_or_default())
}

fn title(list: &[u8]) -> String {
    let (at, (local, uri)) = (if list[0] == tag::ATTRIBUTES { "@" } else { "" }, name_in(list));
    if uri.is_empty() { format!("{at}{local}") } else { format!("{at}Q{{{uri}}}{local}") }
}

impl Reader {
    /// The keys of the name lists that start with `prefix`, in either tier. Some may be empty by now.
    fn name_lists(&self, prefix: &[u8]) -> Result<BTreeSet<Vec<u8>>> {
        let (mut lists, end) = (BTreeSet::new(), prefix_end(&self.id.prefix(prefix)));
        let mut from = Some(self.id.prefix(prefix));
        while let Some(block) = from.take().map_or(Ok(None), |from| self.block_from(&from))? {
            lists.extend(block.sections().map(|(key, _)| key.to_vec()).filter(|key| key.starts_with(prefix)));
            let last = block.sections().last().map(|(key, _)| key).filter(|key| key.starts_with(prefix));
            from = last.and_then(|key| prefix_end(&self.id.prefix(key)));
        }
        for tier in self.snapshot.tiers() {
            let mut from = Some(self.id.prefix(prefix));
            while let Some(start) = from.take() {
                tier.storage.scan(Table::Versions, &start, end.as_deref(), &mut |key, _| {
                    if let Ok(length) = section_length(&key[ID_BYTES..]) {
                        lists.insert(key[ID_BYTES..][..length].to_vec());
                        from = prefix_end(&key[..ID_BYTES + length]);
                    }
                    ControlFlow::Break(())
                })?;
            }
        }
        Ok(lists)
    }

    fn lifetimes(self: &Rc<Self>, list: &[u8]) -> Result<Vec<Lifetime>> {
        let mut events = BTreeMap::<Label, Vec<(Option<Place>, bool)>>::new();
        let (stable, folded) = (self.as_of(Place::START)?, List::new(list.to_vec()));
        let mut cursor = Cursor::at(&stable, &folded, &Label::FIRST)?;
        while let Some(slot) = cursor.entry_upto(&stable, &folded, &Label::LAST)? {
            events.insert(cursor.block().label(slot.start), vec![(None, true)]);
            cursor.index += 1;
        }
        let prefix = self.id.prefix(list);
        for tier in self.snapshot.tiers() {
            tier.newest(&prefix, prefix_end(&prefix).as_deref(), |key, place, value| {
                let start = Label::from_key(key.get(prefix.len()..).ok_or_else(malformed)?)?;
                let events = events.entry(start).or_default();
                match Version::decode(value)? {
                    Version::Deleted => events.push((Some(place), false)),
                    // A new node may have the label of the one that it replaces.
                    Version::Node(node) if node.cause & cause::INSERTED != 0 => {
                        events.extend([(Some(place), false), (Some(place), true)])
                    }
                    _ => events.push((Some(place), true)),
                }
                Ok(Next::OlderVersion)
            })?;
        }
        let mut lifetimes = Vec::new();
        for (start, mut events) in events {
            events.extend(self.deleted.around(&start).map(|(_, _, place)| (Some(place), false)));
            events.sort();
            let mut created = None;
            for (place, exists) in events {
                match created {
                    None if exists => created = Some(place),
                    Some(at) if !exists => lifetimes.push((start.clone(), created.take().and(at), place)),
                    _ => {}
                }
            }
            lifetimes.extend(created.map(|created| (start, created, None)));
        }
        Ok(lifetimes)
    }

    fn as_of(&self, place: Place) -> Result<Rc<Self>> {
        let own = self.snapshot.own.clone().filter(|_| Step::is_own(place)).map(|(rows, _)| (rows, place));
        let snapshot =
            Snapshot { upto: self.snapshot.upto.min(place), own, tracker: None, kept: None, ..self.snapshot.clone() };
        Self::open(snapshot, self.id, &self.name)
    }
}

impl StoredNode {
    /// The lists of this node's document for `name`, `@name` or a value, in whatever namespace.
    pub(crate) fn postings(&self, term: &str) -> Result<Vec<Posting>> {
        let (reader, mut lists) = (&self.reader, Vec::new());
        let (mut prefix, local) =
            term.strip_prefix('@').map_or((vec![tag::ELEMENTS], term), |local| (vec![tag::ATTRIBUTES], local));
        push_name_part(&mut prefix, local);
        lists.extend(reader.name_lists(&prefix)?.into_iter().map(|list| (title(&list), list, None)));
        for list in [reader.name_lists(&[tag::ELEMENTS])?, reader.name_lists(&[tag::ATTRIBUTES])?].iter().flatten() {
            lists.push((format!("{} = \"{term}\"", title(list)), value_list(list, value_hash(term)), Some(term)));
        }

        let (mut postings, stable) = (Vec::new(), reader.as_of(Place::START)?);
        let shown = |place: Option<Place>| place.map(|place| if Step::is_own(place) { Place::END } else { place });
        for (title, list, value) in lists {
            for (start, created, deleted) in reader.lifetimes(&list)? {
                let node = created.map_or(Ok(stable.clone()), |place| reader.as_of(place))?.node(&start)?;
                if value.is_none() || value == Some(&node.stored_text()?) {
                    let (list, start, end, depth) =
                        (title.clone(), start.to_string(), node.end().to_string(), node.depth().into());
                    postings.push(Posting {
                        list,
                        start,
                        end,
                        depth,
                        created: shown(created),
                        deleted: shown(deleted),
                    });
                }
            }
        }
        Ok(postings)
    }

    /// The namespaces in which this node's document has elements or attributes with a local name.
    pub(crate) fn namespaces_of(&self, kind: NodeKind, local: &str) -> Result<Vec<String>> {
        let mut prefix = name_list(kind, local, "");
        prefix.pop();
        let mut namespaces = Vec::new();
        for key in self.reader.name_lists(&prefix)? {
            let (uri, list) = (name_in(&key).1, List::new(key));
            let mut cursor = Cursor::at(&self.reader, &list, &Label::FIRST)?;
            namespaces.extend(cursor.entry_upto(&self.reader, &list, &Label::LAST)?.map(|_| uri));
        }
        Ok(namespaces)
    }
}
