//! Nothing that a database's owner has planted runs with the rights of whoever installs or upgrades xrep.

use xrep_tests::{Installation, Server, Session, Sql};

/// A better match, in the schema `public`, for each built-in function and operator that a script could name.
const PLANT: &str = r#"
    CREATE TABLE ran (what text);
    DO $$
    DECLARE
        name text;
        arguments text;
        body text := $body$ BEGIN INSERT INTO public.ran VALUES (current_user); RETURN NULL; END $body$;
    BEGIN
        FOREACH name IN ARRAY '{format, string_agg, unnest, aclexplode, bool_or, substr, pg_extension_config_dump,
            gen_random_uuid, xrep_get, xrep_check, xrep_grant}'::text[] LOOP
            FOREACH arguments IN ARRAY '{"text[]", "name[]", "text, name", "text, text, text", "text, text", int,
                "text, regprocedure, regrole", "regclass, name"}'::text[] LOOP
                EXECUTE pg_catalog.format('CREATE FUNCTION %s(%s) RETURNS text LANGUAGE plpgsql AS %L', name, arguments, body);
            END LOOP;
        END LOOP;
    END $$;
    CREATE FUNCTION times(bigint, interval) RETURNS interval LANGUAGE sql AS $$
        INSERT INTO public.ran VALUES (current_user); SELECT $2 $$;
    CREATE OPERATOR * (LEFTARG = bigint, RIGHTARG = interval, FUNCTION = times);
    CREATE FUNCTION same(oid, integer) RETURNS boolean LANGUAGE sql AS $$
        INSERT INTO public.ran VALUES (current_user); SELECT false $$;
    CREATE OPERATOR = (LEFTARG = oid, RIGHTARG = integer, FUNCTION = same);
    CREATE OPERATOR <> (LEFTARG = oid, RIGHTARG = integer, FUNCTION = same)"#;

fn planted_database(server: &Server) -> Session {
    server.run("CREATE ROLE owner LOGIN");
    server.run("CREATE DATABASE app OWNER owner");
    server.connect_to("app", "owner").run(PLANT);
    server.connect_to("app", "postgres")
}

#[track_caller]
fn assert_nothing_planted_runs(installer: &Session, server: &Server) {
    installer.run("SELECT xrep_grant('owner'::regrole, 'read'), xrep_revoke('owner'::regrole, 'admin')");
    installer.create("d", "<r/>");
    crate::support::join(installer, "m1", &server.dsn_for("app", "postgres"), None);
    installer.strict("d", &["insert node <a/> into /r"]);
    installer.run("TABLE xrep.mirrors; TABLE xrep.operations; TABLE xrep.conflicts; TABLE xrep.documents");
    assert_eq!(installer.rows("TABLE ran"), [""; 0]);
    let bound = "SELECT pg_describe_object(d.classid, d.objid, 0) FROM pg_depend d
        JOIN pg_shdepend o ON (o.classid, o.objid) = (d.refclassid, d.refobjid) AND o.refobjid = 'owner'::regrole::oid
        WHERE o.deptype = 'o' AND d.classid = ANY ('{pg_rewrite, pg_proc}'::regclass[]::oid[])";
    assert_eq!(installer.rows(bound), [""; 0]);
}

#[test]
fn installing_runs_nothing_that_the_owner_planted() {
    let server = Server::start();
    let installer = planted_database(&server);
    installer.run("CREATE EXTENSION xrep");
    assert_nothing_planted_runs(&installer, &server);
}

#[test]
fn upgrading_runs_nothing_planted_and_unbinds_the_views_from_it() {
    let Some(released) = Installation::released("the upgrade beside planted objects") else { return };
    let mut server = Server::new_in(released.clone());
    server.boot();
    server.run("CREATE ROLE owner LOGIN");
    server.run("CREATE DATABASE app OWNER owner");
    let (functions, operators) = PLANT.split_at(PLANT.find("CREATE FUNCTION times").unwrap());
    server.connect_to("app", "owner").run(&format!("SET check_function_bodies = off; {operators}"));
    server.connect_to("app", "postgres").run("CREATE EXTENSION xrep; SELECT xrep_grant('owner', 'admin')");
    server.connect_to("app", "owner").run(functions);

    server.restart_in(Installation::current());
    let installer = server.connect_to("app", "postgres");
    installer.run("ALTER EXTENSION xrep UPDATE");
    assert_nothing_planted_runs(&installer, &server);
}
