//! Reading the sources of the best choice, in a document or in a collection.

use super::Choices;
use super::narrowing::Choice;
use crate::expr::Expr;
use crate::expr::plan::Level;
use crate::model::NodeTest;
use crate::operators::index::lookup::climb;
use crate::store::StoredNode;
use crate::store::search::{self, Covered, DocumentSet, Index, IndexKind, Indexes, Postings, Spec, Terms, Unused};
use crate::{Error, Result};
use std::fmt;
use std::rc::Rc;

/// Scanning so many labels takes about as long as following one candidate.
const LABELS_PER_CANDIDATE: usize = 768;
const LEAST_CANDIDATES: usize = 256;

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

type Outcome<T> = std::result::Result<T, Reason>;

/// Returns the reason in an [`Outcome`], or else gives its value.
macro_rules! or_give_up {
    ($outcome:expr) => {
        match $outcome {
            Ok(value) => value,
            Err(reason) => return Ok(Err(reason)),
        }
    };
}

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

    fn open(&self, indexes: &Indexes, name: &str) -> Result<Outcome<(Rc<Index>, Rc<Postings>)>> {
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
fn best(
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

/// Candidates for the nodes of a level. Each list is in document order.
pub struct Sieved {
    pub chosen: Chosen,
    pub level: usize,
    pub anchors: Vec<StoredNode>,
    /// Those of them for which a predicate may fail.
    pub hazards: Vec<StoredNode>,
}

struct InDocument<'a> {
    indexes: &'a Indexes,
    start: &'a StoredNode,
    most: usize,
}

impl InDocument<'_> {
    fn open(&self, source: &Source) -> Result<Outcome<(Rc<Covered>, Rc<Postings>)>> {
        let (index, postings) = or_give_up!(source.open(self.indexes, self.start.document_name())?);
        let covered = index.document(self.start.document(), self.start.document_name())?;
        Ok(covered.map(|covered| (covered, postings)).ok_or(Reason::NotCovered))
    }

    fn count(&self, source: &Source) -> Result<Outcome<usize>> {
        let (covered, postings) = or_give_up!(self.open(source)?);
        Ok(covered
            .occurrences_upto(&postings, self.most)?
            .map(|found| found.estimate())
            .ok_or(Reason::TooMany(self.most)))
    }

    fn anchors(&self, sources: &[Source]) -> Result<Outcome<Vec<StoredNode>>> {
        let (first, last, mut anchors) = (self.start.start().successor(), self.start.end(), Vec::new());
        for source in sources {
            let (covered, postings) = or_give_up!(self.open(source)?);
            let room = self.most.saturating_sub(anchors.len());
            let found = match source {
                Source::Values(path, _) => {
                    let extents = covered.extents([&first, &last], &path[path.len() - 1].test, &postings)?;
                    let leaves =
                        extents.filter(|extents| extents.len() <= room).map(|extents| covered.nodes(extents.iter()));
                    let climbed = |leaves: Vec<_>| {
                        leaves.into_iter().map(|leaf| climb(path, leaf, self.start)).collect::<Result<Vec<_>>>()
                    };
                    leaves.transpose()?.map(climbed).transpose()?.map(|each| each.concat())
                }
                Source::Lacking(path, depth, _) => {
                    let passes = |node: &StoredNode| {
                        depth.is_none_or(|depth| node.depth() == depth) && path[0].passes_test(node)
                    };
                    covered.elements_near([&first, &last], passes, &postings, room)?
                }
                Source::Unknown => None,
            };
            anchors.append(&mut or_give_up!(found.ok_or(Reason::TooMany(self.most))));
        }
        Ok(Ok(anchors))
    }
}

fn chosen(choice: Choice, indexes: &Indexes, name: &str) -> Result<Outcome<Chosen>> {
    let spec = or_give_up!(choice.matches[0].open(indexes, name)?).0.spec.clone();
    Ok(Ok(Chosen { spec, predicates: choice.predicates }))
}

pub fn in_document(indexes: &Indexes, choices: Choices, start: &StoredNode) -> Result<Outcome<Sieved>> {
    let search =
        InDocument { indexes, start, most: (start.loaded_labels() / LABELS_PER_CANDIDATE).max(LEAST_CANDIDATES) };
    let (level, choice) = or_give_up!(best(choices, |source| search.count(source))?);
    if !or_give_up!(search.anchors(&choice.above)?).is_empty() {
        return Ok(Err(Reason::Form));
    }
    let mut hazards = or_give_up!(search.anchors(&choice.hazards)?);
    let mut anchors = [or_give_up!(search.anchors(&choice.matches)?), hazards.clone()].concat();
    for nodes in [&mut anchors, &mut hazards] {
        nodes.sort();
        nodes.dedup();
    }
    Ok(chosen(choice, indexes, start.document_name())?.map(|chosen| Sieved { chosen, level, anchors, hazards }))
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
