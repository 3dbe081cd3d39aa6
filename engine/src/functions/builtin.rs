//! An entry of the library's tables: a function's body, and all that the other floors know about it.

use crate::Result;
use crate::item::{Context, Items};

#[derive(Debug)]
pub struct Builtin {
    pub name: &'static str,
    pub properties: Properties,
    /// The arguments come as they were written, neither atomized nor checked, and are its to take.
    pub call: fn(&Context<'_>, &mut [Items]) -> Result<Items>,
}

impl Builtin {
    #[inline]
    pub fn is(&self, intrinsic: Intrinsic) -> bool {
        self.properties.intrinsic == Some(intrinsic)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Properties {
    pub focus: FocusUse,
    /// Each call makes new nodes, so one call cannot stand for two. All other functions are deterministic.
    pub is_creative: bool,
    /// The result is worth keeping across the turns of a loop.
    pub is_costly: bool,
    pub returns: Returns,
    pub intrinsic: Option<Intrinsic>,
}

/// The part of the focus that a function reads.
#[derive(Clone, Copy, Debug)]
pub enum FocusUse {
    Nothing,
    /// The context item, in a call with this many arguments.
    ItemAtArity(usize),
    Position,
    Size,
}

/// The kinds of item that a function may return.
#[derive(Clone, Copy, Debug)]
pub enum Returns {
    Anything,
    Nodes,
    Values,
    NonNumbers,
    /// Items of the first argument.
    Subset,
}

/// A function whose meaning a rewrite, a plan or an operator relies on, often to stream its argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intrinsic {
    Boolean,
    /// A path from it needs only some of its documents.
    Collection,
    /// A plan searches a stored node's text in place.
    Contains,
    /// Needs only the length of its argument, so groups and joins keep no members for it.
    Count,
    Data,
    Doc,
    /// Needs only the first item of its argument.
    Empty,
    /// Goes with updates as well as with values, and its arguments are kept for a catch clause.
    Error,
    /// Needs only the first item of its argument.
    Exists,
    Last,
    Not,
    Position,
}

/// The words that a table's entry may have after its arity.
impl Properties {
    /// Without a word, a function reads the context item if it has no argument, and may return anything.
    pub const DEFAULT: Self = Self {
        focus: FocusUse::ItemAtArity(0),
        is_creative: false,
        is_costly: false,
        returns: Returns::Anything,
        intrinsic: None,
    };

    /// Reads no focus, even without arguments.
    pub const fn no_focus(self) -> Self {
        Self { focus: FocusUse::Nothing, ..self }
    }

    /// The context item stands in for a missing second argument.
    pub const fn item_as_second(self) -> Self {
        Self { focus: FocusUse::ItemAtArity(1), ..self }
    }

    pub const fn reads_position(self) -> Self {
        Self { focus: FocusUse::Position, ..self }
    }

    pub const fn reads_size(self) -> Self {
        Self { focus: FocusUse::Size, ..self }
    }

    pub const fn creative(self) -> Self {
        Self { is_creative: true, ..self }
    }

    pub const fn costly(self) -> Self {
        Self { is_costly: true, ..self }
    }

    pub const fn nodes(self) -> Self {
        Self { returns: Returns::Nodes, ..self }
    }

    pub const fn values(self) -> Self {
        Self { returns: Returns::Values, ..self }
    }

    pub const fn non_numbers(self) -> Self {
        Self { returns: Returns::NonNumbers, ..self }
    }

    pub const fn subset(self) -> Self {
        Self { returns: Returns::Subset, ..self }
    }

    pub const fn is(self, intrinsic: Intrinsic) -> Self {
        Self { intrinsic: Some(intrinsic), ..self }
    }
}
