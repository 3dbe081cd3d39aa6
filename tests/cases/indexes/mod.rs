//! The text and range indexes: their definitions, their builds, and where they go.

mod building;
mod copies;
mod definitions;
mod transactions;

use xrep_tests::{Sql, literal};

/// Line `n` is `<l n="n">word… wn</l>`.
fn create_lines(on: &impl Sql, doc: &str, count: usize) {
    let line = r#"format('<l n="%s">word %s and w%1$s</l>', n, md5(n::text))"#;
    on.run(&format!("SELECT xrep_create('{doc}', '<r>' || string_agg({line}, '' ORDER BY n) || '</r>') FROM generate_series(1, {count}) n"));
}

const CREATE_BOTH: &str = "SELECT xrep_create_index('in/', 'text'), xrep_create_index('in/', 'range', '{@n}')";
const RANGE: &str = "//l[@n < 3]/@n";

fn explain(on: &impl Sql, doc: &str, query: &str) -> String {
    on.rows(&format!("SELECT xrep_explain('{doc}', {})", literal(query))).join("\n")
}

/// Waits for both indexes, and holds them to the document `in/d`.
#[track_caller]
fn assert_indexed(on: &impl Sql) {
    on.wait_stable();
    assert_eq!(on.rows("SELECT kind, ready, progress, bytes > 0 FROM xrep.indexes"), ["text|t|1|t", "range|t|1|t"]);
    for doc in ["in/", "in/d"] {
        let plan = explain(on, doc, RANGE);
        assert!(plan.contains("range index on \"in/\" for"), "{plan}");
    }
    assert_eq!(on.query("in/d", RANGE), ["1", "2"]);
    on.assert_sound();
}
