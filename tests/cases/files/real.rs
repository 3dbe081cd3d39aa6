//! Real documents go in on one mirror and come back from another, as libxml2 reads them.

use std::fs;
use std::path::Path;
use std::process::Command;

use xrep_tests::{Group, Sql, output_of, shared, skipped};

use super::load;
use crate::support::canonical;

const DICTIONARY: &str = "/usr/share/edict/kanjidic2.xml.gz";

/// Loads `file` on the first mirror, and compares it with what the last one returns.
fn assert_travels(group: &Group, name: &str, file: &Path, dtd: Option<&str>) {
    load(&group[0].connect(), name, &fs::read(file).unwrap(), dtd).unwrap_or_else(|error| panic!("{name}: {error}"));
    group.settle();
    let returned = group[2].write_file("returned.xml", group[2].get(name));
    assert!(canonical(&returned) == canonical(file), "{name} came back changed");
}

#[test]
fn real_documents_come_back_from_another_mirror() {
    let Some(folder) = shared("real documents", "documents") else { return };
    let group = Group::start(3);
    let dtd = fs::read_to_string(folder.join("dblp.dtd")).unwrap();
    let mut count = 0;
    for entry in fs::read_dir(&folder).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        if !name.ends_with(".md") && !name.ends_with(".dtd") {
            assert_travels(&group, &name, &folder.join(&name), (name == "dblp.xml").then_some(&dtd));
            count += 1;
        }
    }
    assert!(count > 0, "{} has no documents", folder.display());
    group.assert_converged();
}

#[test]
fn three_clients_edit_the_dictionary_on_three_mirrors() {
    const EDITS: usize = 30;
    if !Path::new(DICTIONARY).exists() {
        return skipped("the dictionary", "Debian's kanjidic-xml is not installed");
    }
    let group = Group::start(3);
    let file = group[0].write_file("kanjidic2.xml", output_of(Command::new("gzip").args(["-dc", DICTIONARY])));
    assert_travels(&group, "kanji", &file, None);

    let literals = group[0].query("kanji", &format!("subsequence(//literal, 1, {EDITS})/string()"));
    std::thread::scope(|scope| {
        for mirror in 0..3 {
            let (session, literals) = (group[mirror].connect(), &literals);
            scope.spawn(move || {
                for literal in literals {
                    let statement = format!(
                        "for $c in /kanjidic2/character[literal = '{literal}'] return (
                           insert node <note by='{mirror}'/> into $c,
                           replace value of node $c/misc/stroke_count[1] with $c/misc/stroke_count[1] + 100)"
                    );
                    assert_eq!(session.update("kanji", &statement), 2);
                }
            });
        }
    });
    group.assert_converged();
    let census = "SELECT xrep_query('kanji', 'count(//note), count(//misc[stroke_count[1] > 300])')";
    assert_eq!(group.agreed_rows(census), [(3 * EDITS).to_string(), EDITS.to_string()]);
}
