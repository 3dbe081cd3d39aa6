//! The window clause of a FLWOR.

use super::Parser;
use crate::Result;
use crate::expr::{Boundary, Clause, Slot, Window};
use crate::model::QName;

impl Parser<'_> {
    pub fn sees_window(&self) -> bool {
        self.sees(&["for", "tumbling", "window"]) || self.sees(&["for", "sliding", "window"])
    }

    pub fn window(&mut self) -> Result<Clause> {
        self.since_language_2("window clauses")?;
        self.expect("for")?;
        let is_sliding = self.either("sliding", "tumbling")?;
        self.expect("window")?;
        let (name, declared) = (self.variable_name()?, self.type_declaration()?);
        let (source, mut names) = (self.single_after("in")?, vec![name.clone()]);
        let start = self.boundary("start", &mut names)?;
        let needs_end = self.eat("only");
        let has_end = needs_end || is_sliding || self.sees(&["end"]);
        let end = has_end.then(|| self.boundary("end", &mut names)).transpose()?;
        let window = Window { slot: self.bind(name)?, declared, source, is_sliding, start, end, needs_end };
        Ok(Clause::Window(Box::new(window)))
    }

    /// `names` are the variables that the clause has so far.
    fn boundary(&mut self, keyword: &str, names: &mut Vec<QName>) -> Result<Boundary> {
        self.expect(keyword)?;
        let item = (self.peek() == Some(b'$')).then(|| self.window_variable(names)).transpose()?;
        let mut after = |word| self.eat(word).then(|| self.window_variable(names)).transpose();
        let (position, previous, next) = (after("at")?, after("previous")?, after("next")?);
        Ok(Boundary { item, position, previous, next, condition: self.single_after("when")? })
    }

    fn window_variable(&mut self, names: &mut Vec<QName>) -> Result<Slot> {
        let at = self.at;
        let name = self.variable_name()?;
        if names.contains(&name) {
            self.note(at, "XQST0103", format!("the window clause has two variables named ${name}"));
        }
        names.push(name.clone());
        self.bind(name)
    }
}
