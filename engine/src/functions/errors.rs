//! `fn:error` and `fn:trace`, and how an error's name is kept in its code.
//!
//! The code is the local name for the W3C's errors and for names in no namespace, and
//! `Q{uri}local` for the rest.

use super::call::Call;
use super::namespaces::ERRORS;
use crate::item::{Items, Raised, Sequence};
use crate::model::QName;
use crate::{Class, Error, Result};

library! {
    "error" 0..=3, no_focus, is(Error) => error,
    // The standard leaves it to us where a trace goes, and it goes nowhere.
    "trace" 1 | 2 => |call| call.string_or(1, "").and_then(|_| call.items(0)),
}

/// The name that an error's code stands for.
pub fn error_name(code: &str) -> QName {
    let is_standard = code.len() == 8
        && code.bytes().take(4).all(|byte| byte.is_ascii_uppercase())
        && code.bytes().skip(4).all(|byte| byte.is_ascii_digit());
    match code.strip_prefix("Q{").and_then(|rest| rest.rsplit_once('}')) {
        Some((uri, local)) => QName::new("", local, uri),
        None if is_standard => QName::new("err", code, ERRORS),
        None => QName::plain(code),
    }
}

fn error(call: &mut Call) -> Result<Items> {
    let name = if call.arity() > 0 { call.qname(0)? } else { None };
    let code = match &name {
        None => "FOER0000".to_owned(),
        Some(name) if error_name(name.local()) == *name => name.local().to_owned(),
        Some(name) => format!("Q{{{}}}{}", name.uri(), name.local()),
    };
    let mut error = Error::new(Class::Dynamic, &*call.string_or(1, "error() was called")?);
    error.code = Some(code);
    let value = if call.arity() > 2 { call.held(2)? } else { Sequence::empty() };
    call.context.environment.raised.replace(Some(Raised { error: error.clone(), name, value }));
    Err(error)
}
