//! The work of a statement does not grow with the document or with its history.

use xrep_tests::{Group, Server, Sql};

use crate::support::{create_items, server_with};

const STATEMENTS: [&str; 5] = [
    "xrep_query($doc, '/r/item[@key = \"k777\"]/name/string()')",
    "xrep_query($doc, '//item[name = \"name 778\"][price > 5]/@key')",
    "xrep_update($doc, 'replace value of node /r/item[@key = \"k779\"]/price with 1')",
    "xrep_update($doc, 'FOR $i IN /r/item WHERE $i/@key = \"k780\" UPDATE $i { INSERT <tag/> }')",
    "xrep_update($doc, 'delete node /r/item[@key = \"k781\"]')",
];

/// How many rows of one of xrep's tables each statement reads, in a new backend that has nothing cached.
fn rows_read(server: &Server, doc: &str, table: &str) -> [i64; 5] {
    let so_far = &format!(
        "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_all_tables WHERE relid = 'xrep.{table}'::regclass"
    );
    STATEMENTS.map(|call| {
        let session = server.connect();
        session.run("BEGIN");
        let before = session.number(so_far);
        assert_ne!(session.value(&format!("SELECT {}", call.replace("$doc", &format!("'{doc}'")))), "0");
        session.number(so_far) - before
    })
}

/// A record may straddle blocks in one document and not in the other, so the counts need not be equal.
#[track_caller]
fn assert_no_growth(small: [i64; 5], large: [i64; 5]) {
    let is_flat = small.iter().zip(large).all(|(&small, large)| small > 0 && large <= small + 4);
    assert!(is_flat, "rows read grew from {small:?} to {large:?}");
}

#[test]
fn a_lookup_or_update_by_value_reads_a_fixed_number_of_blocks() {
    let group = Group::start(2);
    let server = &group[0];
    create_items(server, "small", 2000);
    create_items(server, "large", 200_000);
    server.wait_purged();
    let blocks = rows_read(server, "small", "blocks");
    assert_no_growth(blocks, rows_read(server, "large", "blocks"));

    group[1].run("SELECT xrep_pause()");
    let update = |numbers: &str| {
        server.run(&format!(
            "DO $$ BEGIN
               FOR n IN {numbers} LOOP
                 PERFORM xrep_update('large', 'replace value of node /r/item[@key = $key]/price with 1000',
                                     jsonb_build_object('key', 'k' || n * 20 - 10));
                 COMMIT;
               END LOOP;
             END $$"
        ))
    };
    update("1..500");
    let versions = rows_read(server, "large", "versions");
    update("501..10000");
    assert_no_growth(versions, rows_read(server, "large", "versions"));
    assert_no_growth(blocks, rows_read(server, "large", "blocks"));
    group[1].run("SELECT xrep_resume()");
    server.wait_purged();
    assert_no_growth(blocks, rows_read(server, "large", "blocks"));
    assert_eq!(group.agreed_rows("SELECT xrep_query('large', 'count(//price[. = 1000])')"), ["10000"]);
}

#[test]
fn inserts_at_one_spot_relabel_nothing() {
    let server = server_with("<r><edge key='left'/><edge key='right'/></r>");
    let labels = |name: &str| server.rows(&format!("SELECT start_label FROM xrep_postings('d', '{name}')"));
    let insert = |numbers: &str| {
        let update =
            "xrep_update('d', 'insert node <i>{$n}</i> after //edge[@key = \"left\"]', jsonb_build_object('n', n))";
        server.run(&format!("SELECT sum({update}) FROM generate_series({numbers}) n"));
    };
    insert("1, 1000");
    let (edges, earliest) = (labels("edge"), labels("i"));
    for thousand in 1..100 {
        insert(&format!("{thousand}001, {}000", thousand + 1));
    }
    server.wait_purged();

    let all = labels("i");
    assert_eq!(labels("edge"), edges);
    assert!(all.len() == 100_000 && all.ends_with(&earliest));
    assert!(all.iter().all(|label| label.len() <= 40), "labels grew to {}", all[0]);
    assert_eq!(server.query("d", "deep-equal(/r/i/xs:integer(.), reverse(1 to 100000))"), ["true"]);
}
