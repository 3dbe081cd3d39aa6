//! The operands of each kind of expression, and the variables that it binds.

use super::{Action, Clause, Constructor, ERROR_VARIABLES, Expr, Kind, NameSource, Slot};

/// How an operand is evaluated each time that its parent is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// At most once, with the parent's focus.
    Once,
    /// The same, but its errors are caught.
    Tried,
    /// For each tuple of a FLWOR, with the parent's focus.
    PerTuple,
    /// For each item of a sequence, which is its focus.
    PerItem,
}

/// One listing serves both shared and mutable access.
macro_rules! operands {
    ($of_kind:ident, $of_clause:ident $(, $mutable:tt)?) => {
        impl Clause {
            pub fn $of_clause<'a>(&'a $($mutable)? self, mut visit: impl FnMut(&'a $($mutable)? Expr)) {
                match self {
                    Self::For(binding) => visit(& $($mutable)? binding.source),
                    Self::Window(window) => {
                        let window = & $($mutable)? **window;
                        visit(& $($mutable)? window.source);
                        visit(& $($mutable)? window.start.condition);
                        if let Some(end) = & $($mutable)? window.end {
                            visit(& $($mutable)? end.condition);
                        }
                    }
                    Self::Let(_, operand) | Self::Where(operand) => visit(operand),
                    Self::OrderBy { keys, .. } => {
                        for key in keys {
                            visit(& $($mutable)? key.key);
                        }
                    }
                    Self::Count(_) | Self::GroupBy { .. } => {}
                }
            }
        }

        impl Kind {
            pub fn $of_kind<'a>(&'a $($mutable)? self, visit: &mut dyn FnMut(&'a $($mutable)? Expr, Role)) {
                macro_rules! all {
                    ($operands:expr) => {
                        for operand in $operands {
                            visit(operand, Role::Once);
                        }
                    };
                }
                macro_rules! name {
                    ($name:expr) => {
                        if let NameSource::Computed(operand, _) = $name {
                            visit(operand, Role::Once);
                        }
                    };
                }
                match self {
                    Self::Literal(_) | Self::Local(..) | Self::Global(..) | Self::ContextItem | Self::Root => {}
                    Self::Sequence(operands)
                    | Self::Union(operands)
                    | Self::And(operands)
                    | Self::Or(operands)
                    | Self::Call(_, operands)
                    | Self::FunctionItem(_, operands)
                    | Self::UserCall { arguments: operands, .. } => all!(operands),
                    Self::Range(left, right)
                    | Self::Intersect(left, right)
                    | Self::Except(left, right)
                    | Self::General(_, left, right)
                    | Self::Value(_, left, right)
                    | Self::NodeOrder(_, left, right) => all!([left, right]),
                    Self::Sign { operand, .. }
                    | Self::InstanceOf(operand, _)
                    | Self::Treat(operand, _)
                    | Self::Declared(operand, _)
                    | Self::Cast(operand, _)
                    | Self::Castable(operand, _)
                    | Self::Invariant { value: operand, .. } => visit(operand, Role::Once),
                    Self::Path(start, route) => {
                        visit(start, Role::Once);
                        for step in & $($mutable)? route.steps {
                            for predicate in & $($mutable)? step.predicates {
                                visit(predicate, Role::PerItem);
                            }
                        }
                    }
                    Self::Apply(input, inner) | Self::Map(input, inner) | Self::Filter(input, inner) => {
                        visit(input, Role::Once);
                        visit(inner, Role::PerItem);
                    }
                    Self::Arithmetic(first, rest) => {
                        visit(first, Role::Once);
                        for (_, operand) in rest {
                            visit(operand, Role::Once);
                        }
                    }
                    Self::DynamicCall(function, arguments) => {
                        visit(function, Role::Once);
                        all!(arguments.into_iter().flatten());
                    }
                    Self::If(condition, then, otherwise) => all!([condition, then, otherwise]),
                    Self::Switch(operand, cases, default) => {
                        visit(operand, Role::Once);
                        for (values, result) in cases {
                            all!(values);
                            visit(result, Role::Once);
                        }
                        visit(default, Role::Once);
                    }
                    Self::Typeswitch(operand, cases) => {
                        visit(operand, Role::Once);
                        for case in cases {
                            visit(& $($mutable)? case.result, Role::Once);
                        }
                    }
                    Self::Try(body, catches) => {
                        visit(body, Role::Tried);
                        for catch in catches {
                            visit(& $($mutable)? catch.result, Role::Once);
                        }
                    }
                    Self::Flwor(clauses, result) => {
                        let mut role = Role::Once;
                        for clause in clauses {
                            let goes_on_once = matches!(clause, Clause::Let(..) | Clause::Where(_));
                            role = if matches!(clause, Clause::Window(_)) { Role::PerTuple } else { role };
                            clause.$of_clause(|operand| visit(operand, role));
                            role = if goes_on_once { role } else { Role::PerTuple };
                        }
                        visit(result, role);
                    }
                    Self::Construct(constructor) => match & $($mutable)? **constructor {
                        Constructor::Document(content) | Constructor::Text(content) | Constructor::Comment(content) => {
                            visit(content, Role::Once);
                        }
                        Constructor::Element(element) => {
                            name!(& $($mutable)? element.name);
                            all!(& $($mutable)? element.content);
                        }
                        Constructor::Attribute(name, parts) => {
                            name!(name);
                            all!(parts);
                        }
                        Constructor::ProcessingInstruction(name, content) => {
                            name!(name);
                            visit(content, Role::Once);
                        }
                    },
                    Self::Update(update) => {
                        visit(& $($mutable)? update.target, Role::Once);
                        match & $($mutable)? update.action {
                            Action::Insert(_, source)
                            | Action::ReplaceNode(source)
                            | Action::ReplaceValue(source)
                            | Action::Replace(source) => visit(source, Role::Once),
                            Action::Rename(name) => name!(name),
                            Action::Delete | Action::Address => {}
                        }
                    }
                    Self::Transform { copies, modify, result, .. } => {
                        for (_, original) in copies {
                            visit(original, Role::Once);
                        }
                        all!([modify, result]);
                    }
                    Self::Join(join) => visit(& $($mutable)? join.plain, Role::Once),
                    Self::Search(search) => {
                        visit(& $($mutable)? search.input, Role::Once);
                        all!(& $($mutable)? search.operands);
                        if let Some(ignored) = & $($mutable)? search.ignored {
                            visit(ignored, Role::Once);
                        }
                    }
                }
            }
        }
    };
}

