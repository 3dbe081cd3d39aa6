//! Which stretches a version makes out of date.

use super::rows::{IndexRows, Span};
use crate::Result;
use crate::document::DocumentId;
use crate::label::Label;
use crate::store::key::{ID_BYTES, tag};
use crate::store::record::Kind;
use crate::store::version::{Version, malformed};
use std::ops::ControlFlow;

/// The first and the last of some labels.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Touch(Label, Label);

impl Touch {
    /// `key` has no place. An element touches all below it, as each stretch has the names of the open elements.
    pub fn of(key: &[u8], version: &[u8]) -> Result<Option<Self>> {
        match key.get(ID_BYTES..) {
            Some([tag::DELETED_RANGES, ..]) => match Version::decode(version)? {
                Version::DeletedRange(first, last) => Ok(Some(Self(first, last))),
                _ => Err(malformed()),
            },
            Some([tag::NODES, label @ ..]) => {
                let start = Label::from_key(label)?;
                let element =
                    Version::decode(version)?.into_record(start.clone())?.filter(|node| node.kind == Kind::Element);
                Ok(Some(Self(start.clone(), element.map_or(start, |element| element.end))))
            }
            _ => Ok(None),
        }
    }
}

impl IndexRows<'_> {
    /// In order. A span that ends just where a touch begins is among them: the element that ended it may be gone.
    pub fn touched(self, document: DocumentId, touches: &mut [Touch]) -> Result<Vec<Span>> {
        touches.sort_unstable();
        // `next` is where the first span begins that is neither found nor passed.
        let (mut found, mut next) = (Vec::<Span>::new(), Label::FIRST);
        for Touch(first, last) in &*touches {
            if *last < next {
                continue;
            }
            let from = found.last().map_or(first.clone(), |span| span.to.successor().max(first.clone()));
            next = Label::LAST;
            self.spans_from(document, &from, |span| {
                if span.from > *last {
                    next = span.from;
                    return ControlFlow::Break(());
                }
                found.push(span);
                ControlFlow::Continue(())
            })?;
        }
        Ok(found)
    }
}
