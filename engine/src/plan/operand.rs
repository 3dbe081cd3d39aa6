//! The side of a comparison, or the key of an order, whose values a range index has.
//!
//! ```text
//! year     data(@id)     string(title)     number(a/b)     xs:date(@from)     price/xs:decimal(.)     name/text()
//! ```

use crate::expr::plan::Level;
use crate::expr::types::SingleType;
use crate::expr::{Expr, Kind, Route, Step};
use crate::functions::Intrinsic;
use crate::model::{Axis, NodeKind};
use crate::store::search::{Lexical, MOST_STEPS, Scale};
use crate::value::{AtomicType, CastTarget, Comparison};

const MOST_NESTING: usize = 4;

#[derive(Clone, Debug)]
pub enum Conversion {
    Untyped,
    String,
    Number,
    Cast(AtomicType, SingleType),
}

impl Conversion {
    /// The order of its values, and the first and last form of the texts that convert without an error.
    /// `None` for untyped text, which takes the type of the other side.
    pub fn domain(&self) -> Option<(Scale, [Lexical; 2])> {
        match self {
            Self::Untyped => None,
            Self::String => domain(AtomicType::String),
            Self::Number => Some((Scale::Number, [Lexical::Int, Lexical::Other])),
            Self::Cast(to, _) => domain(*to),
        }
    }

    /// Whether its numbers are finer than the doubles that the index has.
    pub fn is_decimal(&self) -> bool {
        matches!(self, Self::Cast(to, _) if to.derives_from(AtomicType::Decimal))
    }

    /// Whether comparing with a bound is the same as comparing their keys.
    pub fn is_exact_at(&self, bound: f64) -> bool {
        const LARGEST_EXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
        !self.is_decimal()
            || matches!(self, Self::Cast(to, _) if *to != AtomicType::Decimal && bound.abs() < LARGEST_EXACT)
    }

    fn applied_to(&self, value: Expr) -> Expr {
        match self {
            Self::Untyped => value,
            Self::String => Expr::call("string", vec![value]),
            Self::Number => Expr::call("number", vec![value]),
            Self::Cast(_, to) => Kind::Cast(value, to.clone()).into(),
        }
    }
}

/// See [`Conversion::domain`].
pub fn domain(to: AtomicType) -> Option<(Scale, [Lexical; 2])> {
    Some(match to {
        AtomicType::String => (Scale::Text, [Lexical::Int, Lexical::Other]),
        AtomicType::Double => (Scale::Number, [Lexical::Int, Lexical::NotANumber]),
        AtomicType::Decimal => (Scale::Number, [Lexical::Int, Lexical::Decimal]),
        AtomicType::Integer | AtomicType::Long => (Scale::Number, [Lexical::Int, Lexical::Long]),
        AtomicType::Int => (Scale::Number, [Lexical::Int; 2]),
        AtomicType::Date => (Scale::Date, [Lexical::Date; 2]),
        AtomicType::DateTime => (Scale::DateTime, [Lexical::DateTime; 2]),
        _ => return None,
    })
}

#[derive(Clone, Debug)]
pub struct Operand {
    /// They go down from the origin.
    pub steps: Vec<Step>,
    pub conversion: Conversion,
    /// The conversion takes the whole path: it fails on several nodes, and is applied to none too.
    pub is_single: bool,
}

/// What an expression stands for: the origin, another expression or, with `None`, itself.
pub type Resolve<'a> = &'a dyn Fn(&Expr) -> Option<Resolved<'a>>;

pub enum Resolved<'a> {
    Origin,
    As(&'a Expr),
}

impl Operand {
    /// Its origin is the context item.
    pub fn of(expr: &Expr) -> Option<Self> {
        Self::from_origin(expr, &|expr| matches!(expr.kind(), Kind::ContextItem).then_some(Resolved::Origin))
    }

