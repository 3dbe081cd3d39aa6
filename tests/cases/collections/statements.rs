//! Every call that runs a statement takes a collection.

use xrep_tests::{Group, Server, Sql};

use super::create_invoices;
use crate::support::begin;

#[test]
fn every_call_takes_a_collection() {
    let server = Server::start();
    create_invoices(&server, 12);
    server.create("inbox", "<invoice><no>other</no></invoice>");
    assert_eq!(server.query("in/", "//invoice[buyer = 'b1']/no/text()"), ["N1", "N11"]);
    assert_eq!(server.query("", "count(//no), (//no)[last()]/text()"), ["13", "other"]);
    let table = "xrep_table('in/', '/invoice[sum > 10]', ARRAY['base-uri()', 'sum']) AS t(name text, sum int)";
    assert_eq!(server.rows(&format!("SELECT * FROM {table}")), ["in/11.xml|11", "in/12.xml|12"]);
    assert_eq!(server.update("in/", "delete node //invoice[buyer = 'b2']/sum"), 2);
    assert_eq!(server.strict("in/", &["delete node //sum[. > 2]", "//sum/text()"]), r#"[9, ["1"]]"#);
    for search in ["//invoice[buyer = 'b1']", "for $d in collection() where $d//buyer = 'b1' return $d"] {
        let plan = server.rows(&format!("SELECT xrep_explain('in/', $${search}$$)")).join("\n");
        assert!(plan.contains("in 2 of 12 documents"), "{plan}");
    }
    assert_eq!(server.rows("SELECT name FROM xrep_documents('in') LIMIT 2"), ["in/1.xml", "in/10.xml"]);
    assert_eq!(server.rows("SELECT * FROM xrep_documents() EXCEPT SELECT * FROM xrep.documents"), [""; 0]);
    server.error("SELECT xrep_get('in/')").is("42704", "in/");
    server.error("SELECT xrep_query('in', '1')").is("42704", "in");
}

#[test]
fn a_document_whose_name_ends_in_a_slash_stays_a_document() {
    let server = Server::start();
    server.create("a/", "<one/>");
    server.create("a/b", "<two/>");
    assert_eq!(server.query("a/", "/*, count(collection()), count(collection('a'))"), ["<one/>", "1", "2"]);
}

#[test]
fn a_value_is_one_item_and_existence_needs_one() {
    let server = Server::start();
    create_invoices(&server, 3);
    let row =
        "xrep_value('in/', '//invoice[no = $n]/sum/text()', '{\"n\": \"N2\"}'), xrep_value('in/', '//none') IS NULL,
               xrep_exists('in/', 'false()'), xrep_exists('in/1.xml', '//none'), xrep_exists('in/', '1, error()')";
    assert_eq!(server.value(&format!("SELECT {row}")), "2|t|t|f|t");
    server.error("SELECT xrep_value('in/', '//no')").is("21000", "more than one item");
}

#[test]
fn a_link_reaches_a_neighbouring_file() {
    let server = Server::start();
    server.create("my plays/100% #1/a b.xml", "<r><l to='c d.xml'/><l to='../e%20f.xml'/></r>");
    server.create("my plays/100% #1/c d.xml", "<r>near</r>");
    server.create("my plays/e f.xml", "<r>above</r>");
    assert_eq!(server.query("my plays/", "//l ! string(doc(resolve-uri(@to, base-uri())))"), ["near", "above"]);
}

#[test]
fn a_serializable_search_sees_phantoms() {
    let server = Server::start();
    create_invoices(&server, 20);
    server.create("log", "<log/>");
    for (other, conflicts) in [
        ("xrep_update('in/3.xml', 'replace value of node //buyer with \"c\"')", false),
        ("xrep_create('out/1.xml', '<invoice><buyer>new</buyer></invoice>')", false),
        ("xrep_update('in/2.xml', 'replace value of node //buyer with \"new\"')", true),
        ("xrep_create('in/x/y.xml', '<invoice><buyer>new</buyer></invoice>')", true),
        ("xrep_rename('out/1.xml', 'in/z.xml')", true),
        ("xrep_drop('in/z.xml')", true),
    ] {
        let session = begin(&server, "SERIALIZABLE");
        session.query("in/", "count(//invoice[buyer = 'new'])");
        session.update("log", "insert node <e/> into /log");
        server.run(&format!("SELECT {other}"));
        let code = session.try_rows("COMMIT").err().map(|error| error.code);
        assert_eq!(code.as_deref(), conflicts.then_some("40001"), "{other}");
    }
}

#[test]
fn an_update_of_many_documents_is_whole_and_meets_those_that_come_and_go() {
    let group = Group::start(2);
    create_invoices(&group[0], 4);
    group.settle();
    let fails_late = "for $s in //sum return replace value of node $s with 1 idiv ($s - 4)";
    assert_eq!(group[0].try_update("in/", fails_late).unwrap_err().code, "22000");
    group.concurrently(|| {
        group[0].run(
            "SELECT xrep_drop('in/1.xml'), xrep_rename('in/2.xml', 'out/2.xml'), xrep_create('in/5.xml', '<sum>5</sum>')",
        );
        assert_eq!(group[1].update("in/", "for $s in //sum return replace value of node $s with $s * 10"), 4);
    });
    assert_eq!(group.agreed_rows("SELECT xrep_query('', '//sum/text()')"), ["30", "40", "50", "2"]);
    let listed = group.agreed_rows("SELECT document, kind, lost FROM xrep.conflicts ORDER BY 1");
    assert_eq!(listed, ["in/1.xml|changed|10", "in/2.xml|changed|20", "in/5.xml|changed|5"]);
}
