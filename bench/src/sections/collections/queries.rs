//! Loading two folders, and twenty queries on them, against BaseX.

use std::path::Path;

use xrep_tests::Server;

use super::{load, write_folder, write_invoices};
use crate::Scale;
use crate::data::invoice::with_prolog;
use crate::data::play::Play;
use crate::data::workload::Statement;
use crate::measure::{in_turns, timed};
use crate::peers::basex::BaseX;
use crate::peers::connection::Connection;
use crate::peers::{Peer, assert_agree, postgres};
use crate::report::Target::AtLeast;
use crate::report::{Section, count, rounded, time};

const PLAY_QUERIES: [(&str, &str); 10] = [
    ("All titles, sorted", "for $t in //titleStmt/title order by $t return string($t)"),
    ("The plays of one author", "let $a := min(//author/string()) return /TEI[teiHeader//author = $a]//title/string()"),
    ("Count the speeches", "count(//sp)"),
    (
        "The five longest plays",
        "(for $p in /TEI let $n := count($p//l) order by $n descending return $n)[position() <= 5]",
    ),
    ("The lines of one speaker", "let $s := min(/TEI/string((.//speaker)[1])) return count(//sp[speaker = $s]/l)"),
    ("Lines with a word", "count(//l[contains(., 'kaba')])"),
    ("The first stage direction of each play", "for $p in /TEI return string(($p//stage)[1])"),
    ("Second scenes of first acts", "count(//div[@type = 'act'][@n = '1']/div[@n = '2']/sp)"),
    ("The cast of each play", "sum(/TEI/count(distinct-values(.//speaker)))"),
    ("Speeches with emphasis", "count(//sp[l/hi])"),
];

const INVOICE_QUERIES: [(&str, &str); 10] = [
    ("One invoice's total", "/ubl:Invoice[cbc:ID = 'INV-777']//cbc:PayableAmount/string()"),
    ("The invoices of one buyer", "/ubl:Invoice[cac:AccountingCustomerParty//cbc:EndpointID = 'C42']/cbc:ID/string()"),
    ("The sum of all totals", "sum(//cbc:PayableAmount/xs:integer(.))"),
    (
        "Turnover by month",
        "for $i in /ubl:Invoice group by $m := substring($i/cbc:IssueDate, 1, 7) order by $m
         return $m || ' ' || sum($i/cac:LegalMonetaryTotal/cbc:PayableAmount/xs:integer(.))",
    ),
    ("Invoices above an amount", "count(/ubl:Invoice[cac:LegalMonetaryTotal/cbc:PayableAmount > 20000])"),
    ("Invoices with a note", "/ubl:Invoice[cbc:Note]/cbc:ID/string()"),
    ("Sales of one article", "sum(//cac:InvoiceLine[cac:Item//cbc:ID = 'A17']/cbc:InvoicedQuantity)"),
    ("One day's invoices", "for $i in /ubl:Invoice where $i/cbc:IssueDate = '2026-03-14' return string($i/cbc:ID)"),
    ("The countries", "for $c in distinct-values(//cbc:IdentificationCode) order by $c return $c"),
    (
        "Totals that differ from their lines",
        "count(/ubl:Invoice[cac:LegalMonetaryTotal/cbc:PayableAmount
               != sum(cac:InvoiceLine/(cbc:InvoicedQuantity * cac:Price/cbc:PriceAmount))])",
    ),
];

/// Gives the number of invoices, and the command's memory in loading them.
pub fn report(section: &mut Section, scale: Scale) -> (usize, u64) {
    let (plays, invoices, runs) = (scale.pick(300, 20), scale.pick(10_000, 1000), scale.pick(5, 1));
    section.say(&format!(
        "{plays} generated plays of 150 kB in the shape of TEI, and {} invoices in that of UBL, are loaded from folders by \
         `xrep load` and by BaseX's `CREATE DB`. xrep's time runs until its collection index is complete. Query times are \
         medians of {runs} runs after two to warm up, and the answers must have the same items. The figure is BaseX's time over xrep's.",
        count(invoices)
    ));
    section.table(&["Work", "xrep", "BaseX", "Figure", "Target", ""]);
    let (server, basex, mut ratios) = (postgres::server(), BaseX::start(), Vec::new());
    let session = Connection::open(&server);
    let mut compare = |name: &str, folder: &Path, queries: [(&str, String); 10]| {
        let memory = compare_loads(section, (&server, &basex), name, folder);
        for (label, text) in queries {
            let (statement, peers) = (Statement::query(&format!("{name}/"), &text), [&session as &dyn Peer, &basex]);
            let [ours, theirs] = peers.map(|peer| sorted_lines(&peer.execute(&statement)));
            assert_agree(label, &ours, &theirs);
            let [ours, theirs] = in_turns(1, runs, |side| timed(|| peers[side].execute(&statement)).0);
            let ratio = theirs.div_duration_f64(ours);
            section.row(&[label, &time(ours), &time(theirs), &format!("{}×", rounded(ratio)), "", ""]);
            ratios.push(ratio);
        }
        memory
    };
    let folder = write_folder(&server, "plays", (0..plays).map(|seed| Play::generate(0.15, seed).text));
    let in_tei = |text| format!("declare default element namespace 'http://www.tei-c.org/ns/1.0'; {text}");
    compare("plays", &folder, PLAY_QUERIES.map(|(label, text)| (label, in_tei(text))));
    let folder = write_invoices(&server, invoices);
    let memory = compare("invoices", &folder, INVOICE_QUERIES.map(|(label, text)| (label, with_prolog(text))));
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    section.judge(&["Geometric mean of the queries", "", ""], mean, "×", AtLeast(1.0));
    (invoices, memory)
}

/// BaseX takes files in the order of their folder, and xrep in that of their names.
pub fn sorted_lines(answer: &str) -> String {
    let mut lines: Vec<_> = answer.lines().collect();
    lines.sort_unstable();
    lines.join("\n")
}

fn compare_loads(section: &mut Section, (server, basex): (&Server, &BaseX), name: &str, folder: &Path) -> u64 {
    let (ours, theirs) = (load(server, name, folder), basex.load_path(name, folder));
    let label = format!("Load the {name}; the command ends after {}", time(ours.time));
    let ratio = theirs.div_duration_f64(ours.time_with_index);
    section.judge(&[&label, &time(ours.time_with_index), &time(theirs)], ratio, "×", AtLeast(1.0));
    ours.memory
}
