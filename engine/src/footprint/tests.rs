use super::Footprint;
use crate::Place;
use crate::store::tests::{Database, catalogue, run};

const TREE: &str = "<r><o/><p><q>1</q><s/></p><t/></r>";

/// The paper's operations on a node: D, Rn, I and I_A.
fn writes(node: &str) -> [String; 4] {
    [
        format!("delete node {node}"),
        format!("rename node {node} as 'renamed'"),
        format!("insert node <new/> into {node}"),
        format!("insert node <new/> after {node}"),
    ]
}

/// A row of a table: a cell for each write on p, then one for all writes on its child q.
fn row(database: &Database, validating: &str, conflicts: fn(&Footprint, &Footprint) -> bool) -> String {
    let ours = database.begin(validating).footprint();
    let cell = |write: &String| if conflicts(&ours, &database.begin(write).footprint()) { '-' } else { '✓' };
    let [on_p, on_q] = ["/r/p", "/r/p/q"].map(|node| writes(node).iter().map(cell).collect::<String>());
    format!("{on_p} {on_q}")
}

#[test]
fn table_1() {
    let database = Database::holding(TREE);
    let row = |statement| row(&database, statement, Footprint::optix_conflict);
    assert_eq!(row("/r/p"), "---✓ ----", "RR");
    assert_eq!(row("count(/r/p)"), "--✓✓ ✓✓✓✓", "ER");
    assert_eq!(row("insert node <mine/> after /r/*[2]"), "--✓- ✓✓✓✓", "ER_A");
    assert_eq!(row("count(/r/*/q)"), "-✓✓✓ --✓✓", "RS on q, past a wildcard");
    assert_eq!(row("/r//q"), "-✓✓✓ ---✓", "RS on q");
}

#[test]
fn table_2() {
    let database = Database::holding(TREE);
    let rows = |node| writes(node).map(|statement| row(&database, &statement, Footprint::snax_conflict));
    assert_eq!(rows("/r/p"), ["---✓ ----", "--✓✓ ✓✓✓✓", "-✓✓✓ ✓✓✓✓", "✓✓✓- ✓✓✓✓"]);
    assert!(rows("/r/p/q").iter().all(|row| row.starts_with("-✓✓✓")));
}

#[test]
fn a_replaced_value_is_in_d() {
    let (database, replace) = (Database::holding(TREE), "replace value of node /r/p with 'new'");
    assert_eq!(row(&database, replace, Footprint::snax_conflict), "---✓ ----");
    let footprint = database.begin(replace).footprint();
    assert!(footprint.optix_conflict(&footprint));
    assert!(database.begin("count(/r/p)").footprint().optix_conflict(&footprint));
}

#[test]
fn phantoms_conflict() {
    let database = Database::holding(&catalogue(3));
    for (read, write) in [
        ("/shelf/book[title = 'New']", "insert node <book><title>New</title></book> into /shelf"),
        ("/shelf/book[title = 'New']", "replace value of node //book[1]/title/text() with 'New'"),
        ("/shelf/book[title = 'Title 1!']", "insert node <i>!</i> into //book[2]/title"),
        ("/shelf/book[year = 1066]", "insert node <year>unknown</year> into //book[1]"),
        ("count(/shelf/novel)", "rename node //book[1] as 'novel'"),
        ("count(/case/book[@key = 'k1'])", "rename node /shelf as 'case'"),
    ] {
        let (read, write) = (database.begin(read).footprint(), database.begin(write).footprint());
        assert!(read.optix_conflict(&write) && read.is_touched_by(&write) && !read.snax_conflict(&write));
    }
}

#[test]
fn work_on_different_records_does_not_touch() {
    let database = Database::holding(&catalogue(50));
    let work = |key: usize| {
        let book = format!("/shelf/*[@key = 'k{key}']");
        [
            book.clone(),
            format!("/shelf/book[title = 'Title {key}']/year/string()"),
            format!("for $year in {book}/year return replace value of node $year with $year + 1"),
            format!("insert node <note/> into {book}"),
            format!("insert node <book key='after{key}'><title>Sequel</title></book> after {book}"),
            format!("rename node {book} as 'novel'"),
            format!("delete node {book}"),
        ]
    };
    for (ours, theirs) in work(10).iter().flat_map(|ours| work(12).map(|theirs| (ours, theirs))) {
        let (one, other) = (database.begin(ours).footprint(), database.begin(&theirs).footprint());
        assert!(
            !one.is_touched_by(&other) && !one.optix_conflict(&other) && !one.snax_conflict(&other),
            "{ours}\n{theirs}"
        );
        if ours.contains("replace value") && theirs.contains("replace value") {
            assert!(one.outline().unwrap().is_apart_from(&other.outline().unwrap()), "{ours}\n{theirs}");
        }
    }
}

#[test]
fn appends_meet_a_reader_of_the_children_and_not_each_other() {
    let database = Database::holding(TREE);
    let footprint = |statement| database.begin(statement).footprint().placed_after(Place::START);
    let append = footprint("insert node <new/> into /r");
    assert!(!append.is_touched_by(&append) && !append.optix_conflict(&append) && !append.snax_conflict(&append));
    for reader in ["count(/r/*)", "/r/*[last()]", "insert node 'text' into /r"] {
        assert!(footprint(reader).is_touched_by(&append), "{reader}");
    }
}

#[test]
fn a_large_footprint_coarsens_towards_conflict() {
    let database = Database::holding(&catalogue(9000));
    let mut large =
        database.begin("for $title in //title return replace value of node $title with concat($title, '!')");
    run(&mut large, "count(//book)").unwrap();
    let (large, lookup) = (large.footprint(), database.begin("//book[title = 'Title 4321!']").footprint());
    assert!(lookup.is_touched_by(&large) && lookup.is_touched_by(&large.coarsened()));
    assert!(postcard::to_stdvec(&large.coarsened()).unwrap().len() < 4000);
    assert_eq!(postcard::from_bytes::<Footprint>(&postcard::to_stdvec(&large).unwrap()).unwrap(), large);
}
