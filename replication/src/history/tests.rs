//! Short histories, merged by hand. The simulator covers the long ones.

use super::*;
use crate::entry::{Body, Call, Entry, Stamp, Strict};
use std::ops::ControlFlow;
use std::rc::Rc;
use xrep_engine::storage::{MemoryStorage, Storage, Table};
use xrep_engine::store::{DocumentId, Loader};
use xrep_engine::workspace::{Options, Workspace};
use xrep_engine::xml::{self, Writer};
use xrep_engine::{Class, MirrorId, Place, Result};

pub(super) struct Site {
    id: MirrorId,
    storage: Rc<MemoryStorage>,
}

pub(super) fn update(statement: &str) -> Call {
    Call::Update { document: "d".into(), statement: statement.into(), vars: Call::NO_VARS.into(), index_plans: true }
}

impl Site {
    /// Two mirrors that hold the document "d".
    pub fn pair(content: &str) -> [Self; 2] {
        let first = Self { id: 1, storage: Rc::default() };
        first.load(7, content);
        first.run(Call::Create { document: "d".into(), id: 7 });
        let second = Self { id: 2, storage: Rc::new((*first.storage).clone()) };
        [first, second]
    }

    pub fn storage(&self) -> Rc<dyn Storage> {
        self.storage.clone()
    }

    fn load(&self, id: u64, content: &str) {
        let mut loader = Loader::new(&*self.storage, DocumentId(id));
        xml::parse(content, None, &mut loader).unwrap();
        loader.finish().unwrap();
    }

    fn stamp(&self) -> Stamp {
        let (round, mut vector) = clock(&*self.storage).unwrap();
        vector.set(self.id, vector.get(self.id) + 1);
        Stamp { origin: self.id, round, vector }
    }

    fn seed(&self) -> u64 {
        self.stamp().vector.sum() << 16 | u64::from(self.id)
    }

    pub fn begin(&self, isolation: Isolation) -> Transaction {
        Transaction::new(Rc::new((*self.storage).clone()), isolation, 0, self.seed())
    }

    pub fn commit(&self, mut transaction: Transaction) -> Result<Entry> {
        transaction.revalidate(self.storage(), Place::START)?;
        transaction.commit(&*self.storage, self.stamp(), 0)
    }

    pub fn run(&self, call: Call) -> Entry {
        let mut transaction = Transaction::new(self.storage(), Isolation::ReadCommitted, 0, self.seed());
        transaction.run(call).unwrap();
        transaction.commit(&*self.storage, self.stamp(), 0).unwrap()
    }

    fn merge(&self, arrivals: Vec<Entry>, complete_round: u64) -> Merged {
        merge(
            &self.storage(),
            Merge { arrivals, again: Vec::new(), complete_round, upgrade_point: Place::START, reevaluate: true },
        )
        .unwrap()
    }

    fn get(&self) -> String {
        let mut text = String::new();
        Workspace::new(self.storage(), Place::END, Options::default()).emit("d", &mut Writer::new(&mut text)).unwrap();
        text
    }

    fn settle(&self) -> Progress {
        settle(&self.storage(), Place::END, &mut Default::default(), &|id| format!("m{id}")).unwrap()
    }

    fn count(&self, table: Table) -> usize {
        let mut count = 0;
        let mut visit = |_: &[u8], _: &[u8]| {
            count += 1;
            ControlFlow::Continue(())
        };
        self.storage.scan(table, &[], None, &mut visit).unwrap();
        count
    }
}

/// Swaps the entries, settles and purges, checks that both agree, and gives the document and conflicts.
fn converge(sites: &[Site; 2], entries: [Vec<Entry>; 2]) -> (String, Vec<Conflict>) {
    let [first, second] = entries;
    sites[0].merge(second, 0);
    sites[1].merge(first, 0);
    let [one, two] = sites.each_ref().map(|site| {
        let (before, digest) = (site.get(), site.settle().digest);
        purge(&site.storage(), Place::END, usize::MAX).unwrap();
        assert_eq!([Table::Log, Table::Effects, Table::Versions].map(|table| site.count(table)), [0; 3]);
        assert_eq!(site.get(), before);
        (before, conflicts(&*site.storage).unwrap(), digest)
    });
    assert_eq!(one, two);
    (one.0, one.1)
}

