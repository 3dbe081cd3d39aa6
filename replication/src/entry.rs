//! Log entries. An entry holds a transaction's statements, not their effects, and never changes.
//!
//! The types are stored by position, so fields and variants may change only with the format version.

use crate::change::Change;
use crate::codec;
use crate::vector::StateVector;
use serde::{Deserialize, Serialize};
use xrep_engine::{Class, Error, Language, MirrorId, Place, Result};

/// What the statements and variables of one transaction may come to. An entry is one value in a table.
const MAX_ENTRY_BYTES: usize = 500 << 20;

/// Microseconds since 1970, UTC.
pub type Time = i64;

/// The UUID of a strict transaction.
pub type TransactionId = [u8; 16];

/// What fixes an entry's place.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp {
    pub origin: MirrorId,
    pub round: u64,
    /// What the origin had applied, this entry included.
    pub vector: StateVector,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    pub stamp: Stamp,
    /// When it committed at its origin.
    pub time: Time,
    pub body: Body,
    /// What an optimistic transaction's updates took at its origin.
    pub steps: u64,
    /// Stored as the format version.
    #[serde(skip)]
    pub language: Language,
}

/// The fields of an entry in format version 1.
type EntryV1 = (Stamp, Time, Body);

impl From<EntryV1> for Entry {
    fn from((stamp, time, body): EntryV1) -> Self {
        Self { language: Language::V1, ..Self::new(stamp, time, body) }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Body {
    /// Stands in for a transaction that aborted after it got its number.
    Void,
    Optimistic(Optimistic),
    /// Opens its round for its origin. What is attached takes effect when the round is complete.
    Noop {
        transaction: Option<Strict>,
        change: Option<Change>,
    },
}

/// A transaction that committed at its origin without asking the others.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Optimistic {
    /// Under SnaX, the place at which its statements are evaluated.
    pub snapshot: Option<Place>,
    /// What `current-dateTime()` gives: the start of the transaction.
    pub clock: Time,
    pub calls: Vec<Call>,
    /// What it did at its origin. Another result at its final place is a conflict.
    pub told: Summary,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Call {
    /// The content is the blocks stored under `id`, which travel beside the entry.
    Create {
        document: String,
        id: u64,
    },
    Drop {
        document: String,
        missing_ok: bool,
    },
    Update {
        document: String,
        statement: String,
        vars: String,
        /// A plan decides which errors a statement meets, so every mirror makes the origin's choice.
        index_plans: bool,
    },
}

/// A transaction's result, in terms that do not depend on labels.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Summary {
    /// The number of actions of each call.
    pub counts: Vec<u64>,
    /// A hash of the kinds of action and of the new content.
    pub meaning: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Strict {
    pub id: TransactionId,
    pub document: String,
    pub statements: Vec<String>,
    pub vars: String,
}

pub(crate) fn check_size(bytes: usize) -> Result<()> {
    if bytes > MAX_ENTRY_BYTES {
        let message = format!("the statements of a transaction are past {} MB", MAX_ENTRY_BYTES >> 20);
        return Err(Error::new(Class::Limit, message));
    }
    Ok(())
}

impl Strict {
    /// About what it adds to an entry.
    pub(crate) fn bytes(&self) -> usize {
        let statements: usize = self.statements.iter().map(|text| size_of::<String>() + text.len()).sum();
        self.document.len() + statements + self.vars.len()
    }
}

impl Call {
    pub const NO_VARS: &str = "{}";

    pub fn vars(&self) -> &str {
        match self {
            Self::Update { vars, .. } => vars,
            Self::Create { .. } | Self::Drop { .. } => Self::NO_VARS,
        }
    }

    pub fn document(&self) -> &str {
        let (Self::Create { document, .. } | Self::Drop { document, .. } | Self::Update { document, .. }) = self;
        document
    }

    /// About what it adds to an entry.
    pub fn bytes(&self) -> usize {
        let statement = if let Self::Update { statement, .. } = self { statement.len() } else { 0 };
        size_of::<Self>() + self.document().len() + statement + self.vars().len()
    }

    pub fn created_document(&self) -> Option<u64> {
        match self {
            Self::Create { id, .. } => Some(*id),
            Self::Drop { .. } | Self::Update { .. } => None,
        }
    }

    /// The call as people see it in `xrep.operations` and `xrep.conflicts`.
    pub fn text(&self) -> String {
        let quoted = || self.document().replace('\'', "''");
        match self {
            Self::Create { .. } => format!("xrep_create('{}')", quoted()),
            Self::Drop { .. } => format!("xrep_drop('{}')", quoted()),
            Self::Update { statement, .. } => statement.clone(),
        }
    }
}

impl Entry {
    pub fn new(stamp: Stamp, time: Time, body: Body) -> Self {
        Self { stamp, time, body, steps: 0, language: Language::CURRENT }
    }

    pub fn sequence(&self) -> u64 {
        self.stamp.vector.get(self.stamp.origin)
    }

    pub fn is_noop(&self) -> bool {
        matches!(self.body, Body::Noop { .. })
    }

    pub fn place(&self) -> Place {
        let Stamp { origin, round, vector } = &self.stamp;
        let sum = if self.is_noop() { 0 } else { vector.sum() };
        Place { round: *round, sum, origin: *origin, sequence: self.sequence() }
    }

    pub fn calls(&self) -> &[Call] {
        match &self.body {
            Body::Optimistic(transaction) => &transaction.calls,
            Body::Void | Body::Noop { .. } => &[],
        }
    }

    /// The ids of the documents whose blocks must be there before the entry is evaluated.
    pub fn created_documents(&self) -> impl Iterator<Item = u64> + '_ {
        self.calls().iter().filter_map(Call::created_document)
    }

    pub fn statements(&self) -> Vec<String> {
        match &self.body {
            Body::Noop { transaction: Some(strict), .. } => strict.statements.clone(),
            _ => self.calls().iter().map(Call::text).collect(),
        }
    }

    /// The document of each statement.
    pub fn documents(&self) -> Vec<&str> {
        match &self.body {
            Body::Noop { transaction: Some(strict), .. } => vec![&strict.document; strict.statements.len()],
            _ => self.calls().iter().map(Call::document).collect(),
        }
    }

    /// The variables of each statement, as JSON.
    pub fn vars(&self) -> Vec<&str> {
        match &self.body {
            Body::Noop { transaction: Some(strict), .. } => vec![&strict.vars; strict.statements.len()],
            _ => self.calls().iter().map(Call::vars).collect(),
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        match self.language {
            Language::V1 => codec::encode_v1(&(&self.stamp, self.time, &self.body)),
            Language::V2 => codec::encode(self),
        }
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        codec::decode_or_convert::<EntryV1, _>("a log entry", bytes)
    }
}
