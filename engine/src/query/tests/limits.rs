use super::{answer, check, library};
use crate::Result;
use crate::item::{Items, Sequence};
use crate::model::{Budget, MAX_HELD_BYTES};
use crate::query::Statement;
use crate::stack::MAX_NESTING;
use crate::steps::{self, Meter};

/// The start, what is repeated before and after the middle, and the middle.
const SHAPES: [(&str, &str, &str, &str); 14] = [
    ("", "(", ")", "1"),
    ("", "count(", ")", "1"),
    ("", "(1, ", ")[1]", "1"),
    ("", "if (0) then 0 else ", "", "1"),
    ("", "for $a in 1 return ", "", "1"),
    ("", "let $a := 1 ", "", "return 1"),
    ("", "", "[1]", "1"),
    ("", "", " ! 1", "1"),
    ("", "", " => abs()", "1"),
    ("1 = ", "<a>", "</a>", "1"),
    ("1 = ", "<a b='{", "}' xmlns:p='u'/>/@b", "1"),
    ("1 = ", "", "/self::*", "<a>1</a>"),
    ("1 = ", "", " except ()", "<a>1</a>"),
    ("1 instance of ", "(", ")", "item()"),
];

fn run(query: &str) -> String {
    answer(Statement::parse(query), &library())
}

#[test]
fn deep_nesting_gives_the_answer_or_a_clear_error() {
    for (start, before, after, middle) in SHAPES {
        let nested = |depth: usize| run(&format!("{start}{}{middle}{}", before.repeat(depth), after.repeat(depth)));
        let levels_each = if after.contains("xmlns") { 10 } else { 2 };
        assert_eq!(
            nested(MAX_NESTING / levels_each - 5),
            if start.is_empty() { "1" } else { "true" },
            "{before}{after}"
        );
        assert_eq!(nested(100_000), "TooComplex", "{before}{after}");
    }
}

#[test]
fn a_chain_of_one_operator_may_be_of_any_length() {
    let chain = |link: &str| link.repeat(100_000);
    assert_eq!(run(&format!("0{}", chain(" + 1"))), "100000");
    assert_eq!(run(&format!("0{} or 1", chain(" or 0"))), "true");
    assert_eq!(run(&format!("count((0{}))", chain(", 1"))), "100001");
    assert_eq!(run(&format!("string-length(''{})", chain(" || 1"))), "100000");
    assert_eq!(run(&format!("{}1", chain("-"))), "1");
    assert_eq!(run(&format!("{}{}1", chain("(:"), chain(":)"))), "1");
}

/// This takes minutes if each look ahead reads the whole text.
#[test]
fn names_that_are_computed_or_open_parse_in_linear_time() {
    assert_eq!(run(&format!("count((0{}))", ", Q{u}*".repeat(100_000))), "1");
    let update = format!("FOR $a IN () UPDATE $a {{ DELETE $a{} }}", ", RENAME $a TO 'b'".repeat(100_000));
    assert_eq!(Statement::parse(&update).unwrap().updates(&library()).unwrap().count(), 0);
}

#[test]
fn recursion_goes_deep_and_then_ends() {
    let sum = "declare function local:f($n) { if ($n = 0) then 0 else $n + local:f($n - 1) };";
    assert_eq!(run(&format!("{sum} local:f(10000)")), "50005000");
    assert_eq!(run("declare function local:f() { local:f() }; try { local:f() } catch * { 0 }"), "TooComplex");
}

#[test]
fn an_error_deep_in_a_recursive_join_is_not_tried_again_on_every_level() {
    let function = "declare function local:f($n) { if ($n = 200) then error() else $all[@id = local:f($n + 1)] };";
    assert_eq!(run(&format!("declare variable $all := //book; {function} local:f(0)")), "FOER0000");
}

