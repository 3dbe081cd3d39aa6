//! XQuery 3.1: a lookup through a large module, maps, and JSON.

use std::time::Duration;

use xrep_tests::{Sql, literal};

use crate::Scale;
use crate::data::bibliography::Bibliography;
use crate::data::workload::{DOCUMENT, Statement, Workload};
use crate::measure::{in_turns, timed};
use crate::peers::basex::BaseX;
use crate::peers::connection::Connection;
use crate::peers::{Peer, assert_agree, postgres};
use crate::report::Target::{AtLeast, AtMost};
use crate::report::{Section, count, time};

const MODULE_LINES: usize = 2000;
const IMPORT: &str = "import module namespace lib = 'urn:library';";

const FOLD: &str = "let $map := fold-left(1 to SIZE, map {}, function($map, $i) { map:put($map, 'key ' || $i, $i) }) \
    return (map:size($map), $map('key 7'))";
const JSON: &str = "serialize(array { for $record in /dblp/*[position() <= SIZE] return map { \
    'key': string($record/@key), 'title': string($record/title), 'year': xs:integer($record/year), \
    'authors': array { $record/author/string() } } }, map { 'method': 'json' })";

/// Five lines for each function, of which the lookup is the last.
fn module() -> String {
    let filler = |number| {
        format!(
            "declare function lib:part-{number}($records as element()*, $year as xs:integer) as element()* {{\n  \
             for $record in $records\n  where $record/year > $year + {number}\n  \
             return <part n=\"{number}\">{{ $record/title/string(), count($record/author) }}</part>\n}};\n"
        )
    };
    let find = "declare function lib:title($root as node(), $key as xs:string) as xs:string {\n  \
                $root/dblp/*[@key = $key]/title/string()\n};\n";
    format!("module namespace lib = 'urn:library';\n{}{find}", (0..MODULE_LINES / 5).map(filler).collect::<String>())
}

pub fn run(scale: Scale) -> Section {
    let (bibliography, mut section) =
        (Bibliography::generate(scale.pick(45.0, 6.0)), Section::new("Modules, maps and JSON"));
    let server = postgres::server_with(&bibliography);
    let (session, basex) = (Connection::open(&server), BaseX::start());
    basex.load(DOCUMENT, &bibliography.text);
    let (size, calls) = (scale.pick(100_000, 10_000), scale.pick(20, 4));
    section.say(&format!(
        "On a bibliography of {} records. Times are medians, with the two sides taking turns, and the answers are compared. \
         A record becomes an object with its key, title, year and authors.",
        count(bibliography.records.len())
    ));
    section.table(&["Work", "Measured", "Figure", "Target", ""]);
    through_module(&mut section, scale, &session, &bibliography);

    let works = [("entries put into a map by a fold", FOLD), ("records as JSON", JSON)];
    for (label, query) in works {
        let [large, small] =
            [size, size / 10].map(|size| Statement::query(DOCUMENT, &query.replace("SIZE", &size.to_string())));
        let [ours, theirs] = [session.execute(&large), basex.execute(&large)].map(canonical);
        assert_agree(label, &ours, &theirs);
        let peers: [&dyn Peer; 2] = [&session, &basex];
        let times = in_turns(calls, calls, |side| timed(|| peers[side].execute(&large)).0);
        let cells = [&format!("{} {label}: speed-up over BaseX", count(size)), &against(times)];
        section.judge(&cells.map(String::as_str), times[1].div_duration_f64(times[0]), "×", AtLeast(1.0));
        let times = in_turns(2, calls, |side| timed(|| session.execute([&large, &small][side])).0);
        let cells = [&format!("The same, against {}", count(size / 10)), &against(times)];
        section.judge(&cells.map(String::as_str), times[0].div_duration_f64(times[1]), "×", AtMost(15.0));
    }
    section
}

/// JSON with its keys in order, since that is up to each side. Any other answer stays as it is.
fn canonical(answer: String) -> String {
    serde_json::from_str::<serde_json::Value>(&answer).map_or(answer, |json| json.to_string())
}

fn against([one, other]: [Duration; 2]) -> String {
    format!("{} against {}", time(one), time(other))
}

fn through_module(section: &mut Section, scale: Scale, session: &Connection, bibliography: &Bibliography) {
    session.run(&format!("SELECT xrep_put_module({})", literal(&module())));
    let mut workload = Workload::whole(bibliography);
    let forms = |record| {
        [Statement::query(DOCUMENT, &format!("{IMPORT} lib:title(/, 'rec/{record}')")), Statement::title_of(record)]
    };
    let [answers, lists] = ["xrep_query", "xrep_explain"].map(|function| {
        forms(workload.record()).map(|form| session.rows(&form.sql().replacen("xrep_query", function, 1)).join("\n"))
    });
    assert_agree("a title", &answers[0], &answers[1]);
    assert!(lists.iter().all(|plan| plan.contains("value list @key = ")), "{lists:?}");
    let times = in_turns(200, scale.pick(4000, 400), |side| {
        let statement = &forms(workload.record())[side];
        timed(|| session.execute(statement)).0
    });
    let label = format!("A lookup by key through a module of {} lines, against inline", count(MODULE_LINES));
    section.judge(&[&label, &against(times)], times[0].div_duration_f64(times[1]), "×", AtMost(1.5));

    let ids: Vec<_> = (0..scale.pick(4000, 400))
        .map(|_| workload.record())
        .map(|record| {
            let id = session.execute(&Statement::query(DOCUMENT, &format!("xrep:id(/dblp/*[@key = 'rec/{record}'])")));
            [Statement::query(DOCUMENT, &format!("xrep:node('{id}')/title/string()")), Statement::title_of(record)]
        })
        .collect();
    let mut next = [0, 1].map(|_| ids.iter().cycle());
    let times =
        in_turns(200, ids.len(), |side| timed(|| session.execute(&next[side].next().expect("a cycle")[side])).0);
    section.judge(
        &["A lookup by element id, against by key", &against(times)],
        times[0].div_duration_f64(times[1]),
        "×",
        AtMost(1.0),
    );
}
