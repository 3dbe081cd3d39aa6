//! PUBLIC can do nothing, and each privilege allows its own calls and no more.

use xrep_tests::{DATABASE, Server, Session, Sql, output_of, strict_call};

use crate::support::{COUNTER, DOCUMENT_READS, INCREMENT, join, run_script, server_with};

fn role(server: &Server, name: &str, privilege: Option<&str>) -> Session {
    server.run(&format!("CREATE ROLE \"{name}\" LOGIN"));
    if let Some(privilege) = privilege {
        server.run(&format!("SELECT xrep_grant('\"{name}\"', '{privilege}')"));
    }
    server.connect_to(DATABASE, &format!("'{name}'"))
}

/// Every call and view, with the privileges that allow it.
fn calls(server: &Server) -> Vec<(String, &'static str)> {
    let [join, set_dsn] = ["join", "set_dsn"].map(|call| format!("SELECT xrep_{call}('m1', '{}')", server.dsn()));
    let others = [
        ("TABLE xrep.conflicts", "read"),
        ("SELECT xrep_outcome(pg_catalog.gen_random_uuid())", "read write"),
        ("TABLE xrep.documents", "read admin"),
        ("SELECT xrep_check()", "read admin"),
        ("TABLE xrep.operations", "read admin"),
        ("SELECT xrep_position()", "read write admin"),
        ("SELECT xrep_wait()", "read write admin"),
        ("SELECT xrep_create('e', '<e/>'::text)", "write"),
        ("SELECT xrep_create('f', '<f/>'::bytea)", "write"),
        ("SELECT xrep_update('d', 'delete nodes /r/none')", "write"),
        ("SELECT xrep_rename('f', 'g')", "write"),
        ("SELECT xrep_drop('e'), xrep_drop('g')", "write"),
        ("SELECT xrep_create_index('d', 'text'), xrep_drop_index('d', 'text')", "write admin"),
        ("TABLE xrep.indexes", "read admin"),
        ("SELECT xrep_documents()", "read admin"),
        (&strict_call("d", &["1"], ""), "write"),
        ("TABLE xrep.mirrors", "admin"),
        ("SELECT xrep_pause()", "admin"),
        ("SELECT xrep_resume()", "admin"),
        (&join, "admin"),
        (&set_dsn, "admin"),
        ("SELECT xrep_grant('postgres', 'admin')", ""),
        ("SELECT xrep_revoke('postgres', 'admin')", ""),
    ];
    let reads = DOCUMENT_READS.map(|sql| (sql, "read"));
    reads.into_iter().chain(others).map(|(sql, privileges)| (sql.into(), privileges)).collect()
}

#[track_caller]
fn assert_allowed_exactly(server: &Server, session: &Session, privileges: &[&str]) {
    for (sql, allowed_by) in calls(server) {
        let expected = (!privileges.iter().any(|privilege| allowed_by.contains(privilege))).then_some("42501");
        let error = session.try_rows(&sql).err();
        assert_eq!(error.as_ref().map(|error| error.code.as_str()), expected, "{privileges:?}: {sql}: {error:?}");
    }
}

fn founder() -> Server {
    let server = server_with(COUNTER);
    join(&server, "m1", &server.dsn(), None);
    server
}

#[test]
fn each_privilege_allows_its_own_calls_and_no_more() {
    let server = founder();
    assert_allowed_exactly(&server, &role(&server, "nobody", None), &[]);
    for privilege in ["read", "write", "admin", "mirror"] {
        let name = format!("Has {privilege};");
        let session = role(&server, &name, Some(privilege));
        assert_allowed_exactly(&server, &session, &[privilege]);

        if privilege != "admin" {
            session.error("SELECT xrep_part('m1')").is("42501", "");
        }
        if privilege != "mirror" {
            session.error("SELECT xrep.deliver('')").is("42501", "");
        }
        for table in server.rows("SELECT tablename FROM pg_tables WHERE schemaname = 'xrep'") {
            session.error(&format!("TABLE xrep.{table}")).is("42501", "");
            session.error(&format!("DELETE FROM xrep.{table}")).is("42501", "");
        }
        server.run(&format!("SELECT xrep_revoke('\"{name}\"', '{privilege}')"));
        assert_allowed_exactly(&server, &session, &[]);
        server.run(&format!("DROP ROLE \"{name}\""));
    }
}

