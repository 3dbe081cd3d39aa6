//! Which columns of one of our views the calling query uses.

use super::call::Call;
use pgrx::pg_sys;
use std::ffi::CStr;

impl Call {
    /// Whether the query names the view `xrep.<view>`, and of its columns at most the first. The answer
    /// comes from the record by which PostgreSQL checks column privileges.
    pub fn uses_only_first_column(&self, view: &CStr) -> bool {
        #[cfg(feature = "pg15")]
        type Use = pg_sys::RangeTblEntry;
        #[cfg(not(feature = "pg15"))]
        type Use = pg_sys::RTEPermissionInfo;
        const FIRST: i32 = 1 - pg_sys::FirstLowInvalidHeapAttributeNumber;
        // SAFETY: a set-returning function is called with the state of its executor, if it has one.
        unsafe {
            let result = (*self.0).resultinfo.cast::<pg_sys::ReturnSetInfo>().as_ref();
            let Some(executor) = result.and_then(|result| result.econtext.as_ref()?.ecxt_estate.as_ref()) else {
                return false;
            };
            #[cfg(feature = "pg15")]
            let uses = executor.es_range_table;
            #[cfg(not(feature = "pg15"))]
            let uses = executor.es_rteperminfos;
            let view = pg_sys::get_relname_relid(view.as_ptr(), pg_sys::get_namespace_oid(c"xrep".as_ptr(), true));
            let mut uses = super::items::<Use>(uses).filter(|entry| entry.relid == view).peekable();
            let is_named = view != pg_sys::Oid::INVALID && uses.peek().is_some();
            is_named
                && uses.all(|entry| {
                    pg_sys::bms_num_members(entry.selectedCols)
                        == i32::from(pg_sys::bms_is_member(FIRST, entry.selectedCols))
                })
        }
    }
}
