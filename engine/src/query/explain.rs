//! How a statement will run: the rewrites that changed it, its joins, and the plan of each path.

use super::{Inputs, Statement};
use crate::expr::children::Role;
use crate::expr::display::symbols;
use crate::expr::program::Address;
use crate::expr::{Clause, Expr, Kind, Referent, Route, Slot};
use crate::functions::Intrinsic;
use crate::item::{Focus, Item, Items, Node};
use crate::model::Budget;
use crate::operators::{Scope, namespace_hints, route_of_predicate};
use crate::store::StoredNode;
use crate::value::Comparison;
use crate::{Class, Result, plan, stack};
use std::collections::{HashMap, HashSet};

/// The stored document that an expression's nodes are in, as far as that shows without running it.
#[derive(Clone)]
struct Origin {
    document: StoredNode,
    /// The expression gives the document node itself.
    is_exact: bool,
}

impl Origin {
    fn of(item: Option<Item>) -> Result<Option<Self>> {
        let Some(Item::Node(Node::Stored(node))) = item else { return Ok(None) };
        node.root().map(|document| Some(Self { is_exact: document == node, document }))
    }

    fn focus(&self) -> Option<Focus> {
        self.is_exact.then(|| Focus::on(Node::Stored(self.document.clone())))
    }

    fn below(self) -> Self {
        Self { is_exact: false, ..self }
    }
}

struct Explainer {
    scope: Scope,
    index_plans: bool,
    variables: HashMap<Slot, Origin>,
    /// The functions that have been shown.
    called: HashSet<Address>,
    lines: Vec<String>,
    hints: Vec<String>,
}

impl Statement {
    /// Evaluates only what names a document or a value to look up.
    pub fn explain(&self, inputs: &Inputs) -> Result<Vec<String>> {
        self.fitted_to(inputs)?.explain_fitted(inputs)
    }

    fn explain_fitted(&self, inputs: &Inputs) -> Result<Vec<String>> {
        let scope = Scope::start(&self.modules, inputs, &Budget::default())?;
        let mut lines = vec![if self.is_updating() { "update" } else { "query" }.to_owned()];
        if !self.compiled.rewritten.passes.is_empty() {
            let names: Vec<_> = self.compiled.rewritten.passes.iter().map(|pass| pass.name()).collect();
            lines.push(format!("  rewrites: {}", names.join(", ")));
        }
        let context = Origin::of(inputs.context.clone().map(Item::Node))?;
        let index_plans = inputs.index_plans;
        let (variables, hints, called) = Default::default();
        let mut explainer = Explainer { scope, index_plans, variables, called, lines, hints };
        let globals = self.program().globals.iter().filter_map(|global| global.value.as_ref());
        for body in globals.chain([&self.program().main]) {
            explainer.scope = explainer.scope.frame_for(body);
            explainer.variables.clear();
            stack::from_top(body.expr.facts().height, || explainer.visit(&body.expr, 1, &context, false))?;
        }
        Ok([explainer.lines, explainer.hints].concat())
    }
}

impl Explainer {
    fn line(&mut self, indent: usize, text: impl std::fmt::Display) {
        const DEEPEST_INDENT: usize = 20;
        self.lines.push(format!("{}{text}", "  ".repeat(indent.min(DEEPEST_INDENT))));
    }

