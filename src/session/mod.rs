//! A backend's open transaction: its pending changes, and what happens to them when it ends.

mod commit;
mod pending;

use crate::pg::catalog::{Installation, Relations};
use crate::pg::snapshot::Snapshot;
use crate::pg::tables::Tables;
use crate::pg::transaction::{self, Hooks, Savepoint, Xid};
use crate::pg::{locks, process, wal};
use crate::settings::{self, View};
use crate::shared::{self, Pin};
use pending::{Pending, Purpose};
use std::cell::{Cell, RefCell};
use std::rc::Rc;
use xrep_engine::storage::Storage;
use xrep_engine::workspace::{Options, Workspace};
use xrep_engine::{Class, Error, Place, Result};
use xrep_replication::entry::Call;
use xrep_replication::history::{self, Isolation};
use xrep_replication::protocol::{self, Request, Standing};

/// What the transaction has in shared memory, or owes to the worker.
#[derive(Clone, Copy, Default)]
struct Holdings {
    installation: Option<Installation>,
    has_tried_to_pin: bool,
    pin: Option<Pin>,
    claim: Option<Xid>,
    /// The first subtransaction that filed a request.
    filed_in: Option<Savepoint>,
    /// Whether it has read at SERIALIZABLE without a footprint, taking itself to be read-only.
    has_untracked_reads: bool,
}

thread_local! {
    static PENDING: RefCell<Option<Pending>> = const { RefCell::new(None) };
    static HOLDINGS: Cell<Holdings> = Cell::default();
}

fn hold(installation: Installation, change: impl FnOnce(&mut Holdings)) {
    let mut holdings = HOLDINGS.get();
    if holdings.installation.replace(installation).is_some_and(|earlier| earlier != installation) {
        holdings.pin = None;
    }
    change(&mut holdings);
    HOLDINGS.set(holdings);
}

pub fn install() {
    transaction::install(Hooks {
        snapshot_kept: pin_history,
        parallel_plan_starts,
        before_commit,
        before_prepare,
        rolled_back_to,
        ended,
    });
}

/// The running statement's view of the tables.
fn statement_tables() -> Result<Rc<Tables>> {
    let tables = Tables::open(Snapshot::of_statement())?;
    if protocol::is_joining(&*tables)? {
        return Err(Error::new(Class::WrongState, "this mirror is joining a group")
            .with_hint("Wait for it with xrep_wait(); xrep.mirrors shows its progress."));
    }
    Ok(tables)
}

fn with_pending<T>(tables: Rc<Tables>, purpose: Purpose, body: impl FnOnce(&mut Pending) -> Result<T>) -> Result<T> {
    if transaction::isolation() != Isolation::ReadCommitted || (purpose == Purpose::Write && transaction::is_in_block())
    {
        pin_history();
    }
    PENDING.with_borrow_mut(|pending| match pending {
        Some(pending) if pending.installation() == tables.installation() => {
            pending.follow(tables, purpose)?;
            body(pending)
        }
        Some(earlier) if earlier.has_calls() && !locks::has_dropped(earlier.tables.relations()) => {
            Err(Error::new(Class::WrongState, "extension \"xrep\" was made anew after this transaction had written"))
        }
        _ => body(pending.insert(Pending::new(tables))),
    })
}

/// In no group, only a strict transaction that has yet to run can change what has committed.
fn last_final_place(tables: &Tables) -> Result<Place> {
    let progress = history::progress(tables)?;
    let is_in_group = Standing::read(tables)?.is_in_group();
    Ok(if is_in_group { progress.settled } else { Place { round: progress.complete_round, ..Place::END } })
}

/// Reads the documents as this transaction sees them.
pub fn read<T>(body: impl FnOnce(&Workspace) -> Result<T>) -> Result<T> {
    if transaction::is_parallel_worker() && settings::LEADER_ONLY.get() {
        return Err(in_parallel(
            "cannot read documents in a parallel worker of a transaction that has changed some or is serializable",
        ));
    }
    let tables = statement_tables()?;
    let is_stable_view = settings::VIEW.get() == View::Stable;
    let upto = if is_stable_view { last_final_place(&tables)? } else { Place::END };
    let is_serializable = transaction::isolation() == Isolation::Serializable && !is_stable_view;
    let tracks_reads = is_serializable && !transaction::stays_read_only();
    if !is_stable_view && (tracks_reads || PENDING.with_borrow(Option::is_some)) {
        return with_pending(tables, Purpose::Read, |pending| body(pending.workspace()));
    }
    HOLDINGS
        .set(Holdings { has_untracked_reads: is_serializable || HOLDINGS.get().has_untracked_reads, ..HOLDINGS.get() });
    body(&Workspace::new(tables, upto, Options { index_plans: settings::INDEX_PLANS.get(), ..Options::default() }))
}

/// The names and ids of the documents that this transaction has stored. Nothing names them before it commits.
pub fn created_documents() -> Vec<(String, u64)> {
    PENDING.with_borrow(|pending| {
        let calls = pending.iter().flat_map(|pending| pending.transaction.calls());
        calls.filter_map(|call| Some((call.document().to_owned(), call.created_document()?))).collect()
    })
}

/// Reads rows as they are asked for, which may be in later statements of the transaction.
pub fn stream<T: 'static, I: Iterator<Item = Result<T>> + 'static>(
    start: impl FnOnce(&Workspace) -> Result<I>,
) -> Result<Box<dyn Iterator<Item = Result<T>>>> {
    let mut rows = read(start)?;
    let Some(seen) = PENDING.with_borrow(|pending| pending.as_ref()?.last_call()) else { return Ok(Box::new(rows)) };
    Ok(Box::new(std::iter::from_fn(move || match seen.strong_count() {
        0 => Some(Err(Error::new(Class::WrongState, "this cursor has read changes that were rolled back")
            .with_hint("Declare it after the savepoint, or fetch from it before the changes."))),
        _ => rows.next(),
    })))
}