#[test]
fn public_holds_no_right_on_anything() {
    let server = Server::start();
    let granted = "
        SELECT pg_describe_object(classid, objid, 0) FROM pg_depend JOIN pg_extension e ON e.oid = refobjid
         WHERE extname = 'xrep' AND deptype = 'e' AND CASE classid
               WHEN 'pg_proc'::regclass THEN has_function_privilege('public', objid, 'EXECUTE')
               WHEN 'pg_class'::regclass THEN has_table_privilege('public', objid, 'SELECT, INSERT, UPDATE, DELETE') END";
    assert_eq!(server.rows(granted), [""; 0]);
}

#[test]
fn revoking_one_privilege_leaves_another() {
    let server = founder();
    let session = role(&server, "both", Some("read"));
    server.run("SELECT xrep_grant('both', 'write'), xrep_revoke('both', 'write')");
    assert_allowed_exactly(&server, &session, &["read"]);
    server.run("SELECT xrep_grant('both', 'write'), xrep_revoke('both', 'mirror')");
    assert_allowed_exactly(&server, &session, &["read", "write"]);
}

#[test]
fn privileges_survive_a_dump() {
    let server = founder();
    role(&server, "reader", Some("read"));
    let copy = Server::new();
    copy.boot();
    let reader = role(&copy, "reader", None);
    run_script(&copy, &copy.write_file("dump.sql", output_of(&mut server.tool("pg_dump"))), &[]);
    assert_allowed_exactly(&copy, &reader, &["read"]);
}

#[test]
fn a_callers_search_path_cannot_replace_what_xrep_uses() {
    let server = founder();
    let session = role(&server, "caller", Some("admin"));
    server.run("CREATE SCHEMA shadow AUTHORIZATION caller; CREATE ROLE other");
    server.run("SELECT xrep_grant('caller', 'read'), xrep_grant('caller', 'write')");
    // A twin, which raises an error, of each built-in function and operator on the types that xrep works with.
    session.run(
        r"DO $do$ DECLARE f record; t name; BEGIN
            FOR f IN SELECT p.oid, proname, oidvectortypes(proargtypes) AS arguments, prorettype::regtype AS result
                       FROM pg_proc p WHERE pronamespace = 'pg_catalog'::regnamespace AND prokind = 'f'
                        AND proargtypes::oid[] || prorettype <@ '{text,name,oid,int4,int8,bool,bytea,jsonb,uuid,interval,timestamptz}'::regtype[]::oid[]
            LOOP
              EXECUTE format('CREATE FUNCTION shadow.%I(%s) RETURNS %s LANGUAGE plpgsql AS $$BEGIN RAISE ''shadowed''; END$$',
                             f.proname, f.arguments, f.result);
              FOR t IN SELECT oprname FROM pg_operator WHERE oprcode = f.oid AND oprkind = 'b' LOOP
                EXECUTE format('CREATE OPERATOR shadow.%s (FUNCTION = shadow.%I, LEFTARG = %s)',
                               t, f.proname, replace(f.arguments, ', ', ', RIGHTARG = '));
              END LOOP;
            END LOOP;
            FOR t IN SELECT tablename FROM pg_tables WHERE schemaname = 'xrep' LOOP
              EXECUTE format('CREATE TEMPORARY TABLE %I ()', t);
            END LOOP;
          END $do$",
    );
    let shadowed_path = "SET search_path = pg_temp, shadow, pg_catalog, public";
    session.run(shadowed_path);
    session.error("SELECT 'a'::text = 'a'").is("P0001", "shadowed");
    assert_allowed_exactly(&server, &session, &["read", "write", "admin"]);
    assert_eq!(session.update("d", INCREMENT), 1);
    server.run(&format!(
        "{shadowed_path}; SELECT xrep_grant('other', 'read'), xrep_revoke('other', 'read'); TABLE xrep.mirrors"
    ));
}
