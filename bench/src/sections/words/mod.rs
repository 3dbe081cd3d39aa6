//! Full-text search on a collection of plays: building the text index, searching it, and writing with it.

mod queries;
mod real;

use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use rand::Rng;
use xrep_tests::{Server, Sql};

use super::collections::{load, write_folder};
use crate::Scale;
use crate::data::play::Vocabulary;
use crate::data::seeded;
use crate::data::workload::Statement;
use crate::measure::{in_turns, median, timed};
use crate::peers::basex::BaseX;
use crate::peers::connection::Connection;
use crate::peers::{Peer, assert_agree, postgres};
use crate::report::Target::{AtLeast, AtMost};
use crate::report::{Section, count, megabytes, time};

const PLAY_MEGABYTES: f64 = 0.15;

/// No generated word has these letters. It replaces a word in a few of the first plays.
const RARE_WORD: &str = "xyzzy";
const RARE_HITS: u64 = 10;

fn in_tei(text: &str) -> String {
    format!("declare default element namespace 'http://www.tei-c.org/ns/1.0'; {text}")
}

fn on_plays(text: &str) -> Statement {
    Statement::query("plays/", &in_tei(text))
}

/// Writes and loads plays. Gives their folder and their bytes.
fn add_plays(server: &Server, vocabulary: &Vocabulary, seeds: Range<u64>, collection: &str) -> (PathBuf, usize) {
    let mut bytes = 0;
    let texts = seeds.map(|seed| {
        let play = vocabulary.play(PLAY_MEGABYTES, seed);
        let text = if seed < RARE_HITS { play.with_words(1, RARE_WORD) } else { play.text };
        bytes += text.len();
        text
    });
    let folder = write_folder(server, &collection.replace('/', "-"), texts);
    load(server, collection, &folder);
    (folder, bytes)
}

/// Gives the time until the index is ready, and how much the database has grown.
fn create_index(server: &Server, collection: &str) -> (Duration, usize) {
    let size = || server.number("SELECT pg_database_size(current_database())") as usize;
    let before = size();
    let (time, ()) = timed(|| {
        server.run(&format!("SELECT xrep_create_index('{collection}', 'text')"));
        server.run("SELECT xrep_wait(timeout => '1 hour')");
    });
    assert_eq!(server.value("SELECT bool_and(ready) FROM xrep.indexes"), "t");
    postgres::come_to_rest(server);
    (time, size().saturating_sub(before))
}

pub fn run(scale: Scale) -> Section {
    let (mut section, plays, vocabulary) = (Section::new("Full-text search"), scale.pick(660, 30), Vocabulary::new());
    let (servers, basex) = ([postgres::server(), postgres::server()], BaseX::start());
    let [(folder, bytes), _] = servers.each_ref().map(|server| add_plays(server, &vocabulary, 0..plays, "plays"));
    basex.load_path("plays", &folder);
    section.say(&format!(
        "{plays} generated plays in the shape of TEI, {} in all, share 100,000 words whose frequencies follow Zipf's law. One \
         line in twenty has inline markup. xrep's text index has all names; BaseX {} has `FTINDEX`. The index's size is the \
         growth of the database.",
        megabytes(bytes),
        basex.version()
    ));
    let ((ours, size), (theirs, their_size)) = (create_index(&servers[0], "plays/"), basex.index_words("plays"));
    section.table(&["Work", "xrep", "BaseX", "Figure", "Target", ""]);
    section.judge(&["Build the index", &time(ours), &time(theirs)], theirs.div_duration_f64(ours), "×", AtLeast(1.0));
    let sizes = ["Its size, and xrep's over that of the files", &megabytes(size), &megabytes(their_size as usize)];
    section.judge(&sizes, size as f64 / bytes as f64, "×", AtMost(0.6));

    let sessions = servers.each_ref().map(Connection::open);
    queries::report(&mut section, scale, &vocabulary, &sessions, &basex);
    section.say("Both sides of these rows are xrep.");
    section.table(&["Work", "Measured", "Figure", "Target", ""]);
    change_lines(&mut section, scale, plays, &sessions);

    let (_, more) = add_plays(&servers[1], &vocabulary, plays..10 * plays, "plays/more");
    create_index(&servers[1], "plays/");
    postgres::come_to_rest(&servers[0]);
    let rare = on_plays(&format!("count(//l[. contains text '{RARE_WORD}'])"));
    assert_agree("the rare word", &sessions[1].execute(&rare), &sessions[0].execute(&rare));
    let times = in_turns(20, scale.pick(200, 20), |side| timed(|| sessions[1 - side].execute(&rare)).0);
    compare(
        &mut section,
        &format!("The rare word in {}, against in {}", megabytes(bytes + more), megabytes(bytes)),
        times,
    );
    real::report(&mut section, &servers[0], &basex);
    section
}

fn compare(section: &mut Section, label: &str, [ours, reference]: [Duration; 2]) {
    let measured = format!("{} against {}", time(ours), time(reference));
    section.judge(&[label, &measured], ours.div_duration_f64(reference), "×", AtMost(2.0));
}

/// Both sides first take the same stream of changes. Then a search must find each change's new word right after it.
fn change_lines(section: &mut Section, scale: Scale, plays: u64, sessions: &[Connection; 2]) {
    let (random, calls, mut number) = (&mut seeded(3), scale.pick(400, 40), 0);
    let mut change = |side: usize| {
        number += 1;
        let (play, speech) = (random.random_range(RARE_HITS..plays), random.random_range(1..=60));
        let line = format!("/TEI/text/body/div[1]/div[2]/sp[{speech}]/l[1]");
        let text = in_tei(&format!("replace value of node {line} with 'This line now has the word new{number} in it'"));
        let change = Statement::change(&format!("plays/{play:06}.xml"), &text);
        (timed(|| sessions[side].execute(&change)).0, number)
    };
    let times = in_turns(20, calls, |side| change(side).0);
    compare(section, &format!("Change a line with the index, against without; median of {}", count(calls)), times);
    let change_and_find = |_| {
        let (change, number) = change(0);
        let search = on_plays(&format!("count(//l[. contains text 'new{number}'])"));
        let (search, hits) = timed(|| sessions[0].execute(&search));
        assert_eq!(hits, "1", "the lines with the new word");
        (change, search)
    };
    let (changes, searches) = (0..calls).map(change_and_find).unzip();
    let measured = format!("{} and {}", time(median(changes)), time(median(searches)));
    section.row(&["Changes and searches in turn, each of which finds the new word", &measured, "", "", ""]);
}
