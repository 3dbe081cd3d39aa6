use super::{answer, check_on, document};
use crate::Language;
use crate::query::{Inputs, Statement, Variables};

const TEXTS: &str = r#"<r>
  <p n="1">The <hi>quick</hi> brown fox jumps over the lazy dog.</p>
  <p n="2">A fox, a FOX, and one more fox<note>in New York</note> ran.</p>
  <p n="3" title="Café society">Dogs were running to the café in New Mexico, or to Mexico.</p>
  <p n="4">fo<!--c-->x<lb/>es</p>
</r>"#;

fn inputs() -> Inputs {
    Inputs { context: Some(document(TEXTS)), ..Inputs::default() }
}

/// Each selection, and the numbers of the paragraphs that match it.
#[track_caller]
fn finds(cases: &[(&str, &str)]) {
    for (selection, expected) in cases {
        check_on(&inputs(), &[(&format!("//p[. contains text {selection}]/string(@n)"), expected)]);
    }
}

#[test]
fn words_end_at_tags_and_phrases_do_not() {
    finds(&[
        ("'fox'", "1 2 4"),
        ("'the quick brown'", "1"),
        ("'fox es'", "4"),
        ("'foxes'", ""),
        ("'quick, fox'", ""),
        ("''", ""),
        ("{()} all", ""),
        ("{'lazy dog', 'new york'}", "1 2"),
        ("{'lazy dog', 'fox'} all", "1"),
        ("{'lazy', 'dog'} phrase", "1"),
        ("{'dog', 'lazy'} phrase", ""),
        ("'dog mexico' any word", "1 3"),
        ("'dog lazy' all words", "1"),
        ("'in new' without content .//note", "3"),
        ("'fox ran' without content note", "2"),
        ("'fo' without content text()[2]", "4"),
        ("'fox' without content 1", "XPTY0004"),
    ]);
    check_on(
        &inputs(),
        &[
            (
                "//@title contains text 'cafe', 'a b' contains text 'b', 12 contains text {12}, () contains text ftnot 'a'",
                "true true true false",
            ),
            (
                "//p[text() contains text 'fo']/string(@n), //comment() contains text 'c', (/) contains text 'dog a'",
                "4 true true",
            ),
            ("'a' || ' b' contains text 'a b' = true()", "true"),
            (
                "'我爱北京' contains text '北京', '我爱北京' contains text '京北', '東京のカメラ' contains text 'カメラ'",
                "true false true",
            ),
        ],
    );
}

#[test]
fn selections_combine() {
    finds(&[
        ("'fox' ftand 'dog'", "1"),
        ("'dog' ftor 'york' ftand 'ran'", "1 2"),
        ("'fox' ftand ftnot ('dog' ftor 'es')", "2"),
        ("'new' not in 'new york'", "3"),
        ("'mexico' not in 'new mexico' not in 'to mexico'", ""),
        ("'fox' occurs exactly 3 times", "2"),
        ("'fox' occurs at most 1 times", "1 3 4"),
        ("{'the', 'fox'} occurs from 3 to 1 + 2 times", "1 2"),
        ("'fox' not in ftnot 'a'", "FTDY0017"),
    ]);
}

#[test]
fn filters_look_at_positions() {
    finds(&[
        ("'quick' ftand 'dog' ordered", "1"),
        ("'dog' ftand 'quick' ordered", ""),
        ("'fox quick' all words window 3 words", "1"),
        ("'fox quick' all words window 2 words", ""),
        ("'fox quick' all words window 3 words ordered", ""),
        ("'quick fox over' all words distance exactly 1 words", "1"),
        ("'quick' ftand 'dog' distance at most 5 words", ""),
        ("'quick' ftand 'dog' distance at least 6 words", "1"),
        ("('quick' ftand 'fox' window 3 words) ftand 'lazy' distance exactly 3 words", "1"),
        ("'fox' ftand ftnot 'a' distance at most 1 words", "1 2 4"),
        ("'a' ftand ftnot 'fox' distance at most 0 words", ""),
        ("'brown' ftand ftnot {'quick', 'fox'} window 2 words", ""),
        ("'brown' ftand ftnot 'quick' window 2 words", "1"),
        ("'fox' occurs at least 2 times window 3 words", "2"),
        ("'the' occurs at least 2 times window 6 words", ""),
        ("'the' at start", "1"),
        ("'mexico' at end", "3"),
        ("'es fox' all words entire content", "4"),
        ("'fox' entire content", ""),
        ("'fox' window 'a' words", "XPTY0004"),
    ]);
}

