//! The expressions of XQuery Update Facility 1.0.

use super::Parser;
use crate::Result;
use crate::expr::{Action, Expr, Kind, NameSource, Offset, Update};
use crate::update::Position;

impl Parser<'_> {
    pub fn sees_update(&self) -> bool {
        let word = self.word();
        self.sees(&[word, "node"])
            || (matches!(word, "insert" | "delete") && self.sees(&[word, "nodes"]))
            || self.sees(&["replace", "value", "of"])
    }

    pub fn update(&mut self) -> Result<Expr> {
        let at = self.at;
        let verb = self.ncname()?;
        let is_value = self.eat_all(&["value", "of"]);
        if is_value || !self.eat("nodes") {
            self.expect("node")?;
        }
        let first = self.single()?;
        let (action, target) = match verb {
            "delete" => (Action::Delete, first),
            "insert" => (Action::Insert(self.position()?, first), self.single()?),
            "rename" => {
                (Action::Rename(NameSource::Computed(self.single_after("as")?, self.namespaces.clone())), first)
            }
            _ if is_value => (Action::ReplaceValue(self.single_after("with")?), first),
            _ => (Action::ReplaceNode(self.single_after("with")?), first),
        };
        self.update_node(action, target, false, at)
    }

    pub fn update_node(&mut self, action: Action, target: Expr, is_flwu: bool, at: Offset) -> Result<Expr> {
        self.has_updates = true;
        self.node(Kind::Update(Box::new(Update { action, target, is_flwu, at })))
    }

    fn position(&mut self) -> Result<Position> {
        let forms: [(&[&str], Position); 5] = [
            (&["into"], Position::Into),
            (&["as", "first", "into"], Position::First),
            (&["as", "last", "into"], Position::Last),
            (&["before"], Position::Before),
            (&["after"], Position::After),
        ];
        let found = forms.into_iter().find(|(words, _)| self.eat_all(words));
        found.map(|(_, position)| position).ok_or_else(|| self.expected("\"into\", \"before\" or \"after\""))
    }

    pub fn transform(&mut self) -> Result<Expr> {
        let at = self.at;
        self.expect("copy")?;
        let copies = self.list(|parser| {
            let (name, original) = (parser.variable_name()?, parser.single_after(":=")?);
            Ok((parser.bind(name)?, original))
        })?;
        let (modify, result) = (self.single_after("modify")?, self.single_after("return")?);
        self.has_updates = true;
        self.node(Kind::Transform { copies, modify, result, at })
    }
}