#[test]
fn a_long_range_takes_no_space() {
    check(&[
        ("count(1 to 10000000000), (1 to 10000000000)[last()], (1 to 10000000000)[7]", "10000000000 10000000000 7"),
        ("(1 to 10000000000)[. mod 7 = 0][2], 9999999999 = 1 to 10000000000", "14 true"),
        ("exists(for $i in 1 to 10000000000 where $i > 5 return $i)", "true"),
    ]);
    assert_eq!(run("try { sum(1 to 10000000000) } catch * { 0 }"), "Limit");
}

#[test]
fn results_stream() {
    let statement = Statement::parse("for $i in 1 to 10000000000 return <a>{$i}</a>").unwrap();
    assert_eq!(statement.query(&library()).unwrap().take(3).filter(Result::is_ok).count(), 3);
    check(&[("(//book/(if (@id = 'b1') then 1 else error()))[1], exists((1, error()))", "1 true")]);
}

#[test]
fn doubling_ends_at_the_limit_on_memory() {
    let start = "string-join((1 to 1000) ! 'abcdefghij')";
    for twice in ["$v || $v", "($v, $v)", "<a>{$v, $v}</a>"] {
        assert_eq!(run(&format!("declare function local:f($v) {{ local:f({twice}) }}; local:f({start})")), "Limit");
    }
}

#[test]
fn an_operand_that_waits_for_a_recursive_call_counts_as_memory() {
    let text = "declare variable $d := <a>{string-join((1 to 100000) ! 'abcdefghij')}</a>;";
    for body in ["$d eq local:f()", "$d + local:f()", "$d = (1 to 0, local:f())", "contains($d, (local:f(), ()))"] {
        assert_eq!(run(&format!("{text} declare function local:f() {{ {body} }}; local:f()")), "Limit", "{body}");
    }
}

#[test]
fn long_names_and_copied_attributes_count_as_memory() {
    let long = "declare variable $s := string-join((1 to 100000) ! 'abcdefghij'); \
        declare variable $name := QName('', $s); declare variable $attribute := attribute a { $s };";
    for body in [
        "count(<a>{(1 to 600) ! element { $name } {}}</a>/*)",
        "copy $a := <a/> modify (for $i in 1 to 600 return rename node $a as $name) return 1",
        "copy $a := <a/> modify insert nodes ((1 to 600) ! $attribute, 1, $attribute) into $a return 1",
    ] {
        assert_eq!(run(&format!("{long} {body}")), "Limit", "{body}");
    }
}

#[test]
fn memory_counts_only_while_it_is_held() {
    let budget = Budget::default();
    let (mut first, mut second) = (budget.charge(), budget.charge());
    first.add(MAX_HELD_BYTES).unwrap();
    assert!(second.add(1).is_err());
    drop(first);
    assert!(second.add(MAX_HELD_BYTES).is_ok());
}

#[test]
fn passing_over_the_items_of_a_stream_takes_steps() {
    let walks: [fn(Items) -> Result<()>; 3] = [
        |items| items.length().map(drop),
        |items| items.final_item().map(drop),
        |items| items.slice(99, 1).optional().map(drop),
    ];
    for (walk, limit) in walks.into_iter().flat_map(|walk| [(walk, 50), (walk, 1000)]) {
        let meter = Meter::new(limit);
        assert!(meter.run(|| walk(Sequence::range(1, 100).items())).is_ok(), "what is held need not be walked");
        assert_eq!(meter.run(|| walk(Items::lazy(Sequence::range(1, 100).items()))).is_ok(), limit == 1000);
    }
}

#[test]
fn only_metered_work_runs_out_of_steps() {
    let meter = Meter::new(10);
    assert!(meter.run(|| Ok(steps::take(11).is_err())).is_err(), "the error cannot be ignored");
    assert!(meter.run(|| Ok(())).is_err());
    assert!(steps::take(usize::MAX).is_ok());
    assert!(Meter::new(10).run(|| steps::pass(11)).is_err());
    assert!(Meter::new(10).without_passed().run(|| steps::pass(11)).is_ok());
}
