//! A search's query, which is made once for as long as its words and numbers stay the same.

use super::corpus::Corpora;
use super::probe::Probes;
use super::{Served, Serving};
use crate::expr::Expr;
use crate::expr::search::Search;
use crate::item::{Focus, Items, Sequence};
use crate::operators::Scope;
use crate::search::selection::{Operand, Selection};
use crate::search::{Operands, Query, Reader};
use crate::store::search::Index;
use crate::value::AtomicType;
use crate::{Error, Result, steps};
use foldhash::HashMap;
use std::cell::RefCell;
use std::rc::Rc;

type ByIndex = (Rc<Index>, Serving<Rc<Served>>);

pub struct Prepared {
    pub query: Query,
    /// The search has `without content`.
    pub(super) ignores: bool,
    pub(super) reader: RefCell<Reader>,
    pub(super) corpora: RefCell<Corpora>,
    /// For each index that it has met.
    pub(super) served: RefCell<Vec<ByIndex>>,
    pub(super) probes: RefCell<Probes>,
    values: Values,
}

/// What a search was last evaluated with.
struct Last {
    prepared: Rc<Prepared>,
    /// That of the operands' variables.
    stamp: u64,
    /// Keeps the addresses by which it is found from being used again.
    _search: Expr,
}

/// Those of one evaluation.
#[derive(Default)]
pub struct Searches {
    by_search: RefCell<HashMap<*const Search, Last>>,
    /// A score shares the selection of the search that it was made from, and so what that has found.
    by_selection: RefCell<HashMap<*const Selection, Rc<Prepared>>>,
}

/// The atomized value of each operand.
struct Values(Vec<Sequence>);

impl Values {
    fn are_same(&self, other: &Self) -> Result<bool> {
        for (ours, theirs) in self.0.iter().zip(&other.0) {
            if ours.len() != theirs.len() {
                return Ok(false);
            }
            for (one, other) in Items::from(ours.clone()).atomized().zip(Items::from(theirs.clone()).atomized()) {
                let (one, other) = (one?, other?);
                steps::take(4 + one.heap_bytes() / steps::COPIED_BYTES)?;
                if one.atomic_type() != other.atomic_type() || one.to_text() != other.to_text() {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}

impl Operands for Values {
    fn strings(&self, operand: Operand) -> Result<Vec<Rc<str>>> {
        Items::from(self.0[operand].clone()).atomized().map(|value| Ok(value?.to_text())).collect()
    }

    fn integer(&self, operand: Operand) -> Result<i64> {
        let value = Items::from(self.0[operand].clone()).optional_atomic()?;
        let value = value.ok_or_else(|| Error::xquery("XPTY0004", "a window, distance or count needs an integer"))?;
        let value = value.convert(AtomicType::Integer)?;
        Ok(value.as_i64().unwrap_or_else(|| value.as_f64().unwrap_or_default() as i64))
    }
}

impl Scope {
    /// `expr` is the search itself.
    pub(in crate::operators) fn prepared(
        &self,
        expr: &Expr,
        search: &Search,
        focus: Option<&Focus>,
    ) -> Result<Rc<Prepared>> {
        steps::take(2 + search.operands.len())?;
        let Searches { by_search, by_selection } = &self.run().searches;
        let stamp = search.operands.iter().map(|operand| self.stamp(&operand.facts().variables)).max().unwrap_or(0);
        if let Some(last) =
            by_search.borrow().get(&std::ptr::from_ref(search)).filter(|last| last.stamp == stamp && search.is_fixed())
        {
            return Ok(last.prepared.clone());
        }
        let values =
            search.operands.iter().map(|operand| self.hold_atomized(self.evaluate(operand, focus)?.atomized()));
        let values = Values(values.collect::<Result<_>>()?);
        let known = by_selection.borrow().get(&Rc::as_ptr(&search.selection)).cloned();
        let prepared = match known {
            Some(known) if known.values.are_same(&values)? => known,
            _ => {
                let query = Query::new(&search.selection, &values, self.budget())?;
                let (reader, (corpora, served, probes)) = (RefCell::new(Reader::new(&query)), Default::default());
                Rc::new(Prepared { query, ignores: search.ignored.is_some(), reader, corpora, served, probes, values })
            }
        };
        by_selection.borrow_mut().insert(Rc::as_ptr(&search.selection), prepared.clone());
        by_search.borrow_mut().insert(search, Last { prepared: prepared.clone(), stamp, _search: expr.clone() });
        Ok(prepared)
    }
}
