//! pg_dump, pg_restore and pg_upgrade.

use std::env::var_os;

use xrep_tests::{Group, Installation, Server, Sql, literal, output_of};

use crate::support::{BOOKS, COUNTER, INCREMENT, create_big, create_items, join, run_script, server_with};

const EVERYTHING: &str = "SELECT name, md5(xrep_get(name)) FROM xrep.documents ORDER BY name";

/// Three mirrors, of which the first two hold folded documents and unstable entries of each other.
fn busy_group() -> Group {
    let group = Group::proxied(3);
    group[0].create("d", COUNTER);
    group[0].create("dropped", BOOKS);
    create_items(&group[1], "items", 5000);
    group.settle();
    group[2].run("SELECT xrep_pause()");
    group[0].update("d", INCREMENT);
    group[0].run("SELECT xrep_drop('dropped')");
    group[1].update("items", "delete nodes //item[price = '7']");
    group[1].create("unstable", BOOKS);
    group[0].catch_up_with(&group[1]);
    group[1].catch_up_with(&group[0]);
    group
}

/// Asserts that `copy` has the documents of the group's first mirror, and a life of its own.
#[track_caller]
fn assert_restored(copy: &impl Sql, group: &Group) {
    assert_eq!(copy.rows(EVERYTHING), group[0].rows(EVERYTHING));
    assert_eq!(copy.number("SELECT count(*) FROM xrep.mirrors WHERE NOT is_self"), 0);
    copy.update("d", INCREMENT);
    assert_eq!(copy.strict("d", &[INCREMENT, "/r/n/text()"]), r#"[1, ["3"]]"#);
    copy.wait_purged();
    assert_eq!(copy.query("items", "count(//item), count(doc('unstable')//book)"), ["4950", "3"]);
    assert_eq!(group[0].get("d"), "<r><n>1</n></r>");
}

#[test]
fn a_plain_dump_restores_every_document_in_no_group() {
    let group = busy_group();
    let dump = output_of(&mut group[0].tool("pg_dump"));
    for options in [[].as_slice(), &["--single-transaction"]] {
        let copy = Server::new();
        copy.boot();
        run_script(&copy, &copy.write_file("dump.sql", &dump), options);
        assert_restored(&copy, &group);

        let newcomer = Server::start();
        join(&copy, "copy", &copy.dsn(), None);
        join(&newcomer, "newcomer", &newcomer.dsn(), Some(&copy.dsn()));
        assert_eq!(newcomer.rows(EVERYTHING), copy.rows(EVERYTHING));
    }
}

#[test]
fn a_parallel_dump_restores_beside_the_original_and_over_itself() {
    let group = busy_group();
    let server = &group[0];
    output_of(server.tool("pg_dump").args(["--format=directory", "--jobs=3", "--file=dump"]));
    server.run("CREATE DATABASE copy");
    for options in [[].as_slice(), &["--clean"]] {
        output_of(
            server.tool("pg_restore").args(["--jobs=4", "--exit-on-error", "--dbname=copy", "dump"]).args(options),
        );
        assert_restored(&server.connect_to("copy", "postgres"), &group);
    }
    group[2].run("SELECT xrep_resume()");
    group.assert_converged();
}

#[test]
fn a_restore_is_not_disturbed_by_a_restart_before_its_data() {
    let group = busy_group();
    let [schema, data] =
        ["--section=pre-data", "--section=data"].map(|part| output_of(group[0].tool("pg_dump").arg(part)));
    let copy = Server::new();
    copy.boot();
    run_script(&copy, &copy.write_file("schema.sql", schema), &[]);
    copy.restart();
    assert_eq!(copy.rows(EVERYTHING), [""; 0]);
    run_script(&copy, &copy.write_file("data.sql", data), &[]);
    assert_restored(&copy, &group);
}

/// Restores a dump of `server`, and gives the names of its documents and whether it has any block.
fn restored_documents(server: &Server) -> Vec<String> {
    let copy = Server::new();
    copy.boot();
    run_script(&copy, &copy.write_file("dump.sql", output_of(&mut server.tool("pg_dump"))), &[]);
    copy.assert_sound();
    copy.rows("SELECT name FROM xrep.documents UNION ALL SELECT (count(*) > 10)::text FROM xrep.blocks")
}

#[test]
fn a_dump_amid_a_transfer_or_a_join_has_no_orphaned_blocks() {
    let group = Group::proxied(2);
    group[0].create("d", COUNTER);
    group.settle();
    group.network().silence_after("m1", "m2", 2 << 20);
    create_big(&group[0], 4);
    group[1].wait_value("SELECT count(*) > 100 FROM xrep.blocks", "t");
    group[1].assert_sound();
    assert_eq!(restored_documents(&group[1]), ["d", "false"]);
    group.heal();
    group.settle();
    assert_eq!(restored_documents(&group[1]), ["big", "d", "true"]);

    let joiner = Server::start();
    group.network().silence_after("m1", "m3", 2 << 20);
    let address = group.network().route("m3", joiner.port());
    joiner.run(&format!("SELECT xrep_join('m3', {}, {})", literal(&address), literal(&group.dsn(0))));
    joiner.wait_value("SELECT count(*) > 100 FROM xrep.blocks", "t");
    joiner.assert_sound();
    assert_eq!(restored_documents(&joiner), ["false"]);
    group.network().heal("m1", "m3");
    joiner.wait_stable();
    assert_eq!(restored_documents(&joiner), ["big", "d", "true"]);
}

#[test]
fn a_database_made_from_a_template_does_not_speak_for_the_original() {
    let server = server_with(COUNTER);
    let original = server.new_database("original");
    join(&server, "m1", &server.dsn(), None);
    join(&original, "m2", &server.dsn_for("original", "postgres"), Some(&server.dsn()));
    drop(original);
    // Only a database that nobody is connected to can be copied, and workers and links are connections.
    server.configure(&[("shared_preload_libraries", "")]);
    server.restart();
    server.run("CREATE DATABASE copy TEMPLATE original");
    server.configure(&[("shared_preload_libraries", "xrep")]);
    server.restart();

    let copy = server.connect_to("copy", "postgres");
    assert_eq!(copy.get("d"), COUNTER);
    let _refused_or_kept_to_itself = copy.try_update("d", "insert node <copy/> into /r");
    let original = server.connect_to("original", "postgres");
    original.update("d", INCREMENT);
    original.wait_stable();
    assert_eq!(server.get("d"), "<r><n>1</n></r>");
}

/// `make test-pg18` names a newer server. Otherwise this upgrades to the same version, which takes the same steps.
#[test]
fn pg_upgrade_keeps_a_mirror_in_its_group() {
    let next = match (var_os("XREP_NEXT_PG_CONFIG"), var_os("XREP_NEXT_DIST")) {
        (Some(pg_config), Some(dist)) => Installation::stage(pg_config.as_ref(), dist.as_ref()),
        _ => Installation::current(),
    };
    let mut group = busy_group();
    group.isolate(1);
    group[1].update("d", INCREMENT);
    // PostgreSQL 15.20 puts this option on the columns of all tables, and 18.6, which is older, cannot restore it.
    group[1].run("UPDATE pg_attribute SET attoptions = NULL WHERE attoptions::text ~ '^{pg_attver=[0-9]+}$'");
    group[1].stop();
    group[0].update("d", INCREMENT);

    let (old, new) = (&group[1], Server::new_in(next));
    let mut upgrade = new.tool("pg_upgrade");
    upgrade.env_remove("PGHOST").arg("--no-sync").arg("--old-bindir").arg(old.installation().tool_path(""));
    let report = upgrade.arg("--old-datadir").arg(old.data()).arg("--new-datadir").arg(new.data()).output().unwrap();
    let logs = || {
        output_of(
            new.installation().command("sh").args(["-c", "tail -n 20 pg_upgrade*/*/log/*"]).current_dir(new.data()),
        )
    };
    assert!(report.status.success(), "{}{}", String::from_utf8_lossy(&report.stdout), logs());
    new.boot();
    println!("upgraded to {}", new.value("SHOW server_version"));
    group.network().route("m2", new.port());
    group.servers[1] = new;

    group.heal();
    group[2].run("SELECT xrep_resume()");
    group[1].update("d", INCREMENT);
    group[1].strict("d", &[INCREMENT]);
    assert_eq!(group.agreed("d"), "<r><n>5</n></r>");
    assert_eq!(group.agreed_rows("SELECT name FROM xrep.mirrors ORDER BY name"), ["m1", "m2", "m3"]);
    group.iter().for_each(Sql::wait_purged);
    group.iter().for_each(Sql::assert_sound);
}

#[test]
fn vacuum_full_and_reindex_do_no_harm() {
    let group = busy_group();
    let before = group[0].rows(EVERYTHING);
    for command in ["VACUUM FULL", "REINDEX SCHEMA xrep", "REINDEX SCHEMA CONCURRENTLY xrep", "ANALYZE"] {
        group[0].run(command);
        assert_eq!(group[0].rows(EVERYTHING), before, "after {command}");
    }
    group[0].update("d", INCREMENT);
    group[2].run("SELECT xrep_resume()");
    assert_eq!(group.agreed("d"), "<r><n>2</n></r>");
}