    /// A relative path `in_predicate` has been shown already, as part of the path around it.
    fn visit(&mut self, expr: &Expr, mut indent: usize, focus: &Option<Origin>, in_predicate: bool) -> Result<()> {
        crate::interrupt::poll();
        let lines_before = self.lines.len();
        match expr.kind() {
            Kind::Path(start, route) => {
                let origin = self.origin(start, focus)?;
                if !(in_predicate && matches!(start.kind(), Kind::ContextItem)) {
                    self.line(indent, format_args!("path {expr}"));
                    let is_search = self.describe_search(start, expr, focus, indent + 1)?;
                    if is_search || !self.describe_range(route, origin.as_ref(), indent + 1)? {
                        self.describe_plan(route, origin.as_ref(), indent + 1)?;
                    }
                }
                if let Some(origin) = origin {
                    let mut hints = namespace_hints(&origin.document, &route.steps)?;
                    hints.retain(|hint| !self.hints.contains(hint));
                    self.hints.extend(hints);
                }
            }
            Kind::Filter(source, _) => _ = self.describe_search(source, expr, focus, indent)?,
            Kind::Call(function, arguments) if expr.facts().variables.is_empty() => {
                let focus = focus.as_ref().and_then(Origin::focus);
                if let Some((_, index)) = self.scope.extremes(function, arguments, focus.as_ref())? {
                    self.line(indent, format_args!("{} for the outermost values, in place of:", index.spec));
                }
            }
            Kind::UserCall { function, arguments, .. } => self.function(*function, arguments, indent, focus)?,
            Kind::FunctionItem(Referent::Declared(function), captured) => {
                self.function(*function, captured, indent, focus)?
            }
            Kind::Invariant { .. } => self.line(indent, "computed once for its loop"),
            Kind::Join(join) => {
                let method = if join.operator == Comparison::Eq { "hash" } else { "sorted" };
                self.line(
                    indent,
                    format_args!("{method} join on {} {} {}", join.key, symbols(join.operator).0, join.probe),
                );
            }
            Kind::Flwor(clauses, _) => {
                if expr.facts().variables.is_empty()
                    && let Some(index) =
                        self.scope.order_index(clauses, focus.as_ref().and_then(Origin::focus).as_ref())?
                {
                    self.line(indent, format_args!("{} for the first tuples, and if more are read:", index.spec));
                }
                clauses.iter().try_for_each(|clause| self.clause(clause, indent, focus))?;
            }
            _ => {}
        }
        indent += usize::from(self.lines.len() > lines_before);
        let mut operands = Vec::new();
        expr.kind().each_operand(&mut |operand, role| operands.push((operand, role)));
        for &(operand, role) in &operands {
            if role == Role::PerItem {
                let focus = self.origin(operands[0].0, focus)?.map(Origin::below);
                self.visit(operand, indent, &focus, matches!(expr.kind(), Kind::Path(..)))?;
            } else {
                self.visit(operand, indent, focus, in_predicate)?;
            }
        }
        Ok(())
    }

    /// Shows a function's body where it is first used. `values` are the arguments, or what an inline function captures.
    fn function(&mut self, function: usize, values: &[Expr], indent: usize, focus: &Option<Origin>) -> Result<()> {
        let (caller, address) = (self.scope.clone(), self.scope.address_of(function));
        if !self.called.insert(address) {
            return Ok(());
        }
        let (function, mut variables) = (caller.function_at(address), HashMap::new());
        for (index, value) in values.iter().enumerate() {
            let slot = function.captures.get(index).copied().unwrap_or(index);
            variables.extend(self.origin(value, focus)?.map(|origin| (slot, origin)));
        }
        self.line(indent, function.name.as_ref().map_or("inline function".into(), |name| format!("function {name}")));
        let (shown, outer) = (self.lines.len(), std::mem::replace(&mut self.variables, variables));
        self.scope = caller.frame_in(address.0, &function.body);
        let body = &function.body.expr;
        stack::with_room(body.facts().height, || self.visit(body, indent + 1, &None, false))?;
        self.lines.truncate(self.lines.len() - usize::from(self.lines.len() == shown));
        (self.scope, self.variables) = (caller.clone(), outer);
        Ok(())
    }

    fn clause(&mut self, clause: &Clause, indent: usize, focus: &Option<Origin>) -> Result<()> {
        let bound = match clause {
            Clause::For(binding) => Some((binding.slot, &binding.source)),
            Clause::Let(slot, value) => Some((*slot, value)),
            _ => None,
        };
        if let Some((slot, source)) = bound {
            let origin = self.origin(source, focus)?;
            self.variables.extend(origin.map(|origin| (slot, origin)));
        }
        match clause {
            Clause::OrderBy { .. } => self.line(indent, "sort the tuples"),
            Clause::GroupBy { .. } => self.line(indent, "group the tuples by hash"),
            _ => {}
        }
        Ok(())
    }

