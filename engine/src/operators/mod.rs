//! The operators, which make up the evaluator. It pulls: an expression gives a stream, which works only when asked for an item.
//!
//! Variables live in the slots of a frame, and a loop overwrites its slot on each turn. That is
//! safe because the language has no closures: a stream that reads a slot is used up or dropped
//! before the loop around it goes on.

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
mod index;
mod inputs;
mod join;
mod memo;
mod merge;
mod node_names;
mod paths;
mod updates;
mod visit;

pub use index::namespace_hints;
pub use inputs::{Inputs, Variables};

use crate::expr::Slot;
use crate::expr::program::{Body, Program};
use crate::item::{Buffer, Environment, Focus, Sequence, UNCOUNTED_BYTES};
use crate::model::{Budget, Charge};
use crate::value::Atomic;
use crate::{Error, Result, steps, syntax};
use calls::GlobalValue;
use compare::Lookups;
use memo::Memo;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

/// One evaluation of a statement.
struct Run {
    program: Rc<Program>,
    environment: Environment,
    context: Option<Focus>,
    index_plans: bool,
    /// Whether a path has started from a collection.
    has_collection: Cell<bool>,
    globals: RefCell<Vec<GlobalValue>>,
    memos: RefCell<Vec<Memo>>,
    lookups: RefCell<Lookups>,
    /// How many times any slot has been bound.
    bindings: Cell<u64>,
    /// The levels that open calls count for.
    depth: Cell<usize>,
    /// The greatest depth at which a call has failed.
    deepest_failure: Cell<usize>,
    /// The last error of `fn:error`, and its arguments for the catch clause. Work done ahead of need
    /// drops its errors, so the next one to be caught may be another.
    raised: RefCell<Option<(Error, Vec<Sequence>)>>,
    /// The last error in the value of a global, which `try` may not catch.
    global_failure: RefCell<Option<Error>>,
}

struct Frame {
    run: Rc<Run>,
    /// Each value, and the count of bindings when it was set.
    slots: RefCell<Vec<(Sequence, u64)>>,
}

/// Where expressions are evaluated: a run, and the frame of one body in it. Cheap to clone.
#[derive(Clone)]
pub struct Scope(Rc<Frame>);

impl Scope {
    /// The scope of a statement's main body.
    pub fn start(program: &Rc<Program>, inputs: &Inputs, budget: &Budget) -> Result<Self> {
        let globals = program.globals.iter().map(|global| {
            match (global.is_external.then(|| inputs.vars.get(&global.name)).flatten(), global.undeclared_at) {
                (Some(values), _) => GlobalValue::given(values, global, budget),
                (None, None) => Ok(GlobalValue::Unknown),
                (None, Some(at)) => {
                    let error = Error::xquery("XPST0008", format!("the variable ${} is not declared", global.name));
                    Err(syntax::locate(error, &program.text, at).with_hint("Declare it, or give it a key in vars."))
                }
            }
        });
        let (now, documents) = (inputs.now, inputs.documents.clone());
        let run = Run {
            globals: RefCell::new(globals.collect::<Result<_>>()?),
            program: program.clone(),
            environment: Environment {
                budget: budget.clone(),
                now,
                base_uri: program.base_uri.clone(),
                documents,
                context: inputs.context.clone(),
                collection: inputs.collection.clone(),
            },
            context: inputs.context.clone().map(Focus::on),
            index_plans: inputs.index_plans,
            has_collection: Cell::new(false),
            memos: RefCell::new((0..program.memos).map(|_| Memo::default()).collect()),
            lookups: RefCell::default(),
            bindings: Cell::new(0),
            depth: Cell::new(0),
            deepest_failure: Cell::new(0),
            raised: RefCell::default(),
            global_failure: RefCell::default(),
        };
        Ok(Self::with_frame(Rc::new(run), &program.main))
    }

    fn with_frame(run: Rc<Run>, body: &Body) -> Self {
        Self(Rc::new(Frame { run, slots: RefCell::new(vec![Default::default(); body.slots]) }))
    }

    /// A new frame in the same run.
    pub fn frame_for(&self, body: &Body) -> Self {
        Self::with_frame(self.0.run.clone(), body)
    }

    fn run(&self) -> &Run {
        &self.0.run
    }

    pub fn program(&self) -> &Program {
        &self.run().program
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
