//! The referee of intent on real servers. The simulator runs the long form.

use rand::Rng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use xrep_referee::{Author, Call, Listed, Write, judge, new_document};
use xrep_tests::{Group, Session, Sql, literal, strict_call, wait_until};

use super::put;
use crate::support::{LEVELS, begin, seeded, setting};

fn seen(on: &impl Sql, doc: &str) -> Option<String> {
    Some(on.try_rows(&format!("SELECT xrep_get(name) FROM xrep.documents WHERE name = '{doc}'")).ok()?.concat())
}

/// Runs the calls of a transaction, and leaves it open. `None` if one of them fails.
fn open(session: &Session, level: &str, doc: &str, tag: u64, random: &mut ChaCha8Rng) -> Option<Write> {
    let (mut author, mut write, mut has_created) = (Author::new(tag), Write::new(tag), false);
    session.run(&format!("SELECT xrep_update('tags', '()', '{{\"tag\": {tag}}}')"));
    for _ in 0..random.random_range(1..3) {
        // At READ COMMITTED each statement has its own snapshot, so nothing may arrive between these.
        for call in author.next(random, &seen(session, doc)?, true) {
            let before = seen(session, doc)?;
            match call {
                Call::Update { statement, is_positional } => {
                    write.is_positional_rule |= is_positional && level != "REPEATABLE READ";
                    session.try_update(doc, &statement).ok()?;
                }
                Call::Save { base, content } => drop(put(session, doc, &content, Some(&base), "").ok()?),
                Call::Drop => session.run(&format!("SELECT xrep_drop('{doc}')")),
                Call::Create if std::mem::replace(&mut has_created, true) => {}
                Call::Create => session.create(doc, &new_document(tag)),
            }
            write.saw(&before, &seen(session, doc)?);
        }
    }
    Some(write)
}

fn schedule(group: &Group, doc: &str, random: &mut ChaCha8Rng) {
    let (start, mut writes, mut strict) = (new_document(0), Vec::new(), Vec::new());
    let mut open_ones: Vec<(Session, Write)> = Vec::new();
    group[0].create(doc, &start);
    for tags in [1..9, 9..17] {
        group.concurrently(|| {
            for tag in tags {
                let (server, level) = (group.choose(random).unwrap(), *LEVELS.choose(random).unwrap());
                if random.random_bool(0.1) {
                    let Some([read, write]) = Author::new(tag).strict(random, &seen(server, doc).unwrap()) else {
                        continue;
                    };
                    let id = format!("'{:032x}'", random.random::<u128>());
                    let call = |timeout| {
                        strict_call(
                            doc,
                            &[&read, &write],
                            &format!(", vars => '{{\"tag\": {tag}}}', id => {id}, timeout => '{timeout}'"),
                        )
                    };
                    server.error(&call("1 ms")).is("08007", "");
                    strict.push((tag, call("1 min")));
                    continue;
                }
                let session = begin(server, level);
                open_ones.extend(open(&session, level, doc, tag, random).map(|write| (session, write)));
                for (session, write) in open_ones.extract_if(.., |_| random.random_bool(0.6)) {
                    writes.extend(session.try_rows("COMMIT").ok().map(|_| write));
                }
            }
        });
    }
    writes.extend(open_ones.into_iter().filter_map(|(session, write)| session.try_rows("COMMIT").ok().map(|_| write)));
    writes.extend(strict.iter().filter_map(|(tag, call)| Some(Write::strict(*tag, &group[0].try_rows(call).ok()?[0]))));
    wait_until("agreement", || {
        group.settle();
        group.iter().all(|server| seen(server, doc) == seen(&group[0], doc))
    });
    let rows = group.agreed_rows(&format!(
        "SELECT vars[1] ->> 'tag', kind, lost FROM xrep.conflicts WHERE document = {}",
        literal(doc)
    ));
    let listed = |row: &String| {
        let [tag, kind, lost] = row.splitn(3, '|').collect::<Vec<_>>()[..] else { panic!("{row}") };
        Listed { tag: tag.parse().unwrap(), kind: kind.into(), lost: lost.into() }
    };
    let all = format!("SELECT vars[1], statements, kind, detail FROM xrep.conflicts WHERE document = '{doc}'");
    let end = seen(&group[0], doc).unwrap();
    judge(&start, &writes, &end, &rows.iter().map(listed).collect::<Vec<_>>())
        .unwrap_or_else(|fault| panic!("{doc}: {fault}\n{end}\n{:#?}", group[0].rows(&all)));
}

#[test]
fn each_write_does_what_its_author_meant_or_is_listed() {
    let (group, mut random) = (Group::start(3), seeded());
    group[0].create("tags", "<r/>");
    (0..setting("XREP_ROUNDS").unwrap_or(12)).for_each(|number| schedule(&group, &format!("d{number}"), &mut random));
    assert!(group[0].number("SELECT count(*) FROM xrep.conflicts") > 0);
    group.iter().for_each(Sql::assert_sound);
}
