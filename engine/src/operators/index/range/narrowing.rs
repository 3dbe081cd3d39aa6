//! From predicates to the ways of finding all nodes for which they hold or fail.

use super::comparison::Interval;
use super::source::Source;
use crate::Result;
use crate::expr::plan::{Condition, Level};
use crate::expr::{Expr, Kind};
use crate::functions::Intrinsic;
use crate::operators::Scope;
use crate::plan::operand;
use crate::store::StoredNode;

const MOST_CHOICES: usize = 8;
const MOST_LEVELS: usize = 16;
const MOST_HEIGHT: usize = 64;

/// For each node that none of its sources leads to, the predicates are false and raise no error.
#[derive(Clone, Default)]
pub struct Choice {
    pub matches: Vec<Source>,
    /// The predicates hold for each node that the first of those leads to, and no other source.
    pub is_exact: bool,
    pub hazards: Vec<Source>,
    /// The hazards of the levels above. It holds only if these lead to nothing.
    pub above: Vec<Source>,
    /// For `xrep_explain`.
    pub predicates: Vec<Expr>,
}

/// The default knows nothing about a predicate.
#[derive(Default)]
pub struct Narrowing {
    /// It raises an error only for nodes that `hazards` lead to.
    pub is_safe: bool,
    pub hazards: Vec<Source>,
    pub choices: Vec<Choice>,
    /// What its one choice asks for, if it is a comparison that another could bound further.
    pub interval: Option<Interval>,
}

impl Narrowing {
    pub fn safe(hazards: Vec<Source>) -> Self {
        Self { is_safe: true, hazards, ..Self::default() }
    }

    /// Adds a predicate that is tested only where this one holds.
    fn and(&mut self, mut next: Self) {
        for choice in next.choices {
            self.choices.push(Choice { hazards: [&self.hazards[..], &choice.hazards].concat(), ..choice });
        }
        self.choices.drain(..self.choices.len().saturating_sub(MOST_CHOICES));
        self.hazards.append(&mut next.hazards);
        self.is_safe = next.is_safe;
    }
}

pub struct Narrower<'a> {
    pub scope: &'a Scope,
    /// `None` in a collection.
    pub start: Option<&'a StoredNode>,
    /// That of the nodes of the first level of each path, if all have the same.
    pub depth: Option<u16>,
}

impl Narrower<'_> {
    /// The predicates are on the nodes at the end of `path`.
    pub fn conditions(&self, path: &[Level], conditions: &[Condition]) -> Result<Narrowing> {
        self.all(path, conditions.iter().map(|condition| &condition.predicate))
    }

    fn all<'a>(&self, path: &[Level], predicates: impl Iterator<Item = &'a Expr>) -> Result<Narrowing> {
        let (mut all, mut intervals) = (Narrowing::safe(Vec::new()), Vec::<Interval>::new());
        for predicate in predicates {
            let mut next = self.predicate(path, predicate)?;
            if let Some(interval) = next.interval.take() {
                match intervals.iter_mut().find(|earlier| earlier.is_like(&interval)) {
                    Some(earlier) => {
                        earlier.intersect(interval);
                        next.choices.push(earlier.choice(&next.hazards));
                    }
                    None => intervals.push(interval),
                }
            }
            all.and(next);
            if !all.is_safe {
                break;
            }
        }
        Ok(all)
    }

    fn any(&self, path: &[Level], predicates: &[Expr]) -> Result<Narrowing> {
        let (mut any, mut union) = (Narrowing::safe(Vec::new()), Some(Choice::default()));
        for predicate in predicates {
            let mut one = self.predicate(path, predicate)?;
            any.is_safe &= one.is_safe;
            any.hazards.append(&mut one.hazards);
            union = union.zip(one.choices.pop()).map(|(mut union, mut choice)| {
                union.matches.append(&mut choice.matches);
                union.hazards.append(&mut choice.hazards);
                union.predicates.append(&mut choice.predicates);
                union
            });
        }
        Ok(Narrowing { choices: Vec::from_iter(union), ..any })
    }

    /// Whether some levels below `path` lead to a node.
    pub fn exists(&self, path: &[Level], levels: &[Level]) -> Result<Narrowing> {
        let (mut all, mut path) = (Narrowing::safe(Vec::new()), path.to_vec());
        for level in levels {
            path.push(level.clone());
            if all.is_safe {
                all.and(self.conditions(&path, &level.conditions)?);
            }
        }
        Ok(all)
    }

    fn predicate(&self, path: &[Level], predicate: &Expr) -> Result<Narrowing> {
        crate::interrupt::poll();
        let safety = |inner: &Expr| {
            self.predicate(path, inner).map(|inner| Narrowing { choices: Vec::new(), interval: None, ..inner })
        };
        if path.len() > MOST_LEVELS || predicate.facts().height > MOST_HEIGHT {
            return Ok(Narrowing::default());
        }
        match predicate.kind() {
            Kind::And(operands) => self.all(path, operands.iter()),
            Kind::Or(operands) => self.any(path, operands),
            Kind::General(..) | Kind::Value(..) => self.comparison(path, predicate, false),
            Kind::Path(start, route) if matches!(start.kind(), Kind::ContextItem) => {
                operand::levels_of(&route.steps).map_or(Ok(Narrowing::default()), |levels| self.exists(path, &levels))
            }
            Kind::Castable(inner, _) if matches!(inner.kind(), Kind::ContextItem) => Ok(Narrowing::safe(Vec::new())),
            Kind::Castable(inner, _) if matches!(inner.kind(), Kind::Path(..)) => safety(inner),
            Kind::Call(function, arguments) => match (function.properties.intrinsic, &arguments[..]) {
                (Some(Intrinsic::Not), [inner]) if matches!(inner.kind(), Kind::General(..) | Kind::Value(..)) => {
                    self.comparison(path, inner, true)
                }
                (Some(Intrinsic::Not), [inner]) => safety(inner),
                (Some(Intrinsic::Exists), [inner]) if matches!(inner.kind(), Kind::Path(..)) => {
                    self.predicate(path, inner)
                }
                (Some(Intrinsic::Empty), [inner]) if matches!(inner.kind(), Kind::Path(..)) => safety(inner),
                (Some(Intrinsic::StartsWith | Intrinsic::Contains), [text, part]) => {
                    self.text_test(path, predicate, [text, part])
                }
                _ => Ok(Narrowing::default()),
            },
            _ => Ok(Narrowing::default()),
        }
    }
}
