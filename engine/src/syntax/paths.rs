//! Paths, steps and predicates.

use super::scan::{Written, leading_word};
use super::{Parser, within_nesting};
use crate::Result;
use crate::expr::{Expr, Kind, Route, Step};
use crate::item::{ItemType, SequenceType};
use crate::model::{AXES, Axis, NodeKind, NodeTest};

enum Part {
    Step(Step),
    Other(Expr),
}

fn any_node(axis: Axis) -> Step {
    Step { axis, test: NodeTest::default(), predicates: Vec::new() }
}

impl Parser<'_> {
    pub fn path(&mut self) -> Result<Expr> {
        let mut route = Route::new(Vec::new());
        let mut start = match self.peek() {
            Some(b'/') if self.look_ahead(|parser| parser.eat("/") && !parser.starts_step()) && !self.sees(&["//"]) => {
                self.advance(1);
                return self.node(Kind::Root);
            }
            Some(b'/') => self.node(Kind::Root)?,
            _ => match self.part()? {
                Part::Other(expr) => expr,
                Part::Step(step) => {
                    route.steps.push(step);
                    route.is_bare = true;
                    self.node(Kind::ContextItem)?
                }
            },
        };
        loop {
            if self.eat("//") {
                route.steps.push(any_node(Axis::DescendantOrSelf));
            } else if !self.eat("/") {
                return self.follow(start, route);
            }
            match self.part()? {
                Part::Step(step) => route.steps.push(step),
                Part::Other(step) => {
                    let input = self.follow(start, std::mem::replace(&mut route, Route::new(Vec::new())))?;
                    start = self.node(Kind::Apply(input, step))?;
                }
            }
            within_nesting(route.steps.len())?;
        }
    }

    fn follow(&mut self, start: Expr, route: Route) -> Result<Expr> {
        if route.steps.is_empty() { Ok(start) } else { self.node(Kind::Path(start, route)) }
    }

    /// Whether what follows a leading slash belongs to its path.
    fn starts_step(&self) -> bool {
        match self.rest().as_bytes() {
            [b'<', b'=' | b'<', ..] => false,
            [b'*' | b'@' | b'.' | b'$' | b'(' | b'"' | b'\'' | b'<' | b'0'..=b'9' | b'[' | b'?' | b'%' | b'`', ..] => {
                true
            }
            _ => !self.word().is_empty(),
        }
    }

    fn part(&mut self) -> Result<Part> {
        let at = self.at;
        let mut step = if self.eat("..") {
            any_node(Axis::Parent)
        } else if self.eat("@") {
            self.step(Some(Axis::Attribute))?
        } else if let Some(axis) = self.axis()? {
            self.step(Some(axis))?
        } else if let Some(primary) = self.primary()? {
            return self.postfixed(self.placed(primary, at)).map(Part::Other);
        } else if self.peek() == Some(b'*') || !self.word().is_empty() {
            self.step(None)?
        } else {
            return Err(self.expected("an expression"));
        };
        while let Some(predicate) = self.predicate()? {
            step.predicates.push(predicate);
            within_nesting(step.predicates.len())?;
        }
        Ok(Part::Step(step))
    }

    /// Predicates, calls and lookups.
    fn postfixed(&mut self, mut input: Expr) -> Result<Expr> {
        loop {
            let at = self.at;
            let applied = if let Some(predicate) = self.predicate()? {
                self.node(Kind::Filter(input, predicate))?
            } else if self.peek() == Some(b'(') && self.sees(&["("]) {
                let arguments = self.arguments(Vec::new())?;
                self.dynamic_call(input, arguments)?
            } else if self.peek() == Some(b'?') {
                self.lookup(input)?
            } else {
                return Ok(input);
            };
            input = self.placed(applied, at);
        }
    }

    fn predicate(&mut self) -> Result<Option<Expr>> {
        if !self.eat("[") {
            return Ok(None);
        }
        let predicate = self.expr()?;
        self.expect("]")?;
        Ok(Some(predicate))
    }

    fn axis(&mut self) -> Result<Option<Axis>> {
        let (at, word) = (self.at, self.word());
        if word.is_empty() || !self.eat_all(&[word, "::"]) {
            return Ok(None);
        }
        match AXES.iter().find(|(name, _)| *name == word) {
            Some((_, axis)) => Ok(Some(*axis)),
            None => Err(self.error_at(at, "XPST0003", format!("XQuery has no axis \"{word}\""))),
        }
    }

    fn step(&mut self, axis: Option<Axis>) -> Result<Step> {
        let start = self.at;
        if axis.is_none() && self.sees(&["namespace-node", "("]) {
            self.note(start, "XQST0134", "XQuery has no namespace axis");
        }
        let is_attribute_test = self.sees(&["attribute", "("]);
        let axis = axis.unwrap_or(if is_attribute_test { Axis::Attribute } else { Axis::Child });
        let mut step = any_node(axis);
        match self.kind_test()? {
            None => {
                let kind = if axis == Axis::Attribute { NodeKind::Attribute } else { NodeKind::Element };
                step.test = NodeTest { kind: Some(kind), ..self.name_test(kind == NodeKind::Element)? };
            }
            Some(ItemType::Node(test)) => step.test = test,
            Some(other) => {
                let wanted = SequenceType::new(other, false, false, &self.text[start..self.at]);
                step.predicates.push(Kind::InstanceOf(Kind::ContextItem.into(), wanted).into());
            }
        }
        Ok(step)
    }

    /// A name, or one with wildcards. `uses_default` is for the default namespace of elements.
    pub fn name_test(&mut self, uses_default: bool) -> Result<NodeTest> {
        let at = self.at;
        let named = |local: &str| (local != "*").then(|| local.into());
        let test = if let Some(uri) = self.braced_uri()? {
            let local = if self.eat("*") { "*" } else { self.ncname()? };
            NodeTest { kind: None, uri: Some(uri.into()), local: named(local) }
        } else if self.eat_exactly("*") {
            let has_local = self.rest().strip_prefix(':').is_some_and(|rest| !leading_word(rest).is_empty());
            let local = if has_local && self.eat_exactly(":") { self.ncname()? } else { "*" };
            NodeTest { kind: None, uri: None, local: named(local) }
        } else {
            let mut name = self.lexical_name()?;
            if name.prefix.is_empty() && self.eat_exactly(":*") {
                name = Written { prefix: name.local, local: "*", uri: None, at };
            }
            let uri = self.namespace_of(&name, (!uses_default).then_some("")).map(Into::into);
            if uri.is_none() {
                self.note_unbound(&name);
            }
            NodeTest { kind: None, uri, local: named(name.local) }
        };
        self.skip_space();
        Ok(test)
    }
}