#[test]
fn options_say_which_words_are_the_same() {
    finds(&[
        ("'FOX' using case sensitive", "2"),
        ("'fox' using uppercase", "2"),
        ("'DOGS' using lowercase", ""),
        ("'cafe'", "3"),
        ("'cafe' using diacritics sensitive", ""),
        ("'dog runs' all words using stemming", "3"),
        ("('dog' using no stemming ftor 'runs') using stemming", "1 3"),
        ("'do.+' using wildcards", "1 3"),
        ("'.?o. j.{2,4}' using wildcards", "1"),
        ("'.*x.c.*' using wildcards", "3"),
        ("'do.'", ""),
        ("'dog\\.' using wildcards", "1"),
        ("'do.{2' using wildcards", "FTDY0020"),
        ("'over a lazy' using stop words ('a', 'an')", "1"),
        ("'over a lazy' using stop words ('a') union ('b') except ('a')", ""),
        ("'dog a' using stop words ('a')", ""),
        ("'fox' using stemming using no stemming", "FTST0019"),
        ("'fox' using language 'tlh'", "FTST0009"),
    ]);
    let german = "declare ft-option using stemming; declare ft-option using language 'de';";
    let query = format!("{german} 'Häuser' contains text 'haus', 'Häuser' contains text 'haus' using no stemming");
    check_on(&inputs(), &[(&query, "true false")]);
}

#[test]
fn what_is_left_out_is_refused_by_name() {
    for (selection, name) in [
        ("'a' using thesaurus default", "thesauri"),
        ("'a' using stop words at 'list'", "stop words"),
        ("'a' using option xrep:x 'y'", "extension options"),
        ("'a' weight {2}", "weights"),
        ("'a' same sentence", "scopes"),
        ("'a' window 2 paragraphs", "paragraphs"),
        ("(# xrep:x #) {'a'}", "extension selections"),
        ("ftnot (ftnot 'a') ordered", "negation"),
        ("'a' occurs at least 2 times distance exactly 1 words", "occurs"),
    ] {
        let message = Statement::parse(&format!(". contains text {selection}")).unwrap_err().message.clone();
        assert!(message.contains(name) && message.contains("not supported"), "{message}");
    }
}

#[test]
fn the_first_language_has_no_full_text() {
    for query in [". contains text 'a'", "declare ft-option using stemming; 1", "for $a score $s in 1 return 1"] {
        assert_eq!(Language::V1.run(|| answer(Statement::parse(query), &inputs())), "XPST0003", "{query}");
    }
}