operands!(each_operand, each_operand);
operands!(each_operand_mut, each_operand_mut, mut);

impl Clause {
    pub fn each_binding(&self, mut visit: impl FnMut(Slot)) {
        match self {
            Self::For(binding) => [binding.slot].into_iter().chain(binding.position).for_each(visit),
            Self::Window(window) => {
                let boundaries = [&window.start].into_iter().chain(&window.end);
                let variables = boundaries.flat_map(|at| [at.item, at.position, at.previous, at.next]).flatten();
                variables.chain([window.slot]).for_each(visit);
            }
            Self::Let(slot, _) | Self::Count(slot) => visit(*slot),
            Self::GroupBy { keys, gathered, .. } => {
                keys.iter().map(|(_, to)| *to).chain(gathered.iter().map(|variable| variable.to)).for_each(visit);
            }
            Self::Where(_) | Self::OrderBy { .. } => {}
        }
    }

    pub fn binds(&self, slot: Slot) -> bool {
        let mut found = false;
        self.each_binding(|bound| found |= bound == slot);
        found
    }
}

impl Kind {
    pub fn each_binding(&self, mut visit: impl FnMut(Slot)) {
        match self {
            Self::Flwor(clauses, _) => clauses.iter().for_each(|clause| clause.each_binding(&mut visit)),
            Self::Typeswitch(_, cases) => cases.iter().for_each(|case| visit(case.slot)),
            Self::Try(_, catches) => {
                catches.iter().flat_map(|catch| (catch.first_slot..).take(ERROR_VARIABLES.len())).for_each(visit);
            }
            Self::Transform { copies, .. } => copies.iter().for_each(|(slot, _)| visit(*slot)),
            _ => {}
        }
    }
}
