//! Expressions as short text, for plans. It reads as XQuery, with `...` for what is long.

use super::{Expr, Kind, Step};
use crate::error::excerpt;
use crate::functions::Intrinsic;
use crate::model::{AXES, Axis, NodeKind, NodeTest};
use crate::value::Comparison;
use std::fmt::{self, Display, Formatter};

/// Anything deeper or longer is cut short.
const DEEPEST: usize = 32;
const MOST_OPERANDS: usize = 8;

/// An operand, in parentheses if it has an operator of its own.
struct Operand<'a>(&'a Expr);

impl Display for Operand<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self.0.kind() {
            Kind::Invariant { value, .. } => Operand(value).fmt(out),
            Kind::Root | Kind::Range(..) | Kind::Union(_) | Kind::And(_) | Kind::Or(_) | Kind::Arithmetic(..) => {
                write!(out, "({})", self.0)
            }
            _ => self.0.fmt(out),
        }
    }
}

fn list(out: &mut Formatter<'_>, operands: &[Expr], separator: &str) -> fmt::Result {
    for (index, operand) in operands.iter().enumerate().take(MOST_OPERANDS) {
        write!(out, "{}{}", if index == 0 { "" } else { separator }, Operand(operand))?;
    }
    if operands.len() > MOST_OPERANDS { write!(out, "{separator}...") } else { Ok(()) }
}

/// The general and the value form.
pub fn symbols(comparison: Comparison) -> (&'static str, &'static str) {
    match comparison {
        Comparison::Eq => ("=", "eq"),
        Comparison::Ne => ("!=", "ne"),
        Comparison::Lt => ("<", "lt"),
        Comparison::Le => ("<=", "le"),
        Comparison::Gt => (">", "gt"),
        Comparison::Ge => (">=", "ge"),
    }
}

impl Display for Expr {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self.kind() {
            _ if self.facts().height > DEEPEST => out.write_str("..."),
            Kind::Literal(value) => value.as_str().map_or_else(|| value.to_string(), excerpt).fmt(out),
            Kind::Local(_, name) | Kind::Global(_, name) => write!(out, "${name}"),
            Kind::ContextItem => out.write_str("."),
            Kind::Root => out.write_str("/"),
            Kind::Sequence(operands) => out.write_str("(").and(list(out, operands, ", ")).and(out.write_str(")")),
            Kind::Call(function, arguments) if function.is(Intrinsic::Lookup) => match &arguments[..] {
                [input, key] => write!(out, "{}?({key})", Operand(input)),
                _ => write!(out, "{}?*", Operand(&arguments[0])),
            },
            Kind::Call(function, arguments) => {
                write!(out, "{}(", function.name).and(list(out, arguments, ", ")).and(out.write_str(")"))
            }
            Kind::Path(start, route) => {
                let is_relative = matches!(start.kind(), Kind::ContextItem);
                if !is_relative && !matches!(start.kind(), Kind::Root) {
                    Operand(start).fmt(out)?;
                }
                let separator = |index| if index == 0 && is_relative { "" } else { "/" };
                route.steps.iter().enumerate().try_for_each(|(index, step)| write!(out, "{}{step}", separator(index)))
            }
            Kind::Apply(input, step) => write!(out, "{}/{}", Operand(input), Operand(step)),
            Kind::Map(input, mapping) => write!(out, "{} ! {}", Operand(input), Operand(mapping)),
            Kind::Filter(input, predicate) if matches!(input.kind(), Kind::Path(..)) => {
                write!(out, "({input})[{predicate}]")
            }
            Kind::Filter(input, predicate) => write!(out, "{}[{predicate}]", Operand(input)),
            Kind::Range(first, last) => write!(out, "{} to {}", Operand(first), Operand(last)),
            Kind::Union(operands) => list(out, operands, " | "),
            Kind::And(operands) => list(out, operands, " and "),
            Kind::Or(operands) => list(out, operands, " or "),
            Kind::General(operator, left, right) => {
                write!(out, "{} {} {}", Operand(left), symbols(*operator).0, Operand(right))
            }
            Kind::Value(operator, left, right) => {
                write!(out, "{} {} {}", Operand(left), symbols(*operator).1, Operand(right))
            }
            Kind::Arithmetic(first, rest) if rest.len() <= MOST_OPERANDS => {
                Operand(first).fmt(out)?;
                rest.iter().try_for_each(|(operator, operand)| write!(out, " {operator} {}", Operand(operand)))
            }
            Kind::Sign { negates, operand } => write!(out, "{}{}", if *negates { "-" } else { "+" }, Operand(operand)),
            Kind::Cast(operand, to) => write!(out, "{}({operand})", to.target),
            Kind::Invariant { value, .. } => value.fmt(out),
            Kind::Join(join) => join.plain.fmt(out),
            Kind::Search(search) => search.fmt(out),
            _ => out.write_str("..."),
        }
    }
}

impl Display for Step {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let NodeTest { kind, uri, local } = &self.test;
        match (self.axis, AXES.iter().find(|(_, axis)| *axis == self.axis)) {
            (Axis::Attribute, _) => out.write_str("@")?,
            (Axis::Child, _) | (_, None) => {}
            (_, Some((name, _))) => write!(out, "{name}::")?,
        }
        match (kind, uri.as_deref(), local.as_deref()) {
            (None, ..) => out.write_str("node()"),
            (Some(NodeKind::Document), ..) => out.write_str("document-node()"),
            (Some(NodeKind::Text), ..) => out.write_str("text()"),
            (Some(NodeKind::Namespace), ..) => out.write_str("namespace-node()"),
            (Some(NodeKind::Comment), ..) => out.write_str("comment()"),
            (Some(NodeKind::ProcessingInstruction), _, target) => {
                write!(out, "processing-instruction({})", target.unwrap_or(""))
            }
            (_, None, Some(local)) => write!(out, "*:{local}"),
            (_, None | Some(""), local) => out.write_str(local.unwrap_or("*")),
            (_, Some(uri), local) => write!(out, "Q{{{uri}}}{}", local.unwrap_or("*")),
        }?;
        self.predicates.iter().try_for_each(|predicate| write!(out, "[{predicate}]"))
    }
}
