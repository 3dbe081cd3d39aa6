//! All work counts as steps, and the count is the same on every mirror.
//!
//! Work is measured without a clock, in two ways. Bytes allocated and rows read must stay in proportion to the
//! steps. And what cannot avoid going through its operand must take more steps when that grows.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use xrep_engine::functions;
use xrep_engine::query::Statement;
use xrep_engine::steps::Meter;
use xrep_engine::workspace::Told;
use xrep_engine::workspace::Workspace;

use crate::generate::Generator;
use crate::seeds;
use crate::store::{Answer, NAME, Store, parse, parse_as_written, run};

const MOST_BYTES_PER_STEP: u64 = 256;
const BYTES_PER_ROW: u64 = 1024;
/// A limit ends both runs that are compared in their first turn, and what is left is the set-up.
const SPARE_BYTES: u64 = 4096;

/// Operands of size `n`. `$doc` is the stored document, or a copy of it in memory.
pub fn prolog(n: usize, is_stored: bool) -> String {
    let document = if is_stored { "/" } else { "document { /r }" };
    format!(
        "declare variable $doc := {document}; declare variable $r := $doc/r;
         declare variable $first := $r/first; declare variable $last := $r/last; declare variable $wide := $r/wide;
         declare variable $list := $r/list; declare variable $hollow := $r/hollow; declare variable $long := $r/long;
         declare variable $leaf := $r//leaf; declare variable $spaced := $r/spaced;
         declare variable $head := $list/p[1]; declare variable $tail := $list/p[last()];
         declare variable $nodes := $list/p; declare variable $others := reverse($nodes);
         declare variable $text := string($long); declare variable $same := concat($text, '');
         declare variable $words := string-join((1 to {n}) ! 'é b', ' '); declare variable $few := $text ! (., ., .);
         declare variable $zeros := translate($text, 'a', '0'); declare variable $bytes := xs:hexBinary($zeros);
         declare variable $name := QName('', $text); declare variable $twin := QName('', $same);
         declare variable $numbers := (1 to {n}) ! (. * 7919 mod 1009); declare variable $n := {n};
         declare variable $fraction := xs:decimal('0.' || substring(translate($text, 'a', '7'), 1, $n));
         declare variable $xml := serialize($list);"
    )
}

pub fn document(n: usize) -> String {
    let numbered = |each: fn(usize) -> String| (0..n).map(each).collect::<String>();
    format!(
        "<r><first/><wide{}/><spaced{}/><long>{}</long><list>{}</list><hollow>{}</hollow>{}<leaf/>{}<last/></r>",
        numbered(|number| format!(" a{number}=''")),
        numbered(|number| format!(" xmlns:n{number}='u'")),
        "a".repeat(64 * n),
        "<p><t>x</t></p>".repeat(n),
        "<e/>".repeat(n),
        "<d>".repeat(n),
        "</d>".repeat(n),
    )
}

#[rustfmt::skip]
pub const OPERANDS: &[&str] = &[
    "$text", "$words", "$zeros", "$few", "$xml", "$bytes", "$name", "$numbers", "$fraction", "(1 to $n)", "$nodes",
    "$doc", "$wide", "$spaced", "$long", "$list", "$hollow", "$leaf", "$tail", "'a'", "''", "2", "1e0",
];

/// `A` and `B` stand for operands.
#[rustfmt::skip]
pub const OPERATORS: &[&str] = &[
    "A = B", "A < B", "A != B", "A eq B", "A is B", "A + B", "A * B", "A div B", "A idiv B", "A mod B", "-A", "A || B",
    "A | B", "A intersect B", "A except B", "(A, B)", "A[B]", "A ! 1", "A/string()", "A and B", "A to B",
    "A cast as xs:double", "A cast as xs:token", "A cast as xs:string", "A cast as xs:base64Binary",
    "A castable as xs:date", "A castable as xs:QName", "A instance of element(p)*", "A treat as xs:string*",
    "<a b='{A}'>{B}</a>", "element {A} {B}", "attribute {A} {B}", "text {A}", "comment {A}", "document {A}",
    "for $x in A order by $x return 1", "for $x in A group by $k := $x return 1", "some $x in A satisfies $x = 3",
    "switch (A) case B return 1 default return 2", "copy $c := A modify insert node B into $c return 1",
    "copy $c := A modify delete nodes $c//node() return 1", "copy $c := <a/> modify rename node $c as A return 1",
];

