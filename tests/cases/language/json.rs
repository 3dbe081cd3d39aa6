//! JSON in through `vars`, and out through `xrep_json`.

use xrep_tests::{Sql, literal};

use crate::support::server_with;

#[test]
fn json_goes_in_and_comes_out_with_every_digit() {
    let server = server_with("<r><p n='1'>a</p><p n='2'>b/\"</p></r>");
    let json = r#"{"n": 12345678901234567890.123456789, "big": 9007199254740993, "a": [[], [null, {"é": true}]]}"#;
    let same = format!("SELECT xrep_json('d', '$in', jsonb_build_object('in', j)) = j FROM CAST('{json}' AS jsonb) j");
    assert_eq!(server.value(&same), "t");
    let rows = literal("array { //p ! map { 'n': xs:integer(@n), 'text': string() } }");
    assert_eq!(
        server.value(&format!("SELECT xrep_json('d', {rows})")),
        r#"[{"n": 1, "text": "a"}, {"n": 2, "text": "b/\""}]"#
    );
    assert_eq!(
        server.value("SELECT xrep_json('d', '()') IS NULL, xrep_json('d', '//p[1]')"),
        r#"t|"<p n=\"1\">a</p>""#
    );
    assert_eq!(server.rows(r#"SELECT xrep_query('d', '$list?k', '{"list": [{"k": 1}, {"k": [2]}]}')"#), ["1", "[2]"]);
    server.error("SELECT xrep_json('d', '//p')").is("22000", "SERE0023");
    let table = r#"SELECT * FROM xrep_table('d', '$list', ARRAY['?k', '?tags'], '{"list": [{"k": 1, "tags": ["x"]}]}')
                   AS (k int, tags jsonb)"#;
    assert_eq!(server.value(table), r#"1|["x"]"#);
}

#[test]
fn what_is_deep_or_runs_away_is_an_error_and_the_backend_goes_on() {
    let server = server_with("<r/>");
    let error = |query: &str| server.error(&format!("SELECT xrep_json('d', {})", literal(query)));
    error("parse-json(string-join((1 to 1000000) ! '['))").is("54001", "JSON is nested");
    error("fold-left(1 to 1000000, 0, function($a, $i) { map { 1: $a } })").is("54001", "nested");
    error("let $f := function($f) { 1 + $f($f) } return $f($f)").is("54001", "nested too deeply");
    error("let $f := function($f) { apply($f, [$f]) } return $f($f)").is("54001", "nested too deeply");
    error("fold-left(1 to 100000000, map {}, function($m, $i) { map:put($m, $i, $i) })").is("54000", "512 MB");
    let deep = "string-length(serialize(fold-left(1 to 9999, 0, function($a, $i) { [$a] }), map { 'method': 'json' }))";
    assert_eq!(server.query("d", deep), ["19999"]);
}

#[test]
fn ids_of_a_dtd_outlast_a_save_without_it() {
    let server = server_with("<r/>");
    server.run("SELECT xrep_create('e', '<r><a k=\"x\"/><b to=\"x\"/></r>', '<!ATTLIST a k ID #IMPLIED><!ATTLIST b to IDREF #IMPLIED>')");
    assert_eq!(server.value("SELECT xrep_put('e', xrep_get('e'))"), "0");
    server.run("SELECT xrep_put('e', replace(xrep_get('e'), '<b', '<a k=\"y\"/><b'))");
    assert_eq!(server.query("e", "id('y x')/string(@k), idref('x')/../name()"), ["x", "y", "b"]);
    assert_eq!(server.get("e"), r#"<r><a k="x"/><a k="y"/><b to="x"/></r>"#);
}
