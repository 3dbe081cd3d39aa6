//! `contains text` in the expression tree.

use super::{Expr, Kind};
use crate::search::selection::{Mode, Selection};
use std::fmt::{self, Display, Formatter};
use std::rc::Rc;

#[derive(Clone, Debug)]
pub struct Search {
    pub input: Expr,
    pub selection: Rc<Selection>,
    /// The words and numbers of the selection.
    pub operands: Vec<Expr>,
    /// `without content`
    pub ignored: Option<Expr>,
    /// It gives the best score among the items of `input`, and not whether one matches.
    pub is_score: bool,
}

impl Search {
    /// Whether it looks for the same in every item of a path.
    pub fn is_fixed(&self) -> bool {
        self.operands.iter().all(|operand| !operand.facts().uses_focus())
    }

    fn show(&self, selection: &Selection, out: &mut Formatter<'_>) -> fmt::Result {
        const MOST_SHOWN: usize = 8;
        let mut list = |all: &[Selection], operator: &str| {
            for (index, inner) in all.iter().enumerate().take(MOST_SHOWN) {
                let (open, close) = if matches!(inner, Selection::Or(_)) { ("(", ")") } else { ("", "") };
                write!(out, "{}{open}", if index == 0 { "" } else { operator })?;
                self.show(inner, out).and(out.write_str(close))?;
            }
            if all.len() > MOST_SHOWN { write!(out, "{operator}...") } else { Ok(()) }
        };
        match selection {
            Selection::And(all) => list(all, " ftand "),
            Selection::Or(all) => list(all, " ftor "),
            Selection::Words(operand, mode, _) => {
                match &self.operands[*operand] {
                    words if matches!(words.kind(), Kind::Literal(_)) => words.fmt(out),
                    words => write!(out, "{{{words}}}"),
                }?;
                out.write_str(match mode {
                    Mode::Any => "",
                    Mode::All => " all",
                    Mode::Phrase => " phrase",
                    Mode::AnyWord => " any word",
                    Mode::AllWords => " all words",
                })
            }
            Selection::Not(inner) => out.write_str("ftnot (").and(self.show(inner, out)).and(out.write_str(")")),
            Selection::Occurs(inner, _) | Selection::NotIn(inner, _) | Selection::Filtered(inner, _) => {
                self.show(inner, out).and(out.write_str(" ..."))
            }
        }
    }
}

impl Display for Search {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{}{} contains text ", if self.is_score { "score of " } else { "" }, self.input)?;
        self.show(&self.selection, out)
    }
}
