use super::{Told, Workspace};
use crate::query::{Statement, Variables};
use crate::store::tests::{DOCUMENT, Database, run};
use crate::update::UpdateList;

#[test]
fn a_rollback_undoes_later_statements_and_open_rows_see_none_of_them() {
    let mut workspace = Database::holding("<r/>").begin("insert node <a/> into /r");
    let (mark, kept) = (workspace.mark(), workspace.changes());
    let rows = workspace.query(DOCUMENT, &Statement::parse("/r/*").unwrap(), &Variables::default(), 0).unwrap();
    run(&mut workspace, "insert node <b/> into /r, rename node /r/a as 'c'").unwrap();
    assert_eq!(run(&mut workspace, "/").unwrap(), ["<r><c/><b/></r>"]);
    assert_eq!(rows.map(Result::unwrap).collect::<Vec<_>>(), ["<a/>"]);
    workspace.rollback(mark).unwrap();
    assert_eq!(run(&mut workspace, "/").unwrap(), ["<r><a/></r>"]);
    assert_eq!(workspace.changes(), kept);
}

/// The document after statements that were bound before `rival` are applied after it.
fn edited(document: &str, rival: &str, statements: &[&str]) -> Option<String> {
    let mut database = Database::holding(document);
    let mut at_snapshot = database.writer();
    database.update(rival);
    let mut at_place = database.writer();
    for (statement, seed) in statements.iter().zip(0..) {
        let intent = at_snapshot.bind(&updates(&at_snapshot, statement), seed).unwrap();
        assert!(at_snapshot.apply_edit(&intent).unwrap());
        at_place.apply_edit(&intent).unwrap().then_some(())?;
    }
    Some(run(&mut at_place, "/").unwrap().concat())
}

fn updates(workspace: &Workspace, statement: &str) -> UpdateList {
    workspace.evaluate(DOCUMENT, &Statement::parse(statement).unwrap(), &Variables::default(), 0).unwrap()
}

#[test]
fn an_edit_inserts_on_the_side_that_its_author_meant() {
    let before = |target: &str| format!("insert node <x/> before {target}");
    for (document, rival, target, expected) in [
        ("<p>world</p>", "insert node '!' into /p", "/p/text()", Some("<p><x/>world!</p>")),
        ("<p>world</p>", "replace value of node /p with 'earth'", "/p/text()", Some("<p><x/>earth</p>")),
        ("<p><a/></p>", "replace node /p/a with <a>2</a>", "/p/a", Some("<p><x/><a>2</a></p>")),
        ("<p><a/> <b/> </p>", "delete node /p/b", "/p/b", Some("<p><a/><x/>  </p>")),
        ("<p>one<b/>two</p>", "delete node /p/b", "/p/text()[2]", None),
        ("<p>one<b/>two</p>", "delete node /p/b", "/p/b", None),
    ] {
        assert_eq!(edited(document, rival, &[&before(target)]).as_deref(), expected, "{rival}");
    }
}

#[test]
fn ids_stay_when_a_rule_is_evaluated_again_and_never_pass_to_another_element() {
    let ids = |rival: &str, statement: &str, query: &str| {
        let mut database = Database::holding("<r><p n='1'/><p n='2'/></r>");
        let mut first = database.writer();
        let told = first.apply_rule(&updates(&first, statement), Told::Nothing(5)).unwrap().intent;
        let ids = run(&mut first, &format!("{query} ! xrep:id(.)")).unwrap();
        database.update(rival);
        let mut again = database.writer();
        again.apply_rule(&updates(&again, statement), Told::Rule(&told)).unwrap();
        database.commit(&again);
        let found = || {
            ids.iter()
                .map(|id| database.query(&format!("xrep:node('{id}') ! (name() || ancestor::p/@n)")))
                .collect::<Vec<_>>()
        };
        found().join(",")
    };
    let rival = "insert node <p n='0'/> as first into /r";
    assert_eq!(ids(rival, "insert node <a><b/>text<c/></a> into //p[1]", "//p//*"), "a0,b0,c0");
    assert_eq!(ids(rival, "for $p in //p return insert node (<a/>, <b/>) into $p", "//p/*"), "a1,b1,a2,b2");
    assert_eq!(ids(rival, "insert node <a>{//p ! <b/>}<c/></a> into /r", "(//a, //c)"), "a,");
}

#[test]
fn an_edit_follows_the_nodes_that_it_inserted() {
    let statements = [
        "insert node <mine><x/></mine> into /r",
        "insert node attribute k {1} into //x, replace value of node //x with 'a'",
        "replace value of node //@k with 2, replace value of node //x/text() with 'b', insert node <y/> after //x",
    ];
    assert_eq!(
        edited("<r/>", "insert node <theirs><x/></theirs> into /r", &statements).unwrap(),
        "<r><theirs><x/></theirs><mine><x k=\"2\">b</x><y/></mine></r>"
    );
}

#[test]
fn an_edit_inserts_where_a_deleted_anchor_was() {
    let insert = ["insert node <n/> after //p"];
    assert_eq!(edited("<r><o/><p/><q/></r>", "delete node //p", &insert).unwrap(), "<r><o/><n/><q/></r>");
    assert_eq!(edited("<r a='1'><p/><q/></r>", "delete node //p", &insert).unwrap(), "<r a=\"1\"><n/><q/></r>");
    assert_eq!(edited("<r><p/><q/></r>", "replace node //p with <z/>", &insert).unwrap(), "<r><z/><n/><q/></r>");
}

#[test]
fn an_edit_refuses_what_no_longer_fits() {
    let attribute = "insert node attribute k {1} into /r";
    assert_eq!(edited("<r/>", attribute, &[attribute]), None);
    assert_eq!(edited("<r>a<p/>b</r>", "delete node //p", &["delete node /r/text()[1]"]), None);
    assert_eq!(edited("<r><p/></r>", "delete node //p", &["rename node //p as 'q'"]), None);
}
