//! Updating expressions. They give no items: they add to a list of pending actions.

use super::Scope;
use crate::expr::{Action, Expr, Kind, Slot, Update};
use crate::item::{Buffer, Focus, Item, Items, Sequence};
use crate::update::{self, Pending, UpdateList};
use crate::{Result, steps};

fn slice(held: &Sequence) -> &[Item] {
    held.as_slice().unwrap_or_default()
}

impl Scope {
    pub fn update_list(&self, expr: &Expr, focus: Option<&Focus>) -> Result<UpdateList> {
        self.pending(expr, focus)?.finish()
    }

    fn pending(&self, expr: &Expr, focus: Option<&Focus>) -> Result<Pending> {
        let mut pending = Pending::new(self.budget(), self.program().copy_mode);
        self.update(expr, focus, &mut pending).map(|()| pending)
    }

    fn update(&self, expr: &Expr, focus: Option<&Focus>, pending: &mut Pending) -> Result<()> {
        steps::take(2)?;
        match expr.kind() {
            Kind::Update(update) => self.located(self.act(update, focus, pending), expr),
            Kind::Sequence(operands) => operands.iter().try_for_each(|operand| self.update(operand, focus, pending)),
            Kind::If(..) | Kind::Switch(..) | Kind::Typeswitch(..) => {
                self.update(self.branch(expr, focus)?, focus, pending)
            }
            Kind::Flwor(clauses, result) => self.for_each_tuple(clauses, focus, || self.update(result, focus, pending)),
            Kind::Try(body, catches) => {
                let mark = pending.mark();
                self.update(body, focus, pending).or_else(|error| {
                    pending.truncate(mark);
                    self.update(self.handler(error, catches)?, focus, pending)
                })
            }
            Kind::UserCall { function, arguments, .. } if self.program().functions[*function].is_updating => {
                let address = self.address_of(*function);
                let callee = self.callee(address, arguments.iter().map(|argument| self.hold(argument, focus)))?;
                let body = &self.function_at(address).body;
                callee.located(self.descend(body, || callee.update(&body.expr, None, pending)), &body.expr)
            }
            // What is left has no action, but may fail.
            _ => self.evaluate(expr, focus)?.length().map(drop),
        }
    }

    /// An operand, as items in memory even if it is a range.
    fn operand(&self, expr: &Expr, focus: Option<&Focus>) -> Result<Sequence> {
        let held = self.hold(expr, focus)?;
        if held.as_range().is_some() { self.operand_from(held.into()) } else { held.contiguous(self.budget()) }
    }

    /// The same for new content, in which an array stands for its members.
    fn content(&self, expr: &Expr, focus: Option<&Focus>) -> Result<Sequence> {
        let held = self.operand(expr, focus)?;
        if held.may_nest() { self.operand_from(Items::lazy(held.items().flattened())) } else { Ok(held) }
    }

    fn operand_from(&self, items: Items) -> Result<Sequence> {
        let mut buffer = Buffer::new(self.budget());
        buffer.extend(items).map(|()| buffer.finish())
    }

    fn act(&self, update: &Update, focus: Option<&Focus>, pending: &mut Pending) -> Result<()> {
        let target = self.operand(&update.target, focus)?;
        let (target, source) = (slice(&target), |source| self.content(source, focus));
        match &update.action {
            Action::Address => update::flwu_target(target),
            Action::Delete => pending.delete(target),
            Action::Insert(position, content) if update.is_flwu => {
                pending.flwu_insert(slice(&source(content)?), *position, target)
            }
            Action::Insert(position, content) => pending.insert(slice(&source(content)?), *position, target),
            Action::ReplaceNode(content) => pending.replace_node(target, slice(&source(content)?)),
            Action::ReplaceValue(content) => pending.replace_value(target, slice(&source(content)?)),
            Action::Replace(content) => pending.flwu_replace(target, slice(&source(content)?)),
            Action::Rename(name) => {
                let mut rename = |target| pending.rename(target, |kind| self.node_name(name, kind, focus));
                if update.is_flwu { target.chunks(1).try_for_each(rename) } else { rename(target) }
            }
        }
    }

    pub(super) fn transform(
        &self,
        copies: &[(Slot, Expr)],
        modify: &Expr,
        result: &Expr,
        focus: Option<&Focus>,
    ) -> Result<Items> {
        let mut nodes = Vec::new();
        for (slot, original) in copies {
            let copy = update::copy(slice(&self.operand(original, focus)?), self.budget(), self.program().copy_mode)?;
            self.set(*slot, copy.clone().into());
            nodes.push(copy);
        }
        for ((slot, _), modified) in copies.iter().zip(update::modify(&nodes, self.pending(modify, focus)?)?) {
            self.set(*slot, modified.into());
        }
        self.evaluate(result, focus)
    }
}
