use super::check;

#[test]
fn content_joins_values_and_copies_nodes() {
    check(&[
        ("<a b='x{1, 2}{3}'>{1, 2}{3} {'<'}&#32;</a>", "<a b=\"x1 23\">1 23&lt; </a>"),
        ("<a>{for $i in 1 to 2 return ($i, <b/>, $i)}</a>", "<a>1<b/>1 2<b/>2</a>"),
        ("<a>{//book[1]/@id, //book[1]/title}</a>", "<a id=\"b1\"><title>Algebra</title></a>"),
        ("let $b := <b/> return <a>{$b}</a>/b is $b", "false"),
        ("count((for $i in 1 to 3 return <a><b/></a>/b) | ())", "3"),
        ("declare boundary-space preserve; <a> {1} </a>", "<a> 1 </a>"),
        ("<a><![CDATA[{]]>{{<!--c--><?p d?></a>", "<a>{{<!--c--><?p d?></a>"),
        ("document { element { 'a' } { attribute b { 1 }, text { 2 }, comment { 3 } } }", "<a b=\"1\">2<!--3--></a>"),
    ]);
}

#[test]
fn what_xml_cannot_hold_is_an_error() {
    check(&[
        ("<a>x{attribute b { 1 }}</a>", "XQTY0024"),
        ("<a b='1'>{attribute b { 2 }}</a>", "XQDY0025"),
        ("<a>{(1 to 20, 15) ! attribute { 'b' || . } { 1 }}</a>", "XQDY0025"),
        ("<a b='1' b='2'/>", "XQST0040"),
        ("element { 'a b' } { }", "XQDY0074"),
        ("attribute xmlns { 1 }", "XQDY0044"),
        ("comment { '--' }", "XQDY0072"),
        ("document { attribute a { 1 } }", "XPTY0004"),
        ("<a></b>", "XQST0118"),
    ]);
}

#[test]
fn namespaces_stay_consistent() {
    let copied = "let $b := <b xmlns:q='v'/> return <a xmlns:p='u'>{$b}</a>/b ! count(in-scope-prefixes(.))";
    check(&[
        ("<a b='{count(p:x)}' xmlns:p='u'/>", "<a xmlns:p=\"u\" b=\"0\"/>"),
        ("let $b := <b/> return <a xmlns='u'>{$b}</a>", "<a xmlns=\"u\"><b xmlns=\"\"/></a>"),
        (
            "<p:a xmlns:p='u'>{attribute { QName('v', 'p:b') } { 1 }}</p:a>",
            "<p:a xmlns:p=\"u\" xmlns:ns1=\"v\" ns1:b=\"1\"/>",
        ),
        ("attribute { QName('v', 'b') } { 1 } ! name()", "ns0:b"),
        (copied, "3"),
        (&format!("declare copy-namespaces preserve, no-inherit; {copied}"), "2"),
        (&format!("declare copy-namespaces no-preserve, no-inherit; {copied}"), "1"),
    ]);
}
