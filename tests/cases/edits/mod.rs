//! An edit stays on its node: ids, REPEATABLE READ, saves, appends, and the referee of intent.

mod appends;
mod ids;
mod listing;
mod referee;
mod saves;
mod snapshots;

use xrep_tests::{Sql, SqlError, literal};

/// `more` are further arguments, each after a comma.
fn put(on: &impl Sql, doc: &str, content: &str, base: Option<&str>, more: &str) -> Result<i64, SqlError> {
    let base = base.map_or("NULL".to_owned(), literal);
    let rows = on.try_rows(&format!("SELECT xrep_put({}, {}, {base}{more})", literal(doc), literal(content)))?;
    Ok(rows[0].parse().unwrap())
}