    /// The documents that an expression gives, if that shows without running the rest and it is a collection.
    fn members(&self, source: &Expr, search: Option<&Expr>, focus: &Option<Origin>) -> Result<Option<Items>> {
        if !source.facts().variables.is_empty() || (source.facts().uses_focus() && focus.is_some()) {
            return Ok(None);
        }
        let needs = |scope: &Scope, name: &str| match search.map(Expr::kind) {
            Some(Kind::Path(_, route)) => scope.needs_of_route(name, route),
            Some(Kind::Filter(_, predicate)) => scope.needs_of_predicate(name, predicate),
            _ => Ok(Vec::new()),
        };
        match self.scope.members(source, None, needs) {
            Err(error) if error.class == Class::Dynamic => Ok(None),
            members => members,
        }
    }

    /// `search` is a path or a predicate on `source`. Tells whether that is a collection.
    fn describe_search(&mut self, source: &Expr, search: &Expr, focus: &Option<Origin>, indent: usize) -> Result<bool> {
        let Some(all) = self.members(source, None, focus)?.map(Items::length).transpose()? else { return Ok(false) };
        let collection = self.scope.collection_of(source, None)?.unwrap_or_default();
        let lines = match search.kind() {
            Kind::Path(_, route) => self.scope.explain_range_in(&collection, route)?,
            Kind::Filter(_, predicate) => self.scope.explain_range_in(&collection, &route_of_predicate(predicate))?,
            _ => Vec::new(),
        };
        lines.into_iter().for_each(|line| self.line(indent, line));
        let is_known = search.facts().variables.is_empty();
        let read = self.members(source, is_known.then_some(search), focus)?.map_or(Ok(all), Items::length)?;
        self.line(indent, format_args!("in {}{read} of {all} documents", if is_known { "" } else { "at most " }));
        Ok(true)
    }

    /// Tells whether a range index takes the place of the path's plan.
    fn describe_range(&mut self, route: &Route, origin: Option<&Origin>, indent: usize) -> Result<bool> {
        let Some(origin) = origin.filter(|origin| origin.is_exact) else { return Ok(false) };
        let (lines, is_used) = self.scope.explain_range(&origin.document, route)?;
        lines.into_iter().for_each(|line| self.line(indent, line));
        Ok(is_used)
    }

    fn describe_plan(&mut self, route: &Route, origin: Option<&Origin>, indent: usize) -> Result<()> {
        let Some(origin) = origin else { return Ok(()) };
        let lines = match plan::of(route).filter(|_| self.index_plans) {
            Some(plan) if origin.is_exact => plan.explain(&origin.document, &self.scope)?,
            Some(_) => vec!["from each node of its start: on the lists, or step by step if it is small".to_owned()],
            None => vec!["step by step".to_owned()],
        };
        lines.into_iter().for_each(|line| self.line(indent, line));
        Ok(())
    }

    fn origin(&self, expr: &Expr, focus: &Option<Origin>) -> Result<Option<Origin>> {
        if let Some(mut members) = self.members(expr, None, focus)? {
            return Origin::of(members.next().transpose()?);
        }
        let names_document = expr.as_call(Intrinsic::Doc).is_some() && expr.facts().variables.is_empty();
        match expr.kind() {
            Kind::ContextItem => Ok(focus.clone()),
            Kind::Root => Ok(focus.clone().map(|origin| Origin { is_exact: true, ..origin })),
            Kind::Local(slot, _) => Ok(self.variables.get(slot).cloned()),
            Kind::Invariant { value, .. } => self.origin(value, focus),
            Kind::Join(join) => self.origin(&join.plain, focus),
            Kind::Path(input, _) | Kind::Filter(input, _) => Ok(self.origin(input, focus)?.map(Origin::below)),
            kind if names_document || matches!(kind, Kind::Global(..)) => {
                match self.scope.evaluate(expr, None).and_then(|mut items| items.next().transpose()) {
                    Err(error) if error.class == Class::Dynamic => Ok(None),
                    first => Origin::of(first?),
                }
            }
            _ => Ok(None),
        }
    }
}
