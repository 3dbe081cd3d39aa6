//! Searches across the plays, against BaseX.

use super::{RARE_WORD, on_plays};
use crate::Scale;
use crate::data::play::Vocabulary;
use crate::measure::{in_turns, median, timed};
use crate::peers::basex::BaseX;
use crate::peers::connection::Connection;
use crate::peers::{Peer, assert_agree};
use crate::report::Target::AtLeast;
use crate::report::{Section, count, time};
use crate::sections::collections::sorted_lines;

/// `indexed` has the text index and `plain` has none.
pub fn report(
    section: &mut Section,
    scale: Scale,
    words: &Vocabulary,
    [indexed, plain]: &[Connection; 2],
    basex: &BaseX,
) {
    let (runs, word) = (scale.pick(40, 3), |rank| words.word(rank));
    let prefix: String = word(1000).chars().take(4).collect();
    let searches = [
        ("A rare word", format!("'{RARE_WORD}'")),
        ("The commonest word", format!("'{}'", word(1))),
        ("A phrase of the 2nd and 5th commonest", format!("'{} {}'", word(2), word(5))),
        ("Both the 10th and the 50th", format!("'{}' ftand '{}'", word(10), word(50))),
        ("Either the 100th or the 500th", format!("'{}' ftor '{}'", word(100), word(500))),
        ("A prefix of four letters", format!("'{prefix}.*' using wildcards")),
    ];
    section.say(&format!(
        "Each search is `count(//l[text() contains text …])`, for which BaseX uses its index, and both must find the same \
         lines. `. contains text` also looks into the markup, and is timed for xrep alone. Times are \
         medians of {runs} runs after as many to warm up, and one run without the index. The figure is BaseX's time over xrep's."
    ));
    section.table(&["Search", "Hits", "With `.`", "With `.` and no index", "xrep", "BaseX", "Figure", "Target", ""]);
    let (peers, mut ratios) = ([indexed as &dyn Peer, basex], Vec::new());
    for (label, selection) in &searches {
        let lines = on_plays(&format!("//l[text() contains text {selection}]/string()"));
        let [ours, theirs] = peers.map(|peer| sorted_lines(&peer.execute(&lines)));
        assert_agree(label, &ours, &theirs);
        let [own_text, whole] =
            ["text()", "."].map(|input| on_plays(&format!("count(//l[{input} contains text {selection}])")));
        let (scan, scanned) = timed(|| plain.execute(&whole));
        assert_agree(label, &indexed.execute(&whole), &scanned);
        let with_markup = median((0..runs).map(|_| timed(|| indexed.execute(&whole)).0).collect());
        let times = in_turns(runs, runs, |side| timed(|| peers[side].execute(&own_text)).0);
        let cells = [count(ours.lines().count()), time(with_markup), time(scan), time(times[0]), time(times[1])];
        ratios.push(times[1].div_duration_f64(times[0]));
        section.judge(
            &[&[*label][..], &cells.each_ref().map(String::as_str)].concat(),
            ratios[ratios.len() - 1],
            "×",
            AtLeast(0.5),
        );
    }
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    section.judge(&["Geometric mean", "", "", "", "", ""], mean, "×", AtLeast(1.0));

    for (label, rank) in [("10th", 10), ("100th", 100), ("1,000th", 1000)] {
        let search = format!("[text() contains text '{}']", word(rank));
        let best = format!("(for $l score $s in //l{search} order by $s descending return $l)[position() <= 10]");
        let marked = [format!("xrep:mark({best}, '{}')", word(rank)), format!("{best} ! ft:mark(.{search})")]
            .map(|text| on_plays(&text));
        // The two have different measures, so they may choose different lines.
        for (peer, statement) in peers.iter().zip(&marked) {
            assert_eq!(peer.execute(statement).lines().filter(|line| line.contains("</mark>")).count(), 10);
        }
        assert_agree("the best lines", &indexed.execute(&marked[0]), &plain.execute(&marked[0]));
        let hits = indexed.execute(&on_plays(&format!("count(//l{search})"))).parse().expect("a count");
        let [ours, theirs] = in_turns(runs, runs, |side| timed(|| peers[side].execute(&marked[side])).0);
        let label = format!("The ten best by score, marked, for the {label} word");
        section.judge(
            &[&label, &count(hits), "", "", &time(ours), &time(theirs)],
            theirs.div_duration_f64(ours),
            "×",
            AtLeast(1.0),
        );
    }
}
