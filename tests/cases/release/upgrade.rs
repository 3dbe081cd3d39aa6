//! From release 0.1.0, built from the repository's history, to the build under test.

use std::fs;
use std::sync::Arc;

use xrep_tests::{
    DATABASE, Group, GroupOptions, Installation, Server, Sql, literal, output_of, shared, strict_call, wait_until,
};

use crate::support::{BOOKS, COUNTER, create_big, create_items, join, load, run_script};

const UPDATE: &str = "ALTER EXTENSION xrep UPDATE";
const DIGESTS: &str = "SELECT name, xrep_digest(name) FROM xrep.documents ORDER BY name";
const PENDING: &str = "'5a7ed000-0000-4000-8000-000000000002'";
const MIME_TYPES: &str = "/usr/share/mime/packages/freedesktop.org.xml";

/// What a user has built on the extension.
const USERS_OBJECTS: &str = "
    CREATE ROLE reader LOGIN; CREATE ROLE writer LOGIN; CREATE ROLE dba LOGIN; CREATE ROLE peer LOGIN;
    SELECT xrep_grant('reader', 'read'), xrep_grant('writer', 'write'), xrep_grant('dba', 'admin'),
           xrep_grant('peer', 'mirror');
    CREATE VIEW titles AS SELECT * FROM xrep_table('books', '//book', ARRAY['title']) AS t(title text);
    CREATE VIEW sizes AS SELECT name, nodes FROM xrep.documents;
    CREATE VIEW losses AS SELECT c.*, m.lag FROM xrep.conflicts c JOIN xrep.mirrors m ON m.name = c.origin;
    CREATE TABLE skew (n int);
    ALTER VIEW xrep.conflicts SET (security_barrier); GRANT EXECUTE ON FUNCTION xrep_get TO peer;
    GRANT SELECT ON titles, sizes, losses TO reader";

/// Every object of the extension: its definition, comment, privileges and initial privileges.
const CATALOGUE: &str = "
    WITH members AS (
        SELECT classid, objid FROM pg_depend JOIN pg_extension e ON e.oid = refobjid
        WHERE extname = 'xrep' AND deptype = 'e')
    SELECT concat_ws(' ', pg_describe_object(classid, objid, 0), obj_description(objid, classid::regclass::name),
        (SELECT ARRAY(SELECT unnest(initprivs)::text ORDER BY 1) FROM pg_init_privs WHERE objoid = objid),
        (SELECT pg_get_functiondef(oid) || ARRAY(SELECT unnest(proacl)::text ORDER BY 1)::text
         FROM pg_proc WHERE oid = objid),
        (SELECT concat(pg_get_viewdef(oid), reloptions, ARRAY(SELECT unnest(relacl)::text ORDER BY 1),
            ARRAY(SELECT concat(attname, atttypid, attstorage) FROM pg_attribute WHERE attrelid = objid ORDER BY attnum),
            ARRAY(SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE tgrelid = objid),
            ARRAY(SELECT pg_get_indexdef(indexrelid) FROM pg_index WHERE indrelid = objid))
         FROM pg_class WHERE oid = objid))
    FROM members
    UNION ALL SELECT concat(extversion, extconfig::regclass[], extcondition) FROM pg_extension WHERE extname = 'xrep'
    ORDER BY 1";

/// Inserts numbered elements, and knows which were acknowledged.
#[derive(Default)]
struct Writes(Vec<u32>);

impl Writes {
    fn statement(&mut self) -> String {
        self.0.push(self.0.len() as u32);
        format!("insert node <w>{}</w> into /r", self.0.len() - 1)
    }

    fn on(&mut self, server: &Server) {
        for level in crate::support::LEVELS {
            let statement = literal(&self.statement());
            // At the higher levels a commit may fail, and is then tried again.
            let transaction = format!("BEGIN ISOLATION LEVEL {level}; SELECT xrep_update('log', {statement}); COMMIT");
            wait_until("a commit", || {
                server.try_rows(&transaction).inspect_err(|error| _ = error.is("40001", "")).is_ok()
            });
        }
    }

    fn everywhere(&mut self, group: &Group) {
        group.iter().for_each(|server| self.on(server));
    }

    fn assert_each_once(&self, on: &impl Sql) {
        let found = on.query("log", "for $w in /r/w order by number($w) return string($w)");
        assert_eq!(found, self.0.iter().map(u32::to_string).collect::<Vec<_>>());
    }
}

fn old_group(size: usize, released: &Arc<Installation>) -> Group {
    Group::start_with(size, GroupOptions { proxied: true, installation: Some(released), ..GroupOptions::default() })
}

fn load_real_documents(server: &Server) {
    let mut files = vec![MIME_TYPES.into()];
    let folder = shared("the upgrade of real documents", "documents");
    let names = ["shakespeare-much-ado.xml", "jats-plos-article.xml", "mediawiki-bg-utf16.xml", "flag-es.svg"];
    files.extend(folder.iter().flat_map(|folder| names.map(|name| folder.join(name))));
    for file in files {
        load(&server.connect(), &file.to_string_lossy(), &fs::read(&file).unwrap(), None).unwrap();
    }
}

