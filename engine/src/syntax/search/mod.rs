//! `contains text`, of XQuery and XPath Full Text 3.0.

mod options;
mod score;

use super::Parser;
use super::operators::Level;
use crate::expr::search::Search;
use crate::expr::{Expr, Kind};
use crate::search::selection::{Bounds, Filter, Mode, Operand, Options, Selection};
use crate::value::Atomic;
use crate::{Class, Error, Language, Result, steps};

/// The deepest that parentheses nest in a selection, and the most filters after one.
const DEEPEST: usize = 16;
const MOST_FILTERS: usize = 8;

/// What the parts of one selection share.
#[derive(Default)]
struct Parts {
    operands: Vec<Expr>,
    depth: usize,
}

impl Parts {
    fn add(&mut self, operand: Expr) -> Operand {
        self.operands.push(operand);
        self.operands.len() - 1
    }
}

fn too_complex(what: String) -> Error {
    Error::new(Class::TooComplex, format!("a full-text selection has more than {what}"))
}

impl Parser<'_> {
    /// Whether these tokens come next, in a language that has full text.
    pub fn sees_full_text(&self, tokens: &[&str]) -> bool {
        self.sees(tokens) && Language::active() != Language::V1
    }

    /// From `contains text` on.
    pub fn search(&mut self, input: Expr) -> Result<Expr> {
        self.eat_all(&["contains", "text"]);
        let mut parts = Parts::default();
        let mut selection = self.selection(&mut parts)?;
        selection.inherit(&self.settings.search_options);
        let ignored = self.eat_all(&["without", "content"]).then(|| self.operand(Level::Multiplicative)).transpose()?;
        let search = Search { input, selection: selection.into(), operands: parts.operands, ignored, is_score: false };
        Ok(Kind::Search(Box::new(search)).into())
    }

    fn operand(&mut self, outer: Level) -> Result<Expr> {
        self.nested(|parser| parser.operand_of(outer))
    }

    fn selection(&mut self, parts: &mut Parts) -> Result<Selection> {
        let selection = self.joined("ftor", Selection::Or, |parser| {
            parser.joined("ftand", Selection::And, |parser| parser.mild_not(parts))
        })?;
        let (at, mut filters) = (self.at, Vec::new());
        while let Some(filter) = self.position_filter(parts)? {
            filters.push(filter);
            if filters.len() > MOST_FILTERS {
                return Err(too_complex(format!("{MOST_FILTERS} position filters in a row")));
            }
        }
        if filters.is_empty() {
            return Ok(selection);
        }
        let keeps_apart =
            filters.iter().any(|filter| matches!(filter, Filter::Distance(Bounds { least: Some(_), .. })));
        if selection.has(&|inner| matches!(inner, Selection::Not(negated) if negated.excludes())) {
            self.note(at, "XPST0003", "a position filter on a negation within \"ftnot\" is not supported");
        } else if keeps_apart && selection.has(&|inner| matches!(inner, Selection::Occurs(..))) {
            self.note(at, "XPST0003", "\"occurs\" within a distance that has a lower bound is not supported");
        }
        Ok(Selection::Filtered(selection.into(), filters))
    }

    fn joined(
        &mut self,
        operator: &str,
        join: fn(Vec<Selection>) -> Selection,
        mut parse: impl FnMut(&mut Self) -> Result<Selection>,
    ) -> Result<Selection> {
        let mut all = vec![parse(self)?];
        while self.eat(operator) {
            all.push(parse(self)?);
        }
        Ok(if all.len() == 1 { all.remove(0) } else { join(all) })
    }

    fn mild_not(&mut self, parts: &mut Parts) -> Result<Selection> {
        let (kept, at, mut others) = (self.unary_not(parts)?, self.at, Vec::new());
        while self.eat_all(&["not", "in"]) {
            others.push(self.unary_not(parts)?);
        }
        if others.is_empty() {
            return Ok(kept);
        }
        let selection = Selection::NotIn(kept.into(), Selection::Or(others).into());
        if selection.excludes() {
            self.note(
                at,
                "FTDY0017",
                "an operand of \"not in\" cannot have \"ftnot\", or \"occurs\" with an upper bound",
            );
        }
        Ok(selection)
    }

    fn unary_not(&mut self, parts: &mut Parts) -> Result<Selection> {
        let is_negated = self.eat("ftnot");
        let mut selection = self.primary_selection(parts)?;
        if self.sees(&["using"]) {
            selection.inherit(&self.search_options()?);
        }
        if self.sees(&["weight", "{"]) {
            return Err(self.unsupported("XPST0003", "weights"));
        }
        Ok(if is_negated { Selection::Not(selection.into()) } else { selection })
    }

    fn primary_selection(&mut self, parts: &mut Parts) -> Result<Selection> {
        // Each level of parentheses goes over the selection a few times.
        steps::take(20 * (1 + parts.depth))?;
        let words = match self.rest().as_bytes() {
            [b'(', b'#', ..] => return Err(self.unsupported("XPST0003", "extension selections")),
            [b'(', ..] if parts.depth == DEEPEST => {
                return Err(too_complex(format!("{DEEPEST} levels of parentheses")));
            }
            [b'(', ..] => {
                self.expect("(")?;
                parts.depth += 1;
                let selection = self.nested(|parser| parser.selection(parts))?;
                parts.depth -= 1;
                return self.expect(")").map(|()| selection);
            }
            [b'{', ..] => self.enclosed()?,
            [b'"' | b'\'', ..] => {
                let literal = Kind::Literal(Atomic::string(self.string_literal()?));
                self.node(literal)?
            }
            _ => {
                let error = self.expected("words in quotes, an expression in braces, or \"(\"");
                return Err(error.with_hint("Words from a variable are written as in: contains text { $words }."));
            }
        };
        let words = Selection::Words(parts.add(words), self.mode(), Options::default());
        if !self.eat("occurs") {
            return Ok(words);
        }
        let count = self.bounds(parts)?;
        self.expect("times").map(|()| Selection::Occurs(words.into(), count))
    }

    fn mode(&mut self) -> Mode {
        const MODES: [(&[&str], Mode); 5] = [
            (&["any", "word"], Mode::AnyWord),
            (&["any"], Mode::Any),
            (&["all", "words"], Mode::AllWords),
            (&["all"], Mode::All),
            (&["phrase"], Mode::Phrase),
        ];
        MODES.into_iter().find(|(tokens, _)| self.eat_all(tokens)).map_or(Mode::Any, |(_, mode)| mode)
    }

    fn bounds(&mut self, parts: &mut Parts) -> Result<Bounds> {
        let mut number = |parser: &mut Self| parser.operand(Level::Range).map(|number| Some(parts.add(number)));
        if self.eat("exactly") {
            number(self).map(|both| Bounds { least: both, most: both })
        } else if self.eat_all(&["at", "least"]) {
            number(self).map(|least| Bounds { least, most: None })
        } else if self.eat_all(&["at", "most"]) {
            number(self).map(|most| Bounds { least: None, most })
        } else if self.eat("from") {
            let least = number(self)?;
            self.expect("to")?;
            number(self).map(|most| Bounds { least, most })
        } else {
            Err(self.expected("\"exactly\", \"at least\", \"at most\" or \"from\""))
        }
    }

    fn position_filter(&mut self, parts: &mut Parts) -> Result<Option<Filter>> {
        let filter = match self.word() {
            "ordered" if self.eat("ordered") => return Ok(Some(Filter::Ordered)),
            "at" if self.eat_all(&["at", "start"]) => return Ok(Some(Filter::AtStart)),
            "at" if self.eat_all(&["at", "end"]) => return Ok(Some(Filter::AtEnd)),
            "entire" if self.eat_all(&["entire", "content"]) => return Ok(Some(Filter::EntireContent)),
            "same" | "different" => return Err(self.unsupported("FTST0004", "scopes of sentences and paragraphs")),
            "window" if self.eat("window") => Filter::Window(self.operand(Level::Range).map(|size| parts.add(size))?),
            "distance" if self.eat("distance") => Filter::Distance(self.bounds(parts)?),
            _ => return Ok(None),
        };
        if matches!(self.word(), "sentences" | "paragraphs") {
            return Err(self.unsupported("FTST0003", "sentences and paragraphs as units"));
        }
        self.expect("words").map(|()| Some(filter))
    }
}
