//! Values go to the columns of xrep_table by value, not by their spelling in XQuery.

use xrep_tests::{Server, Sql, literal, skipped};

use crate::support::server_with;

const ORDER: &str = "<o><q>700000</q><q>500000</q></o>";

fn table(query: &str, sql_type: &str) -> String {
    format!("xrep_table('d', '/o', ARRAY[{}]) AS t(v {sql_type})", literal(query))
}

#[track_caller]
fn check(server: &Server, cases: &[(&str, &str, &str)]) {
    for (query, sql_type, expected) in cases {
        let sql = format!("SELECT v = {}::{sql_type}, v FROM {}", literal(expected), table(query, sql_type));
        let row = server.value(&sql);
        assert!(row.starts_with("t|"), "{query} as {sql_type}: {row}");
    }
}

#[test]
fn numbers_and_booleans_go_by_value() {
    let server = server_with(ORDER);
    server.run("CREATE DOMAIN quantity AS int CHECK (VALUE > 0); CREATE DOMAIN stock AS quantity");
    check(
        &server,
        &[
            ("sum(q)", "int", "1200000"),
            ("sum(q)", "stock", "1200000"),
            ("sum(q)", "numeric", "1200000"),
            ("sum(q)", "text", "1.2E6"),
            ("xs:float(-2e6)", "bigint", "-2000000"),
            ("math:pow(2, 62)", "bigint", "4611686018427387904"),
            ("-0e0", "smallint", "0"),
            ("1.5e-7", "numeric", "0.00000015"),
            ("1e300", "float8", "1e300"),
            ("-1 div 0e0", "float8", "-Infinity"),
            ("1 div 0e0", "numeric", "Infinity"),
            ("number('x')", "real", "NaN"),
            ("q > 1", "boolean", "t"),
            ("q > 1", "int", "1"),
            ("(1 div 3) * (1 div 3)", "numeric", "0.111111111111111110888888888888888889"),
        ],
    );
}

#[test]
fn times_durations_and_bytes_go_by_value_in_any_style() {
    let server = server_with(ORDER);
    for styles in ["SET TimeZone = 'Asia/Tokyo'", "SET DateStyle = 'SQL, DMY'; SET IntervalStyle = sql_standard"] {
        server.run(styles);
        check(
            &server,
            &[
                ("xs:date('2024-02-03-05:00')", "date", "2024-02-03"),
                ("xs:date('2024-02-03-05:00')", "timestamptz", "2024-02-03 05:00+00"),
                ("xs:date('-0044-03-15')", "date", "0044-03-15 BC"),
                ("xs:date('12345-01-02Z')", "date", "12345-01-02"),
                ("xs:dateTime('-0001-02-29T12:00:00.5+01:00')", "timestamptz", "0001-02-29 11:00:00.5+00 BC"),
                ("xs:dateTime('2024-02-03T04:05:06-05:00')", "timestamp", "2024-02-03 04:05:06"),
                ("xs:dateTime('2024-02-03T04:05:06')", "timestamptz", "2024-02-03 04:05:06+09"),
                ("xs:time('04:05:06-05:30')", "timetz", "04:05:06-05:30"),
                ("xs:time('04:05:06Z')", "time", "04:05:06"),
                ("xs:duration('-P1Y2M3DT4H5M6.5S')", "interval", "P-1Y-2M-3DT-4H-5M-6.5S"),
                ("xs:dayTimeDuration('-PT0.25S')", "interval", "-00:00:00.25"),
                ("xs:yearMonthDuration('P14M')", "interval", "1 year 2 months"),
                ("xs:base64Binary('AP9c')", "bytea", "\\x00ff5c"),
                ("xs:hexBinary('00FF5C')", "bytea", "\\x00ff5c"),
                ("xs:hexBinary('00FF5C')", "text", "00FF5C"),
            ],
        );
    }
}

#[test]
fn a_value_that_does_not_fit_is_an_error() {
    let server = server_with(ORDER);
    for (query, sql_type, code, words) in [
        ("sum(q)", "smallint", "22003", "1200000"),
        ("sum(q) + 0.5", "int", "22P02", "1200000.5"),
        ("1 div 0e0", "bigint", "22P02", "Infinity"),
        ("1e300", "real", "22003", "out of range"),
        ("xs:date('-9999-01-01')", "date", "22008", "out of range"),
    ] {
        server.error(&format!("SELECT * FROM {}", table(query, sql_type))).is(code, words);
    }
}

#[test]
fn columns_agree_with_xmltable() {
    let server = server_with(ORDER);
    if server.try_rows("SELECT '<r/>'::xml").is_err() {
        return skipped("columns_agree_with_xmltable", "this PostgreSQL has no libxml");
    }
    for query in ["sum(q)", "q[1] * -3", "q[1] - q[1]", "q[1] > 1", "count(q)", "q[2]"] {
        for sql_type in ["int", "bigint", "numeric", "float8"] {
            let theirs = format!("xmltable('/o' PASSING ('{ORDER}'::xml) COLUMNS v {sql_type} PATH '{query}')");
            let [ours, theirs] =
                [table(query, sql_type), theirs].map(|from| server.value(&format!("SELECT v FROM {from}")));
            assert_eq!(ours, theirs, "{query} as {sql_type}");
        }
    }
}
