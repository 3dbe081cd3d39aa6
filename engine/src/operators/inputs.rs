//! What a statement is evaluated on.

use crate::Result;
use crate::item::{Documents, Node};
use crate::model::QName;
use crate::value::{Atomic, parse_vars};
use std::collections::BTreeMap;
use std::rc::Rc;

/// The values of external variables, by name. Cheap to clone.
#[derive(Clone, Debug, Default)]
pub struct Variables(Option<Rc<BTreeMap<String, Vec<Atomic>>>>);

impl Variables {
    /// Each key of a JSON object binds the variable of that name.
    pub fn from_json(json: &str) -> Result<Self> {
        Ok(Self(if json == "{}" { None } else { Some(Rc::new(parse_vars(json)?.into_iter().collect())) }))
    }

    pub(super) fn get(&self, name: &QName) -> Option<&[Atomic]> {
        self.0.as_ref()?.get(&name.to_string()).map(Vec::as_slice)
    }
}

#[derive(Clone)]
pub struct Inputs {
    pub context: Option<Node>,
    /// Stands in for a context, in paths that start with `/`.
    pub collection: Option<Rc<str>>,
    pub documents: Rc<dyn Documents>,
    pub vars: Variables,
    /// Microseconds since 1970, UTC.
    pub now: i64,
    /// Whether paths from stored nodes may run on the inverted lists.
    pub index_plans: bool,
}

/// No documents and no variables.
impl Default for Inputs {
    fn default() -> Self {
        Self {
            context: None,
            collection: None,
            documents: Rc::new(BTreeMap::new()),
            vars: Variables::default(),
            now: 0,
            index_plans: true,
        }
    }
}
