//! Versions: reading at a place, erasing, and what a write overwrites.

use super::{DOCUMENT, Database, catalogue, place, run};
use crate::storage::Table;
use crate::store::erase;
use crate::workspace::Options;
use crate::{Class, Place};

#[test]
fn postings_show_the_states_of_figure_9() {
    let mut database = Database::holding("<root><book><category>UnKnow</category></book></root>");
    database.update("replace node //category with <category>Math</category>");
    database.update("replace node //category with <category>CS</category>");
    let states = |database: &Database, term| -> Vec<(String, Option<Place>, Option<Place>)> {
        let postings = database.reader().postings(DOCUMENT, term).unwrap();
        postings.into_iter().map(|posting| (posting.list, posting.created, posting.deleted)).collect()
    };
    let [second, third] = [2, 3].map(|number| Some(place(number)));
    assert_eq!(states(&database, "UnKnow"), [("category = \"UnKnow\"".into(), None, second)]);
    assert_eq!(states(&database, "Math"), [("category = \"Math\"".into(), second, third)]);
    assert_eq!(states(&database, "CS"), [("category = \"CS\"".into(), third, None)]);
    let lifetimes = [(second, third), (third, None), (None, second)];
    assert_eq!(
        states(&database, "category"),
        lifetimes.map(|(created, deleted)| ("category".into(), created, deleted))
    );
    for (number, category) in [(1, "UnKnow"), (2, "Math"), (3, "CS")] {
        assert_eq!(run(&mut database.at(place(number), Options::default()), "string(//category)").unwrap(), [category]);
    }

    database.fold();
    assert_eq!(states(&database, "Math"), []);
    assert_eq!(states(&database, "category"), [("category".into(), None, None)]);
}

#[test]
fn what_is_inserted_into_a_deleted_range_shows_and_erasing_undoes_both() {
    let mut database = Database::holding(&catalogue(100));
    database.update("insert node <old/> into //book[@key = 'k5']");
    let mut workspace = database.begin("insert node <own/> into //book[@key = 'k6']");
    run(&mut workspace, "delete node /shelf/node()").unwrap();
    run(&mut workspace, "insert node <book key='k5'/> into /shelf").unwrap();
    database.commit(&workspace);
    assert_eq!(database.query("/, count(//old | //own)"), "<shelf><book key=\"k5\"/></shelf> 0");

    let (place, written) = database.unfolded.pop().unwrap();
    erase(&*database.storage, &written, place).unwrap();
    assert_eq!(database.query("count(//book), count(//old), count(//own)"), "100 1 0");
}

#[test]
fn a_write_names_the_recent_ones_that_it_overwrites() {
    let lost = |earlier: &[&str], later: &str| {
        let mut database = Database::holding("<r><a x='1'>old</a> <b/> <c/></r>");
        earlier.iter().for_each(|statement| database.update(statement));
        let overwritten = database.begin(later).changes().overwritten;
        overwritten.iter().map(|lost| format!("{}: {}", lost.writer.sequence, lost.lost)).collect::<Vec<_>>()
    };
    let (set_a, set_x) = ("replace value of node //a with 'new'", "replace value of node //a/@* with 2");
    assert_eq!(lost(&[set_a], set_a), ["2: new"]);
    assert_eq!(lost(&[set_a, set_a], "delete node //a"), ["3: new"]);
    assert_eq!(lost(&["replace value of node //a with ''"], set_a), ["2: "]);
    assert_eq!(lost(&[set_x, "rename node //@x as 'y'"], set_x), ["2: y=\"2\""]);
    assert_eq!(lost(&["rename node //b as 'd'"], "rename node /r/*[2] as 'e'"), ["2: the name d"]);
    assert_eq!(lost(&["insert node <n><m/></n> into //b"], "replace node //b with <b/>"), ["2: <n><m/></n>"]);

    let none = Vec::<String>::new();
    assert_eq!(lost(&["rename node //a as 'z'"], "replace value of node //z with 1"), none);
    assert_eq!(lost(&[set_x], set_a), none);
    assert_eq!(lost(&["delete node //b"], "delete node //a | //c"), none);
}

#[test]
fn documents_are_created_and_dropped_by_versions() {
    let mut database = Database::holding("<first/>");
    database.update("insert node <a/> into /first");
    let mut workspace = database.writer();
    assert_eq!(workspace.create(DOCUMENT, 8.into()).unwrap_err().class, Class::Duplicate);
    assert_eq!(workspace.drop_document("other").unwrap_err().class, Class::Undefined);
    workspace.drop_document(DOCUMENT).unwrap();
    workspace.create(DOCUMENT, database.load(8, "<second a='1'>text</second>")).unwrap();
    workspace.create("brief", database.load(9, "<brief/>")).unwrap();
    workspace.drop_document("brief").unwrap();
    assert_eq!(workspace.changes().overwritten.len(), 1);
    database.commit(&workspace);

    assert_eq!(run(&mut database.at(place(2), Options::default()), "/").unwrap(), ["<first><a/></first>"]);
    let documents = database.reader().documents().unwrap();
    assert_eq!(documents.iter().map(|info| (&*info.name, info.nodes)).collect::<Vec<_>>(), [(DOCUMENT, 4)]);
    database.fold();
    assert_eq!(database.query("name(/*)"), "second");
    assert_eq!((database.rows(Table::Blocks).len(), database.rows(Table::Versions).len()), (2, 0));
}
