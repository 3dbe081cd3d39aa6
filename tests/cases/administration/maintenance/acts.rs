//! What the DBA does.

use rand::Rng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use xrep_tests::{DATABASE, Group, Server, Session, Sql, output_of};

use crate::support::{TABLES, run_script};

/// `%` stands for one of xrep's tables.
const COMMANDS: [&str; 14] = [
    "VACUUM xrep.%",
    "VACUUM (FREEZE, ANALYZE)",
    "VACUUM FULL xrep.%",
    "VACUUM FULL xrep.blocks, xrep.versions, xrep.log, xrep.effects, xrep.records, xrep.membership",
    "CLUSTER xrep.% USING %_pkey",
    "REINDEX TABLE xrep.%",
    "REINDEX INDEX xrep.%_pkey",
    "REINDEX SCHEMA xrep",
    "REINDEX TABLE CONCURRENTLY xrep.%",
    "REINDEX INDEX CONCURRENTLY xrep.%_pkey",
    "REINDEX SCHEMA CONCURRENTLY xrep",
    "ANALYZE xrep.%",
    "CHECKPOINT",
    "SELECT pg_reload_conf()",
];

const DEFAULTS: [&str; 10] = [
    "role = app",
    "search_path = ''",
    "default_transaction_isolation = serializable",
    "default_transaction_isolation = 'repeatable read'",
    "default_transaction_read_only = on",
    "statement_timeout = 50",
    "lock_timeout = 1",
    "idle_session_timeout = 200",
    "idle_in_transaction_session_timeout = 200",
    "synchronous_commit = off",
];

const OUR_PROCESSES: [&str; 4] = [
    "backend_type = 'xrep worker'",
    "backend_type = 'xrep supervisor'",
    "application_name LIKE 'xrep m%'",
    "backend_type LIKE 'xrep%' OR application_name LIKE 'xrep m%'",
];

pub struct Dba<'a> {
    group: &'a Group,
    /// For each mirror. A database cannot be closed from within.
    outside: Vec<Session>,
    /// Where dumps are restored.
    spare: Server,
}

impl<'a> Dba<'a> {
    pub fn new(group: &'a Group) -> Self {
        group.run_everywhere("CREATE ROLE app");
        group.run_everywhere("CREATE TABLESPACE other LOCATION ''");
        let (outside, spare) = (group.iter().map(|server| server.connect_to("template1", "postgres")), Server::new());
        spare.boot();
        Self { group, outside: outside.collect(), spare }
    }

    pub fn act(&self, random: &mut ChaCha8Rng) {
        let index = random.random_range(0..self.group.len());
        let (server, outside, table) = (&self.group[index], &self.outside[index], TABLES.choose(random).unwrap());
        let run = |on: &dyn Sql, command: &str| {
            println!("m{}: {command}", index + 1);
            on.run(&command.replace("xrep.%", &format!("xrep.{table}")).replace("%_pkey", &format!("{table}_pkey")));
        };
        let signal = |how: &str, whom: &str| {
            // A process that has just ended would give a warning.
            let quietly = "SET LOCAL log_min_messages = error; SET LOCAL client_min_messages = error";
            run(outside, &format!("{quietly}; SELECT pg_{how}_backend(pid) FROM pg_stat_activity WHERE {whom}"));
        };
        let target = if random.random() { "ROLE postgres".to_owned() } else { format!("DATABASE {DATABASE}") };
        match random.random_range(0..24) {
            0..11 => run(server, COMMANDS.choose(random).unwrap()),
            11 | 12 => {
                let [from, to] = *[["pg_default", "other"], ["other", "pg_default"]].choose(random).unwrap();
                let all =
                    ["TABLE", "INDEX"].map(|kind| format!("ALTER {kind} ALL IN TABLESPACE {from} SET TABLESPACE {to}"));
                let one = ["TABLE xrep.%", "INDEX xrep.%_pkey"].map(|what| format!("ALTER {what} SET TABLESPACE {to}"));
                run(server, [all, one].as_flattened().choose(random).unwrap());
            }
            13..16 => {
                run(outside, &format!("ALTER {target} SET {}", DEFAULTS.choose(random).unwrap()));
                // Defaults reach new processes alone.
                signal("terminate", OUR_PROCESSES[3]);
            }
            16 | 17 => {
                let limits = [("ALLOW_CONNECTIONS", "false", "true"), ("CONNECTION LIMIT", "0", "-1")];
                let (limit, closed, open) = limits.choose(random).unwrap();
                run(outside, &format!("ALTER DATABASE {DATABASE} {limit} {closed}"));
                signal("terminate", OUR_PROCESSES.choose(random).unwrap());
                server.wait_value("SELECT count(*) > 0 FROM pg_stat_activity WHERE backend_type = 'xrep worker' AND datname = current_database()", "t");
                run(outside, &format!("ALTER DATABASE {DATABASE} {limit} {open}"));
            }
            18..22 => signal(["cancel", "terminate"].choose(random).unwrap(), OUR_PROCESSES.choose(random).unwrap()),
            dice => {
                run(outside, &format!("ALTER DATABASE {DATABASE} RESET ALL; ALTER ROLE postgres RESET ALL"));
                if dice == 22 { self.dump(server) } else { back_up(server) }
            }
        }
    }

    fn dump(&self, server: &Server) {
        println!("pg_dump");
        let dump = output_of(server.tool("pg_dump").arg("--no-tablespaces"));
        self.spare.run("CREATE DATABASE restored");
        run_script(&self.spare, &self.spare.write_file("dump.sql", dump), &["--dbname=restored"]);
        let restored = self.spare.connect_to("restored", "postgres");
        restored.assert_sound();
        restored.wait_stable();
        restored.assert_sound();
        self.spare.run("DROP DATABASE restored WITH (FORCE)");
    }
}

fn back_up(server: &Server) {
    println!("pg_basebackup");
    let copy = server.base_backup();
    copy.boot();
    copy.assert_sound();
}