/// Each has to go through something of size `n`, though most allocate nothing for it.
#[rustfmt::skip]
pub const LINEAR: &[&str] = &[
    "$list/comment()", "$list/*:none", "$list/descendant::comment()", "$list/descendant-or-self::*:none", "$list/t",
    "$wide/@*:none", "$wide/node()", "$leaf/ancestor::none", "$leaf/ancestor-or-self::none", "$list/*:none[last()]",
    "$head/following-sibling::*:none", "$first/following::comment()", "$tail/preceding-sibling::none",
    "$last/preceding::none", "$last/preceding-sibling::*[1]", "$list/t[last()]", "string($hollow)", "$hollow = 'x'",
    "$long = $text", "$text = $same", "$text lt $same", "$name eq $twin", "$numbers = -1.5", "$nodes except $nodes",
    "$others | $head", "tail($nodes) instance of element(p)*", "$zeros cast as xs:integer", "$text castable as xs:NCName",
    "$fraction * $fraction", "contains($text, 'b')", "matches($text, 'a+b')", "matches('a', $zeros, 'q')",
    "matches($text, '(a)\\1b')", "replace($words, 'é.*c|b', '')", "tokenize($words, '\\s+')", "string-length($text)",
    "deep-equal($list, $list)", "deep-equal($wide, $wide)", "deep-equal($text, $same)", "distinct-values($few)",
    "index-of($few, $same)", "max($few)", "sort($numbers)", "sum(1 to $n)", "reverse(1 to $n)", "remove($numbers, 1)",
    "lang('en', $leaf)", "base-uri($leaf)", "path($tail)", "id('none', $doc)", "in-scope-prefixes($spaced)",
    "in-scope-prefixes($leaf)", "serialize($hollow)", "parse-xml($xml)", "innermost($others)", "<a>{$hollow}</a>",
    "switch ($text) case $same return 1 default return 2", "for $x in $few group by $x return 1",
];

/// Statements whose rewrites, plans, rows or edits do the work.
#[rustfmt::skip]
pub const STATEMENTS: &[&str] = &[
    "/r/list", "/r/long/string()", "count(//p[t = 'x'])", "count(/r/*/p[t])", "count(//p[t != 'x'])",
    "count(//long[contains(., 'b')])", "count(//p[position() = last()])",
    "count(for $i in //p/position() return //p/t[string-length() < $i][1])",
    "count(for $i in //p/position() return //e[name() = string($i)])",
    "delete nodes //t", "insert node /r/list into /r/last", "replace value of node /r/last with /r/long",
    "for $e in //e return rename node $e as 'f'", "for $t in //t return replace value of node $t with 'y'",
    "insert node <a/> as first into /r/wide", "replace value of node /r/long with 'a'", "delete node /r/long",
];

pub fn spent(workspace: &mut Workspace, statement: &Statement, limit: u64) -> (u64, Answer) {
    let meter = Meter::new(limit);
    workspace.share_meter(meter.clone());
    let answer = run(workspace, statement);
    (meter.spent(), answer)
}

/// A document of size `n`.
struct Sample {
    store: Store,
    n: usize,
}

impl Sample {
    fn new(n: usize) -> Self {
        Self { store: Store::holding(&document(n)), n }
    }

    /// The steps of a statement, and its work in bytes.
    fn measure(&self, statement: &Statement) -> [u64; 2] {
        let (mut workspace, mut steps) = (self.store.workspace(true), 0);
        self.store.take_rows_read();
        let allocated = allocation_counter::measure(|| steps = spent(&mut workspace, statement, 50_000_000).0);
        [steps, allocated.bytes_total + BYTES_PER_ROW * self.store.take_rows_read() as u64]
    }

    /// The same for one more evaluation of an expression, whose operands are there. `None` if it does not parse.
    fn measure_again(&self, expression: &str, is_stored: bool) -> Option<[u64; 2]> {
        let repeated = |times| {
            let body = format!("for $i in 1 to {times} return try {{ count({expression}) }} catch * {{ 0 }}");
            Statement::parse_as_written(&(prolog(self.n, is_stored) + &body)).ok()
        };
        let (once, twice) = (repeated(1)?, repeated(2)?);
        // Fills the caches of the process.
        self.measure(&once);
        let (once, twice) = (self.measure(&once), self.measure(&twice));
        Some([0, 1].map(|index| twice[index].saturating_sub(once[index])))
    }
}

fn out_of_proportion(what: &str, [steps, bytes]: [u64; 2]) -> Option<String> {
    (bytes > MOST_BYTES_PER_STEP * steps + SPARE_BYTES)
        .then(|| format!("{what}: {bytes} bytes of work in {steps} steps"))
}