fn race(content: &str, first: &str, second: &str) -> (String, Vec<Conflict>) {
    let sites = Site::pair(content);
    converge(&sites, [vec![sites[0].run(update(first))], vec![sites[1].run(update(second))]])
}

fn losers(conflicts: &[Conflict]) -> Vec<(&str, ConflictKind)> {
    conflicts.iter().map(|conflict| (conflict.origin.as_str(), conflict.kind)).collect()
}

#[test]
fn a_later_entry_is_evaluated_again_and_listed() {
    let (set_x, set_y) =
        ("replace value of node /r/x with 1", "for $y in /r[x = 0]/y return replace value of node $y with 1");
    let (document, conflicts) = race("<r><x>0</x><y>0</y></r>", set_x, set_y);
    assert_eq!(document, "<r><x>1</x><y>0</y></r>");
    assert_eq!(losers(&conflicts), [("m2", ConflictKind::Changed)]);
    assert!(conflicts[0].detail.contains(set_y));
}

#[test]
fn an_overwritten_value_is_listed() {
    let (document, conflicts) =
        race("<r><x>0</x></r>", "replace value of node /r/x with 'early'", "replace value of node /r/x with 'late'");
    assert_eq!(document, "<r><x>late</x></r>");
    assert_eq!(losers(&conflicts), [("m1", ConflictKind::Overwritten)]);
    assert!(conflicts[0].detail.contains("lost: early"), "{}", conflicts[0].detail);
}

/// The rows for writes of two mirrors that are apart, of which the second's are later.
fn listed(first: &[&str], second: &[&str]) -> String {
    let sites = Site::pair("<r><t a='1'>old</t><n>0</n><u><admin/>one<b/>two</u><p>A</p><p>B</p></r>");
    let padding = vec!["()"; first.len()];
    let run = |site: &Site, statements: &[&str]| statements.iter().map(|text| site.run(update(text))).collect();
    let (_, conflicts) = converge(&sites, [run(&sites[0], first), run(&sites[1], &[&padding, second].concat())]);
    let show = |row: &Conflict| {
        format!(
            "{} {} {} {:?}",
            row.origin,
            row.kind.name(),
            row.path.as_deref().unwrap_or("-"),
            row.lost.as_deref().unwrap_or("-")
        )
    };
    conflicts.iter().map(show).collect::<Vec<_>>().join("; ")
}

