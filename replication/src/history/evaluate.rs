//! Running an entry's statements at a place. Nothing here writes to the storage.

use super::effect::{Effect, Header, Verdict, Walk};
use super::outcome::Answer;
use crate::entry::{Call, Optimistic, Strict, Summary, Time};
use std::rc::Rc;
use xrep_engine::footprint::Footprint;
use xrep_engine::steps::Meter;
use xrep_engine::storage::Storage;
use xrep_engine::store::{Changes, DocumentId, Written};
use xrep_engine::update::UpdateList;
use xrep_engine::workspace::{Options, Replay, Workspace};
use xrep_engine::{Class, Error, Language, Place, Result};

/// What the queries of one strict transaction may return in all. Every mirror stores it.
const MAX_ANSWER_BYTES: usize = 64 << 20;

/// For all its statements. They are fewer than an update's, since nobody has had the chance to cancel them.
const MAX_STRICT_STEPS: u64 = 350_000_000;

/// What an entry does, before its rows are written.
pub(super) struct Evaluation {
    pub verdict: Verdict,
    pub footprint: Footprint,
    /// `None` when it has no effect.
    pub changes: Option<Changes>,
    pub orphans: Vec<u64>,
}

impl Evaluation {
    pub fn nothing(verdict: Verdict) -> Self {
        Self { verdict, footprint: Footprint::default(), changes: None, orphans: Vec::new() }
    }

    /// Of calls that have all succeeded in `workspace`.
    pub fn of(workspace: &Workspace) -> Self {
        Self {
            verdict: Verdict::AsTold,
            footprint: workspace.footprint(),
            changes: Some(workspace.changes()),
            orphans: Vec::new(),
        }
    }

    /// A failure is a result too, and it stands only while what led to it does.
    fn failed(workspace: &Workspace, verdict: Verdict, calls: &[Call]) -> Self {
        let mut evaluation = Self::nothing(verdict);
        evaluation.footprint.merge_reads(&workspace.footprint());
        evaluation.orphans.extend(calls.iter().filter_map(Call::created_document));
        evaluation
    }

    pub fn summary(&self, counts: Vec<u64>) -> Summary {
        Summary { counts, meaning: self.changes.as_ref().map_or(0, |changes| changes.meaning_hash as u64) }
    }

    pub fn rows_hash(&self) -> u128 {
        self.changes.as_ref().filter(|changes| !changes.is_empty()).map_or(0, |changes| changes.rows_hash)
    }

    pub fn write_rows(&self, storage: &dyn Storage, place: Place) -> Result<Written> {
        self.changes.as_ref().map_or(Ok(Written::default()), |changes| changes.write(storage, place))
    }

    pub fn into_effect(self, header: Header, written: Written) -> Effect {
        let rows_hash = self.rows_hash();
        let mut overwritten = self.changes.map(|changes| changes.overwritten).unwrap_or_default();
        overwritten.retain(|lost| !header.vector.has_seen(lost.writer));
        Effect {
            header,
            verdict: self.verdict,
            footprint: self.footprint,
            written,
            rows_hash,
            overwritten,
            orphans: self.orphans,
        }
    }

    fn judged(mut self, counts: Vec<u64>, told: &Summary, displaced: bool) -> Self {
        let summary = self.summary(counts);
        if displaced || summary != *told {
            self.verdict = Verdict::Changed { summary, displaced };
        }
        self
    }
}

/// Separates an error that is a result from a local fault, which is passed on.
fn result_of<T>(attempt: Result<T>) -> Result<Result<T>> {
    match attempt {
        Err(error) if error.is_local_fault() => Err(error),
        result => Ok(result),
    }
}

/// What the call would do, if it is an update.
fn pending_updates(workspace: &mut Workspace, call: &Call, clock: Time) -> Result<Option<UpdateList>> {
    let Call::Update { document, statement, vars, index_plans } = call else { return Ok(None) };
    workspace.set_options(Options { index_plans: *index_plans, ..workspace.options() });
    workspace.evaluate(document, &workspace.parse(statement)?, &workspace.variables(vars)?, clock).map(Some)
}

/// Gives the call's number of actions. After an error the workspace holds no more changes than before.
pub(super) fn run_call(workspace: &mut Workspace, call: &Call, clock: Time) -> Result<u64> {
    if let Some(updates) = pending_updates(workspace, call, clock)? {
        return workspace.apply(&updates).map(|()| updates.count());
    }
    match call {
        Call::Create { document, id } => workspace.create(document, DocumentId(*id)).map(|()| 1),
        Call::Drop { document, missing_ok: true } if !workspace.exists(document)? => Ok(0),
        _ => workspace.drop_document(call.document()).map(|()| 1),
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
    let Some(snapshot) = transaction.snapshot else {
        return in_place(workspace(upto), transaction, false);
    };
    let mut at_snapshot = workspace(snapshot.min(upto));
    let mut at_place = workspace(upto);
    let counts = result_of(replay(transaction, &mut at_snapshot, &mut at_place))?.ok().flatten();

    let attempt = at_snapshot.footprint();
    let mut evaluation = match counts {
        Some(counts) if passes_snax(storage.as_ref(), &attempt, snapshot, upto)? => {
            Evaluation::of(&at_place).judged(counts, &transaction.told, false)
        }
        _ => {
            let mut evaluation = in_place(workspace(upto), transaction, true)?;
            evaluation.footprint.merge_reads(&at_place.footprint());
            evaluation
        }
    };
    evaluation.footprint.merge_reads(&attempt);
    Ok(evaluation)
}

fn in_place(mut workspace: Workspace, transaction: &Optimistic, displaced: bool) -> Result<Evaluation> {
    let Optimistic { calls, clock, told, .. } = transaction;
    let mut counts = Vec::with_capacity(calls.len());
    for (index, call) in calls.iter().enumerate() {
        match result_of(run_call(&mut workspace, call, *clock))? {
            Ok(count) => counts.push(count),
            Err(error) => return Ok(Evaluation::failed(&workspace, Verdict::Failed { call: index, error }, calls)),
        }
    }
    Ok(Evaluation::of(&workspace).judged(counts, told, displaced))
}

/// Decides at the snapshot what to do, and does it at the place. `None` if that cannot be done.
fn replay(transaction: &Optimistic, at_snapshot: &mut Workspace, at_place: &mut Workspace) -> Result<Option<Vec<u64>>> {
    let (mut replay, mut counts, clock) = (Replay::default(), Vec::new(), transaction.clock);
    for call in &transaction.calls {
        let (count, agrees) = if let Some(updates) = pending_updates(at_snapshot, call, clock)? {
            (updates.count(), replay.apply(&updates, at_snapshot, at_place)?)
        } else {
            let count = run_call(at_snapshot, call, clock)?;
            (count, count == 0 || run_call(at_place, call, clock)? == count)
        };
        if !agrees {
            return Ok(None);
        }
        counts.push(count);
    }
    Ok(Some(counts))
}

/// Table 2, against each entry between the snapshot and the place.
fn passes_snax(storage: &dyn Storage, attempt: &Footprint, snapshot: Place, upto: Place) -> Result<bool> {
    let mut between = Walk::new(storage, snapshot, upto);
    while let Some((_, effect)) = between.next()? {
        if attempt.snax_conflict(&effect.footprint) {
            return Ok(false);
        }
    }
    Ok(true)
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
        Ok(_) => Evaluation::of(&workspace),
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
