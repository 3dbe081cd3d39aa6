//! Functions that would read a file, a URL or the environment. They find nothing there.

use super::call::Call;
use crate::error::excerpt;
use crate::item::Items;
use crate::{Error, Result};

library! {
    "unparsed-text" 1 | 2, since_2 => resource,
    "unparsed-text-lines" 1 | 2, since_2 => resource,
    "json-doc" 1 | 2, since_2 => resource,
    "unparsed-text-available" 1 | 2, since_2, non_numbers => |call| call.optional_string(0).and(call.string_or(1, "")).map(|_| false),
    "environment-variable" 1, since_2 => |call| call.string(0).map(|_| Items::empty()),
    "available-environment-variables" 0, since_2, no_focus => |_| Ok(Items::empty()),
    "load-xquery-module" 1 | 2, since_2 => |_| refuse("FOQM0006", "a module cannot be loaded while a statement runs", "Use import module."),
    "transform" 1, since_2 => |_| refuse("FOXT0001", "there is no XSLT processor", "Write the transformation with typeswitch."),
}

fn refuse(code: &str, message: &str, hint: &str) -> Result<Items> {
    Err(Error::xquery(code, message).with_hint(hint))
}

fn resource(call: &mut Call) -> Result<Items> {
    let Some(uri) = call.optional_string(0)? else { return Ok(Items::empty()) };
    refuse(
        "FOUT1170",
        &format!("{} cannot be read: no file or URL is ever opened", excerpt(&uri)),
        "Pass the text in vars.",
    )
}
