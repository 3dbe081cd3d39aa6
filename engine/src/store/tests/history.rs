//! Versions: reading at a place, and erasing.

use super::{DOCUMENT, Database, catalogue, place, run};
use crate::storage::Table;
use crate::store::erase;
use crate::workspace::{Options, Told};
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
fn documents_are_created_and_dropped_by_versions() {
    let mut database = Database::holding("<first/>");
    database.update("insert node <a/> into /first");
    let mut workspace = database.writer();
    assert_eq!(workspace.create(DOCUMENT, 8.into()).unwrap_err().class, Class::Duplicate);
    assert_eq!(
        workspace.drop_document("other", false, Told::Nothing(0)).map(drop).unwrap_err().class,
        Class::Undefined
    );
    workspace.drop_document(DOCUMENT, false, Told::Nothing(0)).map(drop).unwrap();
    workspace.create(DOCUMENT, database.load(8, "<second a='1'>text</second>")).unwrap();
    workspace.create("brief", database.load(9, "<brief/>")).unwrap();
    workspace.drop_document("brief", false, Told::Nothing(0)).map(drop).unwrap();
    database.commit(&workspace);

    assert_eq!(run(&mut database.at(place(2), Options::default()), "/").unwrap(), ["<first><a/></first>"]);
    let documents = database.reader().documents("").unwrap();
    assert_eq!(documents.iter().map(|info| (&*info.name, info.nodes)).collect::<Vec<_>>(), [(DOCUMENT, 4)]);
    database.fold();
    assert_eq!(database.query("name(/*)"), "second");
    assert_eq!((database.rows(Table::Blocks).len(), database.rows(Table::Versions).len()), (2, 0));
}
