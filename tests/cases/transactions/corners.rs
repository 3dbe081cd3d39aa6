//! The corners of a transaction: savepoints, cursors, exception blocks, triggers and read-only stretches.

use xrep_tests::{Server, Sql, strict_call};

use crate::support::{COUNTER, INCREMENT, LEVELS, begin, create_items, group_with, server_with};

fn add(name: &str) -> String {
    format!("xrep_update('d', 'insert node <{name}/> into /r')")
}

#[test]
fn what_a_savepoint_or_an_exception_block_undoes_reaches_no_mirror() {
    let group = group_with(2, "<r/>");
    for level in LEVELS {
        let session = begin(&group[0], level);
        session.run(&format!("SELECT {}; SAVEPOINT one; SELECT {}; SAVEPOINT two", add("a"), add("undone")));
        session.run("SELECT xrep_create('gone', '<g/>'); SELECT xrep_drop('d'); RELEASE two; ROLLBACK TO one");
        session.error("SELECT xrep_update('d', 'delete node error()')");
        session.run("ROLLBACK TO one");
        session.run(&format!(
            "DO $$ BEGIN
                FOR n IN 1..3 LOOP
                    BEGIN
                        PERFORM xrep_create('tried', '<t>' || n || '</t>'), {};
                        PERFORM xrep_get('d'), 1 / (n - 1), xrep_create('bad', CASE n WHEN 2 THEN '<' ELSE '<ok/>' END);
                    EXCEPTION WHEN division_by_zero OR invalid_xml_document THEN END;
                END LOOP;
            END $$",
            add("b")
        ));
        session.assert_sound();
        session.run("COMMIT");
        let documents = group.agreed_rows("SELECT xrep_get(name) FROM xrep.documents ORDER BY name");
        assert_eq!(documents, ["<ok/>", "<r><a/><b/></r>", "<t>3</t>"], "{level}");
        group.iter().for_each(Sql::assert_sound);
        group[0].run("SELECT xrep_drop('tried'), xrep_drop('bad'), xrep_update('d', 'delete nodes /r/*')");
    }
}

#[test]
fn a_cursor_reads_on_as_of_its_first_fetch() {
    let server = Server::start();
    for level in LEVELS {
        create_items(&server, "d", 3000);
        let session = begin(&server, level);
        session.update("d", "delete node //item[1]");
        session.run("DECLARE keys CURSOR WITH HOLD FOR SELECT xrep_query('d', '//item/@key'); SAVEPOINT early");
        assert_eq!(session.rows("FETCH 2 FROM keys"), ["k2", "k3"]);
        session.run("ROLLBACK TO early");
        session.update("d", "delete nodes //item[position() > 1000]");
        assert_eq!(session.rows("FETCH 1500 FROM keys").last().unwrap(), "k1503");
        session.run("SELECT xrep_drop('d'); COMMIT");
        server.wait_purged();
        assert_eq!(session.rows("FETCH ALL FROM keys").len(), 1497, "{level}");
    }
}

#[test]
fn a_cursor_that_saw_what_a_savepoint_then_undid_ends_with_an_error() {
    let server = server_with(COUNTER);
    let session = begin(&server, "READ COMMITTED");
    session.run("DECLARE keys CURSOR FOR SELECT xrep_query('items', '//item/@key'); SAVEPOINT early");
    create_items(&session, "items", 5000);
    assert_eq!(session.rows("FETCH 1 FROM keys"), ["k1"]);
    session.run("ROLLBACK TO early");
    session.error("FETCH ALL FROM keys").is("55000", "rolled back");
}

#[test]
fn a_procedure_commits_amid_a_loop_over_a_query() {
    let group = group_with(2, COUNTER);
    create_items(&group[0], "items", 30);
    group[0].run(&format!(
        "DO $$ DECLARE key text; results jsonb; BEGIN
            FOR key IN SELECT xrep_query('items', '//item/@key') LOOP
                PERFORM xrep_update('items', 'delete node //item[@key = $key]', jsonb_build_object('key', key));
                IF key LIKE '%0' THEN ROLLBACK; ELSE COMMIT; END IF;
            END LOOP;
            PERFORM xrep_update('d', '{INCREMENT}');
            CALL xrep_transaction('d', ARRAY['string(/r/n)'], results => results);
            ASSERT results = '[[\"1\"]]';
        END $$"
    ));
    assert_eq!(group.agreed_rows("SELECT xrep_query('items', '//@key')"), ["k10", "k20", "k30"]);
}

