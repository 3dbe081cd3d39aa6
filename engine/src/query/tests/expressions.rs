use super::{Inputs, check, check_on, document};

#[test]
fn operators_bind_as_the_standard_says() {
    check(&[
        ("1 + 2 * 3 - 4 idiv 2", "5"),
        ("10 - 3 - 2, - -2, 7 mod 4 * 2", "5 2 6"),
        ("1 to 2 + 1", "1 2 3"),
        ("'a' || 1 + 1 = 'a2' and 1 or 0", "true"),
        ("(1, 2) ! (. * 10) => sum()", "30"),
        ("'5' cast as xs:integer instance of xs:decimal", "true"),
        ("1 = 1 = 1", "XPST0003"),
        ("10div 3", "XPST0003"),
        ("1 (: a (: nested :) comment :) + 1", "2"),
        ("count(div div div | if/then)", "0"),
    ]);
}

#[test]
fn general_comparisons_look_for_one_pair() {
    check(&[
        ("(1, 2) = (2, 3), (1, 2) != (1, 2), () = ()", "true true false"),
        ("//price > 99, //price = '12.5', //price = 12.50", "true true true"),
        ("2.5 = 1 to 5, 3e0 = 1 to 5, 1 to 5 > 5, //@year = 2000 to 2004", "false true false true"),
        ("(1 to 40)[. = (for $i in 1 to 20 return $i * $i)]", "1 4 9 16 25 36"),
        ("let $ids := (1 to 20) ! ('b' || . * 2) return //book[@id = $ids]/title/text()", "Biology"),
        ("//title = 1", "FORG0001"),
        ("1 eq (1, 2)", "XPTY0004"),
    ]);
}

#[test]
fn steps_from_nested_nodes_keep_document_order() {
    let nested = document("<a n='1'><a n='2'><b n='3'/><a n='4'><b n='5'/></a></a><b n='6'/><c n='7'/></a>");
    check_on(
        &Inputs { context: Some(nested), ..Inputs::default() },
        &[
            ("//a/b/@n", "3 5 6"),
            ("//a//b/@n", "3 5 6"),
            ("//a/descendant::b[1]/@n", "3 5"),
            ("//b[1]/@n, (//b)[1]/@n", "3 5 6 3"),
            ("//b/../@n", "1 2 4"),
            ("//b/ancestor::*[1]/@n, //b/ancestor-or-self::*[last()]/@n", "1 2 4 1"),
            ("//*/following-sibling::*/@n", "4 6 7"),
            ("//b/following::*/@n", "4 5 6 7"),
            ("//b/preceding::*/@n", "2 3 4 5"),
            ("//c/preceding-sibling::*[1]/@n, //c/(preceding-sibling::*)[1]/@n", "6 2"),
            ("(//c, //a, //c)/@n", "1 2 4 7"),
            ("(//a | //a/@n)/descendant-or-self::attribute()", "1 2 4"),
            ("(//c | //b)/@n, (//* except //a)/@n, (//* intersect /a/*)/@n", "3 5 6 7 3 5 6 7 2 6 7"),
        ],
    );
}

#[test]
fn paths_refuse_values_where_nodes_belong() {
    check(&[
        ("(1, 2)/a", "XPTY0019"),
        ("(1, 2)[a]", "XPTY0020"),
        ("for $x in (1, 2) where $x/a return 0", "XPTY0019"),
        ("//book/(title, 1)", "XPTY0018"),
        ("//book | 1", "XPTY0004"),
        ("<a/>/(/)", "XPDY0050"),
    ]);
}

#[test]
fn predicates_select_by_position_or_truth() {
    check(&[
        ("(5 to 9)[2], (5 to 9)[last()], (5 to 9)[last() - 1], (5 to 9)[2.5], (5 to 9)[0]", "6 9 8"),
        ("(5 to 9)[position() > 1 and position() <= 3], (5 to 9)[position() = 4 to 7]", "6 7 8 9"),
        ("(5 to 9)[3 > position()], (5 to 9)[position() != 2][position() < last()]", "5 6 5 7 8"),
        ("(1, 3, 3)[.], (1, 2)['x'], (1, 2)[()]", "1 3 1 2"),
        ("//book[count(tag) and @year = 2004]/@id", "b3"),
        ("//nothing[1 div 0]", ""),
        ("(1, 2)[(1, 2)]", "FORG0006"),
    ]);
}

