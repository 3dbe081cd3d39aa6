//! xrep with PostgreSQL's own tools and habits: dumps, upgrades, standbys, workers, roles and authentication.

mod authentication;
mod checking;
mod dumps;
mod messages;
mod privileges;
mod standbys;
mod workers;
