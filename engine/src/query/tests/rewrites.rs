use super::{Inputs, check, document, library, rows};
use crate::query::Statement;
use crate::store::tests::{Database, catalogue};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn plan(statement: &str) -> String {
    Statement::parse(statement).unwrap().explain(&library()).unwrap().join("\n")
}

#[track_caller]
fn rewrites(query: &str, in_plan: &[&str], expected: &str) {
    let plan = plan(query);
    assert!(in_plan.iter().all(|words| plan.contains(words)), "{plan}");
    check(&[(query, expected)]);
}

#[test]
fn a_double_slash_is_one_step_unless_it_counts_positions() {
    rewrites("//tag[. = 'hot']/text()", &["path /descendant::tag[. = \"hot\"]/text()"], "hot");
    rewrites("//tag[1]/text()", &["path /descendant-or-self::node()/tag[1]/text()"], "math math");
}

#[test]
fn conditions_become_predicates() {
    let query = "let $all := /lib/book for $b in $all let $y := $b/@year where 2004 = $y and $b/tag return $b/@id";
    rewrites(query, &["inline let", "where to predicate", "path /lib/book[@year = 2004][tag]"], "b3");
}

#[test]
fn a_branch_that_gives_nothing_is_a_condition_too() {
    rewrites(
        "for $b in /lib/book return if ($b/@by = /lib/person[2]/@id) then $b/@id else ()",
        &["book[@by = /lib"],
        "b2",
    );
    check(&[(
        "for $b in //book return if ($b/@id = 0 to -1) then for $t in $b/tag where $b/title = 1 return 1 else ()",
        "",
    )]);
}

#[test]
fn a_condition_on_an_inner_binding_narrows_the_outer_one() {
    let plan = plan("FOR $b in /lib/book, $t = $b/title, $p = $b/price WHERE $t = 'Algebra' UPDATE $b { DELETE $p }");
    assert!(plan.contains("semi-join") && plan.contains("path /lib/book[title = \"Algebra\"]"), "{plan}");
}

#[test]
fn conditions_stay_where_moving_them_would_change_the_answer() {
    check(&[
        ("for $b at $i in //book where $b/@year = 2004 return $i", "2 3"),
        ("for $b in //book count $i where $b/@year = 2004 return $i", "2 3"),
        ("for $b in //book where //person[@id = $b/@by]/@budget = 20 return $b/@id", "b2"),
        ("/lib/(for $b in book where $b/@by = person[2]/@id return $b/@id)", "b2"),
        ("for $n in (0, 2), $d in 1 where $n * $d != 0 where 4 div $n = 2 return $n", "2"),
        ("for $b in document { <b n='3'/> }/b where $b/@n = count(//book) return 1", "1"),
        ("let $a := <a/> let $b := <b/> return <c>{$b | $a}</c>", "<c><a/><b/></c>"),
        ("for $n in (3, 0, 1) where $n return $n", "3 1"),
    ]);
}

#[test]
fn equality_in_a_loop_is_a_hash_join() {
    let query = "for $p in //person let $own := for $b in //book where $p/@id = $b/@by return $b return count($own)";
    rewrites(query, &["hash join on @by = $p/@id"], "2 1 0");
    let query = "declare variable $all := //book; declare function local:f($y) { $all[@year = $y]/@id }; \
                 (1999, 2004, '2004', 1) ! local:f(.)";
    rewrites(query, &["hash join"], "b1 b2 b3 b2 b3");
}

#[test]
fn a_join_on_a_stored_document_builds_a_table_only_when_that_pays() {
    let database = Database::holding(&catalogue(5000));
    let join = |turns| {
        format!("sum(for $n in 1 to {turns}, $b in /shelf/book where $b/@key = 'k' || $n return xs:int($b/year))")
    };
    assert_eq!(database.query(&join(10)), "19955");
    assert_eq!(database.query(&join(1000)), "1999500");
    let blocks = |query: &str| database.cost(query).0;
    assert!(blocks(&join(2)) <= 2 * blocks("/shelf/book[@key = 'k1']/year"));
    assert!(blocks(&join(4000)) < blocks(&join(1000)) + 100);
}

#[test]
fn rewritten_updates_read_as_little_as_a_lookup() {
    let database = Database::holding(&catalogue(20_000));
    for update in [
        "FOR $b in /shelf/book, $t = $b/title, $y = $b/year WHERE $t = 'Title 77' UPDATE $b { REPLACE $y WITH 1 }",
        "let $all := //book for $b in $all let $k := $b/@key return if ($k = 'k77') then delete node $b else ()",
        "insert node <book/> after /shelf/book[last()]",
    ] {
        assert!(database.cost(update).0 <= 12, "{update}");
    }
}

