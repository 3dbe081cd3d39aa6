//! The end of a FLWU: `UPDATE $target { action, .. }`, from "Updating XML" by Tatarinov et al.

use super::Parser;
use super::operators::Level;
use crate::Result;
use crate::expr::{Action, Constructor, Expr, Kind, NameSource, Offset};
use crate::update::Position;
use crate::value::Atomic;

impl Parser<'_> {
    pub fn flwu_updates(&mut self) -> Result<Expr> {
        let mut actions = Vec::new();
        while actions.is_empty() || (self.sees_any_case(&[",", "update", "$"]) && self.eat(",")) {
            let at = self.at;
            self.eat_any_case("update");
            let target = self.variable()?;
            actions.push(self.flwu_action(Action::Address, target.clone(), at)?);
            self.expect("{")?;
            actions.extend(self.list(|parser| parser.action(&target))?);
            self.expect("}")?;
        }
        self.node(Kind::Sequence(actions))
    }

    fn flwu_action(&mut self, action: Action, target: Expr, at: Offset) -> Result<Expr> {
        self.update_node(action, target, true, at)
    }

    fn action(&mut self, updated: &Expr) -> Result<Expr> {
        let at = self.at;
        let (action, target) = if self.eat_any_case("delete") {
            (Action::Delete, self.single()?)
        } else if self.eat_any_case("rename") {
            let target = self.single_above(Level::Range)?;
            self.expect_any_case("TO")?;
            (Action::Rename(self.flwu_name()?), target)
        } else if self.eat_any_case("replace") {
            let target = self.single()?;
            self.expect_any_case("WITH")?;
            (Action::Replace(self.content()?), target)
        } else if self.eat_any_case("insert") {
            let content = self.content()?;
            if self.eat_any_case("before") {
                (Action::Insert(Position::Before, content), self.single()?)
            } else if self.eat_any_case("after") {
                (Action::Insert(Position::After, content), self.single()?)
            } else {
                (Action::Insert(Position::Last, content), updated.clone())
            }
        } else if self.sees_flwor() {
            return self.single();
        } else {
            return Err(self.expected("DELETE, RENAME, REPLACE, INSERT, FOR or LET"));
        };
        self.flwu_action(action, target, at)
    }

    fn expect_any_case(&mut self, keyword: &str) -> Result<()> {
        if self.eat_any_case(keyword) { Ok(()) } else { self.expect(keyword) }
    }

    /// A name as it stands, or an expression that gives one.
    fn flwu_name(&mut self) -> Result<NameSource> {
        let is_bare =
            self.look_ahead(|parser| parser.optional_name().is_some() && matches!(parser.peek(), Some(b',' | b'}')));
        let name = if is_bare {
            // Whether the default namespace applies depends on the kind of the target.
            let written = self.name()?;
            let name = self.resolve(&written, Some(""));
            let is_plain = written.prefix.is_empty() && written.uri.is_none();
            self.node(Kind::Literal(if is_plain { Atomic::string(written.local) } else { Atomic::QName(name) }))?
        } else {
            self.single()?
        };
        Ok(NameSource::Computed(name, self.namespaces.clone()))
    }

    fn content(&mut self) -> Result<Expr> {
        if !self.sees_any_case(&["new_attribute", "("]) {
            return self.single();
        }
        self.eat_any_case("new_attribute");
        self.expect("(")?;
        let (name, value) = (self.flwu_name()?, self.single_after(",")?);
        self.expect(")")?;
        self.constructor(Constructor::Attribute(name, vec![value]))
    }
}