#[test]
fn what_is_lost_is_listed_with_its_path_and_content() {
    let (set_t, set_u) = ("replace value of node //t with 'late'", "replace value of node //u with 'late'");
    for (first, second, rows) in [
        (&["replace value of node //t with 'x'"][..], &[set_t][..], r#"m1 overwritten /r/t "x""#),
        (
            &["replace value of node //t with 'x'", "replace value of node //t with 'y'"],
            &[set_t],
            r#"m1 overwritten /r/t "y""#,
        ),
        (
            &["replace value of node //t with 'x'"],
            &["replace value of node //t[. != ''] with 'late'"],
            r#"m1 overwritten /r/t "x""#,
        ),
        (
            &["replace value of node //t with 'x'"],
            &["replace value of node //t with //t || '!'", set_t],
            r#"m1 overwritten /r/t "x""#,
        ),
        (&["replace value of node //t with ''"], &[set_t], r#"m1 overwritten /r/t """#),
        (&["replace value of node //t/text() with ''"], &[set_t], r#"m1 overwritten /r/t """#),
        (&["insert node 'x' into //t"], &["insert node 'y' into //t", set_t], r#"m1 overwritten /r/t "oldx""#),
        (&["replace value of node //@a with 2"], &["delete node //t"], r#"m1 overwritten /r/t/@a "2""#),
        (
            &["replace value of node //u/text()[2] with 'x'"],
            &["delete node //b", "replace value of node //u/text() with 'y'"],
            r#"m1 overwritten /r/u/text()[2] "x""#,
        ),
        (&["insert node <c><d/></c> into //b"], &[set_u], r#"m1 overwritten /r/u/b/c "<c><d/></c>""#),
        (&["rename node //b as 'c'"], &["rename node //u/*[2] as 'd'"], r#"m1 overwritten /r/u/c "the name c""#),
        (&["delete node //admin"], &["replace node //u with <u><admin/></u>"], r#"m1 overwritten /r/u/admin "-""#),
        (&["insert node <p>new</p> before //p[1]"], &["delete node //p[2]"], r#"m2 changed /r "<p>A</p>""#),
        (&["delete node //t"], &[set_t], r#"m2 failed /r/t "late""#),
        (&["delete node //t"], &["for $t in //t return insert node <x/> into $t"], r#"m2 changed /r/t "<x/>""#),
    ] {
        assert_eq!(listed(first, second), rows, "{first:?}, then {second:?}");
    }
}

#[test]
fn what_took_effect_as_meant_is_not_listed() {
    let add = |amount: i32| format!("replace value of node //n with //n + {amount}");
    for (first, second) in [
        (&[&*add(1), &add(2)][..], &[&*add(1), &add(1)][..]),
        (&[&add(1), &add(-1)], &[&add(1)]),
        (&[&add(1)], &["replace value of node //n/text() with //n/text() + 1"]),
        (&["replace value of node //@a with //@a + 1"], &["replace value of node //@a with //@a + 1"]),
        (&["replace value of node //t with 'same'"], &["replace value of node //t with 'same'"]),
        (&["delete node //t"], &["delete node //t"]),
        (&["delete node //admin"], &["delete node //u"]),
        (&["delete node //admin"], &["replace node //u with <u><guest/></u>"]),
        (
            &["replace value of node //@a with 2", "rename node //t as 'z'"],
            &["replace value of node /r/*[1] with 'new'"],
        ),
        (&["insert node <c/> into //b"], &["insert node //u into //t, delete node //u"]),
        (&["insert node <c/> into /r"], &["insert node <d n='{count(/r/*)}'/> into /r"]),
    ] {
        assert_eq!(listed(first, second), "", "{first:?}, then {second:?}");
    }
}

#[test]
fn concurrent_appends_end_in_order_and_are_not_evaluated_again() {
    let sites = Site::pair("<r><first/></r>");
    let entries = sites.each_ref().map(|site| {
        (0..3).map(|_| site.run(update(&format!("insert node <m{}/> into /r", site.id)))).collect::<Vec<_>>()
    });
    let footprint =
        |site: &Site, entry: &Entry| effect::Effect::read(&*site.storage, entry.place()).unwrap().unwrap().footprint;
    for (one, other) in entries[0].iter().flat_map(|one| entries[1].iter().map(move |other| (one, other))) {
        assert!(commute(&footprint(&sites[0], one), &footprint(&sites[1], other)));
    }
    assert_eq!(converge(&sites, entries), (format!("<r><first/>{}</r>", "<m1/><m2/>".repeat(3)), Vec::new()));
}

#[test]
fn the_second_document_of_one_name_is_listed_whole_and_its_blocks_go() {
    let sites = Site::pair("<r/>");
    let blocks_before = sites[0].count(Table::Blocks);
    for site in &sites {
        site.load(8, "<first/>");
        site.load(9, "<second>text</second>");
    }
    let create = |site: &Site, id| vec![site.run(Call::Create { document: "new".into(), id })];
    let (_, conflicts) = converge(&sites, [create(&sites[0], 8), create(&sites[1], 9)]);
    assert_eq!(losers(&conflicts), [("m2", ConflictKind::Failed)]);
    assert!(conflicts[0].detail.contains("lost: <second>text</second>"));

    sites[0].run(Call::Drop { document: "new".into(), missing_ok: false });
    sites[0].settle();
    purge(&sites[0].storage(), Place::END, usize::MAX).unwrap();
    assert_eq!(sites[0].count(Table::Blocks), blocks_before + 1, "only the catalogue's row of \"d\" is new");
}

#[test]
fn healing_passes_rows_in_step_with_the_backlog() {
    let visited = |appends: usize| {
        let sites = Site::pair("<r/>");
        let backlog = |site: &Site| {
            (0..appends).map(|_| site.run(update(&format!("insert node <m{}/> into /r", site.id)))).collect()
        };
        let entries = sites.each_ref().map(backlog);
        sites[0].storage.take_rows_read(Table::Versions);
        let (document, _) = converge(&sites, entries);
        assert_eq!(document, format!("<r>{}</r>", "<m1/><m2/>".repeat(appends)));
        sites[0].storage.take_rows_read(Table::Versions)
    };
    let (short, long) = (visited(100), visited(800));
    assert!(long < 12 * short, "{short} rows for 100 appends, {long} for 800");
}

#[test]
fn an_edit_does_what_it_did_on_its_snapshot_on_every_mirror() {
    let sites = Site::pair("<r><a>in</a><b>in</b></r>");
    let [mut first, mut second] = [(); 2].map(|()| sites[0].begin(Isolation::RepeatableRead));
    first.run(update("for $a in /r[b = 'in']/a return replace value of node $a with 'out'")).unwrap();
    second.run(update("for $b in /r[a = 'in']/b return replace value of node $b with 'out'")).unwrap();
    let entries = [first, second].map(|transaction| sites[0].commit(transaction).unwrap());
    assert_eq!(converge(&sites, [entries.to_vec(), Vec::new()]), ("<r><a>out</a><b>out</b></r>".into(), Vec::new()));
}

#[test]
fn read_committed_fails_only_while_a_count_is_contradicted() {
    let [site, _] = Site::pair("<r><a/><b/></r>");
    let [mut kept, mut rolled_back] = [(); 2].map(|()| site.begin(Isolation::ReadCommitted));
    for transaction in [&mut kept, &mut rolled_back] {
        transaction.run(update("delete node /r/b")).unwrap();
        transaction.run(update("delete node /r/a")).unwrap();
    }
    site.run(update("delete node /r/a"));
    assert_eq!(site.commit(kept).unwrap_err().class, Class::Serialization);
    rolled_back.advance(site.storage(), Some(Place::START)).unwrap();
    rolled_back.truncate(1);
    site.commit(rolled_back).unwrap();
    assert_eq!(site.get(), "<r/>");
}

#[test]
fn a_strict_id_runs_once_and_only_in_a_complete_round() {
    let sites = Site::pair("<r/>");
    let statements = vec!["insert node <a/> into /r".to_owned(), "count(//a)".to_owned()];
    let strict = Strict { id: [1; 16], document: "d".into(), statements, vars: Call::NO_VARS.into() };
    let noops = sites.each_ref().map(|site| Entry {
        steps: 0,
        language: Default::default(),
        stamp: Stamp { round: 1, ..site.stamp() },
        time: 0,
        body: Body::Noop { transaction: Some(strict.clone()), change: None },
    });
    sites[0].merge(noops.to_vec(), 0);
    assert_eq!((sites[0].get().as_str(), outcome(&*sites[0].storage, &strict.id).unwrap()), ("<r/>", None));
    assert_eq!(Vec::from_iter(sites[0].merge(Vec::new(), 1).documents), ["d"]);
    assert_eq!(sites[0].get(), "<r><a/></r>");
    let answers = outcome(&*sites[0].storage, &strict.id).unwrap().unwrap().result.unwrap();
    assert_eq!(answers, [Answer::Count(1), Answer::Items(vec!["1".into()])]);
}

#[test]
fn conflicts_expire_after_thirty_days_of_the_log() {
    let sites = Site::pair("<r a='0'/>");
    let set = |site: &Site| vec![site.run(update(&format!("replace value of node /r/@a with {}", site.id)))];
    assert_eq!(converge(&sites, sites.each_ref().map(set)).1.len(), 1);
    for (days, left) in [(29, 1), (31, 0)] {
        let stamp = sites[0].stamp();
        sites[0].merge(vec![Entry::new(stamp, days * 24 * conflict::HOUR, Body::Void)], 0);
        sites[0].settle();
        assert_eq!(conflicts(&*sites[0].storage).unwrap().len(), left);
    }
}
