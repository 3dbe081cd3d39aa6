//! What clients ask of the worker. A request is a row, so it commits or aborts with its caller, and
//! the step that acts on it removes it.

use crate::codec;
use crate::entry::{Strict, TransactionId};
use serde::{Deserialize, Serialize};
use std::ops::ControlFlow;
use xrep_engine::Result;
use xrep_engine::storage::{Storage, Table, prefix_end};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Request {
    Strict(Strict),
    /// Founds a group, or joins that of the mirror at `via`.
    Join {
        name: String,
        address: String,
        via: Option<String>,
    },
    Part {
        name: String,
        force: bool,
    },
    SetAddress {
        name: String,
        address: String,
    },
}

/// Followed by the request's turn and its ticket.
const CHANGES: &[u8] = b"r";
/// Followed by the transaction's id and the ticket.
const TRANSACTIONS: &[u8] = b"s";

pub struct Filed {
    key: Vec<u8>,
    pub request: Request,
}

impl Filed {
    pub fn remove(&self, storage: &dyn Storage) -> Result<()> {
        storage.delete(Table::Membership, &self.key)
    }
}

/// The random `ticket` keeps callers that cannot see each other from choosing one key.
pub fn insert(storage: &dyn Storage, ticket: u128, request: &Request) -> Result<()> {
    let mut key = match request {
        Request::Strict(strict) => [TRANSACTIONS, &strict.id].concat(),
        _ => {
            let turn_in = |filed: &Filed| filed.key[CHANGES.len()..].first_chunk().copied().map(u64::from_be_bytes);
            let turn = changes(storage)?.last().and_then(turn_in).map_or(0, |turn| turn + 1);
            [CHANGES, &turn.to_be_bytes()].concat()
        }
    };
    key.extend(ticket.to_be_bytes());
    storage.insert(Table::Membership, &key, &codec::encode(request))
}

fn between(storage: &dyn Storage, first_prefix: &[u8], last_prefix: &[u8]) -> Result<Vec<Filed>> {
    let mut filed = Vec::new();
    storage.scan(Table::Membership, first_prefix, prefix_end(last_prefix).as_deref(), &mut |key, value| {
        filed.push(codec::decode("a request", value).map(|request| Filed { key: key.to_vec(), request }));
        ControlFlow::Continue(())
    })?;
    filed.into_iter().collect()
}

/// The changes of membership in the order of their filing, then the strict transactions.
pub fn all(storage: &dyn Storage) -> Result<Vec<Filed>> {
    between(storage, CHANGES, TRANSACTIONS)
}

pub fn changes(storage: &dyn Storage) -> Result<Vec<Filed>> {
    between(storage, CHANGES, CHANGES)
}

/// Whether a strict transaction waits for the worker to take it.
pub fn is_filed(storage: &dyn Storage, id: &TransactionId) -> Result<bool> {
    let prefix = [TRANSACTIONS, id].concat();
    Ok(!between(storage, &prefix, &prefix)?.is_empty())
}
