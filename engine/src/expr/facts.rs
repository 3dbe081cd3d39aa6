//! What is known about an expression before it runs. Each fact errs on the safe side.

use super::children::Role;
use super::{Clause, Expr, Kind, Referent, Slot};
use crate::functions::{Builtin, FocusUse, Intrinsic, Returns};
use crate::steps;
use crate::value::{AtomicType, CastTarget};

/// The kinds of item that an expression may yield.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Yields {
    nodes: bool,
    numbers: bool,
    other_values: bool,
}

const NOTHING: Yields = Yields { nodes: false, numbers: false, other_values: false };
const NODES: Yields = Yields { nodes: true, ..NOTHING };
const NON_NUMBERS: Yields = Yields { other_values: true, ..NOTHING };
const VALUES: Yields = Yields { numbers: true, ..NON_NUMBERS };
const ANYTHING: Yields = Yields { nodes: true, ..VALUES };

#[derive(Clone, Debug, Default)]
pub struct Facts {
    /// The local variables that it uses and does not bind, in order.
    pub variables: Vec<Slot>,
    /// How deeply its evaluation nests, apart from the functions that it calls.
    pub height: usize,
    pub uses_item: bool,
    /// It uses the root of the context item, as `/a` does.
    pub uses_root: bool,
    pub uses_position: bool,
    pub uses_size: bool,
    /// It may yield new nodes or updates, so one evaluation cannot stand for two.
    pub is_creative: bool,
    /// It goes through nodes or loops, so its value is worth keeping.
    pub is_costly: bool,
    /// It yields only nodes, in document order and each once.
    pub is_ordered: bool,
    /// The last thing that it does, after conditions and `let`, may be to extend a map or an array.
    pub ends_in_extension: bool,
    yields: Yields,
}

impl Facts {
    pub(super) fn of(kind: &Kind) -> Self {
        let mut facts = Self::default();
        kind.each_operand(&mut |operand, role| facts.absorb(operand.facts(), role));
        if !facts.variables.is_empty() {
            facts.variables.sort_unstable();
            facts.variables.dedup();
            kind.each_binding(|bound| {
                if let Ok(index) = facts.variables.binary_search(&bound) {
                    facts.variables.remove(index);
                }
            });
            facts.variables.shrink_to(8);
        }
        facts.yields = yields(kind);
        facts.height += 1;
        match kind {
            Kind::Local(slot, _) => facts.variables.push(*slot),
            Kind::ContextItem => facts.uses_item = true,
            Kind::Root => (facts.uses_root, facts.is_ordered) = (true, true),
            Kind::Path(_, route) => {
                facts.height += route.steps.iter().map(|step| 1 + step.predicates.len()).sum::<usize>();
                (facts.is_costly, facts.is_ordered) = (true, true);
            }
            Kind::Union(_) | Kind::Intersect(..) | Kind::Except(..) => facts.is_ordered = true,
            Kind::Filter(input, _) => (facts.is_costly, facts.is_ordered) = (true, input.facts().is_ordered),
            Kind::Apply(..) => (facts.is_costly, facts.is_ordered) = (true, facts.yields == NODES),
            Kind::Map(..) | Kind::Flwor(..) | Kind::Search(_) => facts.is_costly = true,
            Kind::Invariant { value, .. } => facts.is_ordered = value.facts().is_ordered,
            Kind::Join(join) => facts.is_ordered = join.plain.facts().is_ordered,
            Kind::Call(function, arguments) => facts.note_call(function, arguments.len()),
            Kind::FunctionItem(Referent::Builtin { function, arity, .. }, _) => facts.note_focus(function, *arity),
            Kind::UserCall { .. }
            | Kind::DynamicCall(..)
            | Kind::Construct(_)
            | Kind::Update(_)
            | Kind::Transform { .. } => {
                (facts.is_creative, facts.is_costly) = (true, true);
            }
            _ => {}
        }
        facts.ends_in_extension = match kind {
            Kind::Call(function, _) => function.is(Intrinsic::Extend),
            Kind::If(_, then, otherwise) => then.facts().ends_in_extension || otherwise.facts().ends_in_extension,
            Kind::Flwor(clauses, result) => {
                result.facts().ends_in_extension && clauses.iter().all(|clause| matches!(clause, Clause::Let(..)))
            }
            _ => false,
        };
        facts.is_creative &= facts.yields.nodes;
        facts
    }

