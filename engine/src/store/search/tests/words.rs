//! What a text index tells against what the nodes do.

use super::{History, Random, create, indexes_of, with_seeds};
use crate::Result;
use crate::label::Label;
use crate::model::{NodeKind, NodeTest};
use crate::storage::Table;
use crate::store::StoredNode;
use crate::store::search::{IndexKind, Terms, Totals};
use crate::store::tests::Database;
use crate::words::{self, Form};
use crate::workspace::Workspace;
use crate::xml::{Attribute, Name, Namespace, Sink};
use rand::Rng;
use rand::seq::IndexedRandom;
use std::cell::Cell;

const WORDS: [&str; 7] = ["the", "The", "fox", "foxes", "Über", "uber", "東"];

fn text(random: &mut Random) -> String {
    let count = if random.random_ratio(1, 200) { 900 } else { random.random_range(0..5) };
    (0..count)
        .map(|_| format!("{}{}", WORDS.choose(random).unwrap(), [" ", " ", ", ", ""].choose(random).unwrap()))
        .collect()
}

fn element(random: &mut Random, depth: usize) -> String {
    let name = ["l", "l", "sp", "hi", "x:l"].choose(random).unwrap();
    let attribute = if random.random_bool(0.3) { format!(" who='{}'", text(random)) } else { String::new() };
    let mut child = |_| match random.random_range(0..6) {
        0 => "<!--the-->".to_owned(),
        1 | 2 if depth < 3 => element(random, depth + 1),
        _ => text(random),
    };
    format!("<{name} xmlns:x='u'{attribute}>{}</{name}>", (0..3).map(&mut child).collect::<String>())
}

/// The text of a subtree, with a blank for each tag.
struct Spaced(String);

impl Sink for Spaced {
    fn start_element(&mut self, _: Name<'_>, _: &[Namespace<'_>], _: &[Attribute<'_>]) -> Result<()> {
        self.text(" ")
    }

    fn end_element(&mut self) -> Result<()> {
        self.text(" ")
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.0.push_str(text);
        Ok(())
    }

    fn comment(&mut self, _: &str) -> Result<()> {
        Ok(())
    }

    fn processing_instruction(&mut self, _: &str, _: &str) -> Result<()> {
        Ok(())
    }
}

fn terms_of(node: &StoredNode) -> Vec<String> {
    let mut text = Spaced(String::new());
    match node.kind() {
        NodeKind::Attribute => text.0 = node.text().unwrap().into_owned(),
        _ => node.emit(&mut text).unwrap(),
    }
    words::split(&text.0).map(|(_, word)| Form::default().term(word)).collect()
}

fn test(kind: NodeKind, uri: Option<&str>, local: Option<&str>) -> NodeTest {
    NodeTest { kind: Some(kind), uri: uri.map(Into::into), local: local.map(Into::into) }
}

