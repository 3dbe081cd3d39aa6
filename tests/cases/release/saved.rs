//! The files under `tests/saved/`: the SQL surface, and data that each release wrote and all later ones must open.
//!
//! `XREP_SAVE=1 make test ONLY=release::saved` writes those of the current version.

use std::fs;
use std::path::PathBuf;

use xrep_tests::{Group, Server, Sql, output_of, project_root, strict_call};

use crate::support::{COUNTER, INCREMENT, create_items, run_script};

const MIXED: &str =
    "<!DOCTYPE r SYSTEM \"r.dtd\"><!--c--><r xmlns=\"urn:a\" xmlns:b=\"urn:b\" b:k=\"v\">é𝄞<?p i?> <b:e/></r>";
const ID: &str = "'5a7ed000-0000-4000-8000-000000000001'";

const HAS_POSTINGS: &str = "SELECT count(*) > 0 FROM xrep.records WHERE key >= 'xt' AND key < 'xu'";

/// The extension's functions, views and settings, a line each.
const SURFACE: &str = "
    SELECT format('%s %s(%s)%s', CASE prokind WHEN 'p' THEN 'procedure' ELSE 'function' END, proname,
                  pg_get_function_arguments(oid), ' -> ' || pg_get_function_result(oid))
      FROM pg_proc WHERE proname LIKE 'xrep%' AND pronamespace = 'public'::regnamespace
    UNION ALL
    SELECT format('view %s(%s)', attrelid::regclass, string_agg(attname || ' ' || atttypid::regtype, ', ' ORDER BY attnum))
      FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
     WHERE relnamespace = 'xrep'::regnamespace AND relkind = 'v' GROUP BY attrelid
    UNION ALL
    SELECT format('setting %s %s %s default %L', name, coalesce(enumvals::text, vartype), context, boot_val)
      FROM pg_settings WHERE name LIKE 'xrep.%'
    ORDER BY 1";

fn folder() -> PathBuf {
    project_root().join("tests/saved")
}

fn is_saving() -> bool {
    std::env::var_os("XREP_SAVE").is_some()
}

#[test]
fn the_sql_surface_is_the_saved_one() {
    let (path, surface) = (folder().join("surface.txt"), Server::start().rows(SURFACE));
    if is_saving() {
        fs::write(&path, surface.join("\n") + "\n").unwrap();
    }
    let saved: Vec<_> = fs::read_to_string(path).unwrap().lines().map(String::from).collect();
    let only_in =
        |one: &[String], other: &[String]| one.iter().filter(|line| !other.contains(line)).cloned().collect::<Vec<_>>();
    assert!(saved == surface, "gone: {:#?}\nnew: {:#?}", only_in(&saved, &surface), only_in(&surface, &saved));
}

#[test]
fn every_function_view_and_table_has_a_comment() {
    let uncommented = "
        SELECT pg_describe_object(classid, objid, 0) FROM pg_depend JOIN pg_extension e ON e.oid = refobjid
         WHERE extname = 'xrep' AND deptype = 'e' AND classid IN ('pg_proc'::regclass, 'pg_class'::regclass)
           AND obj_description(objid, classid::regclass::name) IS NULL";
    assert_eq!(Server::start().rows(uncommented), [""; 0]);
}

fn put_module(name: &str) -> String {
    format!("SELECT xrep_put_module('module namespace m = \"{name}\"; declare variable $m:v := \"{name}\";')")
}

