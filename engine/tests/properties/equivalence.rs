//! The lists give the oracle's answers: uncommitted, as versions and folded, with plans on and off.

use xrep_engine::Place;
use xrep_engine::oracle::Oracle;
use xrep_engine::query::Variables;
use xrep_engine::workspace::{Options, Workspace};

use crate::generate::Generator;
use crate::store::{NAME, Store, answer, expect_same, parse, parse_as_written, run, text_of};
use crate::{fault, seeds, shrink};

#[derive(Clone, Debug)]
enum Step {
    Query(String),
    /// A plan may skip the node on which this fails, but it must do so on every mirror.
    RiskyQuery(String),
    Update(String),
    Commit,
    /// Commits, and folds all entries but this many.
    Fold(usize),
}

#[test]
fn the_lists_agree_with_the_oracle() {
    let (mut statements, mut telling) = (0, 0);
    for seed in seeds(80) {
        let mut generator = Generator::new(seed);
        let document = generator.document();
        let steps: Vec<Step> = (0..60)
            .map(|_| match generator.below(18) {
                0..5 => Step::Update(generator.update()),
                5..8 => Step::Commit,
                8 => Step::Fold(generator.below(3)),
                9 | 10 => Step::RiskyQuery(generator.risky_query()),
                _ => Step::Query(generator.query()),
            })
            .collect();
        statements += steps.iter().filter(|step| matches!(step, Step::Query(_) | Step::Update(_))).count();
        if fault(|| play(&document, &steps, &mut telling)).is_some() {
            let fault_of = |steps: &[Step]| fault(|| play(&document, steps, &mut 0));
            let steps = shrink(steps, |steps| fault_of(steps).is_some());
            panic!("XREP_SEED={seed}\n{document:.3000}\n{steps:#?}\n{}", fault_of(&steps).unwrap_or_default());
        }
    }
    println!("{telling} of {statements} statements found or changed something");
    assert!(statements < 1000 || telling * 4 >= statements, "the generated statements miss too often");
}

/// Adds to `telling` the statements that found or changed something.
fn play(document: &str, steps: &[Step], telling: &mut usize) -> Result<(), String> {
    let mut oracle = Oracle::default();
    oracle.create(NAME, document).unwrap();
    let mut store = Store::holding(document);
    // This twin never folds and uses no plans. Mirrors differ in just those ways, and must get the same rows.
    let mut twin = store.fork();
    let open = |store: &Store, twin: &Store| [store.workspace(true), twin.workspace(false)];
    let mut workspaces = open(&store, &twin);
    let mut history = Vec::new();
    let vars = Variables::default();

    for step in steps.iter().chain([&Step::Fold(0)]) {
        match step {
            Step::Query(text) | Step::Update(text) => {
                let (statement, as_written) = (parse(text), parse_as_written(text));
                let expected = answer(match step {
                    Step::Query(_) => oracle.query(NAME, &as_written, &vars, 0),
                    _ => oracle.update(NAME, &as_written, &vars, 0).map(|count| vec![count.to_string()]),
                });
                for (workspace, plans) in workspaces.iter_mut().zip(["on", "off"]) {
                    expect_same(&format!("with plans {plans}, {text}"), &run(workspace, &statement), &expected)?;
                }
                if !statement.is_updating() {
                    // Joins on whole lists run only while no footprint is kept.
                    workspaces[0].set_options(Options::default());
                    expect_same(&format!("untracked, {text}"), &run(&mut workspaces[0], &statement), &expected)?;
                    workspaces[0].set_options(Options::WRITING);
                }
                *telling +=
                    usize::from(expected.is_ok_and(|rows| !matches!(rows.concat().as_str(), "" | "0" | "false")));
            }
            Step::RiskyQuery(text) => {
                let statement = parse(text);
                workspaces[1].set_options(Options::WRITING);
                let [folded, unfolded] = workspaces.each_mut().map(|workspace| run(workspace, &statement));
                workspaces[1].set_options(Options { index_plans: false, ..Options::WRITING });
                expect_same(&format!("folded against unfolded, {text}"), &folded, &unfolded)?;
                let expected = answer(oracle.query(NAME, &parse_as_written(text), &vars, 0));
                if folded.is_ok() && expected.is_ok() {
                    expect_same(text, &folded, &expected)?;
                }
            }
            Step::Commit | Step::Fold(_) => {
                let changes = workspaces.each_ref().map(Workspace::changes);
                if changes[0].clone().at(Place::START).unwrap().rows_hash
                    != changes[1].clone().at(Place::START).unwrap().rows_hash
                {
                    return Err("the rows of a commit depend on folding or on plans".into());
                }
                store.commit(&changes[0]);
                twin.commit(&changes[1]);
                history.push((twin.last(), oracle.clone()));
                if let Step::Fold(kept) = step {
                    store.fold(*kept);
                }
                workspaces = open(&store, &twin);
            }
        }
        if !matches!(step, Step::Query(_) | Step::RiskyQuery(_)) {
            workspaces
                .iter()
                .try_for_each(|workspace| expect_document(&format!("after {step:?}"), workspace, &oracle))?;
        }
    }
    (history.iter()).try_for_each(|(place, oracle)| {
        expect_document(&format!("at {place}"), &twin.workspace_at(*place, true), oracle)
    })
}

fn expect_document(when: &str, workspace: &Workspace, oracle: &Oracle) -> Result<(), String> {
    expect_same(
        &format!("the document {when}"),
        &Ok(vec![text_of(workspace)]),
        &answer(oracle.get(NAME).map(|text| vec![text])),
    )
}
