//! What a statement is evaluated on.

use crate::Result;
use crate::functions::parse_vars;
use crate::item::{Documents, Item, Node};
use crate::linking::Sources;
use crate::model::QName;
use std::collections::BTreeMap;
use std::rc::Rc;

/// The values of external variables, by name. Cheap to clone.
#[derive(Clone, Debug, Default)]
pub struct Variables(Option<Rc<BTreeMap<String, Vec<Item>>>>);

impl Variables {
    /// Each key of a JSON object binds the variable of that name.
    pub fn from_json(json: &str) -> Result<Self> {
        Ok(Self(if json == "{}" { None } else { Some(Rc::new(parse_vars(json)?.into_iter().collect())) }))
    }

    /// The key is the name as it is written, or `Q{uri}local`.
    pub(super) fn get(&self, name: &QName) -> Option<&[Item]> {
        let vars = self.0.as_ref()?;
        vars.get(&name.to_string())
            .or_else(|| vars.get(&format!("Q{{{}}}{}", name.uri(), name.local())))
            .map(Vec::as_slice)
    }
}

#[derive(Clone)]
pub struct Inputs {
    pub context: Option<Node>,
    /// Stands in for a context, in paths that start with `/`.
    pub collection: Option<Rc<str>>,
    pub documents: Rc<dyn Documents>,
    pub modules: Rc<dyn Sources>,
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
            modules: Rc::new(BTreeMap::new()),
            vars: Variables::default(),
            now: 0,
            index_plans: true,
        }
    }
}