#[test]
fn every_function_and_operator_works_in_proportion_to_its_steps() {
    let sample = Sample::new(300);
    for seed in seeds(2) {
        println!("XREP_SEED={seed}");
        let (mut random, mut faults) = (ChaCha8Rng::seed_from_u64(seed), Vec::new());
        let calls = functions::names().map(|name| {
            let call = |arity: usize| format!("{name}({})", ["A", "B", "C", "'s'", "()"][..arity].join(", "));
            let calls: Vec<_> = (0..=5).map(call).collect();
            let parses = |call: &String| Statement::parse(call).is_ok();
            let calls: Vec<_> = calls.into_iter().filter(parses).collect();
            assert!(!calls.is_empty(), "{name} has no arity up to 5");
            calls
        });
        for shape in calls.flatten().chain(OPERATORS.iter().flat_map(|shape| [*shape; 3]).map(String::from)) {
            let operands = [(); 3].map(|()| *OPERANDS.choose(&mut random).unwrap());
            let expression = fill(&shape, operands);
            let measured = sample.measure_again(&expression, random.random());
            faults.extend(out_of_proportion(&expression, measured.unwrap_or_else(|| panic!("{expression}"))));
        }
        assert!(faults.is_empty(), "XREP_SEED={seed}\n{faults:#?}");
    }
}

/// Puts operands in the place of the words `A`, `B` and `C`.
pub fn fill(shape: &str, operands: [&str; 3]) -> String {
    let is_in_word =
        |index: Option<usize>| index.and_then(|at| shape.as_bytes().get(at)).is_some_and(u8::is_ascii_alphanumeric);
    let pieces = shape.char_indices().map(|(at, letter)| match "ABC".find(letter) {
        Some(number) if !is_in_word(at.checked_sub(1)) && !is_in_word(Some(at + 1)) => operands[number].to_owned(),
        _ => letter.to_string(),
    });
    pieces.collect()
}

#[test]
fn what_goes_through_more_takes_more_steps() {
    for seed in seeds(1) {
        println!("XREP_SEED={seed}");
        let n = ChaCha8Rng::seed_from_u64(seed).random_range(150..300);
        let (samples, mut faults) = ([Sample::new(n), Sample::new(10 * n)], Vec::new());
        let mut judge = |what: &str, [small, large]: [[u64; 2]; 2]| {
            faults.extend(out_of_proportion(what, large));
            if large[0] < small[0] + 2 * n as u64 {
                faults.push(format!("{what}: {} steps for {n}, and {} for ten times that", small[0], large[0]));
            }
        };
        for (expression, is_stored) in LINEAR.iter().flat_map(|expression| [(expression, true), (expression, false)]) {
            let measured = samples.each_ref().map(|sample| sample.measure_again(expression, is_stored).unwrap());
            judge(&format!("{expression}, stored: {is_stored}"), measured);
        }
        for statement in STATEMENTS {
            judge(statement, samples.each_ref().map(|sample| sample.measure(&parse(statement))));
        }
        assert!(faults.is_empty(), "XREP_SEED={seed}\n{faults:#?}");
    }
}

#[test]
fn deleted_nodes_are_stepped_over_once_in_a_statement() {
    let items: String = (0..4000).map(|number| format!("<p k='x' n='t{number}'/><q/>")).collect();
    let mut sample = Sample { store: Store::holding(&format!("<r><first/>{items}<last/></r>")), n: 0 };
    for deleted in ["//p", "//q"] {
        let mut workspace = sample.store.workspace(true);
        run(&mut workspace, &parse(&format!("delete nodes {deleted}"))).unwrap();
        sample.store.commit(&workspace.changes());
    }
    for path in ["/r/p[@k = 'x']", "/r/p[@n = 1]", "/r/p", "/r/*", "/r/last/preceding::*"] {
        let [twice, often] = [2, 102]
            .map(|times| sample.measure(&parse_as_written(&format!("for $i in 1 to {times} return count({path})"))));
        assert_eq!(out_of_proportion(path, [0, 1].map(|index| often[index].saturating_sub(twice[index]))), None);
    }
}

#[test]
fn steps_depend_neither_on_folding_nor_on_caches() {
    for seed in seeds(41) {
        let mut generator = Generator::new(seed);
        let mut folded = Store::holding(&generator.document());
        let mut unfolded = folded.fork();
        for turn in 0..50 {
            let text = match generator.below(8) {
                0..3 => generator.update(),
                3 => generator.risky_query(),
                4 => format!("count(//*[matches(., '\\d+x{{{}}}')])", generator.below(40)),
                _ => generator.query(),
            };
            let [one, other] = [&mut folded, &mut unfolded].map(|store| {
                let mut workspace = store.workspace(seed % 4 != 3);
                let outcome = spent(&mut workspace, &parse(&text), 5_000_000);
                store.commit(&workspace.changes());
                outcome
            });
            assert_eq!(one, other, "XREP_SEED={seed}, statement {turn}: {text}");
            folded.fold(generator.below(3));
        }
    }
}

