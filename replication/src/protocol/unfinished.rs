//! Marks for rows that are still on their way from another mirror, so that a dump can leave them out.
//!
//! The filters that `pg_dump` applies are SQL, and can read a key but not a value. So the key says all.

use crate::codec;
use xrep_engine::Result;
use xrep_engine::storage::{Storage, Table};

#[derive(Clone, Copy)]
pub enum Unfinished {
    /// All rows of a joiner.
    Copy,
    /// The blocks of the document with this id.
    Document(u64),
}

impl Unfinished {
    fn key(self) -> Vec<u8> {
        match self {
            Self::Copy => b"u".to_vec(),
            Self::Document(id) => [&b"u"[..], &id.to_be_bytes()].concat(),
        }
    }

    pub fn mark(self, storage: &dyn Storage) -> Result<()> {
        let key = self.key();
        match storage.get(Table::Membership, &key)? {
            Some(_) => Ok(()),
            None => storage.insert(Table::Membership, &key, &codec::encode(&())),
        }
    }

    pub fn unmark(self, storage: &dyn Storage) -> Result<()> {
        storage.delete(Table::Membership, &self.key())
    }
}
