//! Finding the searches in a path's predicates that the text index can answer.

use crate::expr::plan::{Level, TextKey, TextLookup};
use crate::expr::{Expr, Kind};
use crate::model::{Axis, NodeKind};

const MOST_LOOKUPS: usize = 8;
const MOST_NESTING: usize = 4;

/// Sets of keys, one of each of which a node at the end of `path` needs if it is to pass `predicate`.
fn needed_keys(path: &[Level], predicate: &Expr, nesting: usize) -> Vec<Vec<TextKey>> {
    let inner = |path: &[Level], operand: &Expr| needed_keys(path, operand, nesting + 1);
    let below = |relative: &Expr| {
        let (mut path, mut needed) = (path.to_vec(), Vec::new());
        for level in Level::of_relative(relative).map(|(levels, _)| levels).unwrap_or_default() {
            path.push(level.clone());
            needed.extend(level.conditions.iter().flat_map(|condition| inner(&path, &condition.predicate)));
        }
        needed
    };
    let mut needed = match predicate.kind() {
        _ if nesting == MOST_NESTING => Vec::new(),
        Kind::Search(_) => Vec::from_iter(TextKey::new(path, predicate).map(|key| vec![key])),
        Kind::And(operands) => operands.iter().flat_map(|operand| inner(path, operand)).collect(),
        Kind::Or(operands) => {
            let each = operands.iter().map(|operand| inner(path, operand).into_iter().next());
            Vec::from_iter(each.collect::<Option<Vec<_>>>().map(|keys| keys.concat()))
        }
        Kind::Path(..) => below(predicate),
        _ => Vec::new(),
    };
    needed.truncate(MOST_LOOKUPS);
    needed
}

/// The same for a predicate on a document.
pub fn text_keys_of_predicate(predicate: &Expr) -> Vec<Vec<TextKey>> {
    needed_keys(&[], predicate, 0)
}

/// Whether it is a search whose words are all that it asks about.
fn is_on_bare_path(expr: &Expr) -> bool {
    let Kind::Search(search) = expr.kind() else { return false };
    let has_predicates = matches!(search.input.kind(), Kind::Path(_, route) if route.steps.iter().any(|step| !step.predicates.is_empty()));
    search.ignored.is_none() && !has_predicates
}

impl TextKey {
    fn new(path: &[Level], expr: &Expr) -> Option<Self> {
        let Kind::Search(search) = expr.kind() else { return None };
        let (levels, is_whole) = Level::of_relative(&search.input)?;
        let path = [path, &levels].concat();
        let is_searchable = |level: &Level| match level.axis {
            Axis::Attribute => level.test.kind == Some(NodeKind::Attribute),
            _ => matches!(level.test.kind, Some(NodeKind::Element | NodeKind::Text)),
        };
        let is_leaf = |level: &Level| level.axis == Axis::Attribute || level.test.kind == Some(NodeKind::Text);
        let goes_past_leaf = path.iter().rev().skip(1).any(is_leaf);
        (is_whole && !search.is_score && search.is_fixed() && path.iter().all(is_searchable) && !goes_past_leaf)
            .then(|| Self { path, search: expr.clone() })
    }
}

impl TextLookup {
    /// In the order in which a walk would come to their predicates.
    pub(super) fn all(levels: &[Level]) -> Vec<Self> {
        let mut lookups = Vec::new();
        for (level, own) in levels.iter().enumerate() {
            for (condition, tested) in own.conditions.iter().enumerate() {
                let needed = needed_keys(&levels[level..=level], &tested.predicate, 0);
                let searches = if let Kind::Or(operands) = tested.predicate.kind() {
                    &operands[..]
                } else {
                    std::slice::from_ref(&tested.predicate)
                };
                let is_exact = searches.iter().all(is_on_bare_path);
                lookups.extend(needed.into_iter().map(|keys| Self { level, condition, keys, is_exact }));
            }
        }
        lookups.truncate(MOST_LOOKUPS);
        lookups
    }
}