/// Makes a commit fail after it has taken its number, which leaves a void entry.
fn void_a_number(server: &Server) {
    let sessions = [server.connect(), server.connect()];
    for session in &sessions {
        session.run("BEGIN ISOLATION LEVEL SERIALIZABLE; INSERT INTO skew SELECT count(*) FROM skew");
    }
    sessions[1].update("log", "insert node <never/> into /r");
    sessions[0].run("COMMIT");
    sessions[1].error("COMMIT").is("40001", "read/write dependencies");
}

/// Leaves entries of every kind unstable. m3 hears nothing, and m1 and m2 exchange only the first ones.
fn make_unstable_entries(group: &Group, writes: &mut Writes) {
    group.isolate(2);
    writes.everywhere(group);
    group[0]
        .update("d", "insert node <q>{9847163391664850853 idiv 0.058477158605243431, (1 div 3) * 1000000}</q> into /r");
    group[1].run("SELECT xrep_drop('dropped')");
    group[1].update("items", "delete nodes //item[position() > 100]");
    void_a_number(&group[0]);
    let strict = strict_call("log", &[&writes.statement()], &format!(", timeout => '1 ms', id => {PENDING}"));
    assert_eq!(group[0].error(&strict).code, "08007");
    group[1].run(&format!("SELECT xrep_set_dsn('m2', {})", literal(&format!("{} connect_timeout=9", group.dsn(1)))));
    group[0].catch_up_with(&group[1]);
    group[1].catch_up_with(&group[0]);

    group.cut(0, 1);
    for (index, server) in group.iter().enumerate() {
        server.create("twice", &format!("<m{index}/>"));
        server.update("d", &format!("replace value of node /r/n with 'm{index}'"));
        server.update("books", &format!("rename node (//book)[1]/title as 'title{index}'"));
    }
    create_big(&group[1], 1);
}

#[test]
fn a_group_is_upgraded_one_mirror_at_a_time() {
    let Some(released) = Installation::released("the upgrade of a group") else { return };
    let (mut group, mut writes) = (old_group(3, &released), Writes::default());
    for (name, content) in [("log", "<r/>"), ("d", COUNTER), ("books", BOOKS), ("dropped", BOOKS)] {
        group[0].create(name, content);
    }
    create_items(&group[1], "items", 2000);
    load_real_documents(&group[2]);
    group.run_everywhere(USERS_OBJECTS);
    let real =
        group.agreed_rows("SELECT name, md5(xrep_get(name)) FROM xrep.documents WHERE name LIKE '/%' ORDER BY 1");
    make_unstable_entries(&group, &mut writes);
    let (quotient, token) = (group[0].query("d", "/r/q"), group[0].position());

    for index in 0..3 {
        let before = group[index].rows(DIGESTS);
        group.isolate(index);
        group.servers[index].restart_in(Installation::current());
        assert_eq!(group[index].rows(DIGESTS).len(), before.len());
        writes.everywhere(&group);
        group[index].run(UPDATE);
        group[index].assert_sound();
        // m1 and m2 have no link until the end. Only between two of one release does anything travel.
        for other in (0..3).filter(|&other| other != index && other + index != 1) {
            group.heal_between(index, other);
        }
        writes.everywhere(&group);
        if index < 2 {
            let says = |name, words| {
                format!("SELECT strpos(last_error, '{words}') > 0 FROM xrep.mirrors WHERE name = '{name}'")
            };
            group[index].wait_value(&says(Group::name(2), "protocol version"), "t");
            group[2].wait_value(&says(Group::name(index), "protocol version"), "t");
            group[index].wait_value(&says(Group::name(index), "until every member runs this release"), "t");
        }
    }

    assert_eq!(group.agreed_rows(&format!("SELECT xrep_outcome({PENDING})")), ["committed"]);
    group[1].run(&format!("SELECT xrep_wait({}, 'applied')", literal(&token)));
    group.heal();
    group[2].strict("log", &[&writes.statement()]);
    group.assert_converged();
    assert_eq!(group.agreed_rows("SELECT xrep_query('d', '/r/q')"), quotient);
    let conflicts =
        group.agreed_rows("SELECT DISTINCT document, kind FROM xrep.conflicts WHERE document <> 'log' ORDER BY 1");
    assert_eq!(conflicts, ["books|failed", "d|overwritten", "twice|failed"]);

    let fresh = Server::start();
    fresh.create("books", BOOKS);
    fresh.run(USERS_OBJECTS);
    for server in group.iter() {
        server.wait_purged();
        server.assert_sound();
        writes.assert_each_once(server);
        assert_eq!(
            server.rows("SELECT name, md5(xrep_get(name)) FROM xrep.documents WHERE name LIKE '/%' ORDER BY 1"),
            real
        );
        server.wait_value("SELECT DISTINCT state, last_error FROM xrep.mirrors", "active|");
        assert_eq!(server.rows(CATALOGUE), fresh.rows(CATALOGUE));
        let reader = server.connect_to(DATABASE, "reader");
        assert_eq!(
            reader.value("SELECT (SELECT count(*) FROM titles), (SELECT nodes > 0 FROM sizes WHERE name = 'big')"),
            "3|t"
        );
        reader.run("TABLE sizes; SELECT xrep_check('d')");
    }
}

