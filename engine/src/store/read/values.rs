//! Finding elements and attributes by their string value.

use super::scan::listed_name;
use super::{Cursor, List, StoredNode};
use crate::Result;
use crate::label::Label;
use crate::model::{NodeKind, NodeTest};
use crate::store::key::{COMPLEX, name_list, value_hash, value_list};
use std::rc::Rc;

impl StoredNode {
    /// Where the nodes below this one start that have the full name in `test`, and may have one of
    /// the values. They are in document order. `None` if there are more than `most`; that is no read.
    pub(crate) fn candidates(&self, test: &NodeTest, values: &[Rc<str>], most: usize) -> Result<Option<Vec<Label>>> {
        let Some((kind, local, uri)) = listed_name(test) else { return Ok(None) };
        let (reader, first, last) = (&*self.reader, self.start().successor(), self.end());
        let mut hashes: Vec<_> = values.iter().map(|value| value_hash(value)).collect();
        hashes.extend((kind == NodeKind::Element && !values.is_empty()).then_some(COMPLEX));
        hashes.sort_unstable();
        hashes.dedup();

        let (name, mut starts, mut topics) = (name_list(kind, local, uri), Vec::new(), Vec::new());
        for hash in hashes {
            let list = List::new(value_list(&name, hash));
            let mut cursor = Cursor::at(reader, &list, &first)?;
            while let Some(slot) = cursor.entry_upto(reader, &list, &last)? {
                if starts.len() == most {
                    return Ok(None);
                }
                starts.push(cursor.block().label(slot.start));
                cursor.index += 1;
            }
            topics.push(list.topic);
        }
        topics.into_iter().for_each(|topic| reader.observe(topic, 0, [&first, &last]));
        starts.sort();
        Ok(Some(starts))
    }

    /// The node of the same document that a list has named.
    pub(crate) fn node_at(&self, label: &Label) -> Result<Self> {
        self.reader.node(label)
    }
}
