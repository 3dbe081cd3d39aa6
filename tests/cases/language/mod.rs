//! XQuery 3.1 where it meets SQL and mirrors.

mod json;
mod modules;
mod same_everywhere;
