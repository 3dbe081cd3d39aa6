//! Set-returning functions. A row is made when the executor asks for it, so results stream.

use super::c_string;
use super::call::{Call, Value};
use pgrx::{PgMemoryContexts, pg_sys};
use std::ffi::{CString, c_char};
use xrep_engine::value::SqlType;
use xrep_engine::{Class, Error, Result};

/// A row of columns in their text form, which each column type's input function reads.
pub type Record = Vec<Option<String>>;

/// The family of a type that is no domain.
fn sql_type(id: pg_sys::Oid) -> SqlType {
    match id {
        pg_sys::XMLOID => SqlType::Xml,
        pg_sys::INT2OID | pg_sys::INT4OID | pg_sys::INT8OID | pg_sys::OIDOID => SqlType::Integer,
        pg_sys::NUMERICOID | pg_sys::FLOAT4OID | pg_sys::FLOAT8OID | pg_sys::MONEYOID => SqlType::Number,
        pg_sys::DATEOID | pg_sys::TIMEOID | pg_sys::TIMETZOID | pg_sys::TIMESTAMPOID | pg_sys::TIMESTAMPTZOID => {
            SqlType::Moment
        }
        pg_sys::INTERVALOID => SqlType::Interval,
        pg_sys::BYTEAOID => SqlType::Bytes,
        _ => SqlType::Text,
    }
}

impl Call {
    /// Returns the next item of the iterator that `start` makes on the first call.
    fn next_of<I: Iterator<Item = Result<T>> + 'static, T>(
        &self,
        start: impl FnOnce(*mut pg_sys::FuncCallContext) -> Result<I>,
        convert: impl FnOnce(T, *mut pg_sys::FuncCallContext) -> Result<Value>,
    ) -> Result<Value> {
        // SAFETY: this is the value-per-call protocol of funcapi.h. The iterator is dropped with
        // the multi-call context, however the scan ends, and one call site always has the same `I`.
        unsafe {
            if (*(*self.0).flinfo).fn_extra.is_null() {
                let context = pg_sys::init_MultiFuncCall(self.0);
                let items = start(context)?;
                let mut memory = PgMemoryContexts::For((*context).multi_call_memory_ctx);
                (*context).user_fctx = memory.leak_and_drop_on_delete(items).cast();
            }
            let context = pg_sys::per_MultiFuncCall(self.0);
            let result = (*self.0).resultinfo.cast::<pg_sys::ReturnSetInfo>();
            match (*(*context).user_fctx.cast::<I>()).next().transpose()? {
                Some(item) => {
                    (*result).isDone = pg_sys::ExprDoneCond::ExprMultipleResult;
                    convert(item, context)
                }
                None => {
                    pg_sys::end_MultiFuncCall(self.0, context);
                    (*result).isDone = pg_sys::ExprDoneCond::ExprEndResult;
                    Ok(Value::NULL)
                }
            }
        }
    }

    /// The result of a `SETOF text` function.
    pub fn set_of_text<I: Iterator<Item = Result<String>> + 'static>(
        &self,
        start: impl FnOnce() -> Result<I>,
    ) -> Result<Value> {
        self.next_of(|_| start(), |text, _| Value::text(&text))
    }

    /// The result of a `SETOF record` function. `start` is told the columns that the caller expects.
    pub fn set_of_records<I: Iterator<Item = Result<Record>> + 'static>(
        &self,
        start: impl FnOnce(Vec<SqlType>) -> Result<I>,
    ) -> Result<Value> {
        // SAFETY: both closures get the live context from `next_of`.
        self.next_of(
            |context| start(unsafe { self.describe_result(context) }?),
            |record, context| unsafe { build_record(record, (*context).attinmeta) },
        )
    }

    /// # Safety
    /// `context` is this call's.
    unsafe fn describe_result(&self, context: *mut pg_sys::FuncCallContext) -> Result<Vec<SqlType>> {
        unsafe {
            PgMemoryContexts::For((*context).multi_call_memory_ctx).switch_to(|_| {
                let mut description = std::ptr::null_mut();
                let class = pg_sys::get_call_result_type(self.0, std::ptr::null_mut(), &mut description);
                if class != pg_sys::TypeFuncClass::TYPEFUNC_COMPOSITE {
                    return Err(Error::new(Class::Unsupported, "this function needs a column definition list")
                        .with_hint("Call it in FROM, as in: FROM xrep_table(...) AS t(title text, year int)."));
                }
                (*context).attinmeta = pg_sys::TupleDescGetAttInMetadata(pg_sys::CreateTupleDescCopy(description));
                let types = (1..=(*description).natts)
                    .map(|number| pg_sys::getBaseType(pg_sys::SPI_gettypeid(description, number)));
                Ok(types.map(sql_type).collect())
            })
        }
    }
}

/// # Safety
/// `columns` was made by `TupleDescGetAttInMetadata`.
unsafe fn build_record(record: Record, columns: *mut pg_sys::AttInMetadata) -> Result<Value> {
    if record.len() != unsafe { (*(*columns).tupdesc).natts } as usize {
        return Err(Error::new(Class::WrongState, "the extension's SQL objects do not match its library")
            .with_hint("Run ALTER EXTENSION xrep UPDATE."));
    }
    let texts: Vec<Option<CString>> = record.iter().map(|text| text.as_deref().map(c_string)).collect();
    let mut pointers: Vec<*mut c_char> =
        texts.iter().map(|text| text.as_ref().map_or(std::ptr::null_mut(), |text| text.as_ptr().cast_mut())).collect();
    unsafe {
        let tuple = pg_sys::BuildTupleFromCStrings(columns, pointers.as_mut_ptr());
        Ok(Value(Some(pg_sys::HeapTupleHeaderGetDatum((*tuple).t_data))))
    }
}

/// The text form of an array, in which each item stays one element whatever it holds.
pub fn array_literal(items: impl IntoIterator<Item = impl ToString>) -> String {
    let quote = |item: String| format!("\"{}\"", item.replace('\\', "\\\\").replace('"', "\\\""));
    let items: Vec<String> = items.into_iter().map(|item| quote(item.to_string())).collect();
    format!("{{{}}}", items.join(","))
}
