//! Nothing is lost silently.

use xrep_tests::{Group, Sql};

use crate::support::{COUNTER, INCREMENT, group_with};

const ITEMS: &str = "<r><item id='1'><name>one</name></item><item id='2'><name>two</name></item></r>";

/// Runs two updates concurrently, `first` before `second` in order.
fn race(group: &Group, first: &str, second: &str) {
    group.concurrently(|| {
        group[0].update("d", first);
        group[1].update("d", second);
    });
    group.assert_converged();
}

/// Asserts that all mirrors list the same single conflict, and that its statements and detail have these words.
#[track_caller]
fn assert_loser(group: &Group, origin_and_kind: &str, in_statements: &str, in_detail: &str) {
    group.agreed_rows("TABLE xrep.conflicts");
    assert_eq!(group[0].rows("SELECT origin, kind FROM xrep.conflicts"), [origin_and_kind]);
    for (column, words) in [("statements", in_statements), ("detail", in_detail)] {
        let text = group[0].value(&format!("SELECT {column} FROM xrep.conflicts"));
        assert!(text.contains(words), "{words:?} is not in the {column}: {text}");
    }
}

#[test]
fn edits_of_different_nodes_are_no_conflict() {
    let group = group_with(2, ITEMS);
    race(
        &group,
        "replace value of node //item[@id = '1']/name with 'a'",
        "replace value of node //item[@id = '2']/name with 'b'",
    );
    race(&group, "insert node <item id='3'/> into /r", "insert node <item id='4'/> into /r");
    race(&group, "insert node attribute x {1} into /r", "insert node attribute y {2} into /r");
    race(&group, "delete node //item[@id = '1']", "rename node //item[@id = '2']/name as 'title'");
    assert_eq!(
        group.agreed("d"),
        r#"<r x="1" y="2"><item id="2"><title>b</title></item><item id="3"/><item id="4"/></r>"#
    );
    assert_eq!(group.agreed_rows("TABLE xrep.conflicts"), [""; 0]);
}

#[test]
fn overwriting_what_one_has_seen_is_no_conflict() {
    let group = group_with(3, COUNTER);
    group[2].run("SELECT xrep_pause()");
    group[0].update("d", INCREMENT);
    group[1].catch_up_with(&group[0]);
    group[1].update("d", INCREMENT);
    group[2].run("SELECT xrep_resume()");
    assert_eq!(group.agreed_rows("TABLE xrep.conflicts"), [""; 0]);
}

#[test]
fn an_overwritten_value_is_listed() {
    let group = group_with(2, COUNTER);
    race(&group, "replace value of node /r/n with concat('lo', 'st')", "replace value of node /r/n with 'kept'");
    assert_eq!(group.agreed("d"), "<r><n>kept</n></r>");
    assert_loser(&group, "m1|overwritten", "concat", "lost");
    assert_eq!(
        group[0].value("SELECT document, at BETWEEN now() - interval '10 min' AND now() FROM xrep.conflicts"),
        "d|t"
    );
}

#[test]
fn the_second_create_of_a_name_fails() {
    let group = Group::start(2);
    group.concurrently(|| {
        group[0].create("d", "<first/>");
        group[1].create("d", "<second>lost</second>");
    });
    assert_eq!(group.agreed("d"), "<first/>");
    assert_loser(&group, "m2|failed", "d", "<second>lost</second>");
}

#[test]
fn the_second_insert_of_an_attribute_fails_with_its_variables_listed() {
    let group = group_with(2, "<r/>");
    group.concurrently(|| {
        for (server, value) in group.iter().zip(["kept", "lost"]) {
            server.run(&format!(
                "SELECT xrep_update('d', 'insert node attribute a {{$v}} into /r', '{{\"v\": \"{value}\"}}')"
            ));
        }
    });
    assert_eq!(group.agreed("d"), r#"<r a="kept"/>"#);
    assert_loser(&group, "m2|failed", "attribute a", "XUDY0021");
    assert!(group[0].value("TABLE xrep.conflicts").contains("lost"));
}

#[test]
fn an_edit_in_a_deleted_subtree_is_listed_in_either_order() {
    let delete = "delete node //item[@id = '1']";
    let edit = "for $i in //item[@id = '1'] return insert node <note>lost</note> into $i";
    for (first, second, loser, detail) in [(edit, delete, "m1|overwritten", "lost"), (delete, edit, "m2|changed", "")] {
        let group = group_with(2, ITEMS);
        race(&group, first, second);
        assert_eq!(group.agreed("d"), r#"<r><item id="2"><name>two</name></item></r>"#);
        assert_loser(&group, loser, "<note>", detail);
    }
}

#[test]
fn an_edit_of_a_dropped_document_is_listed_in_either_order() {
    for (editor, loser) in [(0, "m1|overwritten"), (1, "m2|failed")] {
        let group = group_with(2, COUNTER);
        group.concurrently(|| {
            group[editor].update("d", INCREMENT);
            group[1 - editor].run("SELECT xrep_drop('d')");
        });
        assert_eq!(group.agreed_rows("SELECT count(*) FROM xrep.documents"), ["0"]);
        assert_loser(&group, loser, "replace value", "");
    }
}

#[test]
fn a_transaction_that_fails_at_its_place_is_void_as_a_whole() {
    let group = group_with(2, COUNTER);
    group[0].create("e", "<e/>");
    group.concurrently(|| {
        group[0].update("d", "delete node /r/n");
        group[1].run(&format!("SELECT xrep_update('e', 'insert node <a/> into /e'), xrep_update('d', '{INCREMENT}')"));
    });
    assert_eq!([group.agreed("d"), group.agreed("e")], ["<r/>", "<e/>"]);
    assert_eq!(group.agreed_rows("SELECT DISTINCT origin, kind FROM xrep.conflicts"), ["m2|failed"]);
}

#[test]
fn a_conflict_is_listed_only_once_it_is_stable() {
    let group = group_with(3, COUNTER);
    group.run_everywhere("SELECT xrep_pause()");
    for (server, value) in group.servers[..2].iter().zip(["a", "b"]) {
        server.update("d", &format!("replace value of node /r/n with '{value}'"));
    }
    group.servers[..2].iter().for_each(|server| server.run("SELECT xrep_resume()"));
    group[0].catch_up_with(&group[1]);
    assert_eq!(group[0].number("SELECT count(*) FROM xrep.conflicts"), 0);
    group[2].run("SELECT xrep_resume()");
    assert_loser(&group, "m1|overwritten", "'a'", "a");
}
