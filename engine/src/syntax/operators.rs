//! Operators, by precedence climbing. A chain of one operator becomes one node, however long.

use super::Parser;
use crate::Result;
use crate::expr::display::symbols;
use crate::expr::{Expr, Kind};
use crate::value::{Arithmetic, Comparison};
use std::cmp::Ordering;

/// Loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Single,
    Or,
    And,
    Comparison,
    Search,
    Concat,
    Range,
    Additive,
    Multiplicative,
    Union,
    Intersect,
}

#[derive(Clone, Copy)]
enum Operator {
    /// Takes any number of operands.
    List(fn(Vec<Expr>) -> Expr),
    Pair(fn(Expr, Expr) -> Kind),
    General(Comparison),
    Value(Comparison),
    NodeOrder(Ordering),
    Arithmetic(Arithmetic),
    Search,
}

impl Parser<'_> {
    pub fn expr(&mut self) -> Result<Expr> {
        let first = self.single()?;
        if self.peek() != Some(b',') {
            return Ok(first);
        }
        let mut operands = vec![first];
        while self.eat(",") {
            operands.push(self.single()?);
        }
        self.node(Kind::Sequence(operands))
    }

    /// An expression without a comma at its top.
    pub fn single(&mut self) -> Result<Expr> {
        self.single_above(Level::Single)
    }

    /// The same, but it ends before an operator at or below `level`.
    pub fn single_above(&mut self, level: Level) -> Result<Expr> {
        let at = self.at;
        let expr = self.nested(|parser| parser.keyword_expr()?.map_or_else(|| parser.operand_of(level), Ok))?;
        Ok(self.placed(expr, at))
    }

    /// The operator that comes next, its level and its length.
    fn operator(&self) -> Option<(Operator, Level, usize)> {
        use Comparison::{Eq, Ge, Gt, Le, Lt, Ne};
        let length = match self.rest().as_bytes() {
            [b'!' | b'<' | b'>', b'=', ..] | [b'<', b'<', ..] | [b'>', b'>', ..] | [b'|', b'|', ..] => 2,
            [b'=' | b'<' | b'>' | b'|' | b'+' | b'-' | b'*', ..] => 1,
            _ => self.word().len(),
        };
        let (operator, level) = match &self.rest()[..length] {
            "" => return None,
            "or" => (Operator::List(|operands| Kind::Or(operands).into()), Level::Or),
            "and" => (Operator::List(|operands| Kind::And(operands).into()), Level::And),
            "=" => (Operator::General(Eq), Level::Comparison),
            "!=" => (Operator::General(Ne), Level::Comparison),
            "<" => (Operator::General(Lt), Level::Comparison),
            "<=" => (Operator::General(Le), Level::Comparison),
            ">" => (Operator::General(Gt), Level::Comparison),
            ">=" => (Operator::General(Ge), Level::Comparison),
            "eq" => (Operator::Value(Eq), Level::Comparison),
            "ne" => (Operator::Value(Ne), Level::Comparison),
            "lt" => (Operator::Value(Lt), Level::Comparison),
            "le" => (Operator::Value(Le), Level::Comparison),
            "gt" => (Operator::Value(Gt), Level::Comparison),
            "ge" => (Operator::Value(Ge), Level::Comparison),
            "is" => (Operator::NodeOrder(Ordering::Equal), Level::Comparison),
            "<<" => (Operator::NodeOrder(Ordering::Less), Level::Comparison),
            ">>" => (Operator::NodeOrder(Ordering::Greater), Level::Comparison),
            "||" => (Operator::List(|operands| Expr::call("concat", operands)), Level::Concat),
            "contains" if self.sees_full_text(&["contains", "text"]) => (Operator::Search, Level::Search),
            "to" => (Operator::Pair(Kind::Range), Level::Range),
            "+" => (Operator::Arithmetic(Arithmetic::Add), Level::Additive),
            "-" => (Operator::Arithmetic(Arithmetic::Subtract), Level::Additive),
            "*" => (Operator::Arithmetic(Arithmetic::Multiply), Level::Multiplicative),
            "div" => (Operator::Arithmetic(Arithmetic::Divide), Level::Multiplicative),
            "idiv" => (Operator::Arithmetic(Arithmetic::IntegerDivide), Level::Multiplicative),
            "mod" => (Operator::Arithmetic(Arithmetic::Modulo), Level::Multiplicative),
            "|" | "union" => (Operator::List(|operands| Kind::Union(operands).into()), Level::Union),
            "intersect" => (Operator::Pair(Kind::Intersect), Level::Intersect),
            "except" => (Operator::Pair(Kind::Except), Level::Intersect),
            _ => return None,
        };
        Some((operator, level, length))
    }

    /// An expression whose operators all bind more tightly than `outer`.
    pub fn operand_of(&mut self, outer: Level) -> Result<Expr> {
        let start = self.at;
        let mut left = self.typed().map(|operand| self.placed(operand, start))?;
        let mut previous = None;
        while let Some((operator, level, length)) = self.operator().filter(|(_, level, _)| *level > outer) {
            if previous.replace(level) == Some(level)
                && matches!(level, Level::Comparison | Level::Search | Level::Range)
            {
                return Err(self.syntax_error("comparisons and ranges cannot be chained without parentheses"));
            }
            let (at, is_collated) = (self.at, !self.settings.statics.collation.is_codepoint());
            let mut right = || {
                self.advance(length);
                self.operand_of(level)
            };
            let joined = match operator {
                Operator::Pair(kind) => kind(left, right()?).into(),
                // Rewrites and plans take the plain forms to compare by code point.
                Operator::General(comparison) if is_collated => Expr::call(symbols(comparison).0, vec![left, right()?]),
                Operator::Value(comparison) if is_collated => Expr::call(symbols(comparison).1, vec![left, right()?]),
                Operator::General(comparison) => Kind::General(comparison, left, right()?).into(),
                Operator::Value(comparison) => Kind::Value(comparison, left, right()?).into(),
                Operator::NodeOrder(ordering) => Kind::NodeOrder(ordering, left, right()?).into(),
                Operator::Search => self.search(left)?,
                Operator::List(join) => {
                    join([left].into_iter().chain(self.chain(level)?.into_iter().map(|(_, operand)| operand)).collect())
                }
                Operator::Arithmetic(_) => {
                    let rest = self.chain(level)?.into_iter().filter_map(|link| match link {
                        (Operator::Arithmetic(operator), operand) => Some((operator, operand)),
                        _ => None,
                    });
                    Kind::Arithmetic(left, rest.collect()).into()
                }
            };
            left = self.counted(self.placed(joined, at))?;
        }
        Ok(left)
    }

    /// The operators of one level that come next, each with its right operand.
    fn chain(&mut self, level: Level) -> Result<Vec<(Operator, Expr)>> {
        let mut links = Vec::new();
        while let Some((operator, _, length)) = self.operator().filter(|(_, next, _)| *next == level) {
            self.advance(length);
            links.push((operator, self.operand_of(level)?));
        }
        Ok(links)
    }

    /// `=>`, `cast as`, `castable as`, `treat as` and `instance of`.
    fn typed(&mut self) -> Result<Expr> {
        let mut operand = self.signed()?;
        while self.eat("=>") {
            operand = if let Some(first @ (b'$' | b'(')) = self.peek() {
                let function = if first == b'$' { self.variable()? } else { self.between("(", ")")? };
                let arguments = self.arguments(vec![Some(operand)])?;
                self.dynamic_call(function, arguments)?
            } else {
                let (name, arguments) = (self.name()?, self.arguments(vec![Some(operand)])?);
                self.function_call(&name, arguments)?
            };
        }
        if !matches!(self.peek(), Some(b'c' | b't' | b'i')) {
            return Ok(operand);
        }
        if self.eat_all(&["cast", "as"]) {
            operand = Kind::Cast(operand, self.single_type()?).into();
        }
        if self.eat_all(&["castable", "as"]) {
            operand = Kind::Castable(operand, self.single_type()?).into();
        }
        if self.eat_all(&["treat", "as"]) {
            operand = Kind::Treat(operand, self.sequence_type()?).into();
        }
        if self.eat_all(&["instance", "of"]) {
            operand = Kind::InstanceOf(operand, self.sequence_type()?).into();
        }
        self.counted(operand)
    }

    /// Signs, and `!`.
    fn signed(&mut self) -> Result<Expr> {
        let mut sign = None;
        while let Some(symbol @ (b'+' | b'-')) = self.peek() {
            sign = Some(sign.unwrap_or(false) != (symbol == b'-'));
            self.advance(1);
        }
        let mut operand = self.path()?;
        while !self.rest().starts_with("!=") && self.eat("!") {
            let mapping = self.path()?;
            operand = self.node(Kind::Map(operand, mapping))?;
        }
        match sign {
            Some(negates) => self.node(Kind::Sign { negates, operand }),
            None => Ok(operand),
        }
    }
}
