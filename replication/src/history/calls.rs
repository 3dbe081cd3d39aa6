//! Running one call of an optimistic transaction: as a rule, or as an edit.

use crate::entry::{Call, Time};
use xrep_engine::intent::Intent;
use xrep_engine::store::DocumentId;
use xrep_engine::update::UpdateList;
use xrep_engine::workspace::{Done, Options, Told, Workspace};
use xrep_engine::{Class, Error, Result};

/// Whether a save may still be refused.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    Open,
    Committed,
}

/// What the call would do, if it is an update.
pub(super) fn pending_updates(workspace: &mut Workspace, call: &Call, clock: Time) -> Result<Option<UpdateList>> {
    let Call::Update { document, statement, vars, index_plans } = call else { return Ok(None) };
    workspace.set_options(Options { index_plans: *index_plans, ..workspace.options() });
    workspace.evaluate(document, &workspace.parse(statement)?, &workspace.variables(vars)?, clock).map(Some)
}

/// Evaluates a call on the workspace's state. After an error the workspace holds no more changes than before.
pub(super) fn run_rule(
    workspace: &mut Workspace,
    call: &Call,
    clock: Time,
    told: Told<'_>,
    stage: Stage,
) -> Result<Done> {
    if let Some(updates) = pending_updates(workspace, call, clock)? {
        return workspace.apply_rule(&updates, told);
    }
    let count = match call {
        Call::Create { document, id } => workspace.create(document, DocumentId(*id)).map(|()| 1)?,
        Call::Put { document, patch, overwrite } => {
            workspace.apply_patch(document, patch, told.seed(), *overwrite || stage == Stage::Committed)?
        }
        Call::Rename { document, id, new_name } => {
            workspace.rename((DocumentId(*id), document), new_name).map(|()| 1)?
        }
        Call::Define { kind, name, text } => workspace.define(*kind, name, text.as_deref()).map(|()| 1)?,
        _ => {
            return workspace.drop_document(call.document(), matches!(call, Call::Drop { missing_ok: true, .. }), told);
        }
    };
    Ok(Done { intent: Intent::new(told.seed(), count), deviation: None })
}

/// Binds updates to their nodes, and applies them in the way that every mirror will.
pub(super) fn begin_edit(workspace: &mut Workspace, updates: &UpdateList, seed: u64) -> Result<Intent> {
    let intent = workspace.bind(updates, seed)?;
    match workspace.apply_edit(&intent)? {
        true => Ok(intent),
        false => Err(Error::new(Class::Unsupported, "the update cannot be bound to its nodes")
            .with_hint("Run it at READ COMMITTED or SERIALIZABLE.")),
    }
}

/// Does to the nodes what the author saw a call do. `false` if that no longer fits them.
pub(super) fn run_edit(workspace: &mut Workspace, call: &Call, told: &Intent, stage: Stage) -> Result<bool> {
    match call {
        Call::Update { .. } => workspace.apply_edit(told),
        Call::Drop { .. } if told.count == 0 => Ok(true),
        Call::Drop { document, .. } if !workspace.exists(document)? => {
            told.first_document().map_or(Ok(true), |id| workspace.is_kept(id, document).map(|is_renamed| !is_renamed))
        }
        Call::Drop { document, .. } => {
            Ok(workspace.drop_document(document, false, Told::Edit(told))?.deviation.is_none())
        }
        Call::Create { .. } | Call::Put { .. } | Call::Rename { .. } | Call::Define { .. } => {
            run_rule(workspace, call, 0, Told::Edit(told), stage).map(|_| true)
        }
    }
}