/// A mirror that gets an entry late does not evaluate a later one again unless their footprints meet.
#[test]
fn an_entry_of_the_log_counts_only_what_its_footprint_covers() {
    let (mut compared, vars) = (0, Default::default());
    for seed in seeds(120) {
        let mut generator = Generator::new(seed);
        let before = Store::holding(&generator.document());
        for _ in 0..6 {
            let (late, mut text, mut after) = (generator.update(), generator.update(), before.fork());
            let mut parse_entry: fn(&str) -> Statement = parse;
            if generator.below(2) == 0 {
                // Often enough for its walks to be repeats.
                text = format!("for $i in 1 to 40 where count(({})) < 0 return delete node /*", generator.query());
                parse_entry = parse_as_written;
            }
            let mut writer = after.workspace(true);
            drop(run(&mut writer, &parse(&late)));
            after.commit(&writer.changes());
            let [(steps, footprint), (steps_after, _)] = [&before, &after].map(|store| {
                let (mut workspace, meter) = (store.workspace(true), Meter::new(50_000_000).without_passed());
                workspace.share_meter(meter.clone());
                let list = workspace.evaluate(NAME, &parse_entry(&text), &vars, 0);
                drop(list.and_then(|list| workspace.apply_rule(&list, Told::Nothing(0))));
                (meter.spent(), workspace.footprint())
            });
            if !footprint.is_touched_by(&writer.footprint()) {
                assert_eq!(steps, steps_after, "XREP_SEED={seed}\nlate: {late}\nentry: {text}");
                compared += 1;
            }
        }
    }
    assert!(compared > 0 || seeds(120).count() < 120, "all footprints meet");
}

/// A concurrent insert can give such an entry far more to pass over than it had at its origin.
#[test]
fn an_entry_of_the_log_counts_what_it_passes_again_and_again() {
    let logged = |store: &Store, statement: &Statement| {
        let (mut workspace, meter) = (store.workspace(true), Meter::new(500_000_000).without_passed());
        workspace.share_meter(meter.clone());
        run(&mut workspace, statement).unwrap();
        (meter.spent(), workspace.footprint())
    };
    let before = Store::holding(&document(50));
    let mut after = before.fork();
    let mut writer = after.workspace(true);
    let many = "for $n in 1 to 2000 return <x><t/></x>";
    run(&mut writer, &parse(&format!("insert nodes ({many}) into /r/list, insert nodes ({many}) into /r/hollow")))
        .unwrap();
    after.commit(&writer.changes());
    for path in [
        "/r/last/preceding::none",
        "/r/list/following::comment()",
        "/r/list/*:none",
        "/r/list/t",
        "/r/list/*:p[last()]",
        "string(/r/hollow)",
        "/r/list/p[1]/following-sibling::*:none",
    ] {
        let statement = parse_as_written(&format!("for $i in 1 to 132 return count({path})"));
        let [(few, footprint), (more, _)] = [&before, &after].map(|store| logged(store, &statement));
        assert!(more > few + 100 * 2000, "{path}: {few} steps, and {more} after the insert");
        assert!(footprint.is_touched_by(&writer.footprint()), "{path}");
    }
}

#[test]
fn the_statements_of_a_strict_transaction_merge_versions_once() {
    let items: String = (0..4000).map(|number| format!("<p k='{}'/><q/>", number % 90)).collect();
    let mut store = Store::holding(&format!("<r>{items}</r>"));
    let mut writer = store.workspace(true);
    run(&mut writer, &parse("delete nodes //p[@k != 0]")).unwrap();
    store.commit(&writer.changes());
    let [few, many] = [5, 55].map(|times| {
        let mut workspace = store.workspace(true);
        workspace.share_meter(Meter::new(50_000_000));
        store.take_rows_read();
        for statement in ["count(//p)", "insert node <p/> into /r"].iter().cycle().take(2 * times) {
            run(&mut workspace, &parse(statement)).unwrap();
        }
        store.take_rows_read()
    });
    assert!(many < few + 50 * 400, "{few} rows for 5 turns, and {many} for 55");
}

#[test]
fn pages_that_are_kept_between_statements_change_no_answer() {
    for seed in seeds(60) {
        let mut generator = Generator::new(seed);
        let store = Store::holding(&generator.document());
        let (mut kept, mut fresh) = (store.workspace(true), store.workspace(true));
        kept.share_meter(Meter::new(5_000_000_000));
        for turn in 0..40 {
            let text = if generator.below(2) == 0 { generator.update() } else { generator.query() };
            for text in [&text, "/"] {
                let [one, other] = [&mut kept, &mut fresh].map(|workspace| run(workspace, &parse(text)));
                assert_eq!(one, other, "XREP_SEED={seed}, statement {turn}: {text}");
            }
        }
    }
}
