//! The candidates in one document.

use super::Choices;
use super::source::{Chosen, LEAST_CANDIDATES, Outcome, Reason, Source, best, chosen, or_give_up};
use crate::Result;
use crate::expr::Kind;
use crate::expr::plan::{Condition, Level};
use crate::functions::Intrinsic;
use crate::label::Label;
use crate::store::StoredNode;
use crate::store::search::{Covered, Extent, Indexes, Postings};
use std::rc::Rc;

/// Scanning so many labels takes about as long as following one candidate.
const LABELS_PER_CANDIDATE: usize = 768;

/// Candidates for the nodes of a level. Each list is in document order.
pub struct Sieved {
    pub chosen: Chosen,
    pub level: usize,
    pub anchors: Vec<StoredNode>,
    /// Those of them whose conditions the index has not decided,
    pub unsure: Vec<StoredNode>,
    /// and those for which one may fail.
    pub hazards: Vec<StoredNode>,
}

/// Each with whether the source's terms are known to be those of its leaf, and not of a node inside that.
type Anchors = Vec<(StoredNode, bool)>;

struct Search<'a> {
    indexes: &'a Indexes,
    start: &'a StoredNode,
    most: usize,
}

impl Search<'_> {
    fn open(&self, source: &Source) -> Result<Outcome<(Rc<Covered>, Rc<Postings>)>> {
        let (index, postings) = or_give_up!(source.open(self.indexes, self.start.document_name())?);
        let covered = index.document(self.start.document(), self.start.document_name())?;
        Ok(covered.map(|covered| (covered, postings)).ok_or(Reason::NotCovered))
    }

    fn count(&self, source: &Source) -> Result<Outcome<usize>> {
        let (covered, postings) = or_give_up!(self.open(source)?);
        let found = covered.occurrences_upto(&postings, self.most)?;
        Ok(found.map(|found| found.estimate()).ok_or(Reason::TooMany(self.most)))
    }

    fn anchors(&self, sources: &[Source]) -> Result<Outcome<Anchors>> {
        let (range, mut anchors) = ([&self.start.start().successor(), &self.start.end()], Vec::new());
        for source in sources {
            let (covered, postings) = or_give_up!(self.open(source)?);
            let room = self.most.saturating_sub(anchors.len());
            let found = match source {
                Source::Values(path, _) => above_leaves(&covered, range, path, &postings, room)?,
                Source::Lacking(path, depth, _) => {
                    let passes = |node: &StoredNode| {
                        depth.is_none_or(|depth| node.depth() == depth) && path[0].passes_test(node)
                    };
                    let elements = covered.elements_near(range, passes, &postings, room)?;
                    elements.map(|elements| elements.into_iter().map(|element| (element, false)).collect())
                }
                Source::Unknown => None,
            };
            anchors.append(&mut or_give_up!(found.ok_or(Reason::TooMany(self.most))));
        }
        Ok(Ok(anchors))
    }
}

/// The nodes of a path's first level that have, as far below them as its last level is, a node with a posting.
fn above_leaves(
    covered: &Covered,
    range: [&Label; 2],
    path: &[Level],
    postings: &Rc<Postings>,
    most: usize,
) -> Result<Option<Anchors>> {
    let extents = |level: &Level| covered.extents(range, &level.test, postings);
    let Some(leaves) = extents(&path[path.len() - 1])?.filter(|leaves| leaves.len() <= most) else { return Ok(None) };
    let anchors = if path.len() == 1 || leaves.is_empty() { Some(leaves.clone()) } else { extents(&path[0])? };
    let (steps, is_deep) = (path.len() as u16 - 1, path[1..].iter().any(|level| level.is_deep));
    let with_leaf = |anchor: Extent| {
        let inside = leaves[leaves.partition_point(|leaf| leaf.start < anchor.start)..].iter();
        let is_reached =
            |leaf: &&Extent| leaf.depth == anchor.depth + steps || (is_deep && leaf.depth > anchor.depth + steps);
        let leaf = inside.take_while(|leaf| leaf.start <= anchor.end).find(is_reached)?;
        Some((anchor, leaf.words == 1))
    };
    let Some(anchors) = anchors else { return Ok(None) };
    let (anchors, are_own): (Vec<_>, Vec<_>) = anchors.into_iter().filter_map(with_leaf).unzip();
    Ok(Some(covered.nodes(anchors.iter())?.into_iter().zip(are_own).collect()))
}

fn is_one_comparison(condition: &Condition) -> bool {
    matches!(condition.predicate.kind(), Kind::General(..) | Kind::Value(..))
        || condition.predicate.as_call(Intrinsic::StartsWith).is_some()
}

fn in_order<'a>(anchors: impl Iterator<Item = &'a (StoredNode, bool)>) -> Vec<StoredNode> {
    let mut nodes: Vec<_> = anchors.map(|(node, _)| node.clone()).collect();
    nodes.sort();
    nodes.dedup();
    nodes
}

pub fn sieve(indexes: &Indexes, choices: Choices, levels: &[Level], start: &StoredNode) -> Result<Outcome<Sieved>> {
    let search = Search { indexes, start, most: (start.loaded_labels() / LABELS_PER_CANDIDATE).max(LEAST_CANDIDATES) };
    let (level, choice) = or_give_up!(best(choices, |source| search.count(source))?);
    if !or_give_up!(search.anchors(&choice.above)?).is_empty() {
        return Ok(Err(Reason::Form));
    }
    let hazards = or_give_up!(search.anchors(&choice.hazards)?);
    let (first, others) =
        (or_give_up!(search.anchors(&choice.matches[..1])?), or_give_up!(search.anchors(&choice.matches[1..])?));
    let conditions = &levels[level].conditions;
    let decides =
        choice.is_exact && choice.predicates.len() == conditions.len() && conditions.iter().all(is_one_comparison);
    let rest = || others.iter().chain(&hazards);
    let unsure = in_order(first.iter().filter(|(_, is_own)| !(decides && *is_own)).chain(rest()));
    let (anchors, hazards) = (in_order(first.iter().chain(rest())), in_order(hazards.iter()));
    Ok(chosen(choice, indexes, start.document_name())?.map(|chosen| Sieved { chosen, level, anchors, unsure, hazards }))
}
