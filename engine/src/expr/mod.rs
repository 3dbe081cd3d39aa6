//! The expression tree, which each stage of a statement hands to the next.
//!
//! Names are resolved: a variable is a slot of its function's frame, or a global. Every node knows
//! some [`Facts`] about itself, so rewrites and plans need not walk it again.

pub mod children;
pub mod display;
pub mod facts;
mod flwor;
pub mod namespaces;
pub mod plan;
pub mod position;
pub mod program;
pub mod search;
pub mod types;

pub use flwor::flwor_of;

use crate::functions::{Builtin, Intrinsic};
use crate::item::SequenceType;
use crate::model::{Axis, NodeTest, QName};
use crate::update::Position;
use crate::value::{Arithmetic, Atomic, Collation, Comparison};
use facts::Facts;
use namespaces::Namespaces;
use plan::Plan;
use std::cell::OnceCell;
use std::rc::Rc;
use types::SingleType;

/// A local variable's place in its frame. Each binding has its own; inner ones have higher numbers.
pub type Slot = usize;

/// A byte offset in the statement's text.
pub type Offset = usize;

/// Cheap to clone, so that a stream can keep the expressions that it has yet to evaluate.
#[derive(Clone, Debug)]
pub struct Expr(Rc<(Kind, Facts, Option<Offset>)>);

impl Expr {
    pub fn new(kind: Kind) -> Self {
        let facts = Facts::of(&kind);
        Self(Rc::new((kind, facts, None)))
    }

    pub fn kind(&self) -> &Kind {
        &self.0.0
    }

    pub fn facts(&self) -> &Facts {
        &self.0.1
    }

    /// Where it stands in a library module. Those of statements, and those that rewrites make, have no place.
    pub fn at(&self) -> Option<Offset> {
        self.0.2
    }

    /// Gives it a place, unless it has one.
    pub fn place(&mut self, at: Offset) {
        Rc::make_mut(&mut self.0).2.get_or_insert(at);
    }

    /// A call that the language itself makes, as `||` calls `concat`.
    pub fn call(name: &str, arguments: Vec<Self>) -> Self {
        let function = crate::functions::implicit(name, arguments.len()).expect("the library has this function");
        Kind::Call(function, arguments).into()
    }

    /// The arguments, if this calls that built-in function.
    pub fn as_call(&self, intrinsic: Intrinsic) -> Option<&[Self]> {
        match self.kind() {
            Kind::Call(function, arguments) if function.is(intrinsic) => Some(arguments),
            _ => None,
        }
    }

    /// Changes this node, and brings its facts up to date.
    pub fn edit<T>(&mut self, change: impl FnOnce(&mut Kind) -> T) -> T {
        let (kind, facts, _) = Rc::make_mut(&mut self.0);
        let outcome = change(kind);
        *facts = Facts::of(kind);
        outcome
    }
}

impl From<Kind> for Expr {
    fn from(kind: Kind) -> Self {
        Self::new(kind)
    }
}

#[derive(Clone, Debug)]
pub enum Kind {
    Literal(Atomic),
    /// `a, b`, and `()`.
    Sequence(Vec<Expr>),
    Range(Expr, Expr),
    Local(Slot, QName),
    Global(usize, QName),
    ContextItem,
    /// `/`
    Root,
    /// Axis steps from the nodes of an expression. A relative path starts from `ContextItem`.
    Path(Expr, Route),
    /// `a/b`, where `b` is not an axis step.
    Apply(Expr, Expr),
    /// `a ! b`
    Map(Expr, Expr),
    /// `a[b]`, where `a` is not an axis step.
    Filter(Expr, Expr),
    Union(Vec<Expr>),
    Intersect(Expr, Expr),
    Except(Expr, Expr),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    /// `a = b`: true if any pair of items compares so.
    General(Comparison, Expr, Expr),
    /// `a eq b`
    Value(Comparison, Expr, Expr),
    /// `a is b`, `a << b` and `a >> b`
    NodeOrder(std::cmp::Ordering, Expr, Expr),
    /// Applied from left to right.
    Arithmetic(Expr, Vec<(Arithmetic, Expr)>),
    Sign {
        negates: bool,
        operand: Expr,
    },
    Call(&'static Builtin, Vec<Expr>),
    UserCall {
        function: usize,
        arguments: Vec<Expr>,
        at: Offset,
    },
    /// `name#2`, or an inline function with the values of the variables that it captures.
    FunctionItem(Referent, Vec<Expr>),
    /// `$f(a, ?)`. `None` is a placeholder.
    DynamicCall(Expr, Vec<Option<Expr>>),
    If(Expr, Expr, Expr),
    Switch(Expr, Vec<(Vec<Expr>, Expr)>, Expr),
    /// The last case is the default, and has no types.
    Typeswitch(Expr, Vec<TypeCase>),
    Try(Expr, Vec<Catch>),
    Flwor(Vec<Clause>, Expr),
    InstanceOf(Expr, SequenceType),
    Treat(Expr, SequenceType),
    /// A variable's value, which must match its declared type.
    Declared(Expr, SequenceType),
    Cast(Expr, SingleType),
    Castable(Expr, SingleType),
    Construct(Box<Constructor>),
    Update(Box<Update>),
    /// `copy $v := a modify b return c`
    Transform {
        copies: Vec<(Slot, Expr)>,
        modify: Expr,
        result: Expr,
        at: Offset,
    },
    /// An expression in a loop whose value is kept while what it depends on stays the same.
    Invariant {
        value: Expr,
        memo: usize,
    },
    Join(Box<Join>),
    /// `a contains text "b"`
    Search(Box<search::Search>),
}

/// A function that a name or an inline function stands for.
#[derive(Clone, Debug)]
pub enum Referent {
    Builtin { function: &'static Builtin, name: QName, arity: usize },
    Cast(SingleType, QName),
    Declared(usize),
}

#[derive(Clone, Debug)]
pub struct Step {
    pub axis: Axis,
    pub test: NodeTest,
    pub predicates: Vec<Expr>,
}

impl Step {
    /// Whether it can never find a second node.
    pub fn has_one_node(&self) -> bool {
        let is_named = self.test.local.is_some() && self.test.uri.is_some();
        matches!(self.axis, Axis::Parent | Axis::Itself) || (self.axis == Axis::Attribute && is_named)
    }