    pub fn from_origin(expr: &Expr, resolve: Resolve<'_>) -> Option<Self> {
        let nodes = |steps| Self { steps, conversion: Conversion::Untyped, is_single: false };
        let bare = |inner: &Expr| {
            Self::from_origin(inner, resolve).filter(|inner| matches!(inner.conversion, Conversion::Untyped))
        };
        let converted = |inner: Option<&Expr>, conversion| {
            let steps = bare(inner.unwrap_or(&Kind::ContextItem.into()))?.steps;
            Some(Self { is_single: !matches!(conversion, Conversion::Untyped), steps, conversion })
        };
        match (resolve(expr), expr.kind()) {
            (Some(Resolved::Origin), _) => Some(nodes(Vec::new())),
            (Some(Resolved::As(other)), _) => Self::from_origin(other, resolve),
            (_, Kind::Path(start, route)) if start.facts().may_be_node() => {
                let is_closed = |step: &Step| step.predicates.iter().all(|inner| inner.facts().variables.is_empty());
                route.steps.iter().all(is_closed).then_some(nodes([&bare(start)?.steps[..], &route.steps].concat()))
            }
            (_, Kind::Apply(input, each) | Kind::Map(input, each)) if input.facts().may_be_node() => {
                let each = Self::of(each).filter(|each| each.steps.is_empty())?;
                Some(Self { steps: bare(input)?.steps, is_single: false, ..each })
            }
            (_, Kind::Cast(inner, to @ SingleType { target: CastTarget::Atomic(atomic), .. })) => {
                domain(*atomic).and_then(|_| converted(Some(inner), Conversion::Cast(*atomic, to.clone())))
            }
            (_, Kind::Call(function, arguments)) => match function.properties.intrinsic? {
                Intrinsic::Data => converted(arguments.first(), Conversion::Untyped),
                Intrinsic::String => converted(arguments.first(), Conversion::String),
                Intrinsic::Number => converted(arguments.first(), Conversion::Number),
                _ => None,
            },
            _ => None,
        }
    }

    /// The same values from the context item.
    pub fn to_expr(&self) -> Expr {
        let item = || Expr::from(Kind::ContextItem);
        let path = || Expr::from(Kind::Path(item(), Route::new(self.steps.clone())));
        match self.conversion {
            _ if self.steps.is_empty() => self.conversion.applied_to(item()),
            Conversion::Untyped => path(),
            _ if self.is_single => self.conversion.applied_to(path()),
            _ => Kind::Map(path(), self.conversion.applied_to(item())).into(),
        }
    }
}

/// The levels of steps that all go down and count no positions.
pub fn levels_of(steps: &[Step]) -> Option<Vec<Level>> {
    let levels = Level::read(steps, 0);
    let is_whole = levels.last().is_none_or(|last| last.by_position.is_empty());
    (is_whole && levels.last().map_or(0, |last| last.next_step) == steps.len()).then_some(levels)
}

/// Whether the index knows how many nodes these levels lead to.
pub fn is_counted(levels: &[Level]) -> bool {
    levels.len() <= MOST_STEPS && levels.iter().all(|level| !level.is_deep)
}

/// Whether they never lead to a second node.
pub fn has_one_node(levels: &[Level]) -> bool {
    match levels {
        [only] => only.axis == Axis::Attribute && !only.is_deep && only.has_list(),
        _ => levels.is_empty(),
    }
}

pub fn is_text_child(level: &Level) -> bool {
    level.test.kind == Some(NodeKind::Text) && !level.is_deep
}

/// Whether a predicate has a comparison that only a range index can narrow down.
pub fn has_range(predicate: &Expr) -> bool {
    fn at(predicate: &Expr, nesting: usize) -> bool {
        let inside = |inner| at(inner, nesting + 1);
        match predicate.kind() {
            _ if nesting > MOST_NESTING || !predicate.facts().uses_item => false,
            Kind::General(Comparison::Ne, ..) | Kind::Value(Comparison::Ne, ..) => false,
            Kind::General(Comparison::Eq, left, right) | Kind::Value(Comparison::Eq, left, right) => {
                [left, right].into_iter().any(|side| matches!(side.kind(), Kind::Cast(..) | Kind::Apply(..)))
            }
            Kind::General(..) | Kind::Value(..) => true,
            Kind::And(operands) | Kind::Or(operands) => operands.iter().any(inside),
            Kind::Path(_, route) => route.steps.iter().flat_map(|step| &step.predicates).any(inside),
            Kind::Call(function, arguments) if function.is(Intrinsic::Not) => arguments.iter().any(inside),
            Kind::Call(function, _) => function.is(Intrinsic::StartsWith),
            _ => false,
        }
    }
    at(predicate, 0)
}

/// The levels of a path up to the last that has a range, and how many child steps are walked before them.
pub fn ranged_levels(steps: &[Step]) -> Option<(usize, Vec<Level>)> {
    let is_ranged = |level: &Level| level.conditions.iter().any(|condition| has_range(&condition.predicate));
    let children = steps.iter().take_while(|step| step.axis == Axis::Child).count();
    (0..=children).filter(|&lead| lead == 0 || steps[lead - 1].is_positional()).take(MOST_NESTING).find_map(|lead| {
        let mut levels = Level::read(steps, lead);
        levels.truncate(levels.iter().rposition(is_ranged)? + 1);
        Some((lead, levels))
    })
}
