//! A backend's open transaction: its pending changes, and what happens to them when it ends.

mod commit;
mod pending;

use crate::pg::catalog::{Installation, Relations};
use crate::pg::snapshot::Snapshot;
use crate::pg::tables::Tables;
use crate::pg::transaction::{self, Hooks, Savepoint, Xid};
use crate::pg::{process, wal};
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
    has_filed: bool,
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
    transaction::install(Hooks { snapshot_kept: pin_history, before_commit, before_prepare, rolled_back_to, ended });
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
    if transaction::isolation() != Isolation::ReadCommitted {
        pin_history();
    }
    PENDING.with_borrow_mut(|pending| match pending {
        Some(pending) if pending.installation() == tables.installation() => {
            pending.follow(tables, purpose)?;
            body(pending)
        }
        _ => body(pending.insert(Pending::new(tables))),
    })
}

/// Reads the documents as this transaction sees them.
pub fn read<T>(body: impl FnOnce(&Workspace) -> Result<T>) -> Result<T> {
    let tables = statement_tables()?;
    // In no group, whatever has committed is final.
    let is_stable_view = settings::VIEW.get() == View::Stable;
    let hides_unstable = is_stable_view && Standing::read(&*tables)?.is_in_group();
    let upto = if hides_unstable { history::progress(&*tables)?.settled } else { Place::END };
    let tracks_reads = transaction::isolation() == Isolation::Serializable && !transaction::is_read_only();
    if !is_stable_view && (tracks_reads || PENDING.with_borrow(Option::is_some)) {
        return with_pending(tables, Purpose::Read, |pending| body(pending.workspace()));
    }
    body(&Workspace::new(tables, upto, Options { index_plans: settings::INDEX_PLANS.get(), ..Options::default() }))
}

/// The names and ids of the documents that this transaction has stored. Nothing names them before it commits.
pub fn created_documents() -> Vec<(String, u64)> {
    PENDING.with_borrow(|pending| {
        let calls = pending.iter().flat_map(|pending| pending.transaction.calls());
        calls.filter_map(|call| Some((call.document().to_owned(), call.created_document()?))).collect()
    })
}

pub fn require_writable() -> Result<()> {
    match transaction::is_read_only() {
        false => Ok(()),
        true if wal::is_standby() => {
            Err(Error::new(Class::ReadOnly, "cannot change documents or mirrors on a standby"))
        }
        true => Err(Error::new(Class::ReadOnly, "cannot change documents or mirrors in a read-only transaction")),
    }
}

/// Adds a call to the transaction, and gives its count. `make` may store the blocks of a document.
pub fn write(make: impl FnOnce(&Workspace, &Tables) -> Result<Call>) -> Result<u64> {
    require_writable()?;
    with_pending(statement_tables()?, Purpose::Write, |pending| pending.run(make))
}

/// Leaves a request for the worker, which takes it once the transaction has committed.
pub fn file(request: Request) -> Result<()> {
    require_writable()?;
    let tables = Tables::latest()?;
    let ticket = u128::from(process::random()) << 64 | u128::from(process::random());
    protocol::file(&(tables.clone() as Rc<dyn Storage>), ticket, request)?;
    drop(shared::attach(tables.installation())?);
    hold(tables.installation(), |holdings| holdings.has_filed = true);
    Ok(())
}

/// The transaction may come to write, and is then validated against all since its snapshot.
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
    // The transaction may have dropped the extension since.
    if Relations::find().is_none_or(|relations| relations.installation() != pending.installation()) {
        return Ok(());
    }
    commit::commit(pending)
}

fn before_prepare() -> Result<()> {
    if PENDING.take().is_some_and(|pending| pending.has_calls()) || HOLDINGS.get().has_filed {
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
    if_unborrowed(|pending| pending.iter_mut().for_each(|pending| pending.roll_back_to(savepoint)));
}

fn ended(committed: bool) {
    if_unborrowed(|pending| *pending = None);
    shared::gate::open(committed);
    let holdings = HOLDINGS.take();
    let Some(mut slot) = holdings.installation.and_then(shared::find) else { return };
    let frees_history = holdings.pin.is_some_and(|pin| slot.pins.unpin(pin));
    if let Some(xid) = holdings.claim {
        slot.sequencer.finish(xid, committed.then(wal::last_commit));
    }
    let has_news = frees_history || holdings.claim.is_some();
    if (committed && holdings.has_filed) || (has_news && !slot.worker.is_polling) {
        shared::wake_worker(slot);
    } else {
        slot.worker.has_news |= has_news;
    }
}