#[test]
fn flwor_has_all_its_clauses() {
    check(&[
        ("for $a at $i in ('x', 'y'), $b in 1 to $i return $a || $b", "x1 y1 y2"),
        ("for $a allowing empty at $i in () return (count($a), $i)", "0 0"),
        ("for $b in //book order by $b/@year descending, number($b/price) return $b/@id", "b2 b3 b1"),
        ("for $p in //person order by $p/@budget empty greatest return $p/text()", "Bo Ann Cy"),
        ("for $n in (2, number('x'), 1.5) order by $n return $n", "NaN 1.5 2"),
        ("for $n in (1, 'a') order by $n return $n", "XPTY0004"),
        ("for $n in 1 to 6 where $n mod 2 = 0 count $c where $c > 1 return $n", "4 6"),
        ("for $b in //book group by $y := $b/@year return $y || ':' || string-join($b/@id)", "1999:b1 2004:b2b3"),
        ("for $n in 1 to 5 let $k := $n mod 2 group by $k order by $k return sum($n)", "6 9"),
        ("for $b in //book group by $t := $b/tag return 1", "XPTY0004"),
        ("let $k := 1 return for $b in //book group by $k return 1", "XQST0094"),
        ("for $n as xs:string in 1 return $n", "XPTY0004"),
        ("some $a in (1, 2), $b in (2, 3) satisfies $a = $b, every $b in //book satisfies $b/tag", "true false"),
    ]);
}

#[test]
fn conditionals_take_one_branch() {
    check(&[
        ("if (//tag) then 1 else error()", "1"),
        ("//book ! (switch (@year) case '1' case '1999' return 'old' default return 'new')", "old new new"),
        (
            "(1, 'a', <e/>) ! (typeswitch (.) case $n as xs:integer return $n + 1 case element(e) return 0 default $d return $d)",
            "2 a 0",
        ),
    ]);
}

#[test]
fn try_catches_dynamic_errors_by_name() {
    check(&[
        ("try { 1, 1 div 0 } catch err:FORG0001 { 0 } catch *:FOAR0001 { $err:code }", "err:FOAR0001"),
        (
            "try { error(xs:QName('local:x'), 'why', 7) } catch local:* { $err:code, $err:description, $err:value }",
            "local:x why 7",
        ),
        ("try { doc('absent') } catch * { $err:code }", "err:FODC0002"),
        ("try { 1 div 0 } catch err:FORG0001 { 0 }", "FOAR0001"),
        ("let $x := 1 div 0 return try { $x } catch * { 0 }", "FOAR0001"),
        ("declare variable $x := 1 div 0; try { $x } catch * { 0 }", "FOAR0001"),
    ]);
}

#[test]
fn an_error_that_was_skipped_does_not_affect_a_later_catch() {
    let then_fail = "try { 1 div 0 } catch * { $err:code, $err:value }";
    check(&[
        (&format!("()[error(xs:QName('local:x'), 'why', 7)], {then_fail}"), "err:FOAR0001"),
        (&format!("declare variable $x := 1 div 0; ()[$x], {then_fail}"), "err:FOAR0001"),
    ]);
}

#[test]
fn the_prolog_declares_functions_and_variables() {
    check(&[
        (
            "declare function local:f($n as xs:integer) { if ($n < 2) then 1 else $n * local:f($n - 1) }; local:f(10)",
            "3628800",
        ),
        (
            "declare function local:f($p as xs:double) as xs:double { $p * $k }; declare variable $k := 2; local:f((//price)[2])",
            "25",
        ),
        ("declare function local:f($s as xs:string) { $s }; local:f(1)", "XPTY0004"),
        ("declare function local:f() { . }; local:f()", "XPDY0002"),
        ("declare variable $a := local:f(); declare function local:f() { $a }; $a", "XQDY0054"),
        ("declare context item := <a>1</a>; . + 1", "2"),
        ("declare default element namespace 'u'; count(//book), count(//*:book), count(//Q{}book)", "0 3 3"),
        ("declare variable $a := 1; declare variable $a := 2; $a", "XQST0049"),
        ("declare variable $a := 1; declare namespace p = 'u'; $a", "XPST0003"),
        ("local:missing()", "XPST0017"),
        ("p:a", "XPST0081"),
    ]);
}
