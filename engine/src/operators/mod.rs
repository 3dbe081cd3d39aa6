//! The operators, which make up the evaluator. It pulls: an expression gives a stream, which works only when asked for an item.
//!
//! Variables live in the slots of a frame, and a loop overwrites its slot on each turn. That is
//! safe because a function item copies what it captures, and a stream that reads a slot is used up or
//! dropped before the loop around it goes on.

mod assemble;
mod blocking;
mod calls;
mod collections;
mod compare;
mod construct;
mod control;
mod dispatch;
mod filter;
mod flwor;
mod function_items;
mod globals;
mod index;
mod inputs;
mod join;
mod memo;
mod merge;
mod node_names;
mod paths;
mod search;
mod sites;
mod updates;
mod visit;
mod windows;

pub use index::{namespace_hints, route_of_predicate};
pub use inputs::{Inputs, Variables};

use crate::expr::Slot;
use crate::expr::program::{Body, Module, Program};
use crate::item::{Buffer, Environment, Focus, Sequence, UNCOUNTED_BYTES};
use crate::model::{Budget, Charge};
use crate::value::Atomic;
use crate::{Error, Result, steps};
use compare::Lookups;
use globals::GlobalValue;
use memo::Memo;
use sites::Site;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

thread_local! {
    static RUNS_MADE: Cell<u64> = const { Cell::new(0) };
}

/// What an evaluation keeps for one module.
struct State {
    globals: RefCell<Vec<GlobalValue>>,
    /// It grows as they are used.
    memos: RefCell<Vec<Memo>>,
}

/// One evaluation of a statement.
struct Run {
    /// Tells it from the others of this thread.
    serial: u64,
    /// The statement's own comes first.
    modules: Rc<[Module]>,
    states: Vec<State>,
    environment: Environment,
    context: Option<Focus>,
    index_plans: bool,
    /// Whether a path has started from a collection.
    has_collection: Cell<bool>,
    lookups: RefCell<Lookups>,
    searches: search::Searches,
    /// How many times any slot has been bound.
    bindings: Cell<u64>,
    /// The levels that open calls count for.
    depth: Cell<usize>,
    /// The greatest depth at which a call has failed.
    deepest_failure: Cell<usize>,
    site: RefCell<Option<Site>>,
    /// The last error in the value of a global, which `try` may not catch.
    global_failure: RefCell<Option<Error>>,
}

struct Frame {
    run: Rc<Run>,
    module: usize,
    /// Each value, and the count of bindings when it was set.
    slots: RefCell<Vec<(Sequence, u64)>>,
}

/// Where expressions are evaluated: a run, and the frame of one body in it. Cheap to clone.
#[derive(Clone)]
pub struct Scope(Rc<Frame>);

impl Scope {
    /// The scope of a statement's main body.
    pub fn start(modules: &Rc<[Module]>, inputs: &Inputs, budget: &Budget) -> Result<Self> {
        let state = |module: &Module| {
            let globals = GlobalValue::of(&module.program, &inputs.vars, budget)?.into();
            Ok(State { globals, memos: RefCell::default() })
        };
        let run = Run {
            serial: RUNS_MADE.replace(RUNS_MADE.get() + 1),
            states: modules.iter().map(state).collect::<Result<_>>()?,
            modules: modules.clone(),
            environment: Environment {
                ids: Default::default(),
                budget: budget.clone(),
                now: inputs.now,
                documents: inputs.documents.clone(),
                context: inputs.context.clone(),
                collection: inputs.collection.clone(),
                raised: RefCell::default(),
                numbered_trees: RefCell::default(),
            },
            context: inputs.context.clone().map(Focus::on),
            index_plans: inputs.index_plans,
            has_collection: Cell::new(false),
            lookups: RefCell::default(),
            searches: search::Searches::default(),
            bindings: Cell::new(0),
            depth: Cell::new(0),
            deepest_failure: Cell::new(0),
            site: RefCell::default(),
            global_failure: RefCell::default(),
        };
        Ok(Self::with_frame(Rc::new(run), 0, modules[0].program.main.slots))
    }

    fn with_frame(run: Rc<Run>, module: usize, slots: usize) -> Self {
        Self(Rc::new(Frame { run, module, slots: RefCell::new(vec![Default::default(); slots]) }))
    }

    /// A new frame in the same run, for a body of this module
    pub fn frame_for(&self, body: &Body) -> Self {
        self.frame_in(self.0.module, body)
    }

    /// or of another.
    pub fn frame_in(&self, module: usize, body: &Body) -> Self {
        Self::with_frame(self.0.run.clone(), module, body.slots)
    }

    /// A module's scope, in which no local variable may be used.
    fn module_scope(&self, module: usize) -> Self {
        if module == self.0.module { self.clone() } else { Self::with_frame(self.0.run.clone(), module, 0) }
    }

    fn run(&self) -> &Run {
        &self.0.run
    }

    fn module(&self) -> &Module {
        &self.run().modules[self.0.module]
    }

    fn state(&self) -> &State {
        &self.run().states[self.0.module]
    }

    /// That of the module whose code is running.
    pub fn program(&self) -> &Program {
        &self.module().program
    }

    /// Whether the statement is an update.
    pub fn is_updating(&self) -> bool {
        self.run().modules[0].program.is_updating
    }

    pub fn budget(&self) -> &Budget {
        &self.run().environment.budget
    }

    /// Counts a large value that waits, in no sequence, while something else is evaluated.
    #[inline]
    fn waiting(&self, value: Option<&Atomic>) -> Result<Option<Charge>> {
        let bytes = value.map_or(0, Atomic::heap_bytes);
        let charge = (bytes >= UNCOUNTED_BYTES).then(|| self.budget().charge());
        charge.map(|mut charge| charge.add(bytes).map(|()| charge)).transpose()
    }

    /// The atomized items, in memory.
    fn hold_atomized(&self, values: impl IntoIterator<Item = Result<Atomic>>) -> Result<Sequence> {
        let mut held = Buffer::new(self.budget());
        values.into_iter().try_for_each(|value| held.push(value?.into())).map(|()| held.finish())
    }

    #[inline]
    fn get(&self, slot: Slot) -> Sequence {
        self.0.slots.borrow()[slot].0.clone()
    }

    #[inline]
    fn set(&self, slot: Slot, value: Sequence) {
        let bindings = &self.run().bindings;
        bindings.set(bindings.get() + 1);
        self.0.slots.borrow_mut()[slot] = (value, bindings.get());
    }

    /// A number that changes whenever one of these variables is bound again.
    fn stamp(&self, variables: &[Slot]) -> u64 {
        steps::count(variables.len() / 4);
        let slots = self.0.slots.borrow();
        variables.iter().map(|&slot| slots[slot].1).max().unwrap_or(0)
    }
}

/// A stream from a function that gives the next item.
fn stream<T>(mut next: impl FnMut() -> Result<Option<T>>) -> impl Iterator<Item = Result<T>> {
    std::iter::from_fn(move || next().transpose())
}
