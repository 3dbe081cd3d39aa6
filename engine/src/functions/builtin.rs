//! An entry of the library's tables: a function's body, and all that the other floors know about it.

use crate::item::Body;

#[derive(Debug)]
pub struct Builtin {
    pub name: &'static str,
    pub properties: Properties,
    pub call: Body,
}

impl Builtin {
    #[inline]
    pub fn is(&self, intrinsic: Intrinsic) -> bool {
        self.properties.intrinsic == Some(intrinsic)
    }

    pub fn reads_focus(&self, arity: usize) -> bool {
        match self.properties.focus {
            FocusUse::Nothing => false,
            FocusUse::ItemAtArity(implicit) => arity == implicit,
            FocusUse::Position | FocusUse::Size | FocusUse::All => true,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Properties {
    pub focus: FocusUse,
    /// Each call makes new nodes, so one call cannot stand for two. All other functions are deterministic.
    pub is_creative: bool,
    /// The result is worth keeping across the turns of a loop.
    pub is_costly: bool,
    /// Its last argument, which may be left out, is a collation.
    pub is_collated: bool,
    /// Language 1 does not have it.
    pub is_new: bool,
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
    All,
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
    /// Goes with updates as well as with values.
    Error,
    /// Needs only the first item of its argument.
    Exists,
    /// Changes a map or an array in place, if nothing else holds it.
    Extend,
    Last,
    /// The operator `?`.
    Lookup,
    /// A range index finds the few values that it needs.
    Max,
    Min,
    Not,
    Number,
    Position,
    StartsWith,
    String,
}

/// The words that a table's entry may have after its arity.
impl Properties {
    /// Without a word, a function reads the context item if it has no argument, and may return anything.
    pub const DEFAULT: Self = Self {
        focus: FocusUse::ItemAtArity(0),
        is_creative: false,
        is_costly: false,
        is_collated: false,
        is_new: false,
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

    pub const fn reads_focus(self) -> Self {
        Self { focus: FocusUse::All, ..self }
    }

    pub const fn collated(self) -> Self {
        Self { is_collated: true, ..self }
    }

    pub const fn since_2(self) -> Self {
        Self { is_new: true, ..self }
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
