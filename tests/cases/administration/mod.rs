//! xrep with PostgreSQL's own tools and habits: dumps, upgrades, standbys, workers, roles and authentication.

mod addresses;
mod authentication;
mod checking;
mod databases;
mod dumps;
mod locks;
mod maintenance;
mod messages;
mod planted;
mod privileges;
mod standbys;
mod workers;
