//! FLWOR expressions. A FLWU starts in the same way, and only its end tells the two apart.

use super::{Parser, within_nesting};
use crate::Result;
use crate::expr::{Clause, Expr, For, Gathered, Kind, Offset, OrderKey, flwor_of};
use crate::item::SequenceType;
use crate::model::QName;
use crate::value::Collation;

struct Clauses {
    list: Vec<Clause>,
    /// How many variables were in scope before the first clause.
    outer_variables: usize,
    /// The first thing that only a FLWU may have.
    flwu_only: Option<Offset>,
}

impl Parser<'_> {
    pub fn sees_flwor(&self) -> bool {
        self.sees_any_case(&["for", "$"])
            || self.sees_any_case(&["let", "$"])
            || self.sees_full_text(&["let", "score", "$"])
            || self.sees_window()
    }

    pub fn flwor(&mut self) -> Result<Expr> {
        let mut clauses = Clauses { list: Vec::new(), outer_variables: self.locals.len(), flwu_only: None };
        while self.clause(&mut clauses)? {
            within_nesting(clauses.list.len())?;
        }
        let result = match clauses.flwu_only {
            _ if self.sees_any_case(&["update"]) => self.flwu_updates()?,
            Some(at) if self.sees_any_case(&["return"]) => {
                return Err(self
                    .error_at(at, "XPST0003", "this belongs to FLWU, which ends in UPDATE and not in return")
                    .with_hint(
                        "XQuery's keywords are in lower case, it binds with \"in\" and joins conditions with \"and\".",
                    ));
            }
            Some(_) => return Err(self.expected("\"UPDATE\"")),
            None => self.single_after("return")?,
        };
        self.counted(flwor_of(clauses.list, result))
    }

    /// Passes a keyword that FLWU shares.
    fn eat_keyword(&mut self, keyword: &str, clauses: &mut Clauses) -> bool {
        let at = self.at;
        self.eat(keyword) || self.eat_any_case(keyword).then(|| clauses.flwu_only.get_or_insert(at)).is_some()
    }

    /// False if no clause comes next.
    fn clause(&mut self, clauses: &mut Clauses) -> Result<bool> {
        let parsed = if self.sees_window() {
            vec![self.window()?]
        } else if self.eat_keyword("for", clauses) {
            self.list(|parser| parser.for_binding(clauses))?.concat()
        } else if self.eat_keyword("let", clauses) {
            self.list(|parser| {
                if let Some(scored) = parser.score_variable()? {
                    return parser.single_after(":=").and_then(|condition| parser.let_score(scored, &condition));
                }
                let (name, declared) = (parser.variable_name()?, parser.type_declaration()?);
                let value = parser.single_after(":=")?;
                parser.let_clause(name, value, declared)
            })?
        } else if self.eat_keyword("where", clauses) {
            self.list(|parser| {
                let condition = parser.single()?;
                if parser.peek() == Some(b',') {
                    clauses.flwu_only.get_or_insert(parser.at);
                }
                Ok(Clause::Where(condition))
            })?
        } else if self.eat_all(&["order", "by"]) || self.eat_all(&["stable", "order", "by"]) {
            vec![Clause::OrderBy { keys: self.list(Self::order_key)?, carried: Vec::new() }]
        } else if self.eat_all(&["group", "by"]) {
            vec![self.group_by(clauses)?]
        } else if self.eat("count") {
            let name = self.variable_name()?;
            vec![Clause::Count(self.bind(name)?)]
        } else {
            return Ok(false);
        };
        clauses.list.extend(parsed);
        Ok(true)
    }

    fn for_binding(&mut self, clauses: &mut Clauses) -> Result<Vec<Clause>> {
        let (name, declared) = (self.variable_name()?, self.type_declaration()?);
        let allows_empty = self.eat_all(&["allowing", "empty"]);
        let position = self.eat("at").then(|| self.variable_name()).transpose()?;
        if position.as_ref() == Some(&name) {
            self.note(self.at, "XQST0089", format!("${name} names both the item and its position"));
        }
        let scored = self.score_variable()?;
        if let Some(twice) =
            scored.as_ref().map(|scored| &scored.name).filter(|&own| *own == name || Some(own) == position.as_ref())
        {
            self.note(self.at, "XQST0089", format!("${twice} names both the score and another variable"));
        }
        if !self.eat_keyword("in", clauses) {
            clauses.flwu_only.get_or_insert(self.at);
            if !self.eat("=") {
                return Err(self.expected("\"in\""));
            }
        }
        let source = self.single()?;
        let slot = self.bind(name.clone())?;
        let position = position.map(|name| self.bind(name)).transpose()?;
        let score = scored.map(|scored| self.for_score(scored, Kind::Local(slot, name).into(), &source)).transpose()?;
        Ok([Clause::For(For { slot, position, allows_empty, declared, source })].into_iter().chain(score).collect())
    }

    fn let_clause(&mut self, name: QName, value: Expr, declared: Option<SequenceType>) -> Result<Clause> {
        let value = match declared {
            Some(declared) => self.node(Kind::Declared(value, declared))?,
            None => value,
        };
        Ok(Clause::Let(self.bind(name)?, value))
    }

    fn order_key(&mut self) -> Result<OrderKey> {
        let key = self.single()?;
        let descending = !self.eat("ascending") && self.eat("descending");
        let empty_greatest =
            if self.eat("empty") { self.either("greatest", "least")? } else { self.settings.empty_greatest };
        Ok(OrderKey { key, descending, empty_greatest, collation: self.collation_of_key()? })
    }

    fn collation_of_key(&mut self) -> Result<Collation> {
        if self.eat("collation") { self.collation("XQST0076") } else { Ok(self.settings.statics.collation.clone()) }
    }

    fn group_by(&mut self, clauses: &mut Clauses) -> Result<Clause> {
        let names = self.list(|parser| {
            let at = parser.at;
            let (name, declared) = (parser.variable_name()?, parser.type_declaration()?);
            if declared.is_some() || parser.sees(&[":="]) {
                let value = parser.single_after(":=")?;
                let value = if declared.is_some() { Expr::call("data", vec![value]) } else { value };
                clauses.list.push(parser.let_clause(name.clone(), value, declared)?);
            }
            Ok((name, at, parser.collation_of_key()?))
        })?;
        within_nesting(names.len())?;
        let own = self.locals.split_off(clauses.outer_variables);
        let mut key_slots = Vec::new();
        for (name, at, collation) in names {
            match own.iter().rfind(|(bound, _)| *bound == name) {
                Some((_, slot)) => key_slots.push((*slot, collation)),
                None => self.note(at, "XQST0094", format!("${name} is not bound by this FLWOR, so it cannot group it")),
            }
        }
        let (mut keys, mut collations, mut gathered) = (Vec::new(), Vec::new(), Vec::new());
        for (name, from) in own {
            let to = self.bind(name)?;
            if let Some((_, collation)) = key_slots.iter().find(|(slot, _)| *slot == from) {
                keys.push((from, to));
                collations.push(collation.clone());
            } else {
                gathered.push(Gathered { from, to, is_only_counted: false });
            }
        }
        Ok(Clause::GroupBy { keys, collations, gathered })
    }
}