#[test]
fn words_from_variables_are_never_syntax() {
    let vars = Variables::from_json(r#"{"w": "dog' ftor 'fox", "dot": "do.", "some": ["york", "mexico"]}"#).unwrap();
    let query =
        "for $words in ($w, $dot) return count(//p[. contains text {$words}]), count(//p[. contains text {$some}])";
    check_on(&Inputs { vars, ..inputs() }, &[(query, "0 0 2")]);
}

#[test]
fn scores_are_bm25() {
    let ranked = |texts: &str, selection: &str| {
        format!(
            "let $r := <r>{{ tokenize('{texts}', ',') ! <p>{{.}}</p> }}</r>
             for $p at $at score $s in $r/p[. contains text {selection}] order by $s descending return $at"
        )
    };
    // Of 3 texts with 2 words on average, one has the word, twice in 3 words.
    let bm25 = (1.0f64 + 2.5 / 1.5).ln() * 2.0 * 2.2 / (2.0 + 1.2 * (0.25 + 0.75 * 3.0 / 2.0));
    let exact = "let score $s := <r><p>a b a</p><p>c</p><p>d e</p></r>/p contains text 'a' return round($s, 9)";
    check_on(
        &inputs(),
        &[
            (exact, &format!("{:.9}", bm25 / (1.0 + bm25))),
            (&ranked("a x x,a a x,x", "'a'"), "2 1"),
            (&ranked("a x x,a x", "'a'"), "2 1"),
            (&ranked("a x,a y,b x", "'a' ftor 'b'"), "3 1 2"),
            ("for $t score $s in ('a x x', 'a')[. contains text 'a'] order by $s descending return $t", "a a x x"),
            (
                "for $p in //p let score $s := $p contains text 'dog' and $p/@n = 1 return $s > 0",
                "true false false false",
            ),
            ("for $n score $s in //p[. contains text 'fox']/@n order by $s return string($n)", "1 2 4"),
            ("for $p score $s in //text()[. contains text 'fox']/.. where $s > 0 return string($p/@n)", "1 2"),
            ("for $p score $s in //p return $s", "XPST0003"),
            ("let $score := 1 for $a in $score return $a", "1"),
        ],
    );
}

#[test]
fn marks_are_nodes_around_the_matches() {
    check_on(
        &inputs(),
        &[
            (
                "xrep:mark(<p>a &lt;b> <i>Fox</i>, b</p>, 'b')",
                "<p>a &lt;<mark>b</mark>&gt; <i>Fox</i>, <mark>b</mark></p>",
            ),
            ("xrep:mark(//p[4], 'fox es')", r#"<p n="4"><mark>fo<!--c-->x</mark><lb/><mark>es</mark></p>"#),
            ("xrep:mark(<p>a b c b</p>, ('a b', 'b c'))", "<p><mark>a b c</mark> b</p>"),
            ("xrep:mark(<p xmlns='u'>北京人</p>, '北京')", r#"<p xmlns="u"><mark xmlns="">北京</mark>人</p>"#),
            ("xrep:mark(text {'a b'}, 'b') ! name(), xrep:mark(//@title, 'cafe')/string()", " mark Café society"),
            ("xrep:mark(//p[1], 'jumps', map {'around': 1})", r#"<p n="1">… fox <mark>jumps</mark> over …</p>"#),
            (
                "xrep:mark(//p[1], 'the', map {'around': 1, 'name': 'b'})",
                r#"<p n="1"><b>The</b> <hi>quick</hi> … over <b>the</b> lazy …</p>"#,
            ),
            ("xrep:mark(//p[1], 'cat', map {'around': 1})", r#"<p n="1">The <hi>quick</hi> …</p>"#),
            (
                "xrep:mark(//p[3], 'run dog', map {'stemming': true(), 'mode': 'any word'})/mark/string()",
                "Dogs running",
            ),
            ("xrep:mark(//p, 'a', map {'arround': 1})", "XPTY0004"),
            ("xrep:mark(//p, 'a', map {'around': -1})", "XPTY0004"),
            ("xrep:mark('a', 'a')", "XPTY0004"),
        ],
    );
}

#[test]
fn many_ways_to_match_are_not_all_tried() {
    let text = "string-join((1 to 300) ! 'a', ' ')";
    let meter = crate::steps::Meter::new(20_000_000);
    for filters in ["ordered", "window 20 words", "ordered distance at most 3 words"] {
        let query = format!("('b ' || {text}) contains text 'a a a a a a a a a a a a b' all words {filters} at end");
        assert_eq!(meter.run(|| Ok(answer(Statement::parse(&query), &inputs()))).unwrap(), "false", "{filters}");
    }
    let hopeless = format!("{text} contains text 'a a a a a a a a a a a a' all words distance at least 30 words");
    let error = crate::steps::Meter::new(1_000_000).run(|| Ok(answer(Statement::parse(&hopeless), &inputs())));
    assert_eq!(error.unwrap_err().class, crate::Class::Limit);
}
