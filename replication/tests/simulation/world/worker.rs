//! A server's worker, in the order of `src/worker/database.rs`.

use super::World;
use crate::server::Step;
use rand::Rng;
use xrep_replication::history;
use xrep_replication::protocol::{self, Config, Mirror};

impl World {
    /// One turn of a worker: a step, the flush, and sending.
    pub(super) fn turn(&mut self, index: usize) {
        let (now, seed, fails) = (self.now, self.random.random(), self.random.random_bool(self.weather.failed_steps));
        let node = &mut self.nodes[index];
        node.step_at = None;
        if !node.is_running || node.is_paused {
            return;
        }
        let mut mirror = node.mirror.take().unwrap_or_else(|| {
            // A new worker flushes what the last one left.
            node.server.flush();
            let config = Config::new(node.token, seed, node.fingerprint.to_be_bytes().to_vec());
            Mirror::open(
                node.server.disk.as_ref(),
                Config { limits: self.limits, reevaluate: self.reevaluate, ..config },
                now,
            )
            .unwrap()
        });
        let mut step = Step::begin(&mut node.server, &mut self.random, now, fails);
        mirror.step(&mut step, now).unwrap_or_else(|error| panic!("a step of {index} raised {error}"));
        step.end();
        if fails {
            return self.stop_worker(index);
        }
        if mirror.name().is_empty()
            && node.is_judged
            && self.standing(index).has_paired()
            && self.standing(index).own().is_none()
        {
            self.nodes[index].is_judged = false;
        }

        self.dial(index, &mut mirror);
        let mut addresses = mirror.addresses();
        addresses.retain(|address| mirror.has_outgoing(address, now));
        if !addresses.is_empty() || !mirror.refusals().is_empty() {
            self.flush(index);
        }
        for address in addresses {
            let frames = mirror.outgoing(self.nodes[index].server.disk.as_ref(), &address, usize::MAX, now).unwrap();
            frames.into_iter().for_each(|frame| self.send(index, &address, frame));
        }
        self.nodes[index].refusals = mirror.refusals().to_vec();
        self.answer_callers(index);
        self.nodes[index].step_at = mirror.deadline().map(|deadline| deadline.max(now + 1));
        self.nodes[index].mirror = Some(mirror);
    }

    /// What is flushed is there for good, so this is when the referee looks.
    pub fn flush(&mut self, index: usize) {
        self.nodes[index].server.flush();
        let (settled, node) = (self.progress(index).settled, &mut self.nodes[index]);
        if node.is_judged && settled != node.checked && !protocol::is_joining(node.server.disk.as_ref()).unwrap() {
            node.checked = settled;
            self.referee.check_stable(&node.name, &node.server.disk);
        }
    }

    fn answer_callers(&mut self, index: usize) {
        for id in std::mem::take(&mut self.nodes[index].callers) {
            let disk = self.nodes[index].server.disk.clone();
            match self.standing(index).strict_awaited(disk.as_ref(), &id) {
                Ok(Some(_)) => self.nodes[index].callers.push(id),
                Ok(None) if self.nodes[index].is_judged => {
                    self.flush(index);
                    let outcome = history::outcome(disk.as_ref(), &id).unwrap().unwrap();
                    self.answers.push((id, (outcome.place, outcome.result.ok()), self.now));
                }
                Ok(None) | Err(_) => {}
            }
        }
    }
}
