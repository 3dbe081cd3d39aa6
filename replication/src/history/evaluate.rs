//! Running an entry's statements at a place. Nothing here writes to the storage.

use super::calls::{Stage, begin_edit, pending_updates, run_edit, run_rule};
use super::effect::{Effect, Header, Verdict};
use super::outcome::Answer;
use crate::entry::{Call, Mode, Optimistic, Strict, Time};
use std::rc::Rc;
use xrep_engine::footprint::Footprint;
use xrep_engine::intent::{Deviation, Intent};
use xrep_engine::steps::Meter;
use xrep_engine::storage::Storage;
use xrep_engine::store::{Changes, PlacedChanges, Written};
use xrep_engine::workspace::{Options, Told, Workspace};
use xrep_engine::{Class, Error, Language, Place, Result};

/// What the queries of one strict transaction may return in all. Every mirror stores it.
const MAX_ANSWER_BYTES: usize = 64 << 20;

/// For all its statements. They are fewer than an update's, since nobody has had the chance to cancel them.
const MAX_STRICT_STEPS: u64 = 350_000_000;

/// What an entry does, before its rows are written.
pub(super) struct Evaluation<C = Changes> {
    pub verdict: Verdict,
    pub footprint: Footprint,
    pub changes: C,
    pub orphans: Vec<u64>,
}

impl Evaluation {
    pub fn nothing(verdict: Verdict) -> Self {
        Self { verdict, footprint: Footprint::default(), changes: Changes::default(), orphans: Vec::new() }
    }

    /// Of calls that have all succeeded in `workspace`.
    pub fn of(workspace: &Workspace, deviations: Vec<(usize, Deviation)>) -> Self {
        let verdict = if deviations.is_empty() { Verdict::AsTold } else { Verdict::Changed(deviations) };
        Self { verdict, footprint: workspace.footprint(), changes: workspace.changes(), orphans: Vec::new() }
    }

    /// A failure is a result too, and it stands only while what led to it does.
    fn failed(workspace: &Workspace, verdict: Verdict, calls: &[Call]) -> Self {
        let mut evaluation = Self::nothing(verdict);
        evaluation.footprint.merge_reads(&workspace.footprint());
        evaluation.orphans.extend(calls.iter().filter_map(Call::created_document));
        evaluation
    }

    pub fn at(self, place: Place) -> Result<Evaluation<PlacedChanges>> {
        let Self { verdict, footprint, changes, orphans } = self;
        let footprint = if changes.has_appends() { footprint.placed(place) } else { footprint };
        Ok(Evaluation { verdict, footprint, changes: changes.at(place)?, orphans })
    }
}

impl Evaluation<PlacedChanges> {
    pub fn into_effect(self, header: Header, written: Written) -> Effect {
        let Self { verdict, footprint, changes: PlacedChanges { rows_hash, actions, .. }, orphans } = self;
        Effect { header, verdict, written, rows_hash, actions, overwritten: Vec::new(), orphans, footprint }
    }
}

/// Separates an error that is a result from a local fault, which is passed on.
fn result_of<T>(attempt: Result<T>) -> Result<Result<T>> {
    match attempt {
        Err(error) if error.is_local_fault() => Err(error),
        result => Ok(result),
    }
}

/// For a transaction whose updates took `steps` at its origin.
pub(super) fn options(language: Language, steps: u64) -> Options {
    Options { language, is_logged: true, total_steps: language.max_total_steps(steps), ..Options::WRITING }
}

/// Evaluates a transaction that sees the entries up to `upto`.
pub(super) fn optimistic(
    storage: &Rc<dyn Storage>,
    transaction: &Optimistic,
    upto: Place,
    options: Options,
) -> Result<Evaluation> {
    let workspace = |upto| Workspace::new(storage.clone(), upto, options);
    match transaction.mode {
        Mode::Rule => as_rule(workspace(upto), transaction, |call| Told::Rule(&transaction.told[call])),
        Mode::Edit => as_edit(|| workspace(upto), transaction, &transaction.told),
        Mode::V1 { snapshot: None, .. } => as_rule(workspace(upto), transaction, |_| Told::Nothing(0)),
        Mode::V1 { snapshot: Some(snapshot), .. } => {
            let mut at_snapshot = workspace(snapshot.min(upto));
            let mut evaluation = match result_of(bind_v1(&mut at_snapshot, transaction))?.ok().flatten() {
                Some(told) => as_edit(|| workspace(upto), transaction, &told)?,
                None => as_rule(workspace(upto), transaction, |_| Told::Nothing(0))?,
            };
            evaluation.footprint.merge_reads(&at_snapshot.footprint());
            Ok(evaluation)
        }
    }
}