    /// Whether the step counts positions, so that its nodes depend on where it starts.
    pub fn is_positional(&self) -> bool {
        self.predicates.iter().any(|predicate| predicate.facts().is_positional())
    }
}

#[derive(Clone)]
pub struct Route {
    pub steps: Vec<Step>,
    /// Written with nothing before the first step, which changes only the code of an error.
    pub is_bare: bool,
    /// How to run the steps on the inverted lists. The planner fills it in when a stored node first needs it.
    pub plan: OnceCell<Option<Rc<Plan>>>,
}

impl Route {
    pub fn new(steps: Vec<Step>) -> Self {
        Self { steps, is_bare: false, plan: OnceCell::new() }
    }
}

impl std::fmt::Debug for Route {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.steps.fmt(out)
    }
}

#[derive(Clone, Debug)]
pub enum Clause {
    For(For),
    Window(Box<Window>),
    Let(Slot, Expr),
    Where(Expr),
    Count(Slot),
    /// `carried` are the variables that later clauses use.
    OrderBy {
        keys: Vec<OrderKey>,
        carried: Vec<Slot>,
    },
    /// A variable gets a new slot after grouping: each pair is the old one and the new.
    GroupBy {
        keys: Vec<(Slot, Slot)>,
        /// One for each key.
        collations: Vec<Collation>,
        gathered: Vec<Gathered>,
    },
}

#[derive(Clone, Debug)]
pub struct For {
    pub slot: Slot,
    pub position: Option<Slot>,
    pub allows_empty: bool,
    pub declared: Option<SequenceType>,
    pub source: Expr,
}

#[derive(Clone, Debug)]
pub struct OrderKey {
    pub key: Expr,
    pub descending: bool,
    pub empty_greatest: bool,
    pub collation: Collation,
}

#[derive(Clone, Debug)]
pub struct Window {
    pub slot: Slot,
    pub declared: Option<SequenceType>,
    pub source: Expr,
    /// Windows may overlap.
    pub is_sliding: bool,
    pub start: Boundary,
    pub end: Option<Boundary>,
    /// A window that the source ends before its condition does is left out.
    pub needs_end: bool,
}

/// The start or the end of a window.
#[derive(Clone, Debug)]
pub struct Boundary {
    pub item: Option<Slot>,
    pub position: Option<Slot>,
    pub previous: Option<Slot>,
    pub next: Option<Slot>,
    pub condition: Expr,
}

/// A variable that holds all its values in a group.
#[derive(Clone, Copy, Debug)]
pub struct Gathered {
    pub from: Slot,
    pub to: Slot,
    /// Only its length is ever asked for.
    pub is_only_counted: bool,
}

#[derive(Clone, Debug)]
pub struct TypeCase {
    pub types: Vec<SequenceType>,
    pub slot: Slot,
    pub result: Expr,
}

#[derive(Clone, Debug)]
pub struct Catch {
    pub codes: Vec<NodeTest>,
    /// The slot of `$err:code`. The other error variables follow it.
    pub first_slot: Slot,
    pub result: Expr,
}

/// The variables of a catch clause, in the order of their slots.
pub const ERROR_VARIABLES: [&str; 7] =
    ["code", "description", "value", "module", "line-number", "column-number", "additional"];

#[derive(Clone, Debug)]
pub enum NameSource {
    Fixed(QName),
    Computed(Expr, Namespaces),
}

#[derive(Clone, Debug)]
pub enum Constructor {
    Document(Expr),
    Element(Element),
    /// The parts' strings are joined with nothing between them.
    Attribute(NameSource, Vec<Expr>),
    Text(Expr),
    Comment(Expr),
    ProcessingInstruction(NameSource, Expr),
}

#[derive(Clone, Debug)]
pub struct Element {
    pub name: NameSource,
    pub namespaces: Namespaces,
    /// Each part is an attribute, an enclosed expression, literal text, or a direct constructor.
    pub content: Vec<Expr>,
    /// Written straight inside another element, so that `copy-namespaces` does not apply to it.
    pub is_nested: bool,
}

#[derive(Clone, Debug)]
pub enum Action {
    Insert(Position, Expr),
    Delete,
    ReplaceNode(Expr),
    ReplaceValue(Expr),
    /// FLWU's REPLACE: atomic values set the target's value, and nodes take its place.
    Replace(Expr),
    Rename(NameSource),
    /// FLWU's `UPDATE $target`, which only checks its target.
    Address,
}

#[derive(Clone, Debug)]
pub struct Update {
    pub action: Action,
    pub target: Expr,
    /// FLWU applies an action to each of its targets. The W3C's forms, but for delete, take one.
    pub is_flwu: bool,
    pub at: Offset,
}

/// `source[key operator probe]` in a loop, where only `probe` changes from turn to turn.
#[derive(Clone, Debug)]
pub struct Join {
    pub source: Expr,
    pub key: Expr,
    pub operator: Comparison,
    pub is_general: bool,
    pub probe: Expr,
    /// The same, as it was written: for the first turn, and for values that no table can hold.
    pub plain: Expr,
    /// Only its length is asked for.
    pub is_only_counted: bool,
    pub memo: usize,
}
