use super::namespace_hints;
use crate::Place;
use crate::expr::Step;
use crate::model::{Axis, NodeKind, NodeTest};
use crate::query::{Statement, Variables};
use crate::store::tests::{DOCUMENT, Database, catalogue, run};
use crate::workspace::Options;

fn explain(database: &Database, text: &str) -> Vec<String> {
    let lines = database.reader().explain(DOCUMENT, &Statement::parse(text).unwrap(), &Variables::default()).unwrap();
    let lines = lines.iter().map(|line| line.trim()).skip_while(|line| !line.starts_with("path"));
    lines.skip(1).map(str::to_owned).collect()
}

#[test]
fn a_path_with_a_value_starts_from_the_most_selective() {
    let database = Database::holding(&catalogue(1000));
    assert_eq!(
        explain(&database, r#"/shelf/book[year = "1997"][title = "Title 7"]/@key"#),
        [
            r#"value list title = "Title 7": 1 posting"#,
            r#"climb from each, and check /shelf/book[year = "1997"][title = "Title 7"]"#,
            "step by step: @key",
        ]
    );
    assert_eq!(explain(&database, "//book[year = 1997]")[0], "value list year = 1997: 50 postings");
}

#[test]
fn a_path_of_names_is_joined() {
    assert_eq!(
        explain(&Database::holding(&catalogue(10)), "//book[year]//title/text()"),
        [
            "scan //book[year] on name list book: 10 postings",
            "State-Join //title on name list title: 10 postings",
            "step by step: text()",
        ]
    );
}

#[test]
fn a_name_in_another_namespace_is_pointed_out() {
    let database = Database::holding("<feed xmlns='urn:atom'><entry/></feed>");
    let hints = |local: &str, uri: &str| {
        let test = NodeTest { kind: Some(NodeKind::Element), uri: Some(uri.into()), local: Some(local.into()) };
        namespace_hints(
            &database.reader().root(DOCUMENT).unwrap(),
            &[Step { axis: Axis::Child, test, predicates: Vec::new() }],
        )
        .unwrap()
    };
    assert!(hints("entry", "")[0].starts_with("hint: the element entry exists in the namespace \"urn:atom\""));
    assert!(hints("entry", "urn:atom").is_empty() && hints("missing", "").is_empty());
}

/// Sections within sections, over many blocks.
fn nested(depth: usize, counter: &mut usize) -> String {
    *counter += 1;
    let number = *counter;
    let inner: String = (0..if depth == 0 { 0 } else { 2 + number % 3 }).map(|_| nested(depth - 1, counter)).collect();
    let (name, mixed) = (["s", "s", "u"][number % 3], if number.is_multiple_of(11) { "<i>x</i>" } else { "" });
    format!(
        "<{name} id=\"{number:03}\" k=\"k{}\"><t>v{}{mixed}</t>{inner}<n>{}</n></{name}>",
        number % 7,
        number % 5,
        number % 4
    )
}

#[test]
fn plans_give_the_answers_and_errors_of_the_walk() {
    let mut database = Database::holding(&format!("<r>{}</r>", nested(6, &mut 0)));
    let paths = [
        "//s//s/t",
        "/r/s/s[u]//n",
        "//u[s/u]/s/@k",
        "//s//@id",
        "/r/*/*/*/s[n > 0]/t",
        "/r/*/*/@k",
        "/*/*/u//u",
        "//s[.//i]/u[n > 1]",
        "//t[contains(., '1x')]",
        "//s[t = 'v1x']",
        "//s[t/text() = 'v1']/u[@k = 'k3']",
        "//u//s[@k = ('k1', 'k2')][n != 1]//t",
        "//*[@id = 17 or t = 'v2x']",
        "//*[@id eq '040']",
        "//s[.//u[@id = ('041', '044', '047')]]",
        "//s[.//u//@id = ('004', '122', '800')]",
        "//@k[. = 'k4']",
        "/r/*/*[t = ('v1', 'v2', 'v3')][2]/@id",
        "/r/*[1]/*[2]//s[@k = 'k0']",
        "/descendant::s[@k = 'k5'][3]",
        "//s[@id = /r/*/*/@id]",
        "for $s in //u[@k = 'k1'] return $s/*[@k = 'k2']",
        "//s[@k = 1]",
        "//s[@id eq 5]",
        "//nothing[@id = 1 div 0]",
    ];
    for update in
        ["()", "delete node //u[@k = 'k6'][not(u)], for $n in //s[@k = 'k2']/n return insert node $n/../t before $n"]
    {
        database.update(update);
        for path in paths {
            let query =
                format!("for $node in ({path}) return concat(name($node), $node/ancestor-or-self::*[@id][1]/@id)");
            let answer =
                |options| run(&mut database.at(Place::END, options), &query).map_err(|error| error.code.clone());
            let walked = answer(Options { index_plans: false, ..Options::default() });
            assert!(answer(Options::default()) == walked && answer(Options::WRITING) == walked, "{path}");
            assert!(path.contains("nothing") || walked != Ok(Vec::new()), "{path} finds nothing");
        }
    }
}
