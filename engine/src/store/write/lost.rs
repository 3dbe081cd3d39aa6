//! Finds the recent writes of others that a step overwrites.

use super::Step;
use crate::label::Label;
use crate::model::NodeKind;
use crate::storage::prefix_end;
use crate::store::key::{ID_BYTES, NODE_LIST};
use crate::store::read::{Reader, StoredNode};
use crate::store::version::{Next, Version, cause, malformed};
use crate::xml::Writer;
use crate::{Place, Result, steps};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::rc::Rc;

/// How far back a node's versions are searched for the one that set what is now overwritten.
const MOST_VERSIONS_SEARCHED: usize = 32;

/// A longer value is cut. The writer's statement still has all of it.
const MOST_LOST_BYTES: usize = 1 << 16;

/// A write that is not folded yet, and that a later one replaced, renamed or deleted.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Overwritten {
    pub writer: Place,
    pub document: String,
    /// The value, the name, or the inserted element as XML.
    pub lost: String,
}

fn lost_text(node: &StoredNode, written: u8) -> Result<String> {
    let name = node.stored_name().map(ToString::to_string).unwrap_or_default();
    Ok(match node.kind() {
        _ if written == cause::RENAMED => format!("the name {name}"),
        NodeKind::Element if written & cause::INSERTED != 0 => {
            let mut text = String::new();
            node.send(&mut Writer::new(&mut text))?;
            text
        }
        NodeKind::Element => String::new(),
        NodeKind::Attribute => format!("{name}=\"{}\"", node.stored_text()?),
        _ => node.stored_text()?.into(),
    })
}

impl Step<'_> {
    pub(in crate::store) fn lose(&mut self, writer: Place, document: &str, mut lost: String) {
        lost.truncate(lost.floor_char_boundary(MOST_LOST_BYTES));
        self.overwritten.push(Overwritten { writer, document: document.to_owned(), lost });
    }

    /// Notes the versions of the nodes in a range whose writers did any of `causes` to them.
    pub(in crate::store) fn overwrite(
        &mut self,
        reader: &Rc<Reader>,
        [first, last]: [&Label; 2],
        causes: u8,
    ) -> Result<()> {
        if reader.nodes.is_quiet(first, Some(&last.successor())) {
            return Ok(());
        }
        let (from, to) = (reader.id.key(NODE_LIST, first), prefix_end(&reader.id.key(NODE_LIST, last)));
        // The entry whose versions are being searched, how many so far, and for what.
        let (mut found, mut search) = (Vec::new(), (Vec::new(), 0, causes));
        // An inserted subtree is listed once, by its root.
        let mut listed_upto = BTreeMap::<Place, Label>::new();
        reader.snapshot.committed().newest(&from, to.as_deref(), |key, place, value| {
            if search.0 != key {
                search = (key.to_vec(), 0, causes);
            }
            let (version, (_, searched, sought)) = (Version::decode(value)?, &mut search);
            let Version::Node(node) = &version else { return Ok(Next::Entry) };
            let (written, lost) = (node.cause, node.cause & *sought);
            let start = Label::from_key(key.get(ID_BYTES + NODE_LIST.len()..).ok_or_else(malformed)?)?;
            let record = version.into_record(start)?.ok_or_else(malformed)?;
            if reader.deleted.hides(&record.start, place) {
                return Ok(Next::Entry);
            }
            if lost != 0 && listed_upto.get(&place).is_none_or(|end| *end < record.start) {
                if lost & cause::INSERTED != 0 {
                    listed_upto.insert(place, record.end.clone());
                }
                found.push((record.start, place, lost));
            }
            // A new value has overwritten the one that a leaf was inserted with.
            let was_set = written & cause::VALUE_SET != 0 && !record.kind.is_container();
            *sought &= !(written | if was_set { cause::INSERTED } else { 0 });
            *searched += 1;
            let goes_on = *sought != 0 && written & cause::INSERTED == 0 && *searched < MOST_VERSIONS_SEARCHED;
            Ok(if goes_on { Next::OlderVersion } else { Next::Entry })
        })?;
        for (start, writer, lost) in found {
            if let Some(node) = reader.find(&start)? {
                // Only writes that are not folded yet are found, and mirrors fold at different times.
                self.lose(writer, &reader.name, steps::uncounted(|| lost_text(&node, lost))?);
            }
        }
        Ok(())
    }
}
