//! How a statement will run: the rewrites that changed it, its joins, and the plan of each path.

use super::children::Role;
use super::display::symbols;
use super::expr::{Clause, Expr, Kind, Route, Slot};
use super::{Inputs, Scope, Statement, stack};
use crate::model::{Budget, Focus, Item, Node};
use crate::value::Comparison;
use crate::{Class, Result};
use std::collections::HashMap;

struct Explainer {
    scope: Scope,
    context: Option<Focus>,
    index_plans: bool,
    /// The expression that each variable of the body ranges over.
    sources: HashMap<Slot, Expr>,
    lines: Vec<String>,
}

impl Statement {
    /// Evaluates only what names a document or a value to look up.
    pub fn explain(&self, inputs: &Inputs) -> Result<Vec<String>> {
        let scope = Scope::start(&self.program, inputs, &Budget::new(inputs.is_replicated))?;
        let mut lines = vec![if self.is_updating() { "update" } else { "query" }.to_owned()];
        if !self.passes.is_empty() {
            let names: Vec<_> = self.passes.iter().map(|pass| pass.name()).collect();
            lines.push(format!("  rewrites: {}", names.join(", ")));
        }
        let context = inputs.context.clone().map(Focus::on);
        let mut explainer =
            Explainer { scope, context, index_plans: inputs.index_plans, sources: HashMap::new(), lines };
        for body in self.program.bodies() {
            explainer.scope = explainer.scope.frame_for(body);
            explainer.sources.clear();
            stack::from_top(body.expr.facts().height, || explainer.visit(&body.expr, 1))?;
        }
        Ok(explainer.lines)
    }
}

impl Explainer {
    fn line(&mut self, indent: usize, text: impl std::fmt::Display) {
        const DEEPEST_INDENT: usize = 20;
        self.lines.push(format!("{}{text}", "  ".repeat(indent.min(DEEPEST_INDENT))));
    }

    fn visit(&mut self, expr: &Expr, mut indent: usize) -> Result<()> {
        match expr.kind() {
            Kind::Path(start, route) => {
                self.line(indent, format_args!("path {expr}"));
                indent += 1;
                self.describe_plan(start, route, indent)?;
            }
            Kind::Invariant { .. } => {
                self.line(indent, "computed once for its loop");
                indent += 1;
            }
            Kind::Join(join) => {
                let method = if join.operator == Comparison::Eq { "hash" } else { "sorted" };
                self.line(
                    indent,
                    format_args!("{method} join on {} {} {}", join.key, symbols(join.operator).0, join.probe),
                );
                indent += 1;
            }
            Kind::Flwor(clauses, _) => clauses.iter().for_each(|clause| match clause {
                Clause::For(binding) => drop(self.sources.insert(binding.slot, binding.source.clone())),
                Clause::Let(slot, value) => drop(self.sources.insert(*slot, value.clone())),
                Clause::OrderBy { .. } => self.line(indent, "sort the tuples"),
                Clause::GroupBy { .. } => self.line(indent, "group the tuples by hash"),
                Clause::Where(_) | Clause::Count(_) => {}
            }),
            _ => {}
        }
        let mut operands = Vec::new();
        // A predicate's own steps are part of its path's line.
        expr.kind().each_operand(&mut |operand, role| {
            let is_shown = role == Role::PerItem && matches!(expr.kind(), Kind::Path(..)) && !leaves_focus(operand);
            operands.extend((!is_shown).then_some(operand));
        });
        operands.into_iter().try_for_each(|operand| self.visit(operand, indent))
    }

    fn describe_plan(&mut self, start: &Expr, route: &Route, indent: usize) -> Result<()> {
        let Some((document, is_start)) = self.document_of(start)? else { return Ok(()) };
        let Node::Stored(stored) = document else { return Ok(()) };
        let lines = match route.plan().filter(|_| self.index_plans) {
            Some(plan) if is_start => plan.explain(&stored, &self.scope)?,
            Some(_) => vec!["on the inverted lists, from each node of its start".to_owned()],
            None => vec!["step by step".to_owned()],
        };
        lines.into_iter().for_each(|line| self.line(indent, line));
        Ok(())
    }

    /// The document in which a path starts, and whether it starts at the document node itself.
    fn document_of<'e>(&'e self, mut start: &'e Expr) -> Result<Option<(Node, bool)>> {
        let mut is_start = true;
        loop {
            start = match start.kind() {
                Kind::Local(slot, _) if let Some(source) = self.sources.get(slot) => source,
                Kind::Invariant { value, .. } => value,
                Kind::Join(join) => &join.plain,
                Kind::Path(input, _) | Kind::Filter(input, _) => {
                    is_start = false;
                    input
                }
                Kind::Root | Kind::ContextItem | Kind::Global(..) => break,
                _ if start.as_call("doc").is_some() && start.facts().variables.is_empty() => break,
                _ => return Ok(None),
            };
        }
        match self.scope.evaluate(start, self.context.as_ref()).and_then(|mut items| items.next().transpose()) {
            Ok(Some(Item::Node(node))) => node.root().map(|root| Some((root.clone(), is_start && root == node))),
            Err(error) if error.class != Class::Dynamic => Err(error),
            _ => Ok(None),
        }
    }
}

/// Whether an expression has a path that does not start at the context item.
fn leaves_focus(expr: &Expr) -> bool {
    let mut found = matches!(expr.kind(), Kind::Path(start, _) if !matches!(start.kind(), Kind::ContextItem));
    expr.kind().each_operand(&mut |operand, _| found = found || leaves_focus(operand));
    found
}
