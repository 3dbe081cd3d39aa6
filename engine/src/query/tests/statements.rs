use super::{answer, check, check_on, library};
use crate::Class;
use crate::query::rows::Row;
use crate::query::{Inputs, Statement, Variables, table};
use crate::value::SqlType;

/// The first book's children and the count of actions, after an update on a copy of the library.
fn edited(update: &str) -> String {
    let count = Statement::parse(&update.replace("$lib", "/lib")).and_then(|statement| statement.updates(&library()));
    let query = format!("copy $lib := /lib modify ({update}) return $lib/book[1]/(@* | *) ! (name() || '=' || .)");
    format!("{} ({})", answer(Statement::parse(&query), &library()), count.map_or(0, |list| list.count()))
}

#[test]
fn flwu_takes_keywords_in_either_case() {
    let update = "FOR $b IN $lib/book, $t = $b/title LET $p := $b/price WHERE $t = 'Algebra', $p > 1 \
                  UPDATE $b { REPLACE $t WITH 'A', RENAME $p TO cost, DELETE $b/@*, DELETE $b/tag }";
    assert_eq!(edited(update), "title=A cost=30 (7)");
    assert_eq!(edited(&update.to_lowercase().replace("algebra", "Algebra")), "title=a cost=30 (7)");
}

#[test]
fn flwu_inserts_and_nests() {
    let update = "FOR $b in $lib/book[1] UPDATE $b { DELETE $b/(@*, price), INSERT new_attribute(n, 1), INSERT <z>9</z>, \
                  FOR $t in $b/tag UPDATE $t { INSERT <x>0</x> BEFORE $t } }, UPDATE $b { REPLACE $b/title WITH <t>1</t> }";
    assert_eq!(edited(update), "n=1 t=1 x=0 tag=math x=0 tag=hot z=9 (9)");
}

#[test]
fn flwu_syntax_stays_out_of_queries() {
    check(&[
        ("FOR $a IN 1 RETURN $a", "XPST0003"),
        ("for $a = 1 return $a", "XPST0003"),
        ("for $a in 1 where 1, 2 return $a", "XPST0003"),
    ]);
}

#[test]
fn updates_stand_only_where_the_rules_allow() {
    check(&[
        ("copy $a := <a/> modify (if (1) then insert node 1 into $a else ()) return $a", "<a>1</a>"),
        (
            "declare updating function local:f($a) { rename node $a as 'b' }; copy $a := <a/> modify local:f($a) return $a",
            "<b/>",
        ),
        (
            "copy $a := <a/> modify try { insert node 1 into $a, error() } catch * { insert node 2 into $a } return $a",
            "<a>2</a>",
        ),
        ("count(delete node /lib)", "XUST0001"),
        ("1, delete node /lib", "XUST0001"),
        ("declare function local:f($a) { delete node $a }; 1", "XUST0001"),
        ("declare updating function local:f() { 1 }; 1", "XUST0002"),
        ("copy $a := <a/> modify 1 return $a", "XUST0002"),
    ]);
}

#[test]
fn a_query_is_no_update_and_an_update_no_query() {
    let updates = |text| Statement::parse(text).unwrap().updates(&library()).map(|list| list.count());
    assert_eq!(updates("1").unwrap_err().code.as_deref(), Some("XUST0002"));
    assert_eq!(updates("()"), Ok(0));
    assert_eq!(updates("copy $c := /lib modify delete node $c/* return $c"), Ok(0));
    check(&[("delete node //tag", "XUST0001")]);
}

#[test]
fn vars_bind_as_data() {
    let vars =
        Variables::from_json(r#"{"s": "<x/>' or 1", "n": 1.10, "ids": ["b3", "b1"], "none": null, "d": "2024-02-29"}"#);
    check_on(
        &Inputs { vars: vars.unwrap(), ..library() },
        &[
            ("<a>{$s}</a>", "<a>&lt;x/&gt;' or 1</a>"),
            ("$n instance of xs:decimal, count($none)", "true 0"),
            ("//book[@id = $ids]/title/text()", "Algebra Calculus"),
            ("declare variable $d as xs:date external; day-from-date($d)", "29"),
            ("declare variable $n external := 5; declare variable $m external := 6; $n, $m", "1.1 6"),
            ("declare variable $m external; $m", "XPDY0002"),
            ("if (1) then 1 else $unbound", "XPST0008"),
        ],
    );
}

#[test]
fn static_errors_show_the_position() {
    let error = Statement::parse("for $é in 1\r\nreturn $é +)").unwrap_err();
    assert_eq!(error.class, Class::Static);
    assert_eq!(error.to_string(), "XPST0003: expected an expression, found \")\" at line 2, column 12");
    assert_eq!(error.detail.as_deref(), Some("The position is marked: return $é +>>>)"));
    let unbound = Statement::parse("1 + $x").unwrap().query(&library()).err().unwrap();
    assert_eq!(unbound.to_string(), "XPST0008: the variable $x is not declared at line 1, column 5");
}

#[test]
fn habits_from_other_languages_get_a_hint() {
    for (statement, words) in [
        ("//a[@x AND @y]", "lower case"),
        ("insert <a/> into /r", "insert node"),
        ("update delete //a", "delete node"),
        ("/r update { delete node a }", "copy $c"),
    ] {
        assert!(
            Statement::parse(statement).unwrap_err().hint.as_ref().is_some_and(|hint| hint.contains(words)),
            "{statement}"
        );
    }
}

#[test]
fn what_is_left_out_is_refused_by_name() {
    for (query, feature) in [
        ("import schema 'u'; 1", "schemas"),
        ("validate { <a/> }", "schemas"),
        ("declare function local:f() external; 1", "external functions"),
        ("put(<a/>, 'u')", "fn:put"),
    ] {
        let error = Statement::parse(query).unwrap_err();
        assert!(error.message.contains(feature) && error.message.contains("not supported"), "{query}: {error}");
    }
}

#[test]
fn a_table_has_a_query_for_each_column() {
    let rows = Statement::parse("declare namespace p = 'u'; //book[@year = 2004]").unwrap();
    let cells = |columns: &[(&str, bool)]| -> crate::Result<Vec<Row>> {
        let columns: Vec<_> = columns
            .iter()
            .map(|(text, is_xml)| rows.parse_column(text, if *is_xml { SqlType::Xml } else { SqlType::Text }).unwrap())
            .collect();
        table(&rows, &columns, &library())?.collect()
    };
    let found = cells(&[("position() || '/' || last()", false), ("title", false), ("tag | p:x", true)]).unwrap();
    let found: Vec<Vec<_>> = found.iter().map(|row| row.iter().map(Option::as_deref).collect()).collect();
    assert_eq!(found, [[Some("1/2"), Some("Biology"), None], [Some("2/2"), Some("Calculus"), Some("<tag>math</tag>")]]);
    assert_eq!(cells(&[("*", false)]).unwrap_err().code.as_deref(), Some("XPTY0004"));
}
