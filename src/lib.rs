//! xrep inside PostgreSQL: the SQL functions, the commit path and the background workers.
//!
//! `api` takes the calls, `session` holds a backend's transaction, `worker` runs the protocol, and
//! `shared` is where they meet. All of them reach PostgreSQL through `pg`.

#![deny(unsafe_code)]

mod api;
mod pairing;
mod pg;
mod session;
mod settings;
mod shared;
mod worker;

use xrep_engine::Result;

pgrx::pg_module_magic!();

pg::on_load!(load);

fn load() -> Result<()> {
    // Loaded late, the library does nothing, and each of its functions says why.
    if pg::process::note_preload() {
        settings::define();
        shared::allocate();
        session::install();
        worker::install();
        pg::catalog::watch_for_changes();
        xrep_engine::interrupt::set_hook(poll);
    }
    Ok(())
}

/// What the engine's long loops call.
fn poll() {
    pg::error::check_for_interrupts();
    pg::memory::check();
    worker::keep_links_alive();
}
