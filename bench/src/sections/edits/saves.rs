//! An editor saves a whole file with `xrep_put`. What is stored and sent should follow the change, not the file.

use std::time::Duration;

use xrep_tests::{Group, Server, Sql};

use crate::Scale;
use crate::data::play::Play;
use crate::measure::{median, time_until, timed};
use crate::peers::connection::Connection;
use crate::peers::{assert_agree, postgres};
use crate::report::Target::{AtMost, Under};
use crate::report::{Section, count, megabytes, time};

const PLAY: &str = "play";
const MANY_WORDS: usize = 100;

pub fn report(section: &mut Section, scale: Scale) {
    let (size, runs) = (scale.pick(1.0, 0.2), scale.pick(9, 3));
    let [play, large, other] = [(size, 1), (10.0 * size, 1), (size, 2)].map(|(size, seed)| Play::generate(size, seed));
    let large_size = megabytes(large.text.len());
    section.say(&format!(
        "A generated play of {} in the shape of TEI, indented and in a namespace, is saved with `xrep_put(doc, content, \
         base)`. Bytes are all that crosses the links of two mirrors, both ways, until the save is stable. Rows are \
         those of `xrep.versions`, while a pause keeps them from being folded. Times are medians of {runs} runs on one \
         server, which reads the texts from files, as it does for the load with `xrep_create`. Each save must give \
         exactly its content, and a change of words must keep the id of every element.",
        megabytes(play.text.len())
    ));
    section.table(&["Saving", "Measured", "Figure", "Target", ""]);

    let group = postgres::group(2, true, &[]);
    let sent = bytes_sent(&group, &play);
    section.judge(&["One word: sent", &format!("{} bytes", count(sent))], sent as f64 / 1e3, " kB", Under(4.0));
    let rows = rows_written(&group, &play, 1);
    for (label, more, limit) in [
        (format!("One word in {large_size}: rows, against the smaller play"), rows_written(&group, &large, 1), 1.0),
        (
            format!("{MANY_WORDS} words: rows, against one word"),
            rows_written(&group, &play, MANY_WORDS),
            1.5 * MANY_WORDS as f64,
        ),
    ] {
        let measured = format!("{} against {}", count(more), count(rows));
        section.judge(&[&label, &measured], more as f64 / rows as f64, "×", AtMost(limit));
    }
    drop(group);

    let server = postgres::server();
    let session = Connection::open(&server);
    // A run has all four measurements, so that a slow spell of the machine hits each. The first run warms up.
    let run = |_| {
        let loading = reload(&server, &session, &play);
        let one_word = save_words(&server, &session, &play, 1);
        reload(&server, &session, &play);
        let rewriting = save(&server, &session, &other.text, &play.text);
        reload(&server, &session, &large);
        [loading, one_word, rewriting, save_words(&server, &session, &large, 1)]
    };
    let times: Vec<_> = (0..=runs).map(run).collect();
    let [loading, one_word, rewriting, in_large] =
        std::array::from_fn(|work| median(times[1..].iter().map(|run| run[work]).collect()));
    for (label, ours, reference, limit) in [
        ("One word: time, against a load", one_word, loading, 2.0),
        (&format!("One word in {large_size}: time, against the smaller play"), in_large, one_word, 15.0),
        ("A wholly different play: time, against a load", rewriting, loading, 5.0),
    ] {
        let measured = format!("{} against {}", time(ours), time(reference));
        section.judge(&[label, &measured], ours.div_duration_f64(reference), "×", AtMost(limit));
    }
}

fn bytes_sent(group: &Group, play: &Play) -> usize {
    let [one, other] = [0, 1].map(Group::name);
    let carried = || group.network().bytes(&one, &other) + group.network().bytes(&other, &one);
    reload_everywhere(group, play);
    let (content, before) = (play.with_changed_words(1), carried());
    save(&group[0], &group[0], &content, &play.text);
    group.settle();
    let sent = carried() - before;
    assert_agree("the other mirror's play", &group[1].get(PLAY), &content);
    sent as usize
}

fn rows_written(group: &Group, play: &Play, words: usize) -> usize {
    reload_everywhere(group, play);
    group[0].run("SELECT xrep_pause()");
    save_words(&group[0], &group[0], play, words);
    let rows = versions(&group[0]);
    assert!(rows > 0, "a save must write versions");
    group[0].run("SELECT xrep_resume()");
    assert_agree("the mirrors' play", &group.agreed(PLAY), &play.with_changed_words(words));
    rows as usize
}

fn reload_everywhere(group: &Group, play: &Play) {
    drop_play(&group[0]);
    postgres::load(&group[0], &group[0], PLAY, &play.text);
    group.settle();
    group.iter().for_each(postgres::come_to_rest);
    time_until(Duration::from_millis(50), || group.iter().all(|mirror| versions(mirror) == 0));
}

fn versions(server: &Server) -> i64 {
    server.number("SELECT count(*) FROM xrep.versions")
}

/// Stores the play anew, and gives the time of the load.
fn reload(server: &Server, session: &impl Sql, play: &Play) -> Duration {
    drop_play(server);
    postgres::come_to_rest(server);
    let loading = postgres::load(server, session, PLAY, &play.text);
    postgres::come_to_rest(server);
    loading
}

fn drop_play(server: &Server) {
    server.run(&format!("SELECT xrep_drop('{PLAY}', missing_ok => true)"));
}

fn save_words(server: &Server, session: &impl Sql, play: &Play, words: usize) -> Duration {
    let ids = || server.query(PLAY, "string-join(for $element in //* return xrep:id($element), ' ')").concat();
    let before = ids();
    let saving = save(server, session, &play.with_changed_words(words), &play.text);
    assert_agree("the ids after a save", &ids(), &before);
    saving
}

fn save(server: &Server, session: &impl Sql, content: &str, base: &str) -> Duration {
    let files = [postgres::stage(server, "content.xml", content), postgres::stage(server, "base.xml", base)];
    let sql = format!("SELECT xrep_put('{PLAY}', {})", files.join(", "));
    let (saving, ()) = timed(|| session.run(&sql));
    assert_agree("the saved play", &server.get(PLAY), content);
    saving
}
