//! Arrays. One that nobody else holds changes in place; otherwise the new version shares most of the old one.

use super::known::Known;
use super::member::Member;
use super::{Item, Sequence};
use crate::model::{Budget, Charge};
use crate::value::{Atomic, AtomicType};
use crate::{Error, Result, steps};
use imbl::GenericVector;
use imbl::shared_ptr::RcK;
use std::ops::Range;
use std::rc::Rc;

/// What a version counts for, and each level of the tree that it does not share.
const VERSION_BYTES: usize = 112;
const LEVEL_BYTES: usize = 512;

/// What a member that another array has paid for counts for in this one.
const POINTER_BYTES: usize = 8;

#[derive(Debug)]
struct Version {
    members: GenericVector<Rc<Member>, RcK>,
    /// No less than that of any member that it has had.
    depth: usize,
    known: Known,
    charge: Charge,
}

/// Cheap to clone. Its indexes count from 0.
#[derive(Clone, Debug)]
pub struct Array(Rc<Version>);

impl Array {
    pub fn new(budget: &Budget) -> Result<Self> {
        let mut charge = budget.charge();
        charge.add(VERSION_BYTES)?;
        Ok(Self(Rc::new(Version { members: GenericVector::new(), depth: 1, known: Known::default(), charge })))
    }

    pub fn of(members: impl IntoIterator<Item = Result<Sequence>>, budget: &Budget) -> Result<Self> {
        let mut array = Self::new(budget)?;
        members.into_iter().try_for_each(|member| array.push(member?, budget))?;
        Ok(array)
    }

    pub fn size(&self) -> usize {
        self.0.members.len()
    }

    pub(super) fn depth(&self) -> usize {
        self.0.depth
    }

    pub(super) fn known(&self) -> &Known {
        &self.0.known
    }

    pub fn get(&self, index: usize) -> Option<&Sequence> {
        self.0.members.get(index).map(|member| &member.value)
    }

    pub fn members(&self) -> impl DoubleEndedIterator<Item = Sequence> + use<> {
        let array = self.clone();
        (0..self.size()).map(move |index| {
            steps::count(2);
            array.0.members[index].value.clone()
        })
    }

    /// The index of a position, which counts from 1 and may lie `beyond` the last member by so much.
    pub fn index(&self, position: Atomic, beyond: usize) -> Result<usize> {
        let position = position.convert(AtomicType::Integer)?;
        let index = position.as_i64().and_then(|position| usize::try_from(position).ok()?.checked_sub(1));
        index.filter(|&index| index < self.size() + beyond).ok_or_else(|| {
            Error::xquery("FOAY0001", format!("an array of size {} has no position {position}", self.size()))
        })
    }

    /// The member at a position, which counts from 1.
    pub fn at(&self, position: Atomic) -> Result<Sequence> {
        self.index(position, 0).map(|index| self.0.members[index].value.clone())
    }

    fn own_version(&mut self, depth: usize, budget: &Budget) -> Result<&mut Version> {
        if Rc::strong_count(&self.0) > 1 {
            let mut charge = budget.charge();
            charge.add(VERSION_BYTES + LEVEL_BYTES * (self.size() + 1).ilog(8) as usize)?;
            self.0 = Rc::new(Version {
                members: self.0.members.clone(),
                depth: self.0.depth,
                known: self.0.known.clone(),
                charge,
            });
        }
        let version = Rc::get_mut(&mut self.0).expect("nobody else holds this version");
        version.depth = version.depth.max(depth);
        Ok(version)
    }

    /// Its own version, which is to get `member`.
    fn admit(&mut self, member: &Member, budget: &Budget) -> Result<&mut Version> {
        let version = self.own_version(member.depth(), budget)?;
        version.known.add_member(&member.value).map(|()| version)
    }

    pub fn push(&mut self, value: Sequence, budget: &Budget) -> Result<()> {
        let member = Member::new(value, 0, budget)?;
        self.admit(&member, budget).map(|version| version.members.push_back(Rc::new(member)))
    }

    pub fn set(&mut self, index: usize, value: Sequence, budget: &Budget) -> Result<()> {
        let member = Member::new(value, 0, budget)?;
        self.admit(&member, budget).map(|version| _ = version.members.set(index, Rc::new(member)))
    }

    /// Adds the members of `other` at the end, in time for the shorter of the two.
    pub fn append(&mut self, other: &Self, budget: &Budget) -> Result<()> {
        let is_in_front = self.size() < other.size();
        let shorter = if is_in_front { std::mem::replace(self, other.clone()) } else { other.clone() };
        let version = self.own_version(shorter.depth(), budget)?;
        version.charge.add(POINTER_BYTES * shorter.size())?;
        steps::take(shorter.size())?;
        let members = &shorter.0.members;
        members.iter().try_for_each(|member| version.known.add_member(&member.value))?;
        match is_in_front {
            true => members.iter().rev().for_each(|member| version.members.push_front(member.clone())),
            false => version.members.extend(members.iter().cloned()),
        }
        Ok(())
    }

    /// Keeps only these members.
    pub fn slice(mut self, kept: Range<usize>, budget: &Budget) -> Result<Self> {
        steps::take(40)?;
        let members = &mut self.own_version(0, budget)?.members;
        members.truncate(kept.end);
        *members = members.split_off(kept.start);
        Ok(self)
    }
}

impl From<Array> for Item {
    fn from(array: Array) -> Self {
        Self::Array(array)
    }
}
