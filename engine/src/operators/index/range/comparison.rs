//! One comparison as terms of a range index.

use super::keys::{Keys, domain_for, keys_for, opposite};
use super::narrowing::{Choice, Narrower, Narrowing};
use super::source::Source;
use crate::Result;
use crate::expr::plan::Level;
use crate::expr::{Expr, Kind};
use crate::functions::Intrinsic;
use crate::item::{Focus, Node};
use crate::model::NodeKind;
use crate::plan::operand::{self, Conversion, Operand};
use crate::storage::prefix_end;
use crate::store::search::{Key, Lexical, Scale, Terms, Values};
use crate::value::Atomic;

const MOST_PROBES: usize = 64;

/// The nodes that an operand reads.
#[derive(Clone)]
struct Leaves {
    /// From the level that has the predicate. A last `text()` is left out.
    path: Vec<Level>,
    /// How many of those levels are the operand's.
    own: usize,
    is_of_text: bool,
}

impl Leaves {
    fn own(&self) -> &[Level] {
        &self.path[self.path.len() - self.own..]
    }

    fn values(&self) -> Values {
        Values::of(&self.path[self.path.len() - 1].test)
    }

    fn source(&self, terms: impl IntoIterator<Item = Terms>) -> Source {
        Source::values(&self.path, terms.into_iter().collect())
    }

    /// Those of which the operand may read several at once.
    fn repeated(&self) -> Option<Source> {
        let (values, is_counted) = (self.values(), operand::is_counted(self.own()));
        let source = || if is_counted { self.source([values.repeated(self.own)]) } else { Source::Unknown };
        (!operand::has_one_node(self.own())).then(source)
    }
}

/// The values that some comparisons of one operand all accept.
pub struct Interval {
    leaves: Leaves,
    scale: Scale,
    keys: Vec<Keys>,
    /// See [`Choice::is_exact`].
    is_exact: bool,
    /// What else may pass.
    others: Vec<Source>,
    predicates: Vec<Expr>,
}

impl Interval {
    pub fn is_like(&self, other: &Self) -> bool {
        let step = |level: &Level| (level.axis, level.is_deep, level.test.clone());
        let steps = |interval: &Self| Vec::from_iter(interval.leaves.path.iter().map(step));
        (self.scale, self.keys.len(), other.keys.len()) == (other.scale, 1, 1) && steps(self) == steps(other)
    }

    /// Of several nodes, one may pass each comparison.
    pub fn intersect(&mut self, mut other: Self) {
        let ((low, high), (other_low, other_high)) = (self.keys.remove(0), other.keys.remove(0));
        self.keys.push((low.max(other_low), high.into_iter().chain(other_high).min()));
        self.others.extend(other.others.into_iter().chain(self.leaves.repeated()));
        self.is_exact &= other.is_exact;
        self.predicates.append(&mut other.predicates);
    }

    pub fn choice(&self, hazards: &[Source]) -> Choice {
        let values = self.leaves.values();
        let terms = self.keys.iter().map(|(low, high)| values.between(self.scale, low, high.as_deref()));
        let matches = [self.leaves.source(terms)].into_iter().chain(self.others.iter().cloned()).collect();
        let (is_exact, predicates) = (self.is_exact, self.predicates.clone());
        Choice { matches, is_exact, hazards: hazards.to_vec(), above: Vec::new(), predicates }
    }
}

/// How an operand is compared.
struct Test {
    scale: Scale,
    /// The forms of the texts that raise no error.
    valid: [Lexical; 2],
    /// `None` if it can hold for any value.
    keys: Option<Vec<Keys>>,
    /// It holds wherever a value has one of those keys.
    is_exact: bool,
    /// Several values are an error.
    takes_one: bool,
    holds_for_nothing: bool,
    holds_for_nan: bool,
}

