//! The background workers: one supervisor, a worker for each database that has work, and
//! now and then a sweeper beside it.

mod database;
mod host;
mod keep_alive;
mod link;
mod links;
mod supervisor;
mod sweeper;

pub use keep_alive::poll as keep_links_alive;
pub use link::Receipt;

use crate::pg::process;

process::export_workers! {
    "xrep_supervisor_main" => supervisor::main,
    "xrep_worker_main" => database::main,
    "xrep_sweeper_main" => sweeper::main,
}

pub fn install() {
    if !process::is_being_upgraded() {
        process::keep_running("xrep supervisor", "xrep_supervisor_main");
    }
}

fn start_worker(database: u32) -> Option<process::Child> {
    process::Child::start("xrep worker", "xrep_worker_main", database)
}
