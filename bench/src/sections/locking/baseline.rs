//! Distributed locking on plain rows: a query locks its row here, and an update locks it on every
//! server and then runs two-phase commit.

use std::time::{Duration, Instant};

use xrep_tests::{Group, Session, Sql};

use crate::measure::in_parallel;
use crate::peers::postgres::set_row_year;

const LOCK_TIMEOUT: &str = "55P03";

/// A client at one site, with a connection to each server over that site's links.
pub struct Coordinator {
    site: usize,
    /// Names its prepared transactions.
    id: i64,
    servers: Vec<Session>,
}

impl Coordinator {
    pub fn new(group: &Group, site: usize) -> Self {
        let connect = |to: usize| match to == site {
            true => group[to].connect(),
            false => Session::open(&group.network().dsn_from(&Group::name(site), &Group::name(to))).expect("a link"),
        };
        let servers: Vec<_> = (0..group.len()).map(connect).collect();
        Self { site, id: servers[site].pid(), servers }
    }

    pub fn title_of(&self, record: usize) -> String {
        self.servers[self.site].value(&format!("SELECT title FROM records WHERE key = 'rec/{record}' FOR SHARE"))
    }

    /// Returns the moment of the decision to commit, two round trips in. The caller can be answered
    /// then, since the locks hide the last phase.
    pub fn increment_year(&mut self, record: usize, delay: Duration) -> Instant {
        // No server sees a deadlock that spans servers, so a timeout breaks it; the lower site yields first.
        let patience = (6 + 2 * self.site as u32) * (delay + Duration::from_millis(10));
        let lock =
            format!("BEGIN; SET LOCAL lock_timeout = {}; {}", patience.as_millis(), set_row_year(record, "year + 1"));
        loop {
            let mut outcomes = in_parallel(&mut self.servers, |server| server.try_rows(&lock)).into_iter();
            let Some(error) = outcomes.find_map(Result::err) else { break };
            error.is(LOCK_TIMEOUT, "lock timeout");
            self.everywhere("ROLLBACK");
        }
        self.everywhere(&format!("PREPARE TRANSACTION '{}'", self.id));
        let decided = Instant::now();
        self.everywhere(&format!("COMMIT PREPARED '{}'", self.id));
        decided
    }

    fn everywhere(&mut self, sql: &str) {
        in_parallel(&mut self.servers, |server| server.run(sql));
    }
}
