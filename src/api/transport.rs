//! The function that other mirrors call with each frame.

use crate::pg::call::{Call, Value};
use crate::pg::tables::Tables;
use crate::pg::wait::Event;
use crate::pg::wal;
use crate::settings;
use crate::shared::{self, mailbox};
use crate::worker::Receipt;
use xrep_engine::{Class, Error, Result};
use xrep_replication::protocol;

pub fn deliver(call: &Call) -> Result<Value> {
    if wal::is_standby() {
        return Err(Error::new(Class::ReadOnly, "this address leads to a standby, which takes no frames from mirrors"));
    }
    let frame = call.bytes(0, "frame")?;
    let sender = protocol::check_frame(frame)?;
    let relations = *Tables::latest()?.relations();
    let installation = relations.installation();
    // A paused mirror, or one whose worker is down, asks again for what it lacks when it carries on.
    let post = |may_drop: bool| -> Result<Option<Receipt>> {
        let slot = shared::attach(installation)?;
        let (index, is_listening) = (slot.index, slot.worker.is_running() && !slot.worker.is_paused);
        drop(slot);
        if is_listening && !mailbox::post(index, frame) && !may_drop {
            return Ok(None);
        }
        let mut slot = shared::attach(installation)?;
        slot.worker.has_caller = true;
        let refusals: Vec<(u64, String)> = slot.worker.refusals.get().unwrap_or_default();
        let refusal = refusals.into_iter().find_map(|(token, why)| (token == sender).then_some(why));
        let receipt = Receipt { token: slot.token, refusal };
        shared::wake_worker(slot);
        Ok(Some(receipt))
    };
    // So does one whose mailbox stays full. The sender gets an answer before it gives the link up.
    let patience = settings::link_timeout() / 2;
    let receipt = match post(false)? {
        None => shared::wait_for(Event::Mailbox, &relations, patience, || post(false))?,
        receipt => receipt,
    };
    let receipt = receipt.map_or_else(|| post(true), |receipt| Ok(Some(receipt)))?;
    Value::bytes(&receipt.map(|receipt| receipt.encode()).unwrap_or_default())
}
