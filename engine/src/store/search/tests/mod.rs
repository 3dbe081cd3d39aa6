//! Tests of the indexes, and a random history to run them on.

mod format;
mod upkeep;
mod words;

use super::Indexes;
use crate::Result;
use crate::query::{Statement, Variables};
use crate::store::check::{Findings, Scope, named_documents};
use crate::store::tests::Database;
use crate::workspace::{Options, Told, Workspace};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub type Random = ChaCha8Rng;

/// Runs a test with each of some seeds.
pub fn with_seeds(count: u64, test: impl Fn(&mut Random)) {
    let first = std::env::var("XREP_SEED").map_or(0, |seed| seed.parse().unwrap());
    for seed in first..first + count {
        println!("XREP_SEED={seed}");
        test(&mut Random::seed_from_u64(seed));
    }
}

pub fn run(workspace: &mut Workspace, target: &str, text: &str) -> Result<Vec<String>> {
    let (statement, vars) = (Statement::parse(text)?, Variables::default());
    if !statement.is_updating() {
        return workspace.query(target, &statement, &vars, 0)?.collect();
    }
    let list = workspace.evaluate(target, &statement, &vars, 0)?;
    workspace.apply(&list).map(|()| vec![list.count().to_string()])
}

pub fn create(database: &mut Database, name: &str, text: &str) {
    let mut workspace = database.writer();
    workspace.create(name, database.load(1000 - database.entries, text)).unwrap();
    database.commit(&workspace);
}

pub fn problems(database: &Database) -> Vec<String> {
    let mut findings = Findings::new(Scope::Everything);
    let names = named_documents(&*database.storage, &mut findings).unwrap();
    super::check(&*database.storage, &names, &mut findings).unwrap();
    findings.into_list().into_iter().map(|finding| finding.problem).collect()
}

fn indexes_of(workspace: &Workspace) -> Indexes {
    Indexes::new(workspace.root(&workspace.names().unwrap()[0]).unwrap().reader.snapshot.clone())
}

/// Writes random documents and changes, with folds and slices of the build between them.
pub struct History {
    /// Some elements, as content and as an expression.
    pub fragment: fn(&mut Random) -> String,
    pub value: fn(&mut Random) -> String,
    pub names: &'static [&'static str],
}

impl History {
    fn document(&self, random: &mut Random) -> String {
        format!("<r>{}</r>", (0..random.random_range(1..25)).map(|_| (self.fragment)(random)).collect::<String>())
    }

    fn statement(&self, random: &mut Random) -> String {
        let kind = ["/*//*", "/*//*", "/*//*", "/*/*", "//text()", "//@*", "//comment()", "/*"].choose(random).unwrap();
        let action = match random.random_range(0..9) {
            0 | 1 => "delete node $n".to_owned(),
            2 => format!("rename node $n as '{}'", self.names.choose(random).unwrap()),
            3 | 4 => format!("replace value of node $n with '{}'", (self.value)(random)),
            5 => format!("replace node $n with {}", (self.fragment)(random)),
            6 => format!("insert node <r>{}</r> after $n", self.document(random).repeat(3)),
            _ => {
                let place = ["into", "as first into", "before", "after"].choose(random).unwrap();
                format!("insert node {} {place} $n", (self.fragment)(random))
            }
        };
        let pick = random.random_range(0..1000);
        format!("let $all := {kind} for $n in $all[{pick} mod max((1, count($all))) + 1] return {action}")
    }

    fn write(&self, random: &mut Random, database: &Database, workspace: &mut Workspace) {
        let names = workspace.names().unwrap();
        let name = names.choose(random).unwrap();
        let other = format!("{}/{}", ["in", "in", "out"].choose(random).unwrap(), random.random_range(0..4));
        match random.random_range(0..20) {
            0 | 1 if !names.contains(&other) => {
                workspace
                    .create(&other, database.load(random.random_range(2000..1 << 60), &self.document(random)))
                    .unwrap();
            }
            2 if names.len() > 2 => _ = workspace.drop_document(name, false, Told::Nothing(0)),
            3 => _ = workspace.rename((workspace.document_id(name).unwrap().unwrap(), name), &other),
            _ => _ = run(workspace, name, &self.statement(random)),
        }
    }

    /// `compare` gets a transaction with changes of its own, and one without.
    pub fn run(
        &self,
        random: &mut Random,
        mut database: Database,
        turns: usize,
        mut compare: impl FnMut(&mut Random, &Database, &mut Workspace),
    ) {
        (0..3).for_each(|number| create(&mut database, &format!("in/{number}"), &self.document(random)));
        let stretch_bytes = *[8, 100, 400, 4000].choose(random).unwrap();
        for _ in 0..turns {
            while random.random_bool(0.6) && database.build_slice(stretch_bytes) {}
            let mut workspace = database.writer();
            (0..random.random_range(1..4)).for_each(|_| self.write(random, &database, &mut workspace));
            workspace.set_options(Options::default());
            compare(random, &database, &mut workspace);
            database.commit(&workspace);
            if random.random_bool(0.5) {
                database.fold();
            }
            compare(random, &database, &mut database.reader());
        }
        assert_eq!(problems(&database), [""; 0]);
    }
}