/// Gives the number of nodes that the index found.
fn compare(random: &mut Random, workspace: &Workspace) -> usize {
    let tests = [
        test(NodeKind::Element, Some(""), Some("l")),
        test(NodeKind::Element, None, Some("l")),
        test(NodeKind::Element, None, None),
        test(NodeKind::Attribute, Some(""), Some("who")),
    ];
    let (test, sought) = (tests.choose(random).unwrap(), Form::default().term(WORDS.choose(random).unwrap()));
    let (is_prefix, indexes) = (random.random_bool(0.3), indexes_of(workspace));
    let Ok(index) = indexes.find(IndexKind::Text, "in/", test).unwrap() else { return 0 };
    let postings = index.postings(&[if is_prefix { Terms::prefix(&sought) } else { Terms::exact(&sought) }]);
    let members = random.random_bool(0.5).then(|| index.documents("in/", &postings).unwrap()).flatten();
    let (mut all, mut found, mut counted) = (Totals::default(), 0, Vec::new());
    for name in workspace.names().unwrap().iter().filter(|name| name.starts_with("in/")) {
        let (root, mut totals, mut expected) = (workspace.root(name).unwrap(), Totals::default(), Vec::new());
        for node in root.below(None, test.kind == Some(NodeKind::Attribute), test).map(Result::unwrap) {
            let terms = terms_of(&node);
            let is_sought = |term: &String| if is_prefix { term.starts_with(&sought) } else { *term == sought };
            let numbers: Vec<u32> = (0..).zip(&terms).filter(|(_, term)| is_sought(term)).map(|(at, _)| at).collect();
            totals += Totals { nodes: 1, words: terms.len() as u64 };
            expected.extend(
                (!numbers.is_empty()).then(|| (node.clone(), node.end(), node.depth(), terms.len() as u32, numbers)),
            );
        }
        all += totals;
        counted.push((name.clone(), totals));
        assert!(
            expected.is_empty() || members.as_ref().is_none_or(|members| members.iter().any(|(own, _)| own == name))
        );
        let Some(covered) = index.document(root.document(), name).unwrap() else { continue };
        let Some(extents) = covered.extents([&Label::FIRST, &Label::LAST], test, &postings).unwrap() else { continue };
        let (occurrences, nodes) =
            (covered.occurrences(&postings).unwrap().unwrap(), covered.nodes(extents.iter()).unwrap());
        let told = extents.iter().zip(nodes).map(|(extent, node)| {
            let mut numbers = Vec::new();
            occurrences.within(extent, &mut numbers);
            assert_eq!(covered.extent_of(&node).unwrap().map(|own| own.words), Some(extent.words));
            (node, extent.end.clone(), extent.depth, extent.words, numbers)
        });
        assert_eq!((told.collect::<Vec<_>>(), covered.totals(test).unwrap()), (expected, totals), "{name}");
        found += extents.len();
    }
    let (mut totals, rest) = index.totals("in/", test).unwrap();
    rest.iter().for_each(|(name, _)| totals += counted.iter().find(|(own, _)| own == name).unwrap().1);
    assert_eq!(totals, all);
    found
}

#[test]
fn the_index_tells_what_the_nodes_do_in_every_state() {
    let found = Cell::new(0);
    with_seeds(10, |random| {
        let mut database = Database::default();
        database.define_index("in/", IndexKind::Text, random.random_bool(0.4).then_some(&["*:l", "@who"]));
        let history = History { fragment: |random| element(random, 0), value: text, names: &["l", "sp", "who"] };
        history.run(random, database, 50, |random, _, workspace| found.set(found.get() + compare(random, workspace)));
    });
    assert!(found.get() > 2000, "{found:?}");
}

#[test]
fn a_rare_word_takes_about_as_many_rows_in_much_more_text() {
    let [few, many] = [500, 20_000].map(|lines| {
        let mut database = Database::default();
        let text: String = (0..lines).map(|number| format!("<l>word{} and more</l>", number % 300)).collect();
        create(&mut database, "d", &format!("<r>{text}<l>rare</l></r>"));
        database.define_index("", IndexKind::Text, None);
        database.fold();
        database.build_indexes();
        let (indexes, test) = (indexes_of(&database.reader()), test(NodeKind::Element, Some(""), Some("l")));
        database.storage.take_rows_read(Table::Records);
        let index = indexes.find(IndexKind::Text, "", &test).unwrap().unwrap();
        let postings = index.postings(&[Terms::exact("rare")]);
        let documents = index.documents("", &postings).unwrap().unwrap();
        let (name, id) = documents.iter().next().unwrap();
        let covered = index.document(id, name).unwrap().unwrap();
        assert_eq!(covered.extents([&Label::FIRST, &Label::LAST], &test, &postings).unwrap().unwrap().len(), 1);
        database.storage.take_rows_read(Table::Records)
    });
    assert!(many <= 2 * few, "{few} and {many} rows");
}
