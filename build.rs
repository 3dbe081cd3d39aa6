//! Makes the library prefer the libpq that came with its server.
//!
//! PostgreSQL loads a preloaded library's symbols globally, so an older libpq of the system would also take the
//! place of the server's own in the WAL receiver, `dblink` and `postgres_fdw`. A server in a prefix of its own keeps
//! libpq beside its modules or one folder up.

fn main() {
    println!("cargo::rustc-cdylib-link-arg=-Wl,-rpath,$ORIGIN:$ORIGIN/..");
    println!("cargo::rerun-if-changed=build.rs");
}