#[test]
fn inequality_in_a_loop_is_a_sorted_join() {
    let query = "for $p in //person return count(for $b in //book where $p/@budget > 1.5 * $b/price return $b)";
    rewrites(query, &["sorted join on 1.5 * price < $p/@budget"], "2 1 0");
}

#[test]
fn invariants_are_computed_once_for_their_loop() {
    rewrites("//book[price = max(//price)]/@id", &["computed once"], "b3");
    rewrites("for $b in //book, $i in 1 to 2 return count($b/tag) * $i", &["hoist invariant"], "2 4 0 0 1 2");
    check(&[
        ("for $i in () return sum(//title)", ""),
        ("for $i in 1 to 3 return (//book ! (if (tag[2]) then 1 else error()))[1]", "1 1 1"),
        ("(document { <a><b/></a> }, document { <a/> })/a[count(//b) = 1] => count()", "1"),
    ]);
}

#[test]
fn a_group_that_is_only_counted_keeps_no_members() {
    rewrites("for $b in //book group by $y := $b/@year return count($b)", &["count groups"], "1 2");
    assert!(
        !plan("for $b in //book group by $y := $b/@year return count($b) + count($b/tag)").contains("count groups")
    );
}

/// Joins over keys of every awkward type, in every position that the passes look at.
fn random_query(random: &mut ChaCha8Rng) -> String {
    let mut pick = |choices: &[&'static str]| *choices.choose(random).unwrap();
    let mut side = |variable: &str| {
        let forms = ["V/@k", "V/@k", "V/v", "V/v", "V/v[1]", "number(V/@k)", "V/v/xs:integer(.)", "V/@k/string()"];
        let rare = ["V/@k * 0.5", "V/v/xs:decimal(.)", "xs:float(V/@k)", "(V/@k, 1)", "V/@k/(. = '1')", "V/'1'", "V/2"];
        pick(&[&forms[..], &forms, &rare].concat()).replace('V', variable)
    };
    let (outer, inner, bare, extra) = (side("$a"), side("$b"), side("."), side("$a"));
    let operator = pick(&["=", "=", "=", "<", "<=", ">", ">=", "!=", "eq", "lt"]);
    let source = pick(&["//b", "/r/b", "$all", "/r/b[position() > 1]", "reverse(//b)", "$a/following-sibling::b"]);
    let tail = pick(&["", "", "[1]", "[v]", "[last()]"]);
    let body = match random.random_range(0..7) {
        0 => format!("for $b in {source} where {outer} {operator} {inner} return ($a/@n, $b/@n)"),
        1 => format!("return ('|', {source}[{bare} {operator} {outer}]{tail}/@n)"),
        2 => format!("where some $b in {source} satisfies {inner} {operator} {outer} return $a/@n"),
        3 => {
            format!("for $b in {source} let $k := {inner} where $k {operator} {outer} and {extra} = $a/v return $b/@n")
        }
        4 => format!("for $v in $a/v where $v {operator} '2' group by $k := $v return ($k, count($a))"),
        5 => format!("return count({source}[{bare} {operator} {outer}])"),
        _ => format!("let $m := {source}[{bare} {operator} {outer}] order by count($m) count $c return ($c, $a/@n)"),
    };
    format!("let $all := //b for $a in //a {body}")
}

fn random_document(random: &mut ChaCha8Rng) -> String {
    let mut text = String::new();
    for number in 0..random.random_range(0..14) {
        let name = ["a", "b"].choose(random).unwrap();
        let has_key = random.random_bool(0.8);
        let count = random.random_range(0..3);
        let mut value = || *["1", "2", "2", "10", "01", "-0", "0"].choose(random).unwrap();
        let key = if has_key { format!(" k='{}'", value()) } else { String::new() };
        let values: String = (0..count).map(|_| format!("<v>{}</v>", value())).collect();
        text += &format!("<{name} n='{number}'{key}>{values}</{name}>");
    }
    format!("<r>{text}</r>")
}

#[test]
fn generated_joins_agree_with_nested_loops() {
    let seeds = std::env::var("XREP_SEED").map_or(0..3000, |seed| seed.parse().map(|seed| seed..seed + 1).unwrap());
    for seed in seeds {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let (text, query) = (random_document(random), random_query(random));
        let inputs = Inputs { context: Some(document(&text)), ..Inputs::default() };
        // A condition that is tested early may fail where it would not have been reached.
        let Ok(as_written) = rows(Statement::parse_as_written(&query), &inputs) else { continue };
        match rows(Statement::parse(&query), &inputs) {
            Err(_) if query.contains(" and ") => {}
            rewritten => assert_eq!(rewritten, Ok(as_written), "XREP_SEED={seed}\n{query}\n{text}"),
        }
    }
}