/// Notes at SERIALIZABLE a read whose result any later write could alter.
pub fn observe_everything() -> Result<()> {
    if transaction::isolation() != Isolation::Serializable || protocol::is_joining(&*Tables::latest()?)? {
        return Ok(());
    }
    read(|workspace| {
        workspace.observe_everything();
        Ok(())
    })
}

/// A parallel worker has neither the transaction's changes nor its footprint.
fn parallel_plan_starts() {
    let tracks_reads = transaction::isolation() == Isolation::Serializable && !transaction::stays_read_only();
    let has_calls = PENDING.with(|pending| pending.try_borrow().map_or(true, |own| own.iter().any(Pending::has_calls)));
    if tracks_reads || has_calls {
        process::set_local(settings::LEADER_ONLY_NAME, c"on");
    }
}

fn in_parallel(message: &str) -> Error {
    Error::new(Class::InParallel, message).with_hint("A function that calls xrep's must be PARALLEL UNSAFE.")
}

pub fn require_writable() -> Result<()> {
    match transaction::is_read_only() {
        false if transaction::is_in_parallel_mode() => {
            Err(in_parallel("cannot change documents or mirrors during a parallel operation"))
        }
        false => Ok(()),
        true if wal::is_standby() => {
            Err(Error::new(Class::ReadOnly, "cannot change documents or mirrors on a standby"))
        }
        true => Err(Error::new(Class::ReadOnly, "cannot change documents or mirrors in a read-only transaction")),
    }
}

/// Adds a call to the transaction, and gives its count. `make` may store the blocks of a document.
pub fn write(make: impl FnOnce(&Workspace, &Tables) -> Result<Call>) -> Result<u64> {
    writing(|pending| pending.run(make))
}

/// Reads the documents as the transaction's next call will find them.
pub fn look_before_write<T>(body: impl FnOnce(&Workspace) -> Result<T>) -> Result<T> {
    writing(|pending| body(pending.workspace()))
}

fn writing<T>(body: impl FnOnce(&mut Pending) -> Result<T>) -> Result<T> {
    require_writable()?;
    if HOLDINGS.get().has_untracked_reads {
        return Err(Error::new(
            Class::ReadOnly,
            "cannot change documents in a serializable transaction that was read-only",
        ));
    }
    with_pending(statement_tables()?, Purpose::Write, body)
}

/// Leaves a request for the worker, which takes it once the transaction has committed.
pub fn file(request: Request) -> Result<()> {
    require_writable()?;
    let tables = Tables::latest()?;
    let ticket = u128::from(process::random()) << 64 | u128::from(process::random());
    protocol::file(&(tables.clone() as Rc<dyn Storage>), ticket, request)?;
    drop(shared::attach(tables.installation())?);
    hold(tables.installation(), |holdings| _ = holdings.filed_in.get_or_insert(transaction::savepoint()));
    Ok(())
}

/// Whether this transaction has left a request, which the worker cannot see before the commit.
pub fn has_filed() -> bool {
    HOLDINGS.get().filed_in.is_some()
}

/// The transaction may come to write, and is then held against all since its snapshot.
fn pin_history() {
    if HOLDINGS.get().has_tried_to_pin || wal::is_standby() {
        return;
    }
    if let Some(installation) = Relations::find().map(|relations| relations.installation()) {
        // Without a pin it can still commit, unless purge overtakes it.
        let pin = shared::attach(installation).ok().map(|mut slot| slot.pins.pin());
        hold(installation, |holdings| (holdings.has_tried_to_pin, holdings.pin) = (true, pin));
    }
}

fn before_commit() -> Result<()> {
    let Some(pending) = PENDING.take().filter(Pending::has_calls) else { return Ok(()) };
    if locks::has_dropped(pending.tables.relations()) {
        return Ok(());
    }
    commit::commit(pending)
}

fn before_prepare() -> Result<()> {
    if PENDING.take().is_some_and(|pending| pending.has_calls()) || has_filed() {
        return Err(Error::new(
            Class::Unsupported,
            "cannot PREPARE a transaction that has changed xrep's documents or mirrors",
        )
        .with_detail("Its place in the log would hold up every later change until it is resolved."));
    }
    Ok(())
}

/// A fatal error ends the transaction without unwinding, so the state may still be borrowed.
fn if_unborrowed(change: impl FnOnce(&mut Option<Pending>)) {
    let _ = PENDING.try_with(|pending| pending.try_borrow_mut().map(|mut pending| change(&mut pending)));
}

fn rolled_back_to(savepoint: Savepoint) {
    let holdings = HOLDINGS.get();
    HOLDINGS.set(Holdings { filed_in: holdings.filed_in.filter(|&own| own < savepoint), ..holdings });
    if_unborrowed(|pending| pending.iter_mut().for_each(|pending| pending.roll_back_to(savepoint)));
}

fn ended(committed: bool) {
    if_unborrowed(|pending| *pending = None);
    shared::gate::release(committed);
    let holdings = HOLDINGS.take();
    let Some(mut slot) = holdings.installation.and_then(shared::find) else { return };
    let frees_history = holdings.pin.is_some_and(|pin| slot.pins.unpin(pin));
    if let Some(xid) = holdings.claim {
        slot.sequencer.finish(xid, committed.then(wal::last_commit));
    }
    let has_news = frees_history || holdings.claim.is_some();
    if (committed && holdings.filed_in.is_some()) || (has_news && !slot.worker.is_polling) {
        shared::wake_worker(slot);
    } else {
        slot.worker.has_news |= has_news;
    }
}
