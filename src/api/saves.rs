//! `xrep_put`: saving a document or an element.

use super::documents::{check_new_name, load};
use crate::pg::call::{Call, Value};
use crate::session;
use xrep_engine::Result;
use xrep_engine::save::{Request, Save};
use xrep_engine::xml;
use xrep_replication::entry;

pub fn put_text(call: &Call) -> Result<Value> {
    put(call, call.text(1, "content")?, call.optional_text(2, "base")?)
}

pub fn put_bytes(call: &Call) -> Result<Value> {
    let base = (!call.is_null(2)).then(|| xml::decode(call.bytes(2, "base")?)).transpose()?;
    put(call, &xml::decode(call.bytes(1, "content")?)?, base.as_deref())
}

fn put(call: &Call, content: &str, base: Option<&str>) -> Result<Value> {
    let (document, node, dtd) = (call.text(0, "doc")?, call.optional_text(3, "node")?, call.optional_text(5, "dtd")?);
    let overwrite = call.boolean(4, "overwrite")? || base.is_none();
    check_new_name(document)?;
    let save = session::look_before_write(|workspace| {
        let is_new = overwrite && node.is_none() && !workspace.exists(document)?;
        (!is_new).then(|| workspace.plan_save(&Request { document, content, base, node, dtd })).transpose()
    })?;
    let count = match save {
        None => load(document, |loader| xml::parse(content, dtd, loader))?,
        Some(Save::Unchanged) => 0,
        Some(Save::Patch(patch)) => session::write(|_, _| {
            Ok(entry::Call::Put { document: document.to_owned(), patch: patch.into(), overwrite })
        })?,
        Some(Save::Replace(content)) => {
            session::write(|_, _| Ok(entry::Call::Drop { document: document.to_owned(), missing_ok: true }))?;
            load(document, |loader| content.emit(loader))?
        }
    };
    Ok(Value::bigint(count))
}
