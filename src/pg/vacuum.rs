//! Running VACUUM from a worker.

use super::c_string;
use super::catalog::Relations;
use pgrx::pg_sys;
use xrep_engine::storage::Table;

/// Inside a transaction.
pub fn pages(relations: &Relations, table: Table) -> u32 {
    let lock = pg_sys::AccessShareLock as i32;
    // SAFETY: opened and closed in a pair.
    unsafe {
        let heap = pg_sys::table_open(relations.of(table), lock);
        let pages = pg_sys::RelationGetNumberOfBlocksInFork(heap, pg_sys::ForkNumber::MAIN_FORKNUM);
        pg_sys::table_close(heap, lock);
        pages
    }
}

/// Outside any transaction, in a process that ends soon: what it allocates is not freed.
pub fn run(table: Table, truncate: bool) {
    let name = Relations::name(table).to_string_lossy();
    let command = c_string(&format!("VACUUM (SKIP_LOCKED, PARALLEL 0, TRUNCATE {truncate}) xrep.{name}"));
    // SAFETY: the text is one VACUUM statement. It commits as it goes, so its parse tree and the
    // portal's context, which it works in, must outlast a transaction.
    unsafe {
        pg_sys::PortalContext = pg_sys::TopMemoryContext;
        pg_sys::StartTransactionCommand();
        pg_sys::MemoryContextSwitchTo(pg_sys::TopMemoryContext);
        let statements = pg_sys::raw_parser(command.as_ptr(), pg_sys::RawParseMode::RAW_PARSE_DEFAULT);
        let statement = (*(*statements).elements).ptr_value.cast::<pg_sys::RawStmt>();
        pg_sys::ExecVacuum(pg_sys::make_parsestate(std::ptr::null_mut()), (*statement).stmt.cast(), true);
        pg_sys::CommitTransactionCommand();
    }
}