    fn absorb(&mut self, operand: &Self, role: Role) {
        // The parser and the rewrites work out facts for each expression that they make or change.
        steps::count(20 + operand.variables.len());
        self.variables.extend_from_slice(&operand.variables);
        self.height = self.height.max(operand.height);
        self.is_creative |= operand.is_creative;
        self.is_costly |= operand.is_costly;
        if role != Role::PerItem {
            self.uses_item |= operand.uses_item;
            self.uses_root |= operand.uses_root;
            self.uses_position |= operand.uses_position;
            self.uses_size |= operand.uses_size;
        }
    }

    fn note_focus(&mut self, function: &Builtin, arity: usize) {
        match function.properties.focus {
            FocusUse::Nothing => {}
            FocusUse::ItemAtArity(implicit) => self.uses_item |= arity == implicit,
            FocusUse::Position => self.uses_position = true,
            FocusUse::Size => self.uses_size = true,
            FocusUse::All => (self.uses_item, self.uses_position, self.uses_size) = (true, true, true),
        }
    }

    fn note_call(&mut self, function: &Builtin, arity: usize) {
        self.note_focus(function, arity);
        self.is_ordered = function.is(Intrinsic::Collection);
        self.is_creative |= function.properties.is_creative;
        self.is_costly |= function.properties.is_costly;
    }

    pub fn uses_focus(&self) -> bool {
        self.uses_item || self.uses_root || self.uses_position || self.uses_size
    }

    pub fn uses(&self, slot: Slot) -> bool {
        self.variables.binary_search(&slot).is_ok()
    }

    /// Whether, as a predicate, it may depend on an item's position.
    pub fn is_positional(&self) -> bool {
        self.uses_position || self.uses_size || self.yields.numbers
    }

    pub fn may_be_number(&self) -> bool {
        self.yields.numbers
    }

    pub fn may_be_node(&self) -> bool {
        self.yields.nodes
    }
}

fn either<'a>(operands: impl IntoIterator<Item = &'a Expr>) -> Yields {
    operands.into_iter().map(|operand| operand.facts().yields).fold(NOTHING, |all, one| Yields {
        nodes: all.nodes || one.nodes,
        numbers: all.numbers || one.numbers,
        other_values: all.other_values || one.other_values,
    })
}

fn yields(kind: &Kind) -> Yields {
    match kind {
        Kind::Literal(value) if value.is_numeric() => VALUES,
        Kind::Cast(_, to) if matches!(to.target, CastTarget::Atomic(to) if to.derives_from(AtomicType::String)) => {
            NON_NUMBERS
        }
        Kind::Range(..) | Kind::Arithmetic(..) | Kind::Sign { .. } | Kind::Cast(..) => VALUES,
        Kind::Literal(_) | Kind::And(_) | Kind::Or(_) | Kind::General(..) | Kind::Value(..) => NON_NUMBERS,
        Kind::NodeOrder(..) | Kind::InstanceOf(..) | Kind::Castable(..) => NON_NUMBERS,
        Kind::Root | Kind::Path(..) | Kind::Union(_) | Kind::Intersect(..) | Kind::Except(..) => NODES,
        Kind::Construct(_) => NODES,
        Kind::Search(search) if search.is_score => VALUES,
        Kind::Search(_) => NON_NUMBERS,
        Kind::Sequence(operands) => either(operands),
        Kind::If(_, then, otherwise) => either([then, otherwise]),
        Kind::Apply(_, result) | Kind::Map(_, result) | Kind::Flwor(_, result) | Kind::Filter(result, _) => {
            result.facts().yields
        }
        Kind::Treat(value, _) | Kind::Declared(value, _) | Kind::Invariant { value, .. } => value.facts().yields,
        Kind::Join(join) => join.plain.facts().yields,
        Kind::Call(function, arguments) => match function.properties.returns {
            Returns::Anything => ANYTHING,
            Returns::Nodes => NODES,
            Returns::Values => VALUES,
            Returns::NonNumbers => NON_NUMBERS,
            Returns::Subset => either(arguments.first()),
        },
        _ => ANYTHING,
    }
}
