//! Finding and changing one invoice by its id: among many against among few, and against an `xml` column.

use std::time::Duration;

use rand::Rng;
use xrep_tests::{Server, Sql, literal};

use super::{load, wait_for_index, write_invoices};
use crate::Scale;
use crate::data::invoice::{NAMESPACES, with_prolog};
use crate::data::seeded;
use crate::measure::{in_turns, timed};
use crate::peers::connection::Connection;
use crate::peers::{assert_agree, postgres};
use crate::report::Target::AtMost;
use crate::report::{Section, count, megabytes, time};

const TOTAL: &str = "cac:LegalMonetaryTotal/cbc:PayableAmount";

fn find(number: usize) -> String {
    let query = with_prolog(&format!("/ubl:Invoice[cbc:ID = 'INV-{number}']/{TOTAL}/text()"));
    format!("SELECT xrep_value('invoices/', {})", literal(&query))
}

fn change(number: usize) -> String {
    let path = format!("/ubl:Invoice[cbc:ID = 'INV-{number}']/{TOTAL}");
    let statement = with_prolog(&format!("for $t in {path} return replace value of node $t with $t + 1"));
    format!("SELECT xrep_update('invoices/', {})", literal(&statement))
}

fn in_column(path: &str) -> String {
    let namespaces = NAMESPACES.map(|(prefix, uri)| format!("{{{prefix}, {uri}}}")).join(", ");
    format!("((xpath('/ubl:Invoice/{path}/text()', body, '{{{namespaces}}}'))[1]::text)")
}

fn find_in_column(number: usize) -> String {
    format!("SELECT {} FROM invoices WHERE {} = 'INV-{number}'", in_column(TOTAL), in_column("cbc:ID"))
}

/// `smaller_load` is a number of invoices, and the command's memory in loading them.
pub fn report(section: &mut Section, scale: Scale, smaller_load: (usize, u64)) {
    let (sizes, calls) = ([scale.pick(100_000, 3000), scale.pick(1000, 100)], scale.pick(1000, 100));
    let [many, few] = sizes.map(count);
    section.say(&format!(
        "One invoice is found by its id, and its total is read or raised. Times are medians of {calls} calls with random \
         ids. The `xml` column has an expression index on that id, and must give the same totals."
    ));
    section.table(&["Work", "Measured", "Figure", "Target", ""]);
    let servers = sizes.map(|_| postgres::server());
    let loads = [0, 1].map(|side| load(&servers[side], "invoices", &write_invoices(&servers[side], sizes[side])));
    let (sessions, random) = (servers.each_ref().map(Connection::open), &mut seeded(2));
    let mut judge = |label: &str, [ours, reference]: [Duration; 2]| {
        let measured = format!("{} against {}", time(ours), time(reference));
        section.judge(&[label, &measured], ours.div_duration_f64(reference), "×", AtMost(2.0));
    };

    fill_column(&servers[0]);
    for number in [0, sizes[0] / 2, sizes[0] - 1] {
        assert_agree("a total", &sessions[0].value(&find(number)), &sessions[0].value(&find_in_column(number)));
    }
    let mut time_call = |server: usize, sql: fn(usize) -> String| {
        let sql = sql(random.random_range(0..sizes[server]));
        let (time, answer) = timed(|| sessions[server].value(&sql));
        assert!(answer.parse::<u32>().is_ok_and(|number| number > 0), "{sql} gives {answer}");
        time
    };
    judge(&format!("Find among {many}, against among {few}"), in_turns(100, calls, |side| time_call(side, find)));
    let against_column = in_turns(100, calls, |side| time_call(0, [find, find_in_column][side]));
    judge(&format!("Find among {many}, against the `xml` column"), against_column);
    judge(&format!("Change among {many}, against among {few}"), in_turns(100, calls, |side| time_call(side, change)));
    servers.iter().for_each(wait_for_index);

    let label = format!("The command's memory in loading {many} files, against {}", count(smaller_load.0));
    let measured = format!("{} against {}", megabytes(loads[0].memory as usize), megabytes(smaller_load.1 as usize));
    section.judge(&[&label, &measured], loads[0].memory as f64 / smaller_load.1 as f64, "×", AtMost(1.1));
}

fn fill_column(server: &Server) {
    server.run("CREATE TABLE invoices AS SELECT xrep_get(name)::xml AS body FROM xrep.documents");
    server.run(&format!("CREATE INDEX ON invoices ({})", in_column("cbc:ID")));
    postgres::come_to_rest(server);
}
