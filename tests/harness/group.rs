//! A group of mirrors, each a server of its own. `group[0]` is named `m1`, and so on in the order of joining.

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use crate::installation::Installation;
use crate::network::Network;
use crate::server::{DATABASE, Server};
use crate::sql::{Sql, literal};

#[derive(Clone, Copy, Default)]
pub struct GroupOptions<'a> {
    /// Pair in `postgresql.conf`, not by `xrep_join`.
    pub by_settings: bool,
    /// Lead all links through [`Group::network`].
    pub proxied: bool,
    /// More lines for each server's `postgresql.conf`.
    pub settings: &'a [(&'a str, &'a str)],
    /// In place of the build under test.
    pub installation: Option<&'a Arc<Installation>>,
}

pub struct Group {
    /// Public so that a test can add a mirror that it joined itself, or take out one that it removed.
    pub servers: Vec<Server>,
    network: Option<Network>,
}

impl Group {
    /// Mirrors that are paired by call and connect directly.
    pub fn start(size: usize) -> Self {
        Self::start_with(size, GroupOptions::default())
    }

    /// Mirrors whose links can be cut, silenced and delayed.
    pub fn proxied(size: usize) -> Self {
        Self::start_with(size, GroupOptions { proxied: true, ..GroupOptions::default() })
    }

    pub fn start_with(size: usize, options: GroupOptions) -> Self {
        let mut group = Self { servers: Vec::new(), network: options.proxied.then(Network::default) };
        for index in 0..size {
            group.servers.push(options.installation.cloned().map_or_else(Server::new, Server::new_in));
            let (server, name, dsn) = (&group[index], Self::name(index), group.dsn(index));
            let join_dsn = (index > 0).then(|| group.dsn(0));
            server.configure(options.settings);
            if options.by_settings {
                server.configure(&[
                    ("xrep.database", DATABASE),
                    ("xrep.mirror_name", &name),
                    ("xrep.mirror_dsn", &dsn),
                ]);
                server.configure(join_dsn.as_deref().map(|dsn| ("xrep.join_dsn", dsn)).as_slice());
                server.boot_with_extension();
            } else {
                server.boot_with_extension();
                let join_dsn = join_dsn.as_deref().map_or("NULL".into(), literal);
                server.run(&format!("SELECT xrep_join({}, {}, {join_dsn})", literal(&name), literal(&dsn)));
            }
            server.wait_stable();
        }
        group.settle();
        group
    }

    pub fn name(index: usize) -> String {
        format!("m{}", index + 1)
    }

    /// The address at which the other mirrors reach `self[index]`.
    pub fn dsn(&self, index: usize) -> String {
        match &self.network {
            Some(network) => network.route(&Self::name(index), self[index].port()),
            None => self[index].dsn(),
        }
    }

    pub fn network(&self) -> &Network {
        self.network.as_ref().expect("the group was started with proxies")
    }

    /// Cuts both links between two mirrors.
    pub fn cut(&self, one: usize, other: usize) {
        self.network().cut(&Self::name(one), &Self::name(other));
        self.network().cut(&Self::name(other), &Self::name(one));
    }

    /// Cuts all links from and to a mirror.
    pub fn isolate(&self, index: usize) {
        (0..self.len()).for_each(|other| self.cut(index, other));
    }

    /// Ends the cuts and silences of both links between two mirrors.
    pub fn heal_between(&self, one: usize, other: usize) {
        self.network().heal(&Self::name(one), &Self::name(other));
        self.network().heal(&Self::name(other), &Self::name(one));
    }

    /// Ends all cuts and silences.
    pub fn heal(&self) {
        self.for_each_link(|from, to| self.network().heal(from, to));
    }

    /// Gives every link this delay, each way.
    pub fn delay(&self, delay: Duration) {
        self.for_each_link(|from, to| self.network().delay(from, to, delay));
    }

    fn for_each_link(&self, action: impl Fn(&str, &str)) {
        for from in 0..self.len() {
            (0..self.len()).for_each(|to| action(&Self::name(from), &Self::name(to)));
        }
    }

    /// Runs `sql` on every mirror.
    #[track_caller]
    pub fn run_everywhere(&self, sql: &str) {
        for server in self.iter() {
            server.run(sql);
        }
    }

    /// Runs `writes` while nothing travels, so that they are concurrent. Those of a lower mirror come first in order.
    #[track_caller]
    pub fn concurrently(&self, writes: impl FnOnce()) {
        self.settle();
        self.run_everywhere("SELECT xrep_pause()");
        writes();
        self.run_everywhere("SELECT xrep_resume()");
    }

    /// Waits until all that any mirror has done so far is stable on every mirror.
    #[track_caller]
    pub fn settle(&self) {
        // After the first pass every mirror holds everything; after the second each knows that.
        for server in self.iter().chain(self.iter()) {
            server.wait_stable();
        }
    }

    /// Settles, asserts that `sql` gives the same rows on every mirror, and returns them.
    #[track_caller]
    pub fn agreed_rows(&self, sql: &str) -> Vec<String> {
        self.settle();
        let first = self[0].rows(sql);
        for (index, server) in self.iter().enumerate().skip(1) {
            assert_eq!(server.rows(sql), first, "{} and m1 differ in {sql}", Self::name(index));
        }
        first
    }

    /// Settles, and asserts that all mirrors have the same documents with the same digests.
    #[track_caller]
    pub fn assert_converged(&self) {
        self.agreed_rows("SELECT name, xrep_digest(name) FROM xrep.documents ORDER BY name");
    }

    /// Settles, and returns the text of a document on which all mirrors must agree.
    #[track_caller]
    pub fn agreed(&self, doc: &str) -> String {
        self.assert_converged();
        self.agreed_rows(&format!("SELECT xrep_get({})", literal(doc))).remove(0)
    }
}

impl Deref for Group {
    type Target = [Server];

    fn deref(&self) -> &[Server] {
        &self.servers
    }
}
