//! `xrep_check`: verifying the stored rows.

use crate::pg::call::{Call, Value};
use crate::pg::tables::Tables;
use std::ops::ControlFlow;
use xrep_engine::storage::{Storage, Table};
use xrep_engine::{Result, store};

pub fn check(call: &Call) -> Result<Value> {
    call.set_of_records(|_| {
        let mut problems = Vec::new();
        Tables::latest()?.scan(Table::Blocks, &[], None, &mut |key, value| {
            problems.extend(store::check_block(key, value).err());
            ControlFlow::Continue(())
        })?;
        Ok(problems.into_iter().map(|problem| Ok(vec![None, Some(problem.to_string())])))
    })
}
