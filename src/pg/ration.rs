//! Ends a B-tree scan after its first few index entries.
//!
//! Before a scan gives its first row, it tests every entry of the leaf up to its upper bound. A seek
//! for a block knows no near bound, so that is most of its cost. The rationed bound fails from some
//! test on, and for good, so the scan sees a prefix of its range in whatever order it tests.

use pgrx::pg_sys::{self, Datum, FunctionCallInfo, ScanKeyData};
use std::cell::Cell;

/// Enough to get past the old versions that a rewritten row leaves until the next vacuum, as a rule.
const TESTS: u32 = 6;

#[derive(Default)]
pub(super) struct Ration {
    tests: Cell<u32>,
    /// The bound's own comparison.
    compare: Cell<pg_sys::PGFunction>,
}

impl Ration {
    /// The ration must outlive the fetching of rows with this upper bound.
    pub fn limit(&self, upper: &mut ScanKeyData) {
        self.compare.set(upper.sk_func.fn_addr.replace(is_within));
        upper.sk_func.fn_extra = std::ptr::from_ref(self).cast_mut().cast();
    }

    /// Whether the scan may have ended before its bound.
    pub fn is_spent(&self) -> bool {
        self.tests.get() > TESTS
    }
}

/// # Safety
/// `call` is that of a scan key that [`Ration::limit`] has changed. Comparing bytea leaves `fn_extra`
/// alone, and nothing here needs dropping if it raises an error.
unsafe extern "C-unwind" fn is_within(call: FunctionCallInfo) -> Datum {
    let ration = unsafe { &*(*(*call).flinfo).fn_extra.cast::<Ration>() };
    ration.tests.update(|tests| tests.saturating_add(1));
    match ration.compare.get() {
        Some(compare) if !ration.is_spent() => unsafe { compare(call) },
        _ => false.into(),
    }
}
