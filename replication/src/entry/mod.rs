//! Log entries. An entry holds a transaction's calls and what its author saw them do, and never changes.
//!
//! The types are stored by position, so fields and variants may change only with the format version.

mod v1;

use crate::change::Change;
use crate::codec;
use crate::vector::StateVector;
use serde::{Deserialize, Serialize};
use std::rc::Rc;
use v1::EntryV1;
use xrep_engine::intent::Intent;
use xrep_engine::save::Patch;
use xrep_engine::store::DefinitionKind;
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
    pub mode: Mode,
    /// What `current-dateTime()` gives: the start of the transaction.
    pub clock: Time,
    pub calls: Vec<Call>,
    /// What each call did for its author. Acting on other nodes at the final place is a conflict.
    pub told: Vec<Intent>,
    pub unseen: Unseen,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Mode {
    /// Its statements are evaluated at its place.
    Rule,
    /// Its intents are applied there.
    Edit,
    /// Of release 0.1.0, whose intents have only counts. One with a snapshot is an edit, whose statements tell its
    /// intents there.
    V1 { snapshot: Option<Place>, meaning: u64 },
}

/// The entries that a state vector counts, and whose effects the author did not know all the same.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Unseen {
    /// The strict transactions from this round on had not run yet.
    pub first_round: Option<u64>,
    /// These touched the transaction while it was open. They are in order.
    pub missed: Vec<Place>,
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
    Put {
        document: String,
        patch: Rc<Patch>,
        /// Whether it wins where another write of its own mirror has changed the same. After its commit it always does.
        overwrite: bool,
    },
    /// It fails if `document` has come to name another than `id`.
    Rename {
        document: String,
        id: u64,
        new_name: String,
    },
    /// Without a text it removes the definition. It cannot fail, and the later of two wins.
    Define {
        kind: DefinitionKind,
        name: String,
        text: Option<String>,
    },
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
            _ => Self::NO_VARS,
        }
    }

    /// For a definition, its name.
    pub fn document(&self) -> &str {
        let (Self::Create { document, .. }
        | Self::Drop { document, .. }
        | Self::Update { document, .. }
        | Self::Put { document, .. }
        | Self::Rename { document, .. }
        | Self::Define { name: document, .. }) = self;
        document
    }

    /// About what it adds to an entry.
    pub fn bytes(&self) -> usize {
        let content = match self {
            Self::Update { statement, .. } => statement.len(),
            Self::Put { patch, .. } => patch.bytes(),
            Self::Rename { new_name, .. } => new_name.len(),
            Self::Define { text, .. } => text.as_ref().map_or(0, String::len),
            Self::Create { .. } | Self::Drop { .. } => 0,
        };
        size_of::<Self>() + self.document().len() + content + self.vars().len()
    }

    pub fn created_document(&self) -> Option<u64> {
        match self {
            Self::Create { id, .. } => Some(*id),
            _ => None,
        }
    }

    /// The call as people see it in `xrep.operations` and `xrep.conflicts`.
    pub fn text(&self) -> String {
        let quoted = || self.document().replace('\'', "''");
        match self {
            Self::Create { .. } => format!("xrep_create('{}')", quoted()),
            Self::Drop { .. } => format!("xrep_drop('{}')", quoted()),
            Self::Put { .. } => format!("xrep_put('{}')", quoted()),
            Self::Rename { new_name, .. } => format!("xrep_rename('{}', '{}')", quoted(), new_name.replace('\'', "''")),
            Self::Define { kind: DefinitionKind::Module, text: None, .. } => {
                format!("xrep_drop_module('{}')", quoted())
            }
            Self::Define { kind: DefinitionKind::Module, .. } => format!("xrep_put_module('{}')", quoted()),
            Self::Define { kind, text, .. } => {
                let kind = if *kind == DefinitionKind::TextIndex { "text" } else { "range" };
                format!("xrep_{}_index('{}', '{kind}')", if text.is_some() { "create" } else { "drop" }, quoted())
            }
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
            Language::V1 => codec::encode_v1(&EntryV1::from(self)),
            Language::V2 => codec::encode(self),
        }
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        codec::decode_or_convert::<EntryV1, _>("a log entry", bytes)
    }
}
