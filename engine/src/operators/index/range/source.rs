//! The sources of candidates, the best choice among them, and the documents of a collection that it leads to.

use super::Choices;
use super::narrowing::Choice;
use crate::expr::Expr;
use crate::expr::plan::Level;
use crate::model::NodeTest;
use crate::store::search::{self, DocumentSet, Index, IndexKind, Indexes, Postings, Spec, Terms, Unused};
use crate::{Error, Result};
use std::fmt;
use std::rc::Rc;

/// So many are always worth following.
pub const LEAST_CANDIDATES: usize = 256;

/// In a collection, a range that takes in more of the index than this share would name nearly all documents.
const POSITIONS_PER_CANDIDATE: usize = 8;
const MOST_IN_COLLECTION: usize = 1 << 20;

/// Some nodes of a level.
#[derive(Clone)]
pub enum Source {
    /// Those from which a path, which starts with that level, leads to a value with one of the terms.
    Values(Vec<Level>, Vec<Terms>),
    /// Those from which it may lead to nothing: the elements at a depth in some groups, except in others.
    Lacking(Vec<Level>, Option<u16>, [Terms; 2]),
    /// The index cannot find them.
    Unknown,
}

/// Why a range is not answered from an index.
pub enum Reason {
    Form,
    Unused(Unused),
    NotCovered,
    TooMany(usize),
    Hazard(Error),
}

impl fmt::Display for Reason {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Form => {
                out.write_str("it cannot answer a comparison of this form, or a condition before it may fail")
            }
            Self::Unused(unused) => unused.fmt(out),
            Self::NotCovered => out.write_str("it has not read this document yet, or much of it has changed"),
            Self::TooMany(most) => write!(out, "a scan is faster than more than {most} candidates"),
            Self::Hazard(error) => write!(out, "a scan raises an error, if it gets that far: {error}"),
        }
    }
}

pub type Outcome<T> = std::result::Result<T, Reason>;

/// Returns the reason in an [`Outcome`], or else gives its value.
macro_rules! or_give_up {
    ($outcome:expr) => {
        match $outcome {
            Ok(value) => value,
            Err(reason) => return Ok(Err(reason)),
        }
    };
}
pub(super) use or_give_up;

impl Source {
    pub fn values(path: &[Level], terms: Vec<Terms>) -> Self {
        if path.last().is_some_and(|leaf| leaf.test.local.is_some()) {
            Self::Values(path.to_vec(), terms)
        } else {
            Self::Unknown
        }
    }

    pub fn lacking(path: &[Level], depth: Option<u16>) -> Self {
        let tests: Vec<&NodeTest> = path[1..].iter().map(|level| &level.test).collect();
        search::lacking(&path[0].test, depth, &tests)
            .map_or(Self::Unknown, |terms| Self::Lacking(path.to_vec(), depth, terms))
    }

    pub fn open(&self, indexes: &Indexes, name: &str) -> Result<Outcome<(Rc<Index>, Rc<Postings>)>> {
        let (Self::Values(path, _) | Self::Lacking(path, ..)) = self else { return Ok(Err(Reason::Form)) };
        let index =
            or_give_up!(indexes.find(IndexKind::Range, name, &path[path.len() - 1].test)?.map_err(Reason::Unused));
        let postings = match self {
            Self::Values(_, terms) => index.postings(terms),
            Self::Lacking(_, _, [groups, complete]) => {
                index.postings_except(std::slice::from_ref(groups), std::slice::from_ref(complete))
            }
            Self::Unknown => return Ok(Err(Reason::Form)),
        };
        Ok(Ok((index, postings)))
    }
}

impl Choice {
    fn sources(&self) -> impl Iterator<Item = &Source> {
        self.matches.iter().chain(&self.hazards).chain(&self.above)
    }

    /// Whether indexes have all its sources.
    pub fn is_served(&self, indexes: &Indexes, name: &str) -> Result<bool> {
        self.sources().try_fold(true, |all, source| Ok(all && source.open(indexes, name)?.is_ok()))
    }
}

/// The choice with the fewest candidates by `count`, or the reason against the last.
pub fn best(
    choices: Choices,
    mut count: impl FnMut(&Source) -> Result<Outcome<usize>>,
) -> Result<Outcome<(usize, Choice)>> {
    let mut best: Outcome<(usize, (usize, Choice))> = Err(Reason::Form);
    for (level, choice) in choices.into_iter().rev() {
        let mut total = || {
            let mut total = 0;
            for source in choice.sources() {
                total += or_give_up!(count(source)?);
            }
            Ok(Ok(total))
        };
        best = match (best, total()?) {
            (Ok((least, kept)), Ok(total)) if least <= total => Ok((least, kept)),
            (_, Ok(total)) => Ok((total, (level, choice))),
            (Err(Reason::Form), Err(reason)) => Err(reason),
            (best, Err(_)) => best,
        };
    }
    Ok(best.map(|(_, chosen)| chosen))
}

/// What a choice is, for `xrep_explain`.
pub struct Chosen {
    pub spec: Rc<Spec>,
    pub predicates: Vec<Expr>,
}

pub fn chosen(choice: Choice, indexes: &Indexes, name: &str) -> Result<Outcome<Chosen>> {
    let spec = or_give_up!(choice.matches[0].open(indexes, name)?).0.spec.clone();
    Ok(Ok(Chosen { spec, predicates: choice.predicates }))
}

pub fn in_collection(indexes: &Indexes, choices: Choices, collection: &str) -> Result<Outcome<(Chosen, DocumentSet)>> {
    let count = |source: &Source| {
        let (index, postings) = or_give_up!(source.open(indexes, collection)?);
        let most = (index.size() / POSITIONS_PER_CANDIDATE).clamp(LEAST_CANDIDATES, MOST_IN_COLLECTION);
        Ok(postings.count_upto(most)?.ok_or(Reason::TooMany(most)))
    };
    let ((_, choice), mut documents) = (or_give_up!(best(choices, count)?), DocumentSet::default());
    for source in choice.sources() {
        let (index, postings) = or_give_up!(source.open(indexes, collection)?);
        documents = documents.or(or_give_up!(index.documents(collection, &postings)?.ok_or(Reason::NotCovered)));
    }
    Ok(chosen(choice, indexes, collection)?.map(|chosen| (chosen, documents)))
}
