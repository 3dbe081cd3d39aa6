//! What xrep looks up in PostgreSQL's catalogues.

use super::{c_string, owned_string};
use pgrx::pg_sys::{self, Oid};
use std::cell::Cell;
use std::ffi::CStr;
use xrep_engine::storage::Table;
use xrep_engine::{Class, Error, Result};

/// The tables of the extension in this database. Their indexes are not kept here, as REINDEX replaces them.
#[derive(Clone, Copy)]
pub struct Relations([Oid; Table::ALL.len()]);

/// One `CREATE EXTENSION` in one database. Dropping it and creating it again makes another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, bytemuck::Zeroable)]
pub struct Installation {
    pub database: u32,
    log_table: u32,
}

thread_local! {
    static KNOWN: Cell<Option<Relations>> = const { Cell::new(None) };
    /// The installation whose version was last found to be the library's.
    static CHECKED: Cell<Option<Installation>> = const { Cell::new(None) };
}

impl Relations {
    /// `None` when the extension is not installed here.
    pub fn find() -> Option<Self> {
        KNOWN.get().or_else(|| {
            // SAFETY: plain catalogue look-ups inside a transaction.
            let schema = unsafe { pg_sys::get_namespace_oid(c"xrep".as_ptr(), true) };
            let found =
                Self(Table::ALL.map(|table| unsafe { pg_sys::get_relname_relid(Self::name(table).as_ptr(), schema) }));
            // Anyone who may create a schema could make tables of these names.
            let extension = unsafe { pg_sys::get_extension_oid(c"xrep".as_ptr(), true) };
            let is_ours =
                |&table: &Oid| unsafe { pg_sys::getExtensionOfObject(pg_sys::RelationRelationId, table) } == extension;
            KNOWN.set((extension != Oid::INVALID && found.0.iter().all(is_ours)).then_some(found));
            KNOWN.get()
        })
    }

    /// The library serves the SQL objects of its own release and of each earlier one, so that nothing
    /// stops between the restart and `ALTER EXTENSION xrep UPDATE`.
    pub(super) fn check_version(&self) -> Result<()> {
        const LIBRARY: &str = env!("CARGO_PKG_VERSION");
        const SERVED: [&str; 2] = ["0.1.0", LIBRARY];
        // A new installation passes through the older versions' scripts.
        // SAFETY: a plain global.
        if CHECKED.get() == Some(self.installation()) || unsafe { pg_sys::creating_extension } {
            return Ok(());
        }
        let installed = installed_version().unwrap_or_default();
        if !SERVED.contains(&installed.as_str()) {
            let message =
                format!("extension \"xrep\" has version {installed} in this database, and its library has {LIBRARY}");
            return Err(Error::new(Class::WrongState, message)
                .with_hint("Install the newer of the two, restart the server, and run ALTER EXTENSION xrep UPDATE."));
        }
        CHECKED.set(Some(self.installation()));
        Ok(())
    }

    pub fn name(table: Table) -> &'static CStr {
        match table {
            Table::Blocks => c"blocks",
            Table::Versions => c"versions",
            Table::Log => c"log",
            Table::Effects => c"effects",
            Table::Records => c"records",
            Table::Membership => c"membership",
        }
    }

    pub(super) fn of(&self, table: Table) -> Oid {
        self.0[table as usize]
    }

    pub fn installation(&self) -> Installation {
        Installation { database: current_database(), log_table: self.of(Table::Log).to_u32() }
    }
}

fn installed_version() -> Option<String> {
    let lock = pg_sys::AccessShareLock as i32;
    let mut key = pg_sys::ScanKeyData::default();
    // SAFETY: a catalogue scan by name. The version is text, and is copied before the scan ends.
    unsafe {
        let (column, equal) = (pg_sys::Anum_pg_extension_extname as i16, pg_sys::BTEqualStrategyNumber as u16);
        pg_sys::ScanKeyInit(&mut key, column, equal, pg_sys::F_NAMEEQ.into(), c"xrep".as_ptr().into());
        let table = pg_sys::table_open(pg_sys::ExtensionRelationId, lock);
        let scan = pg_sys::systable_beginscan(
            table,
            pg_sys::ExtensionNameIndexId.into(),
            true,
            std::ptr::null_mut(),
            1,
            &mut key,
        );
        let version = pg_sys::systable_getnext(scan).as_mut().and_then(|row| {
            let column = pg_sys::Anum_pg_extension_extversion as i32;
            owned_string(pg_sys::text_to_cstring(
                pg_sys::heap_getattr(row, column, (*table).rd_att, &mut false).cast_mut_ptr(),
            ))
        });
        pg_sys::systable_endscan(scan);
        pg_sys::table_close(table, lock);
        version
    }
}