impl Narrower<'_> {
    /// The values of an expression that is the same for all nodes, unless it fails.
    fn probes(&self, probe: &Expr, most: usize) -> Result<Option<Vec<Atomic>>> {
        let facts = probe.facts();
        if facts.uses_item || facts.uses_position || facts.uses_size || (facts.uses_root && self.start.is_none()) {
            return Ok(None);
        }
        let focus = self.start.map(|start| Focus::on(Node::Stored(start.clone())));
        let items = self.scope.evaluate(probe, focus.as_ref());
        match items.and_then(|items| items.atomized().take(most + 1).collect::<Result<Vec<_>>>()) {
            Err(error) if !self.scope.may_ignore(&error) => Err(error),
            values => Ok(values.ok().filter(|values| (1..=most).contains(&values.len()))),
        }
    }

    /// `predicate` is a general or a value comparison.
    pub fn comparison(&self, path: &[Level], predicate: &Expr, is_negated: bool) -> Result<Narrowing> {
        let (Kind::General(comparison, left, right) | Kind::Value(comparison, left, right)) = predicate.kind() else {
            return Ok(Narrowing::default());
        };
        let (is_general, Some(operand)) = (matches!(predicate.kind(), Kind::General(..)), Operand::of(left)) else {
            return Ok(Narrowing::default());
        };
        let probes = self.probes(right, if is_general && !is_negated { MOST_PROBES } else { 1 })?;
        let test = probes.and_then(|probes| {
            let each = probes.iter().map(|probe| domain_for(&operand.conversion, probe, is_general));
            let domains = each.collect::<Option<Vec<_>>>()?;
            let (scale, valid, _) = domains[0];
            let wanted = if is_negated { opposite(*comparison) } else { *comparison };
            let each = domains.iter().map(|(_, _, probe)| keys_for(wanted, probe, &operand.conversion));
            let is_exact = !is_negated && each.clone().all(|keys| keys.is_some_and(|(_, is_exact)| is_exact));
            let keys = each.map(|keys| Some(keys?.0)).collect();
            let accepts_empty_text =
                |(_, _, probe): &(_, _, Atomic)| comparison.accepts(probe.as_str().map(|text| "".cmp(text)));
            let has_default =
                operand.is_single && matches!(operand.conversion, Conversion::String | Conversion::Number);
            let holds_for_nothing = (has_default && domains.iter().any(accepts_empty_text)) != is_negated;
            let holds_for_nan = scale == Scale::Number && comparison.accepts(None) != is_negated;
            let is_uniform = domains.iter().all(|(other, ..)| *other == scale);
            is_uniform.then_some(Test {
                scale,
                valid,
                keys,
                is_exact,
                takes_one: !is_general,
                holds_for_nothing,
                holds_for_nan,
            })
        });
        let shown = if is_negated { Expr::call("not", vec![predicate.clone()]) } else { predicate.clone() };
        test.map_or(Ok(Narrowing::default()), |test| self.tested(path, &operand, test, shown))
    }

    /// `predicate` is a call of `starts-with` or `contains`.
    pub fn text_test(&self, path: &[Level], predicate: &Expr, [text, part]: [&Expr; 2]) -> Result<Narrowing> {
        let is_text = |operand: &Operand| operand.conversion.domain().is_none_or(|(scale, _)| scale == Scale::Text);
        let Some(operand) = Operand::of(text).filter(is_text) else { return Ok(Narrowing::default()) };
        let key = self.probes(part, 1)?.and_then(|probes| Key::of(&probes[0])).filter(|key| key.scale == Scale::Text);
        let Some((is_exact, Key { scale, bytes })) = key.map(|key| (!key.is_cut(), key)) else {
            return Ok(Narrowing::default());
        };
        let is_prefix = predicate.as_call(Intrinsic::StartsWith).is_some() && !bytes.is_empty();
        let keys = is_prefix.then(|| vec![(bytes.clone(), prefix_end(&bytes))]);
        let valid = [Lexical::Int, Lexical::Other];
        let test =
            Test { scale, valid, keys, is_exact, takes_one: true, holds_for_nothing: false, holds_for_nan: false };
        self.tested(path, &operand, test, predicate.clone())
    }

    fn tested(&self, path: &[Level], operand: &Operand, test: Test, predicate: Expr) -> Result<Narrowing> {
        let Some(levels) = operand::levels_of(&operand.steps) else { return Ok(Narrowing::default()) };
        let way = self.exists(path, &levels)?;
        let mut leaves = Leaves { path: [path, &levels].concat(), own: levels.len(), is_of_text: false };
        if leaves.path.len() > 1 && leaves.path.pop_if(|last| operand::is_text_child(last)).is_some() {
            (leaves.own, leaves.is_of_text) = (leaves.own.saturating_sub(1), true);
        }
        // The values of comments and processing instructions are not untyped.
        let kind = leaves.path[leaves.path.len() - 1].test.kind;
        if !way.is_safe || !matches!(kind, Some(NodeKind::Element | NodeKind::Attribute | NodeKind::Text)) {
            return Ok(Narrowing::default());
        }
        let (values, mut hazards, mut others) = (leaves.values(), way.hazards, Vec::new());
        let (can_fail, takes_one) = (test.valid != [Lexical::Int, Lexical::Other], test.takes_one || operand.is_single);
        if can_fail { &mut hazards } else { &mut others }.push(leaves.source(values.not_written_as(test.valid)));
        if leaves.is_of_text {
            if can_fail || takes_one { &mut hazards } else { &mut others }
                .push(leaves.source([values.written_as(Lexical::Mixed)]));
        }
        hazards.extend(leaves.repeated().filter(|_| takes_one));
        if test.holds_for_nan {
            others.push(leaves.source(values.not_written_as([Lexical::Int, Lexical::Double])));
        }
        let fails_on_nothing =
            operand.is_single && matches!(&operand.conversion, Conversion::Cast(_, to) if !to.allows_none);
        if fails_on_nothing || test.holds_for_nothing {
            if fails_on_nothing { &mut hazards } else { &mut others }.extend(self.lacking(&leaves, &levels));
        }
        let is_direct = |level: &Level| !level.is_deep && level.conditions.is_empty();
        let is_exact =
            test.is_exact && path.len() == 1 && levels.len() <= 1 && levels.iter().all(is_direct) && !leaves.is_of_text;
        let interval = test.keys.map(|keys| Interval {
            leaves,
            is_exact,
            scale: test.scale,
            keys,
            others,
            predicates: vec![predicate],
        });
        let choices = interval.iter().map(|interval| interval.choice(&hazards)).collect();
        Ok(Narrowing { is_safe: true, hazards, choices, interval })
    }

    /// The nodes from which an operand with these levels reads nothing.
    fn lacking(&self, leaves: &Leaves, levels: &[Level]) -> Vec<Source> {
        let (own, first) = (leaves.own(), &leaves.path[0]);
        if levels.iter().any(|level| !level.conditions.is_empty()) {
            return vec![Source::Unknown];
        }
        let is_known = own.len() + 1 == leaves.path.len()
            && operand::is_counted(own)
            && first.test.kind == Some(NodeKind::Element);
        let absent = || if is_known { Source::lacking(&leaves.path, self.depth) } else { Source::Unknown };
        let empty = || leaves.source([leaves.values().between(Scale::Text, &[], Some(&[0]))]);
        (!own.is_empty()).then(absent).into_iter().chain(leaves.is_of_text.then(empty)).collect()
    }
}