#[test]
fn a_dump_of_the_release_restores_and_so_does_one_taken_after_the_upgrade() {
    let Some(released) = Installation::released("the restore of a dump") else { return };
    let (mut group, mut writes) = (old_group(2, &released), Writes::default());
    group[0].create("log", "<r/>");
    group[0].create("books", BOOKS);
    load_real_documents(&group[0]);
    group[0].run(USERS_OBJECTS);
    group.settle();
    group.isolate(0);
    writes.on(&group[0]);

    let old_dump = output_of(&mut group[0].tool("pg_dumpall"));
    group.servers[0].restart_in(Installation::current());
    group[0].run(UPDATE);
    let new_dump = output_of(&mut group[0].tool("pg_dumpall"));
    for (dump, may_check) in [(old_dump, "f"), (new_dump, "t")] {
        let copy = Server::new();
        copy.boot();
        run_script(&copy, &copy.write_file("dump.sql", dump.replace("CREATE ROLE postgres;", "")), &[]);
        copy.assert_sound();
        copy.wait_stable();
        copy.wait_purged();
        copy.assert_sound();
        writes.assert_each_once(&copy);
        assert_eq!(copy.rows(DIGESTS), group[0].rows(DIGESTS));
        assert_eq!(
            copy.connect_to(DATABASE, "reader")
                .value("SELECT count(*) FROM titles, sizes WHERE nodes > 0 AND name = 'log'"),
            "3"
        );
        assert_eq!(copy.value("SELECT has_function_privilege('reader', 'xrep_check(text)', 'EXECUTE')"), may_check);
    }
}

#[test]
fn a_join_and_a_transfer_that_are_under_way_carry_on_after_the_upgrade() {
    let Some(released) = Installation::released("the upgrade amid a join") else { return };
    let mut group = old_group(2, &released);
    create_big(&group[0], 4);
    group.settle();
    group[0].wait_purged();
    let joiner = Server::new_in(released.clone());
    joiner.boot_with_extension();
    group.network().silence_after("m1", "m3", 2 << 20);
    let address = group.network().route("m3", joiner.port());
    joiner.run(&format!("SELECT xrep_join('m3', {}, {})", literal(&address), literal(&group.dsn(0))));
    joiner.wait_value("SELECT join_progress BETWEEN 0.1 AND 0.9 FROM xrep.mirrors", "t");
    group.servers.push(joiner);

    group.network().silence_after("m2", "m1", 1 << 20);
    group[1].run("SELECT xrep_create('second', xrep_get('big'))");
    group[0].wait_value("SELECT count(*) FROM xrep.membership WHERE key LIKE 't%'", "1");
    for server in &mut group.servers {
        server.restart_in(Installation::current());
        server.run(UPDATE);
    }
    group.heal();
    group[2].wait_stable();
    assert_eq!(group.agreed_rows("SELECT count(*), count(DISTINCT xrep_digest(name)) FROM xrep.documents"), ["2|1"]);
    group.iter().for_each(Sql::assert_sound);
}

#[test]
fn a_member_that_is_never_upgraded_is_removed_by_force() {
    let Some(released) = Installation::released("the removal of an old member") else { return };
    let (mut group, mut writes) = (old_group(3, &released), Writes::default());
    group[0].create("log", "<r/>");
    group.settle();
    drop(group.servers.pop());
    writes.everywhere(&group);
    for server in &mut group.servers {
        server.restart_in(Installation::current());
        writes.on(server);
    }
    // Two upgraded mirrors exchange entries while the third is awaited.
    group[0].catch_up_with(&group[1]);
    group[1].error("SELECT xrep_wait(timeout => '100 ms')").is("57014", "m3");

    group[1].run("SELECT xrep_part('m3', force => true)");
    group.settle();
    let newcomer = Server::start();
    join(&newcomer, "m3", &group.network().route("m3", newcomer.port()), Some(&group.dsn(0)));
    group.servers.push(newcomer);
    group.assert_converged();
    group.iter().for_each(|server| writes.assert_each_once(server));
}

#[test]
fn a_strict_transaction_that_stopped_the_old_group_fails_after_the_upgrade() {
    let Some(released) = Installation::released("the upgrade of a stalled group") else { return };
    let mut group = old_group(2, &released);
    group[0].run("SELECT xrep_create('big', '<r>' || repeat('<p><t>x</t></p>', 100000) || '</r>')");
    group.settle();
    let runaway =
        strict_call("big", &["count(//p[preceding::heading])"], &format!(", timeout => '1 ms', id => {PENDING}"));
    assert_eq!(group[0].error(&runaway).code, "08007");
    group[1].wait_value(&format!("SELECT xrep_outcome({PENDING})"), "pending");
    group.servers.iter_mut().for_each(|server| server.restart_in(Installation::current()));
    group[0].create("d", COUNTER);
    assert_eq!(group.agreed("d"), COUNTER);
    assert_eq!(group.agreed_rows(&format!("SELECT xrep_outcome({PENDING})")), ["failed"]);
}
