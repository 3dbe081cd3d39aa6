//! xrep_query, xrep_table, xrep_explain and their variables.

use xrep_tests::{Sql, literal, skipped};

use crate::support::{BOOKS, create_items, server_with};

#[test]
fn nodes_come_as_xml_and_values_as_plain_strings() {
    let xml = r#"<r a="1 &lt; 2"><e>x &amp; y</e><!--c--><?p i?></r>"#;
    let server = server_with(xml);
    let rows = server.query("d", "/, /r/@a, /r/node(), /r/e/text(), '<s>', 1.50, 1 = 1, ''");
    assert_eq!(rows, [xml, "1 < 2", "<e>x &amp; y</e>", "<!--c-->", "<?p i?>", "x & y", "<s>", "1.5", "true", ""]);
    assert!(server.query("d", "/none").is_empty());
}

#[test]
fn variables_keep_their_types() {
    let server = server_with("<r/>");
    let vars = r#"{"s": "7", "i": 9007199254740993, "x": 0.1, "b": false, "none": null, "list": [1, "two", true]}"#;
    let query = "$s instance of xs:string, $i + 1, $x + 0.2, not($b), count($none), $list";
    let rows = server.rows(&format!("SELECT xrep_query('d', {}, '{vars}')", literal(query)));
    assert_eq!(rows, ["true", "9007199254740994", "0.3", "true", "0", "1", "two", "true"]);
    assert_eq!(server.value(r#"SELECT xrep_query('d', 'declare variable $v external; $v', '{"v": 1}')"#), "1");
}

#[test]
fn a_bound_value_is_never_syntax_or_markup() {
    let server = server_with("<r><a k='1'/></r>");
    let session = server.connect();
    let value = r#"1' or '1' = '1"] <b>&amp;</b> {1 + 1} \ $v"#;
    let update = "SELECT xrep_update('d', $1, jsonb_build_object('v', $2::text))";
    let count = |statement: &str| session.client().query_one(update, &[&statement, &value]).unwrap().get::<_, i64>(0);
    assert_eq!(count("delete nodes /r/a[@k = $v]"), 0);
    assert_eq!(count("insert node <v a='{$v}'>{$v}</v> into /r"), 1);
    assert_eq!(count("FOR $a IN /r/a UPDATE $a { REPLACE $a WITH $v }"), 1);
    assert_eq!(server.query("d", "/r/v/@a, //text(), count(//b)"), [value, value, value, "0"]);
}

#[test]
fn doc_reaches_other_documents() {
    let server = server_with(BOOKS);
    server.create("shelves", "<shelves><shelf for='CS'>4</shelf><shelf for='Math'>9</shelf></shelves>");
    let join = "for $b in //book, $s in doc('shelves')//shelf where $s/@for = $b/category return $s/text()";
    assert_eq!(server.query("d", join), ["4", "9"]);
    assert_eq!(
        server.query("d", "doc('d') is /, doc-available('shelves'), doc-available('x')"),
        ["true", "true", "false"]
    );

    let movement = "let $b := //book[1] return (delete node $b, insert node $b/title into doc('shelves')//shelf[1])";
    assert_eq!(server.update("d", movement), 2);
    assert_eq!(server.query("shelves", "//title/text(), count(doc('d')//book)"), ["Introduction to Algorithm", "2"]);
}

#[test]
fn a_table_has_the_callers_types() {
    let server = server_with(
        "<r><i id='1' on='2024-02-29' ok='true'><p>9.50</p><t>a &amp; b</t></i><i id='2' ok='0'><p>10</p><t/></i></r>",
    );
    let table = "xrep_table('d', '/r/i[p > $least]', ARRAY['@id', '@on', '@ok', 'p', 't', 'p * $least'], '{\"least\": 2}') \
                 AS (id int, day date, ok boolean, price numeric(5, 1), title text, twice float8)";
    let rows = server
        .rows(&format!("SELECT id + 1, day + 1, day IS NULL, ok, price, title, title IS NULL, twice FROM {table}"));
    assert_eq!(rows, ["2|2024-03-01|f|t|9.5|a & b|f|19", "3||t|f|10.0||f|20"]);
}

#[test]
fn columns_see_the_namespaces_of_the_row_query() {
    let server = server_with("<feed xmlns='urn:a'><entry><title>one</title></entry></feed>");
    let rows = literal("declare default element namespace 'urn:a'; //entry");
    assert_eq!(server.value(&format!("SELECT * FROM xrep_table('d', {rows}, ARRAY['title']) AS (title text)")), "one");
}

#[test]
fn a_column_of_type_xml_holds_markup() {
    let server = server_with("<r><t>a &amp; <b/></t><u/></r>");
    if server.try_rows("SELECT '<r/>'::xml").is_err() {
        return skipped("a_column_of_type_xml_holds_markup", "this PostgreSQL has no libxml");
    }
    let table =
        "xrep_table('d', '/r', ARRAY['t', 't/text()', '*', 'none', 't']) AS (a xml, b xml, c xml, d xml, e text)";
    assert_eq!(
        server.value(&format!("SELECT a, b, c, d IS NULL, e FROM {table}")),
        "<t>a &amp; <b/></t>|a &amp; |<t>a &amp; <b/></t><u/>|t|a & "
    );
}

#[test]
fn a_table_that_does_not_fit_its_columns_is_an_error() {
    let server = server_with("<r><i><p>1</p><p>2</p><t>word</t></i></r>");
    let table = |columns: &str, list: &str| {
        server.error(&format!("SELECT * FROM xrep_table('d', '//i', ARRAY[{columns}]) AS ({list})"))
    };
    table("'t'", "t int").is("22P02", "word");
    table("'t'", "t varchar(2)").is("22001", "too long");
    assert!(table("'t', 't'", "t text").to_string().contains("column"));
    assert!(table("'p'", "p int").to_string().contains("more than one"));
    table("'t['", "t text").is("42601", "XPST0003");
    server.run("CREATE DOMAIN required AS text NOT NULL");
    table("'none'", "t required").is("23502", "required");
}

#[test]
fn queries_mix_with_the_rest_of_sql() {
    let server = server_with("<r/>");
    create_items(&server, "items", 300);
    server.run("CREATE TABLE wanted AS SELECT 'k' || n AS key FROM generate_series(1, 300) n");
    let prices = "wanted, xrep_query('items', '//item[@key = $key]/price/text()', to_jsonb(wanted)) price";
    server.run(
        "SET max_parallel_workers_per_gather = 2; SET parallel_setup_cost = 0; SET min_parallel_table_scan_size = 0",
    );
    assert_eq!(server.number(&format!("SELECT sum(price::int) FROM {prices}")), 3 * 4950);

    let side_by_side = "SELECT xrep_query('d', '1 to 2'), xrep_query('items', '//item[position() < 4]/@key')";
    assert_eq!(server.rows(side_by_side), ["1|k1", "2|k2", "|k3"]);
    let rescanned = "SELECT (SELECT xrep_query('d', n || ' to 9') LIMIT 1) FROM generate_series(1, 3) n";
    assert_eq!(server.rows(rescanned), ["1", "2", "3"]);
}

#[test]
fn a_prepared_query_sees_later_changes() {
    let server = server_with("<r>old</r>");
    server.run("PREPARE read AS SELECT xrep_get('d'); EXECUTE read");
    server.connect().update("d", "replace value of node /r with 'new'");
    assert_eq!(server.value("EXECUTE read"), "<r>new</r>");
}

#[test]
fn explain_names_the_lists_and_changes_nothing() {
    let server = server_with(BOOKS);
    let plan = server.rows("SELECT xrep_explain('d', 'delete nodes //book[category = \"Math\"]/title')").join("\n");
    for list in ["book", "category", "Math", "title"] {
        assert!(plan.contains(list), "{list} is not in:\n{plan}");
    }
    assert_eq!(server.get("d"), BOOKS);
}

#[test]
fn explain_points_out_a_name_in_another_namespace() {
    let server = server_with("<feed xmlns='http://www.w3.org/2005/Atom'><entry/></feed>");
    assert!(server.query("d", "//entry").is_empty());
    let plan = server.rows("SELECT xrep_explain('d', '//entry')").join("\n");
    assert!(plan.contains("http://www.w3.org/2005/Atom"), "{plan}");
}
