//! The command, run as a user runs it, against real servers.

mod connection;
mod edit;
mod export;
mod load;
mod statement;
mod status;
mod support;
