//! Frames between mirrors. One mirror joins another, copies a document, and takes part in a strict
//! transaction. One frame on the way is damaged and given a right checksum again.
//!
//! A mirror may refuse the frame or fail its step, but it must not panic.

#![no_main]

use std::rc::Rc;

use twox_hash::XxHash3_64;
use xrep_engine::storage::{MemoryStorage, Storage};
use xrep_engine::{Place, Result};
use xrep_fuzz::{NAME, damage, stored, with_cancel};
use xrep_replication::entry::{Entry, Stamp, Strict, Time};
use xrep_replication::history::{self, Merged};
use xrep_replication::protocol::{self, Config, Host, Instant, Mirror, Numbers, Request};

const ADDRESSES: [&str; 2] = ["host=a", "host=b"];
const TURN: Instant = 50_000;
const MOST_TURNS: Instant = 60;

/// A database without clients.
struct Database {
    storage: Rc<dyn Storage>,
    issued: u64,
}

impl Host for Database {
    fn storage(&mut self) -> Rc<dyn Storage> {
        self.storage.clone()
    }

    fn time(&self) -> Time {
        0
    }

    fn numbers(&mut self) -> Numbers {
        Numbers { issued: self.issued, finished: self.issued }
    }

    fn reserve(&mut self, _: &Merged) {}

    fn close_gate(&mut self, _: bool) -> u64 {
        self.issued
    }

    fn publish(&mut self, clock: Option<&Stamp>) {
        self.issued = clock.map_or(0, |stamp| stamp.vector.get(stamp.origin));
    }

    fn oldest_snapshot(&mut self) -> Place {
        history::progress(&*self.storage).map_or(Place::START, |progress| progress.settled)
    }
}

fn start(index: usize, storage: MemoryStorage) -> Result<(Database, Mirror)> {
    let storage: Rc<dyn Storage> = Rc::new(storage);
    let via = (index > 0).then(|| ADDRESSES[0].to_owned());
    protocol::file(&storage, 1, Request::Join { name: format!("m{index}"), address: ADDRESSES[index].into(), via })?;
    let mirror = Mirror::open(&*storage, Config::new(index as u64 + 1, index as u64, vec![index as u8]), 0)?;
    Ok((Database { storage, issued: 0 }, mirror))
}

/// Passes each frame through `tamper`, and says whether the transaction ran on both mirrors.
fn converse(mut tamper: impl FnMut(&mut Vec<u8>)) -> Result<bool> {
    let mut sides = [start(0, stored())?, start(1, MemoryStorage::default())?];
    let statements = vec!["delete node //a[@k = $k]".into()];
    let strict = Strict { id: [7; 16], document: NAME.into(), statements, vars: r#"{"k": "1"}"#.into() };
    let (mut is_filed, mut is_linked) = (false, [false; 2]);
    for turn in 0..MOST_TURNS {
        let (index, now) = (turn as usize % 2, turn * TURN);
        let [(database, mirror), (_, peer)] = sides.get_disjoint_mut([index, 1 - index]).unwrap();
        if index == 1 && !is_filed {
            // This is refused until the join is over.
            is_filed = protocol::file(&database.storage, 2, Request::Strict(strict.clone())).is_ok();
        }
        mirror.step(database, now)?;
        if !is_linked[index] && !mirror.addresses().is_empty() {
            mirror.link_up(ADDRESSES[1 - index]);
            is_linked[index] = true;
        }
        for mut frame in mirror.outgoing(&*database.storage, ADDRESSES[1 - index], 1 << 20, now)? {
            tamper(&mut frame);
            let _ = peer.receive(&frame, now);
            mirror.answered(ADDRESSES[1 - index], 2 - index as u64, None);
        }
        if sides.iter().all(|(side, _)| history::outcome(&*side.storage, &[7; 16]).is_ok_and(|found| found.is_some())) {
            return Ok(true);
        }
    }
    Ok(false)
}

thread_local! {
    /// The number of frames in a conversation that is left alone.
    static FRAMES: usize = {
        let mut count = 0;
        assert_eq!(converse(|_| count += 1), Ok(true));
        count
    };
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let _ = (protocol::check_frame(input), Entry::decode(input));
    let Some((&choice, edits)) = input.split_first() else { return };
    let (chosen, mut numbers) = (usize::from(choice) % FRAMES.with(|count| *count), 0..);
    with_cancel(|| {
        converse(|frame| {
            if numbers.next() == Some(chosen) {
                frame.truncate(frame.len() - size_of::<u64>());
                damage(frame, edits);
                frame.extend(XxHash3_64::oneshot(frame).to_be_bytes());
            }
        })
    });
});
