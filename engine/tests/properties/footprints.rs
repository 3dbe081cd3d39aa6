//! Footprints are sound: a statement that a concurrent update does not touch need not run again.
//!
//! Two statements are evaluated on one state. The rival commits, and the subject is then evaluated
//! once more, to see whether validation and retracing were right about it.

use xrep_engine::Place;
use xrep_engine::footprint::Footprint;
use xrep_engine::oracle::Oracle;
use xrep_engine::query::{Statement, Variables};
use xrep_engine::store::Changes;
use xrep_engine::workspace::{Told, Workspace};

use crate::generate::Generator;
use crate::store::{Answer, NAME, Store, answer, expect_same, parse, run, text_of};
use crate::{fault, seeds};

const RIVALS: usize = 8;
const SUBJECTS: usize = 16;

/// How many pairs had a rival that changed something, and how many of those left the subject alone.
#[derive(Default)]
struct Tally {
    pairs: usize,
    untouched: usize,
}

#[test]
fn an_untouched_statement_would_give_the_same_result() {
    let mut tally = Tally::default();
    for seed in seeds(80) {
        let mut generator = Generator::new(seed);
        let mut before = Store::holding(&generator.document());
        for _ in 0..generator.below(4) {
            let mut workspace = before.workspace(true);
            let _ = run(&mut workspace, &parse(&generator.update()));
            before.commit(&workspace.changes());
        }
        before.fold(generator.below(3));
        let subjects: Vec<_> = (0..SUBJECTS)
            .map(|_| {
                let text = match generator.below(8) {
                    0 => generator.risky_query(),
                    1..4 => generator.query(),
                    _ => generator.update(),
                };
                Subject::evaluate(text, &before, !generator.one_in(4))
            })
            .collect();
        for _ in 0..RIVALS {
            let (text, mut rival) = (generator.update(), before.workspace(true));
            if run(&mut rival, &parse(&text)).is_err() || rival.changes().is_empty() {
                continue;
            }
            let mut after = before.fork();
            after.commit(&rival.changes());
            for subject in &subjects {
                if let Some(fault) = fault(|| subject.check(&rival, &before, &after, &mut tally)) {
                    let document = text_of(&before.workspace(true));
                    panic!("XREP_SEED={seed}\n{document:.3000}\nrival: {text}\nsubject: {}\n{fault}", subject.text);
                }
            }
        }
    }
    println!("{} of {} pairs were apart", tally.untouched, tally.pairs);
    // Footprints that always met would be sound too, and useless.
    assert!(tally.pairs < 1000 || tally.untouched * 4 >= tally.pairs, "footprints meet too often");
}

/// The ids of its new elements do not depend on its place.
fn run_as_rule(workspace: &mut Workspace, statement: &Statement) -> Answer {
    if !statement.is_updating() {
        return run(workspace, statement);
    }
    let list = workspace.evaluate(NAME, statement, &Variables::default(), 0);
    answer(
        list.and_then(|list| workspace.apply_rule(&list, Told::Nothing(0)))
            .map(|done| vec![done.intent.count.to_string()]),
    )
}

struct Subject {
    text: String,
    statement: Statement,
    index_plans: bool,
    workspace: Workspace,
    answer: Answer,
}

impl Subject {
    fn evaluate(text: String, store: &Store, index_plans: bool) -> Self {
        let (statement, mut workspace) = (parse(&text), store.workspace(index_plans));
        let answer = run_as_rule(&mut workspace, &statement);
        Self { text, statement, index_plans, workspace, answer }
    }

    fn check(&self, rival: &Workspace, before: &Store, after: &Store, tally: &mut Tally) -> Result<(), String> {
        let (mine, theirs) = (self.workspace.footprint(), rival.footprint());
        let mut again = after.workspace(self.index_plans);
        let answer_again = run_as_rule(&mut again, &self.statement);
        let rows_hash = |changes: Changes| changes.at(Place { sum: 1000, ..Place::START }).unwrap().rows_hash;
        let (changes, changes_again) = (self.workspace.changes(), again.changes());
        tally.pairs += 1;
        let are_apart = mine.outline().zip(theirs.outline()).is_some_and(|(one, other)| one.is_apart_from(&other));
        let clash =
            |one: &Footprint, other| one.is_touched_by(other) || one.optix_conflict(other) || one.snax_conflict(other);
        if are_apart && (clash(&mine, &theirs) || clash(&theirs, &mine)) {
            return Err("the outlines hide a clash".into());
        }
        if !mine.is_touched_by(&theirs) {
            tally.untouched += 1;
            expect_same("retracing keeps the first answer", &self.answer, &answer_again)?;
            if rows_hash(changes) != rows_hash(changes_again) {
                return Err("retracing keeps rows that would now be different".into());
            }
        }
        if !mine.optix_conflict(&theirs) {
            expect_same("OptiX keeps the first answer", &self.answer, &answer_again)?;
        }
        if self.statement.is_updating() && self.answer.is_ok() && !mine.snax_conflict(&theirs) {
            self.check_edit(before, after)?;
        }
        Ok(())
    }

    /// What SnaX lets through need not equal a serial run, but it must leave a sound document.
    fn check_edit(&self, before: &Store, after: &Store) -> Result<(), String> {
        let (mut at_snapshot, mut at_place) = (before.workspace(true), after.workspace(true));
        let vars = Variables::default();
        let list = at_snapshot.evaluate(NAME, &self.statement, &vars, 0).unwrap();
        let intent = at_snapshot.bind(&list, 0).unwrap();
        if !at_snapshot.apply_edit(&intent).unwrap() || text_of(&at_snapshot) != text_of(&self.workspace) {
            return Err("an edit does something else than its statement".into());
        }
        if !at_place.apply_edit(&intent).unwrap() {
            return Ok(());
        }
        let mut reread = Oracle::default();
        reread.create(NAME, &text_of(&at_place)).map_err(|error| format!("SnaX leaves {error}"))?;
        let census = parse("count(//node()), count(//text()), count(//@*), count(//a), count(//p:*), count(//q:*)");
        expect_same("SnaX's document", &run(&mut at_place, &census), &answer(reread.query(NAME, &census, &vars, 0)))
    }
}
