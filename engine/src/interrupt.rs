//! Lets the host cancel long loops.
//!
//! The host's hook leaves by unwinding. So a cancel cannot be caught by a query's `try`, and is
//! never taken for an entry's result.

use std::sync::OnceLock;

static HOOK: OnceLock<fn()> = OnceLock::new();

/// Installs the hook for this process. The first one stays.
pub fn set_hook(hook: fn()) {
    HOOK.get_or_init(|| hook);
}

/// Costs a few nanoseconds. Every loop whose length depends on the input calls it.
#[inline]
pub fn poll() {
    if let Some(hook) = HOOK.get() {
        hook();
    }
}