#[test]
fn triggers_write_with_their_transaction_also_when_deferred() {
    let group = group_with(2, COUNTER);
    group[0].run(&format!(
        "CREATE TABLE orders (n int);
        CREATE FUNCTION count_order() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            PERFORM xrep_update('d', '{INCREMENT}'), 1 / NEW.n; RETURN NEW; END $$;
        CREATE TRIGGER at_once BEFORE INSERT ON orders FOR EACH ROW WHEN (NEW.n > 0) EXECUTE FUNCTION count_order();
        CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON orders INITIALLY DEFERRED
            FOR EACH ROW EXECUTE FUNCTION count_order()"
    ));
    for level in LEVELS {
        begin(&group[0], level).run("INSERT INTO orders VALUES (1), (2); COMMIT");
        begin(&group[0], level).error("INSERT INTO orders VALUES (3), (0); COMMIT").is("22012", "");
    }
    assert_eq!(group.agreed("d"), "<r><n>12</n></r>");
}

#[test]
fn a_strict_transaction_is_refused_where_it_cannot_commit() {
    let server = server_with(COUNTER);
    let call = strict_call("d", &[INCREMENT], ", results => results");
    server.run(&format!(
        "CREATE FUNCTION inside() RETURNS void LANGUAGE plpgsql AS $$ DECLARE results jsonb; BEGIN {call}; END $$"
    ));
    assert_eq!(server.error("SELECT inside()").code, "2D000");
    let guarded = format!("DO $$ DECLARE results jsonb; BEGIN {call}; EXCEPTION WHEN division_by_zero THEN END $$");
    assert_eq!(server.error(&guarded).code, "25001");
    assert_eq!(server.strict("d", &["string(/r/n)"]), r#"[["0"]]"#);
}

#[test]
fn writes_before_a_read_only_stretch_commit_and_those_in_it_are_refused() {
    let server = server_with(COUNTER);
    for level in LEVELS {
        let session = begin(&server, level);
        let before = session.query("d", "/r/n + 1");
        session.update("d", INCREMENT);
        session.run("SET TRANSACTION READ ONLY; SAVEPOINT refused");
        session.try_update("d", INCREMENT).unwrap_err().is("25006", "read-only");
        session.run("ROLLBACK TO refused");
        assert_eq!(session.query("d", "string(/r/n)"), before);
        session.run("COMMIT");
    }
    assert_eq!(server.get("d"), "<r><n>3</n></r>");
}

#[test]
fn a_parallel_worker_neither_writes_nor_misses_the_transactions_changes() {
    let server = server_with(COUNTER);
    server.run(&format!(
        "CREATE FUNCTION bump() RETURNS bigint LANGUAGE plpgsql PARALLEL SAFE AS $$
            BEGIN RETURN xrep_update('d', $s${INCREMENT}$s$); END $$;
        CREATE FUNCTION peek() RETURNS text LANGUAGE plpgsql PARALLEL SAFE AS $$ BEGIN RETURN xrep_get('d'); END $$;
        SELECT set_config(name, 'on', false) FROM pg_settings WHERE name IN ('force_parallel_mode', 'debug_parallel_query')"
    ));
    server.error("SELECT bump()").is("25000", "parallel");
    assert_eq!(server.value("SELECT peek()"), COUNTER);
    server.error(&format!("SELECT xrep_update('d', '{INCREMENT}'); SELECT peek()")).is("25000", "PARALLEL UNSAFE");
    server.error("SET TRANSACTION ISOLATION LEVEL SERIALIZABLE; SELECT peek()").is("25000", "PARALLEL UNSAFE");
    assert_eq!(server.value("SELECT peek()"), COUNTER);
}
