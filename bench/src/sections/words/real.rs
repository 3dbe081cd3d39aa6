//! The same searches on real collections must find the same elements as BaseX.

use xrep_tests::Server;

use super::create_index;
use crate::data::workload::Statement;
use crate::peers::basex::BaseX;
use crate::peers::connection::Connection;
use crate::peers::{Peer, assert_agree};
use crate::report::{Section, count};
use crate::sections::collections::{load, sorted_lines};

/// BaseX ends a word at any punctuation and not at a tag, and takes ß for a letter of its own.
const SAME_WORDS: &str = r#"[not(matches(., "\w['’.:_·]\w|\d[,;]\d|_|ß"))]"#;

/// Each folder, and two common words of it.
const COLLECTIONS: [(&str, [&str; 2]); 3] =
    [("plays", ["mein", "herr"]), ("articles", ["of", "the"]), ("invoices", ["seller", "name"])];

/// `A` and `B` stand for the two words.
const SEARCHES: [&str; 16] = [
    "'A'",
    "'A B'",
    "'A' ftand 'B'",
    "'A' ftor 'B'",
    "'A' ftand ftnot 'B'",
    "'B' not in 'A B'",
    "'B' ftand 'A' ordered",
    "'A' ftand 'B' window 4 words",
    "'A' ftand 'B' distance at most 2 words",
    "'A' occurs at least 2 times",
    "'A' at start",
    "'B' at end",
    "'A B' entire content",
    "'A' using case sensitive",
    "'A.+' using wildcards",
    "'für' ftor 'konig' ftor 'cafe'",
];

pub fn report(section: &mut Section, server: &Server, basex: &BaseX) {
    let Some(shared) = xrep_tests::shared("the comparison on real collections", "collections") else { return };
    let (session, mut hits) = (Connection::open(server), 0);
    basex.ignore_doctypes();
    for (folder, [first, second]) in COLLECTIONS {
        let name = format!("real-{folder}");
        load(server, &name, &shared.join(folder));
        create_index(server, &format!("{name}/"));
        basex.load_path(&name, &shared.join(folder));
        for search in SEARCHES.map(|search| search.replace('A', first).replace('B', second)) {
            let text = format!("//*[not(*)][. contains text {search}]{SAME_WORDS}/normalize-space()");
            let statement = Statement::query(&format!("{name}/"), &text);
            let [ours, theirs] = [&session as &dyn Peer, basex].map(|peer| sorted_lines(&peer.execute(&statement)));
            assert_agree(&format!("{search} in the {folder}"), &ours, &theirs);
            hits += ours.lines().count();
        }
    }
    section.say(&format!(
        "On real plays, articles and invoices, {} searches each find the same {} elements as BaseX. That is among the elements \
         in which the two see the same words: those without markup, ß, or punctuation inside a word.",
        SEARCHES.len(),
        count(hits)
    ));
}
