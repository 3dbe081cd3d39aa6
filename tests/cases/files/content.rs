//! What is stored comes back exact, and a DTD adds what it declares.

use xrep_tests::{Server, Sql};

use super::load;

#[test]
fn awkward_content_comes_back_exact() {
    let server = Server::start();
    server.create(
        "d",
        "<?xml version='1.0'?>\r\n<!-- first -->\r\n<r a='x&#9;y&#13;&#10;z\tw'>\r\n \
         <p xml:space='preserve'>  one <b>two</b>&#13;&#9;𝄞 </p><![CDATA[<&>]]>\r\n<?go  now ?></r>\r\n",
    );
    assert_eq!(
        server.get("d"),
        "<!-- first --><r a=\"x&#x9;y&#xD;&#xA;z w\">\n \
         <p xml:space=\"preserve\">  one <b>two</b>&#xD;\t𝄞 </p>&lt;&amp;&gt;\n<?go now ?></r>"
    );
    assert_eq!(server.query("d", "/r/@a, /r/p/string(), /r/text()[2]"), ["x\ty\r\nz w", "  one two\r\t𝄞 ", "<&>\n"]);
}

#[test]
fn the_subsets_give_entities_and_defaults() {
    let server = Server::start();
    let session = server.connect();
    let file = br#"<!DOCTYPE r SYSTEM "r.dtd" [<!ENTITY who "Ren&eacute;">]><r>&who;</r>"#;
    load(&session, "d", file, None).unwrap_err().is("2200M", "\"eacute\" is not defined").is("2200M", "dtd argument");
    load(&session, "d", file, Some(r#"<!ENTITY eacute "&#233;"> <!ATTLIST r lang CDATA "fr">"#)).unwrap();
    assert_eq!(session.get("d"), r#"<!DOCTYPE r SYSTEM "r.dtd"><r lang="fr">René</r>"#);
}

#[test]
fn nothing_external_is_opened() {
    let server = Server::start();
    let session = server.connect();
    let dtd = server.write_file("local.dtd", "<!ENTITY e 'read'>");
    let text = server.write_file("local.txt", "read");
    for (doctype, cause) in [
        (format!("SYSTEM '{}'", dtd.display()), "is not defined"),
        (format!("[<!ENTITY % all SYSTEM '{}'> %all;]", dtd.display()), "is not defined"),
        (format!("[<!ENTITY e SYSTEM '{}'>]", text.display()), "is external"),
    ] {
        load(&session, "d", format!("<!DOCTYPE r {doctype}><r>&e;</r>").as_bytes(), None)
            .unwrap_err()
            .is("2200M", cause);
    }
}

/// Builds a document inside the server, and checks there that it comes back the same.
fn assert_round_trip(server: &Server, name: &str, sql: &str) {
    server.run(&format!("SELECT xrep_create('{name}', {sql})"));
    assert_eq!(server.value(&format!("SELECT xrep_get('{name}') = ({sql})")), "t", "{name}");
}

#[test]
fn a_100_mb_text_node_comes_back_exact() {
    let server = Server::start();
    assert_round_trip(&server, "d", "'<r>' || repeat('0123456é𝄞&amp;0123456', 5000000) || '</r>'");
    assert_eq!(server.query("d", "count(/r/text()), string-length(/r)"), ["1", "85000000"]);
}

#[test]
fn a_million_siblings_come_back_exact() {
    let server = Server::start();
    let siblings = "(SELECT string_agg('<i>' || n || '</i>', '') FROM generate_series(1, 1000000) n)";
    assert_round_trip(&server, "d", &format!("'<r>' || {siblings} || '</r>'"));
    let query = "count(/r/i), /r/i[last()], /r/i[. = '500000']/preceding-sibling::i[1]";
    assert_eq!(server.query("d", query), ["1000000", "<i>1000000</i>", "<i>499999</i>"]);
}

#[test]
fn the_deepest_and_widest_elements_come_back_exact() {
    let server = Server::start();
    assert_round_trip(&server, "deep", "repeat('<a>', 10000) || 'x' || repeat('</a>', 10000)");
    assert_eq!(server.query("deep", "count(//text()/ancestor::a), count(//a//a)"), ["10000", "9999"]);
    server.try_update("deep", "insert node <b/> into //text()/..").unwrap_err().is("54001", "10000");

    let each =
        |format: &str| format!("(SELECT string_agg(format('{format}', n), '') FROM generate_series(100001, 200000) n)");
    let (namespaces, attributes) = (each(r#" xmlns:p%1$s="u%1$s""#), each(r#" p%1$s:a="%1$s""#));
    assert_round_trip(&server, "wide", &format!("'<r' || {namespaces} || {attributes} || '/>'"));
    assert_eq!(server.query("wide", "count(/r/@*), count(in-scope-prefixes(/r))"), ["100000", "100001"]);
}