fn as_rule<'a>(
    mut workspace: Workspace,
    transaction: &Optimistic,
    told: impl Fn(usize) -> Told<'a>,
) -> Result<Evaluation> {
    let (Optimistic { calls, clock, .. }, mut deviations) = (transaction, Vec::new());
    for (index, (call, first)) in calls.iter().zip(&transaction.told).enumerate() {
        let done = result_of(run_rule(&mut workspace, call, *clock, told(index), Stage::Committed))?;
        let deviation = done.and_then(|done| match (told(index), done.deviation) {
            (Told::Edit(_), Some(deviation)) if deviation.has_strayed() => Err(would_stray()),
            (Told::Nothing(_), _) => {
                Ok(Some(done.intent.count).filter(|&count| count != first.count).map(Deviation::of_count))
            }
            (_, deviation) => Ok(deviation),
        });
        match deviation {
            Ok(deviation) => deviations.extend(deviation.map(|deviation| (index, deviation))),
            Err(error) => return Ok(Evaluation::failed(&workspace, Verdict::Failed { call: index, error }, calls)),
        }
    }
    Ok(Evaluation::of(&workspace, deviations))
}

fn would_stray() -> Error {
    Error::new(Class::Serialization, "a concurrent write changed the nodes of the edit, and it would now act on others")
}

/// An edit that no longer fits its nodes runs as a rule, so that a counter adds up and a condition is checked again.
fn as_edit(workspace: impl Fn() -> Workspace, transaction: &Optimistic, told: &[Intent]) -> Result<Evaluation> {
    let mut attempt = workspace();
    for (call, intent) in transaction.calls.iter().zip(told) {
        if result_of(run_edit(&mut attempt, call, intent, Stage::Committed))? != Ok(true) {
            let mut evaluation = as_rule(workspace(), transaction, |call| Told::Edit(&told[call]))?;
            evaluation.footprint.merge_reads(&attempt.footprint());
            return Ok(evaluation);
        }
    }
    Ok(Evaluation::of(&attempt, Vec::new()))
}

/// The intents of a SnaX entry of release 0.1.0. `None` if it edits nodes that it has inserted, as those have no ids
/// but their labels.
fn bind_v1(at_snapshot: &mut Workspace, transaction: &Optimistic) -> Result<Option<Vec<Intent>>> {
    let mut intents = Vec::new();
    for (call, told) in transaction.calls.iter().zip(&transaction.told) {
        let intent = match pending_updates(at_snapshot, call, transaction.clock)? {
            Some(updates) if at_snapshot.edits_own_nodes(&updates) => return Ok(None),
            Some(updates) => begin_edit(at_snapshot, &updates, 0)?,
            None => run_rule(at_snapshot, call, transaction.clock, Told::Nothing(0), Stage::Committed)?.intent,
        };
        if intent.count != told.count {
            return Ok(None);
        }
        intents.push(intent);
    }
    Ok(Some(intents))
}

/// Runs a strict transaction, whose caller has been told nothing yet. One that `has_ended_elsewhere`, under
/// the limits of release 0.1.0, must not fail by today's.
pub(super) fn strict(
    storage: &Rc<dyn Storage>,
    transaction: &Strict,
    upto: Place,
    clock: Time,
    language: Language,
    has_ended_elsewhere: bool,
) -> Result<(Evaluation, Result<Vec<Answer>>)> {
    let mut workspace = Workspace::new(storage.clone(), upto, Options { language, ..Options::WRITING });
    if !has_ended_elsewhere {
        workspace.share_meter(Meter::new(MAX_STRICT_STEPS));
    }
    let answers = result_of(answer(&mut workspace, transaction, clock))?;
    let evaluation = match answers {
        Ok(_) => Evaluation::of(&workspace, Vec::new()),
        Err(_) => Evaluation::failed(&workspace, Verdict::AsTold, &[]),
    };
    Ok((evaluation, answers))
}

fn answer(workspace: &mut Workspace, transaction: &Strict, clock: Time) -> Result<Vec<Answer>> {
    let (vars, mut room) = (workspace.variables(&transaction.vars)?, MAX_ANSWER_BYTES);
    let mut answers = Vec::new();
    for text in &transaction.statements {
        let statement = workspace.parse(text)?;
        answers.push(if statement.is_updating() {
            let updates = workspace.evaluate(&transaction.document, &statement, &vars, clock)?;
            workspace.apply(&updates)?;
            Answer::Count(updates.count())
        } else {
            let rows = workspace.query(&transaction.document, &statement, &vars, clock)?;
            Answer::Items(rows.map(|row| charge(row?, &mut room)).collect::<Result<_>>()?)
        });
    }
    Ok(answers)
}

fn charge(row: String, room: &mut usize) -> Result<String> {
    /// What an empty row costs in memory.
    const OVERHEAD: usize = 32;
    *room = room.checked_sub(row.len() + OVERHEAD).ok_or_else(|| {
        Error::new(Class::Limit, format!("the results of a strict transaction are past {} MB", MAX_ANSWER_BYTES >> 20))
            .with_hint("Read large results with xrep_query.")
    })?;
    Ok(row)
}
