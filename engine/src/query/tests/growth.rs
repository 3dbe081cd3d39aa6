//! Everyday loops take steps in proportion to their length, and shared values stay right.

use super::{answer, check, library};
use crate::query::Statement;
use crate::steps::Meter;

fn steps(query: &str, n: usize) -> u64 {
    let (meter, query) = (Meter::new(u64::MAX / 4), query.replace("#N", &n.to_string()));
    assert_eq!(meter.run(|| Ok(answer(Statement::parse(&query), &library()))).unwrap(), n.to_string(), "{query}");
    meter.spent()
}

fn is_linear(query: &str) -> bool {
    steps(query, 4000) < 14 * steps(query, 400)
}

#[test]
fn everyday_loops_are_linear() {
    let siblings = "let $d := document { <r>{ (1 to #N) ! <a xml:id='i{.}' n='{.}'/> }</r> } return ";
    for query in [
        "count(fold-left(1 to #N, (), function($a, $i) { $a, $i }))",
        "count(fold-right(1 to #N, (), function($i, $a as xs:integer*) as xs:decimal* { $i, $a }))",
        "count(fold-left(1 to #N, (1 to #N) ! string(), function($a, $i) { tail($a), $i }))",
        "count(fold-left(1 to #N, map {}, function($m, $i) { map:put($m, $i mod 3, ($m($i mod 3), $i)) })?*)",
        "declare function local:s($s as xs:integer*) as xs:integer* {
           if (empty($s)) then () else (head($s) + 1, local:s(tail($s))) }; count(local:s((1 to #N) ! (. * 2)))",
        "declare function local:g($m as map(xs:integer, xs:string), $k) { $m($k) };
         let $m := map:merge((1 to #N) ! map { . : 'x' }) return count((1 to #N) ! local:g($m, .))",
        "declare function local:g($s as element()*, $k) { $s[$k] };
         let $s := (1 to #N) ! <a/> return count((1 to #N) ! local:g($s, .))",
        "map:size(fold-left(1 to #N, map {}, function($m as map(xs:integer, xs:integer), $i) { map:put($m, $i, $i) }))",
        "array:size(fold-left(1 to #N, [], function($a as array(xs:integer), $i) { array:append($a, $i) }))",
        "array:size(fold-left(1 to #N, [], function($a, $i) { array:insert-before($a, 1, $i) }))",
        "array:size(fold-left(1 to #N, [], function($a, $i) { array:join(([$i], $a)) }))",
        "array:size(fold-left(1 to #N, array { 1 to 2 * #N }, function($a, $i) { array:remove($a, 2) }))",
        "count(map:merge((1 to #N) ! map { 'k': . }, map { 'duplicates': 'combine' })?k)",
        "map:size(fold-left(1 to #N, map {}, function($m, $i) { map:merge((map { $i: $i }, $m)) }))",
        &format!("{siblings} count((1 to #N) ! id('i' || ., $d))"),
        &format!("{siblings} 1 + count($d/r/a[preceding-sibling::a])"),
        &format!("{siblings} 1 + count(for $a in $d/r/a where exists($a/preceding::a/@n) return 1)"),
    ] {
        assert!(is_linear(query), "{query}");
    }
    assert!(!is_linear("count((1 to #N) ! sum((1 to .) ! (. + 1)))"));
}

#[test]
fn a_grown_sequence_has_the_items_of_a_copied_one() {
    let grow = "function($s, $i) {
        switch ($i * $i mod 11)
        case 0 return (tail($s), $i, -$i) case 1 return ($i, subsequence($s, 1, count($s) - 2), $i)
        case 3 return (1 to 20, subsequence($s, 18)) case 4 return ($i, $s) default return ($s, $i) }";
    let both = format!(
        "let $f := {grow}, $start := (1 to 300) ! (. * 2), $grown := fold-left(1 to 900, $start, $f),
             $copied := fold-left(1 to 900, $start, function($s, $i) {{ reverse(reverse($f($s, $i))) }}) return "
    );
    check(&[
        (&format!("{both} (deep-equal($grown, $copied), count($grown) > 300)"), "true true"),
        (&format!("{both} every $i in reverse(1 to count($copied)) satisfies $grown[$i] eq $copied[$i]"), "true"),
        ("let $s := (1 to 200) ! <a/>, $t := ($s, $s[1], <b/>) return count($t/self::*)", "201"),
        (
            "let $s := (1 to 200) ! <a/>, $t := ($s, <b/>) return copy $c := <r/> modify insert nodes $t into $c return count($c/*)",
            "201",
        ),
        (
            "let $s := (1 to 200) ! string(), $a := ($s, 'a'), $b := ($s, 'b') return ('a', 'a', 'a') ! (. = $a, . = $b)",
            "true false true false true false",
        ),
    ]);
}

#[test]
fn what_is_known_of_a_value_ends_with_its_change() {
    check(&[
        (
            "let $s := (1 to 200) ! (. * 2) return ($s, 'a')[$s instance of xs:integer+] instance of xs:integer+",
            "false",
        ),
        (
            "let $s := (1 to 200) ! (. * 2) return ($s instance of xs:integer+, ($s, 'a') instance of xs:integer+)",
            "true false",
        ),
        ("let $s := ('a', 1, 2) return (tail($s) instance of xs:integer+, $s instance of xs:integer+)", "true false"),
        (
            "let $m := map { 1: 1 } return ($m, map:put($m, 2, 'a'), map:put($m, 'a', 2), $m) ! (. instance of map(xs:integer, xs:integer))",
            "true false false true",
        ),
        (
            "let $a := [1, 2] return ($a, array:put($a, 1, 'a'), array:join((['a'], $a))) ! (. instance of array(xs:integer))",
            "true false false",
        ),
    ]);
}

#[test]
fn a_small_map_before_a_large_one_keeps_its_rank() {
    let merged = |option: &str| {
        format!(
            "map:merge((map {{ 3: 'a', 9: 'b' }}, map:merge((1 to 5) ! map {{ . : . }})), map {{ 'duplicates': '{option}' }})"
        )
    };
    check(&[
        (&format!("map:keys({})", merged("use-first")), "3 9 1 2 4 5"),
        (&format!("{}?*", merged("use-first")), "a b 1 2 4 5"),
        (&format!("{}?*", merged("use-last")), "3 b 1 2 4 5"),
        (&format!("{}?3", merged("combine")), "a 3"),
    ]);
}

#[test]
fn ids_from_a_table_are_those_of_a_walk() {
    let document = "parse-xml('<!DOCTYPE r [<!ATTLIST a i ID #IMPLIED r IDREFS #IMPLIED>]>
        <r><a n=\"1\" i=\"x\" xml:id=\"y\" r=\"z z x\"/><a n=\"2\" i=\"z\" r=\"x\"/><a n=\"3\" i=\"x\"/></r>')";
    check(&[(
        &format!(
            "let $d := {document} for $i in 1 to 3 return string-join((id(('z y', 'x', 'q' || $i), $d)/@n, '-', idref(('x', 'z', 'q' || $i), $d)/../@n))"
        ),
        "12-12 12-12 12-12",
    )]);
}
