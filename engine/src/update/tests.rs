use super::{CopyMode, Pending};
use crate::Result;
use crate::item::{Item, Node};
use crate::model::{Budget, NodeKind};
use crate::oracle::Oracle;
use crate::query::{Statement, Variables};
use crate::value::Atomic;

const DOCUMENT: &str = r#"<r><a k="1" x="2">s<b/>t</a><c/></r>"#;

fn holding(document: &str) -> Oracle {
    let mut oracle = Oracle::default();
    oracle.create("d", document).unwrap();
    oracle
}

/// The count, and the document afterwards.
fn update(document: &str, statement: &str) -> Result<(u64, String)> {
    let mut oracle = holding(document);
    let vars = Variables::from_json(r#"{"markup": "<i>&"}"#)?;
    Ok((oracle.update("d", &Statement::parse(statement)?, &vars, 0)?, oracle.get("d")?))
}

#[track_caller]
fn assert_gives(document: &str, statement: &str, count: u64, expected: &str) {
    assert_eq!(update(document, statement), Ok((count, expected.to_owned())), "{statement}");
}

fn query(text: &str) -> Vec<String> {
    holding(DOCUMENT).query("d", &Statement::parse(text).unwrap(), &Variables::default(), 0).unwrap()
}

#[test]
fn inserts_at_one_spot_keep_the_order_of_the_statement() {
    let statement = "insert node <l/> as last into /r, insert node <i1/> into /r, insert node <i2/> into /r,
        insert node <f/> as first into /r, insert nodes (1, 2) before //a, insert node <n/> after //a,
        replace node //a with $markup";
    assert_gives("<r><a/></r>", statement, 7, "<r><f/>1 2&lt;i&gt;&amp;<n/><i1/><i2/><l/></r>");
}

#[test]
fn later_stages_override_earlier_ones() {
    let doomed = "rename node //b as 'z', insert node <n/> into //a, replace value of node //@k with 3";
    assert_gives(DOCUMENT, &format!("delete node //a, insert node <m/> after //a, {doomed}"), 5, "<r><m/><c/></r>");
    let expected = r#"<r><a k="3" x="2">v</a><c/></r>"#;
    assert_gives(DOCUMENT, &format!("replace value of node //a with 'v', {doomed}"), 4, expected);
    assert_gives(DOCUMENT, "delete node //a, replace node //a with <n/>", 2, "<r><n/><c/></r>");
}

#[test]
fn attributes_are_judged_by_the_end_result() {
    let swap = "rename node //@k as 'x', rename node //@x as 'k', delete nodes //a/node()";
    assert_gives(DOCUMENT, swap, 5, r#"<r><a x="1" k="2"/><c/></r>"#);
    let renew = "delete node /r/@k, insert node attribute k {2} into /r";
    assert_gives("<r k='1'/>", renew, 2, r#"<r k="2"/>"#);
}

#[test]
fn adjacent_text_merges_and_empty_text_goes() {
    let count = |change| query(&format!("copy $a := //a modify {change} return count($a/text())"));
    assert_eq!(count("delete node $a/b"), ["1"]);
    assert_eq!(count("replace value of node $a/text()[1] with ''"), ["1"]);
    assert_eq!(count("insert node 'u' after $a/b"), ["2"]);
}

#[test]
fn nodes_keep_their_namespaces() {
    let expected = r#"<r xmlns="u"><p:a xmlns:p="v"><b xmlns=""/></p:a></r>"#;
    assert_gives("<r xmlns='u'/>", "insert node <p:a xmlns:p='v'><b/></p:a> into /*", 1, expected);
    assert_gives("<r><a/></r>", "rename node /r as QName('u', 'r')", 1, r#"<r xmlns="u"><a xmlns=""/></r>"#);
    assert_gives("<r k='1'/>", "rename node //@k as QName('u', 'p:k')", 1, r#"<r xmlns:p="u" p:k="1"/>"#);
}

#[test]
fn an_attribute_in_a_namespace_gets_a_prefix() {
    let statement = "rename node //@k as QName('u', 'k'), insert node attribute {QName('v', 'k')} {2} into /r,
        insert node attribute {QName('w', 'ns1:k')} {3} into /r";
    let expected = r#"<r xmlns:p="u" xmlns:ns0="v" xmlns:ns1="w" p:k="1" ns0:k="2" ns1:k="3"/>"#;
    assert_gives("<r xmlns:p='u' k='1'/>", statement, 3, expected);
    let expected = r#"<r xmlns:ns0="v" xmlns:ns1="u" ns1:k="1"/>"#;
    assert_gives("<r xmlns:ns0='v' k='1'/>", "rename node //@k as QName('u', 'k')", 1, expected);
}

#[test]
fn characters_that_xml_forbids_stay_out() {
    let bell = [Item::Atomic(Atomic::string("\u{7}"))];
    let target = [Item::Node(Node::leaf(NodeKind::Text, None, "t").unwrap())];
    let refusal = Pending::new(&Budget::default(), CopyMode::default()).replace_value(&target, &bell).unwrap_err();
    assert_eq!(refusal.to_string(), "FOCH0001: character U+0007 is not allowed in XML");
}

#[test]
fn a_namespace_too_long_to_load_again_stays_out() {
    let name = format!("QName('{}', 'p:n')", "u".repeat(2001));
    for statement in
        ["rename node /r as N", "insert node element {N} {} into /r", "insert node attribute {N} {} into /r"]
    {
        assert_eq!(update(DOCUMENT, &statement.replace('N', &name)).unwrap_err().class, crate::Class::Limit);
    }
}

#[test]
fn copy_namespaces_decides_what_new_nodes_have_in_scope() {
    for (mode, expected) in [
        ("preserve, inherit", "1 2"),
        ("preserve, no-inherit", "2"),
        ("no-preserve, inherit", "1"),
        ("no-preserve, no-inherit", ""),
    ] {
        let text = format!(
            "declare copy-namespaces {mode};
             copy $v := <a:v xmlns:a='1'/> modify insert node <w xmlns:b='2'/> into $v
             return string-join(('a', 'b') ! namespace-uri-for-prefix(., $v/w), ' ')"
        );
        assert_eq!(query(&text), [expected], "{mode}");
    }
}

#[test]
fn flwu_acts_on_each_target() {
    let statement = "FOR $a IN //a UPDATE $a { REPLACE $a/text() WITH 'u', RENAME $a/b TO d, DELETE $a/@*,
        INSERT new_attribute(n, 1), INSERT <e/> BEFORE $a/none, FOR $c IN /r/c UPDATE $c { REPLACE $c WITH <f/> } }";
    assert_gives(DOCUMENT, statement, 7, r#"<r><a n="1">u<d/>u</a><f/></r>"#);
}

#[test]
fn a_statement_that_breaks_a_rule_gets_its_code() {
    for (statement, code) in [
        ("insert nodes (<n/>, attribute n {1}) into /r", "XUTY0004"),
        ("insert node <n/> into /r/*", "XUTY0005"),
        ("insert node <n/> after //@k", "XUTY0006"),
        ("delete node 1", "XUTY0007"),
        ("replace node (/) with <n/>", "XUTY0008"),
        ("replace node <n/> with <m/>", "XUDY0009"),
        ("replace node //b with //@k", "XUTY0010"),
        ("replace node //@k with 'v'", "XUTY0011"),
        ("rename node (//text())[1] as 'n'", "XUTY0012"),
        ("delete node (copy $c := /r/* modify () return $c)", "XUTY0013"),
        ("delete node (copy $c := //a modify delete node //b return $c)", "XUDY0014"),
        ("rename node //b as 'm', rename node //b as 'n'", "XUDY0015"),
        ("replace node //b with 1, replace node //b with 2", "XUDY0016"),
        ("replace value of node //b with 1, replace value of node //b with 2", "XUDY0017"),
        ("rename node //@k as 'x'", "XUDY0021"),
        ("delete node /r", "XUDY0021"),
        ("insert node <n/> after /r", "XUDY0021"),
        ("insert node 'text' into (/)", "XUDY0021"),
        ("insert node //@k into (/)", "XUTY0022"),
        ("rename node <p:a xmlns:p='u'/> as QName('v', 'p:a')", "XUDY0023"),
        ("rename node //a as QName('u', 'p:a'), rename node //@k as QName('v', 'p:k')", "XUDY0024"),
        ("insert node <n/> into //none", "XUDY0027"),
        ("insert node <n/> after <m/>", "XUDY0029"),
        ("insert node //@k after /r", "XUDY0030"),
        ("replace value of node <!--c--> with '--'", "XQDY0072"),
        ("replace value of node <?p?> with '?>'", "XQDY0026"),
        ("rename node //@k as 'xmlns'", "XQDY0044"),
    ] {
        assert_eq!(update(DOCUMENT, statement).unwrap_err().code.as_deref(), Some(code), "{statement}");
    }
}