/// Forgets the tables' ids whenever one of them is altered or dropped.
pub fn watch_for_changes() {
    extern "C-unwind" fn invalidate(_: pg_sys::Datum, changed: Oid) {
        if changed == Oid::INVALID || KNOWN.get().is_some_and(|known| known.0.contains(&changed)) {
            KNOWN.set(None);
        }
    }
    // SAFETY: the callback has the right type and cannot fail.
    unsafe { pg_sys::CacheRegisterRelcacheCallback(Some(invalidate), pg_sys::Datum::from(0)) };
}

/// Runs SQL from an extension script as if a user had. PostgreSQL takes a script's own grants for part
/// of the extension, and `pg_dump` would leave them out.
pub fn run_as_user_command(command: &str) {
    let command = c_string(command);
    // SAFETY: one SPI session. After an error the script's own handler clears the flag.
    unsafe {
        let was_creating = pg_sys::creating_extension;
        pg_sys::creating_extension = false;
        pg_sys::SPI_connect();
        pg_sys::SPI_execute(command.as_ptr(), false, 0);
        pg_sys::SPI_finish();
        pg_sys::creating_extension = was_creating;
    }
}

pub fn current_database() -> u32 {
    // SAFETY: a plain global.
    unsafe { pg_sys::MyDatabaseId }.to_u32()
}

pub fn current_database_name() -> String {
    // SAFETY: a catalogue look-up that gives a C string or null.
    unsafe { owned_string(pg_sys::get_database_name(pg_sys::MyDatabaseId)) }.unwrap_or_default()
}

pub fn database_encoding() -> String {
    // SAFETY: gives a static C string.
    unsafe { owned_string(pg_sys::GetDatabaseEncodingName()) }.unwrap_or_default()
}

pub struct Database {
    pub id: u32,
    pub name: String,
    pub is_template: bool,
    allows_connections: bool,
}

impl Database {
    /// The current one.
    pub fn current() -> Option<Self> {
        // SAFETY: the row is read before it is released.
        unsafe {
            let cache = pg_sys::SysCacheIdentifier::DATABASEOID as i32;
            let tuple = pg_sys::SearchSysCache1(cache, pg_sys::MyDatabaseId.into()).as_mut()?;
            let database = Self::from_row(tuple);
            pg_sys::ReleaseSysCache(tuple);
            database
        }
    }

    /// # Safety
    /// `tuple` is a row of `pg_database`.
    unsafe fn from_row(tuple: pg_sys::HeapTuple) -> Option<Self> {
        /// The connection limit that marks a database whose drop was interrupted.
        const INVALID: i32 = -2;
        let row = unsafe { &*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_database>(tuple) };
        (row.datconnlimit != INVALID).then(|| Self {
            id: row.oid.to_u32(),
            name: unsafe { owned_string(row.datname.data.as_ptr()) }.unwrap_or_default(),
            is_template: row.datistemplate,
            allows_connections: row.datallowconn,
        })
    }

    /// Whether workers may run in it. After `ALLOW_CONNECTIONS false` they serve the sessions that are
    /// left, and then go, so that the database can be copied, moved or renamed.
    pub fn is_open(&self) -> bool {
        // SAFETY: counts the client backends.
        self.allows_connections || unsafe { pg_sys::CountDBConnections(self.id.into()) } > 0
    }
}

/// All databases.
pub fn databases() -> Vec<Database> {
    let lock = pg_sys::AccessShareLock as i32;
    let mut found = Vec::new();
    // SAFETY: the scan of a shared catalogue that the autovacuum launcher also makes. Each row is
    // read before the next is fetched.
    unsafe {
        let table = pg_sys::table_open(pg_sys::DatabaseRelationId, lock);
        let scan = pg_sys::table_beginscan_catalog(table, 0, std::ptr::null_mut());
        while let Some(tuple) = pg_sys::heap_getnext(scan, pg_sys::ScanDirection::ForwardScanDirection).as_mut() {
            found.extend(Database::from_row(tuple));
        }
        pg_sys::heap_endscan(scan);
        pg_sys::table_close(table, lock);
    }
    found
}
