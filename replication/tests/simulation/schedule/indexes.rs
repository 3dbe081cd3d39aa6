//! Indexes come and go during a schedule. No search may notice, on any mirror and at any moment.

use super::Schedule;
use crate::workload::{LIST, Work, tag_call};
use rand::Rng;
use rand::seq::IndexedRandom;
use xrep_engine::Place;
use xrep_engine::query::{Statement, Variables};
use xrep_engine::store::search::{Builds, IndexKind, Spec};
use xrep_engine::workspace::{Options, Workspace};
use xrep_replication::entry::Call;

const SEARCHES: &[(&str, &str)] = &[
    ("", "//i[@k < 1]/(document-uri(/), xrep:id(.))"),
    (LIST, "//*[@k >= 1 and @k < 2]/xrep:id(.)"),
    ("", "//i[. contains text 'a' ftor 'b' ftor 'b t']/xrep:id(.), //*[@k contains text '1']/xrep:id(.)"),
    ("", "for $e score $s in //*[. contains text '.*1' using wildcards] return ($s, xrep:id($e))"),
    ("t/", "max(//x), min(//@k)"),
    ("", "(for $i in //i order by $i/@k descending return xrep:id($i))[position() < 4]"),
];

impl Schedule {
    pub(super) fn maybe_define_index(&mut self, index: usize, chance: f64) {
        if !self.world.nodes[index].is_running || !self.world.random.random_bool(chance) {
            return;
        }
        let (tag, world) = (self.world.tag(), &mut self.world);
        let (server, random) = (&mut world.nodes[index].server, &mut world.random);
        let (kind, collection) =
            (*IndexKind::ALL.choose(random).unwrap(), *["", "", "t/", LIST].choose(random).unwrap());
        let names = (kind == IndexKind::Range || random.random()).then(|| ["i", "x", "@k"].map(String::from).into());
        let text = random.random_bool(0.8).then(|| Spec::new(kind, collection, names, "{}").unwrap().encode());
        let define = Call::Define { kind: kind.definition(), name: collection.to_owned(), text };
        let work = Work { calls: vec![tag_call(tag), define], ..Work::update(tag, "()") };
        if server.begin(&work, world.now).is_some_and(|open| server.place(open, world.now)) {
            server.finish(server.in_flight() - 1, true, world.now);
            self.note("definition of an index", index);
        }
        self.world.wake(index);
    }

    fn workspace(&self, index: usize) -> Workspace {
        Workspace::new(self.world.nodes[index].server.disk.clone(), Place::END, Options::default())
    }

    pub(super) fn compare_searches(&mut self, index: usize) {
        let (with, mut without) = (self.workspace(index), self.workspace(index));
        let indexes = with.indexes().unwrap();
        if !indexes.iter().any(|status| status.is_ready) {
            return;
        }
        indexes
            .iter()
            .for_each(|status| without.define(status.spec.kind.definition(), &status.spec.collection, None).unwrap());
        for (target, text) in SEARCHES {
            let (search, vars) = (Statement::parse(text).unwrap(), Variables::default());
            let run =
                |workspace: &Workspace| workspace.query(target, &search, &vars, 0)?.collect::<Result<Vec<_>, _>>();
            assert_eq!(run(&with), run(&without), "{text} on {index}");
        }
        self.note("searches with an index", index);
    }

    pub(super) fn check_indexes(&mut self, members: &[usize]) {
        for &index in members {
            let is_built = |world: &crate::world::World| {
                Builds::default().awaited(world.nodes[index].server.disk.clone()).unwrap().is_none()
            };
            self.world.run_until("the indexes", is_built);
            self.compare_searches(index);
        }
    }
}
