//! What a large value has been found to be, so that passing it from call to call does not test it each time.

use super::{ItemType, Sequence, SequenceType};
use crate::value::Atomic;
use crate::{Language, Result};
use std::cell::RefCell;
use std::rc::Rc;

/// A type whose item type each item of a sequence has, or a map or an array itself.
#[derive(Clone, Debug, Default)]
pub(super) struct Known(RefCell<Option<SequenceType>>);

impl Known {
    pub fn implies(&self, wanted: &SequenceType) -> bool {
        let known = self.0.borrow();
        known.as_ref().is_some_and(|known| Rc::ptr_eq(&known.0, &wanted.0) || wanted.0.item.includes(&known.0.item))
    }

    /// Language 1 counts the steps of each test.
    pub fn learn(&self, found: &SequenceType) {
        if Language::active() != Language::V1 {
            self.0.replace(Some(found.clone()));
        }
    }

    fn keep_if(&mut self, holds: impl FnOnce(&SequenceType) -> Result<bool>) -> Result<()> {
        if let Some(known) = self.0.take()
            && holds(&known)?
        {
            self.0.replace(Some(known));
        }
        Ok(())
    }

    /// The sequence gets more items.
    pub fn add_items(&mut self, items: &Sequence) -> Result<()> {
        self.keep_if(|known| Ok(known.first_of_other_type(items)?.is_none()))
    }

    /// The map gets an entry.
    pub fn add_entry(&mut self, key: &Atomic, value: &Sequence) -> Result<()> {
        self.keep_if(|known| match &known.0.item {
            ItemType::Map(Some((keys, values))) => Ok(keys.matches(&key.clone().into())? && values.matches(value)?),
            _ => Ok(false),
        })
    }

    /// The array gets a member.
    pub fn add_member(&mut self, value: &Sequence) -> Result<()> {
        self.keep_if(|known| match &known.0.item {
            ItemType::Array(Some(members)) => members.matches(value),
            _ => Ok(false),
        })
    }
}
