use super::Replay;
use crate::query::{Statement, Variables};
use crate::store::tests::{DOCUMENT, Database, run};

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

#[test]
fn the_meaning_of_changes_leaves_labels_out() {
    let (mut database, append) = (Database::holding("<r/>"), "insert node <a/> into /r");
    let first = database.begin(append).changes();
    database.update(append);
    let second = database.begin(append).changes();
    assert!(first.meaning_hash == second.meaning_hash && first.rows_hash != second.rows_hash);
    assert_ne!(database.begin("insert node <b/> into /r").changes().meaning_hash, first.meaning_hash);
}

/// The document after statements that were evaluated before `rival` are applied after it.
fn replayed(document: &str, rival: &str, statements: &[&str]) -> Option<String> {
    let mut database = Database::holding(document);
    let (mut at_snapshot, mut replay) = (database.writer(), Replay::default());
    database.update(rival);
    let mut at_place = database.writer();
    for statement in statements {
        let list =
            at_snapshot.evaluate(DOCUMENT, &Statement::parse(statement).unwrap(), &Variables::default(), 0).unwrap();
        replay.apply(&list, &mut at_snapshot, &mut at_place).unwrap().then_some(())?;
    }
    assert_eq!(at_snapshot.changes().meaning_hash, at_place.changes().meaning_hash);
    Some(run(&mut at_place, "/").unwrap().concat())
}

#[test]
fn a_replay_follows_the_nodes_that_it_inserted() {
    let statements = [
        "insert node <mine><x/></mine> into /r",
        "insert node attribute k {1} into //x, replace value of node //x with 'a'",
        "replace value of node //@k with 2, replace value of node //x/text() with 'b', insert node <y/> after //x",
    ];
    assert_eq!(
        replayed("<r/>", "insert node <theirs><x/></theirs> into /r", &statements).unwrap(),
        "<r><theirs><x/></theirs><mine><x k=\"2\">b</x><y/></mine></r>"
    );
}

#[test]
fn a_replay_inserts_where_a_deleted_anchor_was() {
    let insert = ["insert node <n/> after //p"];
    assert_eq!(replayed("<r><o/><p/><q/></r>", "delete node //p", &insert).unwrap(), "<r><o/><n/><q/></r>");
    assert_eq!(replayed("<r a='1'><p/><q/></r>", "delete node //p", &insert).unwrap(), "<r a=\"1\"><n/><q/></r>");
    assert_eq!(replayed("<r><p/><q/></r>", "replace node //p with <z/>", &insert).unwrap(), "<r><z/><n/><q/></r>");
}

#[test]
fn a_replay_refuses_what_no_longer_fits() {
    let attribute = "insert node attribute k {1} into /r";
    assert_eq!(replayed("<r/>", attribute, &[attribute]), None);
    assert_eq!(replayed("<r>a<p/>b</r>", "delete node //p", &["delete node /r/text()[1]"]), None);
    assert_eq!(replayed("<r><p/></r>", "delete node //p", &["rename node //p as 'q'"]), None);
}
