//! SQL-callable functions: their arguments and single results.

use super::error::enter;
use pgrx::datum::FromDatum;
use pgrx::pg_sys::{self, Datum, FunctionCallInfo};
use std::borrow::Cow;
use std::ffi::CString;
use std::time::Duration;
use xrep_engine::{Class, Error, Result};

/// The largest value that PostgreSQL can hold, less its header.
const MAX_VALUE_BYTES: usize = (1 << 30) - 5;

/// One call from SQL. Each accessor names the argument for error messages, and must match the type
/// that the script in `sql/` declares: that is the contract of every C function in PostgreSQL.
pub struct Call(pub(super) FunctionCallInfo);

/// A function's result.
pub struct Value(pub(super) Option<Datum>);

impl Call {
    fn optional_datum(&self, index: usize) -> Option<Datum> {
        // SAFETY: the function manager passes `nargs` arguments.
        let arguments = unsafe { (*self.0).args.as_slice((*self.0).nargs as usize) };
        arguments.get(index).filter(|argument| !argument.isnull).map(|argument| argument.value)
    }

    fn datum(&self, index: usize, name: &str) -> Result<Datum> {
        self.optional_datum(index).ok_or_else(|| null_argument(name))
    }

    pub fn is_null(&self, index: usize) -> bool {
        self.optional_datum(index).is_none()
    }

    pub fn bytes(&self, index: usize, name: &str) -> Result<&[u8]> {
        // SAFETY: the value, or its detoasted copy, lives in a memory context that outlasts the call.
        Ok(unsafe { varlena_bytes(self.datum(index, name)?) })
    }

    /// A `text` or `xml` argument.
    pub fn text(&self, index: usize, name: &str) -> Result<&str> {
        std::str::from_utf8(self.bytes(index, name)?)
            .map_err(|_| Error::new(Class::InvalidArgument, format!("{name} is not valid UTF-8")))
    }

    pub fn optional_text(&self, index: usize, name: &str) -> Result<Option<&str>> {
        (!self.is_null(index)).then(|| self.text(index, name)).transpose()
    }

    pub fn boolean(&self, index: usize, name: &str) -> Result<bool> {
        Ok(self.datum(index, name)?.value() != 0)
    }

    pub fn uuid(&self, index: usize, name: &str) -> Result<[u8; 16]> {
        // SAFETY: a uuid is passed as a pointer to its 16 bytes.
        Ok(unsafe { *self.datum(index, name)?.cast_mut_ptr() })
    }

    /// An interval, with months of 30 days. A negative one is no time at all.
    pub fn duration(&self, index: usize, name: &str) -> Result<Duration> {
        // SAFETY: an interval is passed by reference.
        let interval = unsafe { *self.datum(index, name)?.cast_mut_ptr::<pg_sys::Interval>() };
        let days = i128::from(interval.month) * 30 + i128::from(interval.day);
        let microseconds = days * 86_400_000_000 + i128::from(interval.time);
        Ok(Duration::from_micros(microseconds.clamp(0, i128::from(i64::MAX)) as u64))
    }

    pub fn texts(&self, index: usize, name: &str) -> Result<Vec<String>> {
        // SAFETY: the argument is a text array.
        let items = unsafe { Vec::<Option<String>>::from_datum(self.datum(index, name)?, false) };
        items
            .into_iter()
            .flatten()
            .map(|item| item.ok_or_else(|| null_argument(&format!("an element of {name}"))))
            .collect()
    }

    /// A `jsonb` argument as text. NULL is the empty object.
    pub fn json(&self, index: usize) -> Cow<'_, str> {
        let Some(datum) = self.optional_datum(index) else { return "{}".into() };
        // SAFETY: the argument is jsonb, and its text is a C string in the call's memory context.
        unsafe {
            let json = pg_sys::pg_detoast_datum(datum.cast_mut_ptr()).cast::<pg_sys::Jsonb>();
            let text = pg_sys::JsonbToCString(std::ptr::null_mut(), &raw mut (*json).root, 0);
            std::ffi::CStr::from_ptr(text).to_string_lossy()
        }
    }
}

fn null_argument(name: &str) -> Error {
    Error::new(Class::InvalidArgument, format!("{name} must not be null"))
}

/// # Safety
/// `datum` is a varlena. The bytes live as long as it and the current memory context do.
unsafe fn varlena_bytes<'a>(datum: Datum) -> &'a [u8] {
    unsafe { pgrx::varlena_to_byte_slice(pg_sys::pg_detoast_datum_packed(datum.cast_mut_ptr())) }
}

/// A `text` or `bytea` in the current memory context.
pub(super) fn varlena(bytes: &[u8]) -> Result<Datum> {
    if bytes.len() > MAX_VALUE_BYTES {
        return Err(Error::new(
            Class::Limit,
            format!("a value of {} bytes is past PostgreSQL's limit of 1 GB", bytes.len()),
        ));
    }
    // SAFETY: the function copies `len` bytes, whatever they are.
    Ok(unsafe { pg_sys::cstring_to_text_with_len(bytes.as_ptr().cast(), bytes.len() as i32) }.into())
}

impl Value {
    pub const NULL: Self = Self(None);

    pub fn void() -> Self {
        Self(Some(Datum::from(0)))
    }

    pub fn boolean(truth: bool) -> Self {
        Self(Some(Datum::from(truth)))
    }

    pub fn bigint(number: u64) -> Self {
        Self(Some(Datum::from(number)))
    }

    pub fn text(text: &str) -> Result<Self> {
        Self::bytes(text.as_bytes())
    }

    pub fn jsonb(json: String) -> Result<Self> {
        let json =
            CString::new(json).map_err(|_| Error::new(Class::InvalidArgument, "jsonb cannot hold a zero byte"))?;
        // SAFETY: the input function takes one C string, which outlives the call.
        Ok(Self(unsafe { pgrx::direct_function_call_as_datum(pg_sys::jsonb_in, &[Some(json.as_ptr().into())]) }))
    }

    pub fn bytes(bytes: &[u8]) -> Result<Self> {
        Ok(Self(Some(varlena(bytes)?)))
    }
}

/// # Safety
/// `info` comes from the function manager.
pub unsafe fn dispatch(info: FunctionCallInfo, function: fn(&Call) -> Result<Value>) -> Datum {
    let Value(datum) = enter(|| {
        super::process::require_preload()?;
        super::access::scope(|| function(&Call(info)))
    });
    unsafe { (*info).isnull = datum.is_none() };
    datum.unwrap_or(Datum::from(0))
}

/// Exports each `fn(&Call) -> Result<Value>` under the symbol that the script in `sql/` names.
macro_rules! export {
    ($($symbol:literal => $function:path,)*) => {$(
        #[allow(unsafe_code)]
        const _: () = {
            use pgrx::pg_sys::{Datum, FunctionCallInfo, Pg_finfo_record};

            #[unsafe(export_name = concat!("pg_finfo_", $symbol))]
            extern "C" fn calling_convention() -> &'static Pg_finfo_record {
                &Pg_finfo_record { api_version: 1 }
            }

            #[unsafe(export_name = $symbol)]
            unsafe extern "C-unwind" fn entry(info: FunctionCallInfo) -> Datum {
                // SAFETY: only the function manager calls this symbol.
                unsafe { $crate::pg::call::dispatch(info, $function) }
            }
        };
    )*};
}
pub(crate) use export;
