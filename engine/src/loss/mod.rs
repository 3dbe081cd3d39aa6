//! What was lost when concurrent transactions met.
//!
//! All of it is read from stable history, so every mirror finds the same. The [`Ledger`] finds the writes that a
//! later transaction took away unseen. [`Past::of_deviation`] and [`Past::of_failure`] find what a transaction
//! itself failed to do.

mod ledger;
mod own;

pub use ledger::Ledger;

use crate::storage::Storage;
use crate::store::{DocumentId, Snapshot, StoredNode, path_text};
use crate::{Place, Result};
use std::rc::Rc;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Loss {
    pub document: String,
    /// The steps to the node. `None` if it is not known any more.
    steps: Option<Vec<String>>,
    /// As XML or text. `None` where a delete is all that was lost.
    pub content: Option<String>,
}

impl Loss {
    fn at(node: &StoredNode, content: Option<String>) -> Result<Self> {
        Ok(Self { document: node.document_name().to_owned(), steps: Some(node.path()?), content })
    }

    pub fn somewhere_in(document: &str, content: Option<String>) -> Self {
        Self { document: document.to_owned(), steps: None, content }
    }

    pub fn path(&self) -> Option<String> {
        self.steps.as_deref().map(path_text)
    }

    /// The path to the nearest node that holds them all.
    pub fn common_path(losses: &[Self]) -> Option<String> {
        let known = losses.iter().filter_map(|loss| loss.steps.as_deref());
        let shared = |one: &[String], other: &[String]| one.iter().zip(other).take_while(|(a, b)| a == b).count();
        known.reduce(|common, steps| &common[..shared(common, steps)]).map(path_text)
    }
}

/// The documents at each place that is not purged yet.
pub struct Past(pub Rc<dyn Storage>);

impl Past {
    fn at(&self, upto: Place) -> Snapshot {
        Snapshot { storage: self.0.clone(), upto, own: None, tracker: None, kept: None }
    }

    /// `None` if the document is not there, under this name or another.
    fn root(&self, upto: Place, document: DocumentId, name: &str) -> Result<Option<StoredNode>> {
        self.at(upto).follow(document, name)
    }
}
