//! Collections: statements on many documents, their index, renaming, and shards.

mod index;
mod renames;
mod shards;
mod statements;
mod words;

use xrep_tests::Sql;

/// Invoice `n` is `in/n.xml`, with the number `Nn` and one of ten buyers.
fn create_invoices(on: &impl Sql, count: usize) {
    on.run(&format!(
        "SELECT xrep_create('in/' || n || '.xml', format('<invoice><no>N%s</no><buyer>b%s</buyer><sum>%s</sum></invoice>',
         n, n % 10, n)) FROM generate_series(1, {count}) n"
    ));
}
