//! The example of "Lock-Free Consistency Control for Web 2.0 Applications", and the one on which it diverges.

use xrep_tests::{Group, GroupOptions, Server, Sql};

use crate::support::{BOOKS, group_with};

const U1: &str = r#"FOR $title in /root//title WHERE $title = "Advanced Statistical Learning"
    UPDATE $title { REPLACE $title WITH "Statistical Learning" }"#;
const U2: &str = r#"FOR $book in /root/book, $title = $book/title, $category = $book/category
    WHERE $title = "Statistical Learning" UPDATE $book { REPLACE $category WITH <category>Math</category> }"#;
const U3: &str = r#"FOR $book in /root/book, $category = $book/category WHERE $category = "Math"
    UPDATE $book { INSERT <tag>Discount</tag> }"#;
const U4: &str = r#"FOR $book in /root/book, $title = $book/title, $category = $book/category
    WHERE $title = "Linear Algebra" UPDATE $book { REPLACE $category WITH <category>CS</category> }"#;

const RESULT: &str = "<root>\
    <book><title>Introduction to Algorithm</title><category>CS</category><tag>Hot</tag></book>\
    <book><title>Statistical Learning</title><category>Math</category><tag>Discount</tag></book>\
    <book><title>Linear Algebra</title><category>CS</category><tag>Discount</tag></book></root>";

#[test]
fn the_papers_example_ends_alike_in_every_order_of_arrival() {
    let group = Group::start_with(3, GroupOptions { by_settings: true, ..GroupOptions::default() });
    for order in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
        let doc = &format!("{order:?}");
        group[2].create(doc, BOOKS);
        assert_eq!([U1, U2].map(|statement| group[2].update(doc, statement)), [1, 1]);
        group.settle();
        group.run_everywhere("SELECT xrep_pause()");
        assert_eq!((group[0].update(doc, U3), group[1].update(doc, U4)), (2, 1));

        // The first two exchange what they have before the last one hears or says anything.
        let [first, second, last] = order.map(|index| &group[index]);
        first.run("SELECT xrep_resume()");
        second.run("SELECT xrep_resume()");
        first.catch_up_with(second);
        second.catch_up_with(first);
        last.run("SELECT xrep_resume()");
        assert_eq!(group.agreed(doc), RESULT, "in the order {order:?}");
    }
}

/// For each posting of a list: whether an entry not yet folded created it, and whether one deleted it.
fn versions(server: &Server, term: &str) -> Vec<String> {
    server.rows(&format!("SELECT created IS NOT NULL, deleted IS NOT NULL FROM xrep_postings('d', '{term}')"))
}

#[test]
fn postings_show_figure_9_until_all_is_stable() {
    let group = group_with(3, BOOKS);
    group[1].wait_purged();
    group[0].run("SELECT xrep_pause()");
    group[2].update("d", U1);
    group[2].update("d", U2);
    group[1].catch_up_with(&group[2]);
    group[1].update("d", U4);

    assert_eq!(versions(&group[1], "UnKnow"), ["f|t"]);
    assert_eq!(versions(&group[1], "Math"), ["t|f", "f|t"]);
    assert_eq!(versions(&group[1], "CS"), ["f|f", "t|f"]);
    let by_u4 =
        |column: &str, term: &str| group[1].value(&format!("SELECT max({column}) FROM xrep_postings('d', '{term}')"));
    assert_eq!(by_u4("deleted", "Math"), by_u4("created", "CS"));
    assert_eq!(group[1].rows("SELECT origin, stable FROM xrep.operations"), ["m3|f", "m3|f", "m2|f"]);

    group[0].run("SELECT xrep_resume()");
    for server in group.iter() {
        server.catch_up_with(&group[1]);
        server.wait_purged();
        assert!(versions(server, "UnKnow").is_empty());
        assert_eq!(versions(server, "Math"), ["f|f"]);
        assert_eq!(versions(server, "CS"), ["f|f", "f|f"]);
    }
}

#[test]
fn a_later_update_is_evaluated_again() {
    let group = group_with(2, "<r><x>0</x><y>0</y></r>");
    group.concurrently(|| {
        group[0].update("d", "replace value of node /r/x with 1");
        assert_eq!(group[1].update("d", "if (/r/x = 0) then replace value of node /r/y with 1 else ()"), 1);
    });
    assert_eq!(group.agreed("d"), "<r><x>1</x><y>0</y></r>");
    assert_eq!(group.agreed_rows("SELECT origin, kind FROM xrep.conflicts"), ["m2|changed"]);
}