/// A dump with folded documents and modules, each kind of index, an outcome, a conflict, and unstable entries of every kind from two mirrors.
fn dump_of_a_history() -> String {
    let group = Group::start(3);
    group[0].create("old name", MIXED);
    group[0].run("SELECT xrep_rename('old name', 'mixed')");
    group[0].run(&put_module("folded"));
    group[0].create("d", COUNTER);
    group[0].create("dropped", COUNTER);
    create_items(&group[0], "items", 400);
    // A database gets the collection index only with many documents, and then keeps it.
    group[0].run("SELECT xrep_create('many/' || n, '<r/>') FROM generate_series(1, 20) n");
    group[0].wait_value(HAS_POSTINGS, "t");
    group[0].run("SELECT xrep_drop('many/' || n) FROM generate_series(1, 20) n");
    group[0].run("SELECT xrep_create_index('items', 'text'), xrep_create_index('items', 'range', '{price}')");
    group[0].run(&strict_call("d", &[INCREMENT, "/r/n/text()"], &format!(", id => {ID}")));
    group.concurrently(|| {
        group[0].update("items", "replace value of node //item[@key = 'k1']/name with 'lost'");
        group[1].update("items", "replace value of node //item[@key = 'k1']/name with 'kept'");
    });
    group.settle();
    group[0].wait_purged();
    group[0].run("SELECT xrep_wait()");
    group[0].wait_value(HAS_POSTINGS, "t");

    group[2].stop();
    group[1].update("d", INCREMENT);
    group[1].create("old name", MIXED);
    group[1].run("SELECT xrep_rename('old name', 'unstable')");
    group[1].run(&put_module("unstable"));
    group[1].run("SELECT xrep_drop('dropped')");
    group[1].run("SELECT xrep_update('items', 'insert node <item key=\"{$k}\"/> after //item[1]', '{\"k\": \"new\"}')");
    group[0].catch_up_with(&group[1]);
    group[0].run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    group[0].update(
        "items",
        "FOR $i IN //item WHERE $i/@key = 'k2' UPDATE $i { RENAME $i/name TO title, DELETE $i/price }",
    );
    group[0].update("items", "delete nodes //item[price = '7']");
    group[0].run("COMMIT");

    // Comments and psql's guard lines differ from one version and run to the next.
    let dump = output_of(group[0].tool("pg_dump").args(["--no-owner", "--no-privileges"]));
    let is_noise = |line: &str| {
        line.is_empty() || ["--", "\\restrict", "\\unrestrict"].iter().any(|start| line.starts_with(start))
    };
    dump.lines().filter(|line| !is_noise(line)).flat_map(|line| [line, "\n"]).collect()
}

#[test]
fn data_saved_by_every_release_opens() {
    let current = folder().join(format!("data-{}.sql", env!("CARGO_PKG_VERSION")));
    if is_saving() {
        fs::write(&current, dump_of_a_history()).unwrap();
    }
    assert!(current.exists(), "this version has saved no data");
    for path in fs::read_dir(folder()).unwrap().map(|file| file.unwrap().path()) {
        if path.extension() == Some("sql".as_ref()) {
            println!("opening {}", path.display());
            let server = Server::new();
            server.boot();
            run_script(&server, &server.write_file("dump.sql", fs::read(&path).unwrap()), &[]);
            if !path.ends_with("data-0.1.0.sql") {
                let imports = "import module namespace f = 'folded'; import module namespace u = 'unstable';";
                let query = format!("{imports} $f:v, $u:v, //item[@key = 'k399']/base-uri()");
                assert_eq!(server.query("", &query), ["folded", "unstable", "items"]);
                assert_eq!(server.rows("SELECT ready FROM xrep.indexes"), ["t", "t"]);
                assert_eq!(server.query("items", "//item[name contains text '399']/@key/string()"), ["k399"]);
            }
            assert_history(&server);
            server.update("mixed", "delete nodes //none");
            server.wait_stable();
            server.wait_purged();
            assert_history(&server);
            assert_eq!(server.value(&strict_call("d", &[INCREMENT], &format!(", id => {ID}"))), r#"[1, ["1"]]"#);
            assert_eq!(server.strict("d", &[INCREMENT, "/r/n/text()"]), r#"[1, ["3"]]"#);
        }
    }
}

#[track_caller]
fn assert_history(server: &Server) {
    assert_eq!(server.rows("SELECT name FROM xrep.documents ORDER BY name"), ["d", "items", "mixed", "unstable"]);
    assert_eq!([server.get("mixed"), server.get("unstable"), server.get("d")], [MIXED, MIXED, "<r><n>2</n></r>"]);
    assert_eq!(
        server.query("items", "//item[position() <= 3], count(//item), //item[name = 'name 399']/@key"),
        [
            r#"<item key="k1"><name>kept</name><price>1</price></item>"#,
            r#"<item key="new"/>"#,
            r#"<item key="k2"><title>name 2</title></item>"#,
            "397",
            "k399"
        ]
    );
    assert_eq!(server.value("SELECT origin, kind, detail::text LIKE '%lost%' FROM xrep.conflicts"), "m1|overwritten|t");
}
