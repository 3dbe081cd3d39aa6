//! Updates belong to the caller's transaction.

use xrep_tests::Sql;

use crate::support::{COUNTER, INCREMENT, group_with, server_with};

#[test]
fn the_count_is_one_for_each_target_of_each_action() {
    let server = server_with("<r><a/><a/><b>1</b></r>");
    assert_eq!(server.update("d", "delete nodes /r/none"), 0);
    assert_eq!(server.update("d", "FOR $a IN /r/a UPDATE $a { INSERT new_attribute(k, 'v'), INSERT <c/> }"), 4);
    assert_eq!(server.update("d", "delete nodes //c, rename node /r/b as 'z', replace value of node /r/b with 2"), 4);
    assert_eq!(server.get("d"), r#"<r><a k="v"/><a k="v"/><z>2</z></r>"#);
}

#[test]
fn a_transaction_reads_its_own_writes_and_nobody_else_does() {
    let server = server_with(COUNTER);
    let writer = server.connect();
    writer.run("BEGIN");
    writer.update("d", INCREMENT);
    writer.update("d", INCREMENT);
    writer.create("e", "<e/>");
    writer.update("e", "insert node doc('d')/r/n into /e");
    let everything = "SELECT xrep_get(name) FROM xrep.documents ORDER BY name";
    assert_eq!(writer.rows(everything), ["<r><n>2</n></r>", "<e><n>2</n></e>"]);
    assert_eq!(server.rows(everything), [COUNTER]);
    writer.run("COMMIT");
    assert_eq!(server.rows(everything), ["<r><n>2</n></r>", "<e><n>2</n></e>"]);
}

#[test]
fn what_is_rolled_back_is_never_shipped() {
    let group = group_with(2, "<r/>");
    group[1].run("SELECT xrep_pause()");
    let session = group[0].connect();
    let insert = |name: &str| session.update("d", &format!("insert node <{name}/> into /r"));

    session.run("BEGIN");
    insert("undone");
    session.run("ROLLBACK; BEGIN");
    insert("a");
    session.run("SAVEPOINT outermost");
    insert("undone");
    session.run("SAVEPOINT innermost; SELECT xrep_create('undone', '<r/>'); RELEASE innermost; SELECT xrep_drop('d')");
    session.run("ROLLBACK TO outermost");
    assert_eq!(session.get("d"), "<r><a/></r>");
    insert("undone");
    session.error("SELECT 1 / 0");
    session.run("ROLLBACK TO outermost");
    insert("b");
    session.run("RELEASE outermost; COMMIT");

    assert_eq!(group[0].number("SELECT count(*) FROM xrep.operations WHERE statements::text LIKE '%<b/>%'"), 1);
    assert_eq!(group[0].number("SELECT count(*) FROM xrep.operations WHERE statements::text LIKE '%undone%'"), 0);
    group[1].run("SELECT xrep_resume()");
    assert_eq!(group.agreed_rows("SELECT xrep_get(name) FROM xrep.documents"), ["<r><a/><b/></r>"]);
}

#[test]
fn procedures_commit_and_catch_errors() {
    let group = group_with(2, "<r/>");
    group[0].run(
        "DO $$ BEGIN
           FOR n IN 1..6 LOOP
             BEGIN
               PERFORM xrep_update('d', 'insert node <n>{$n}</n> into /r', jsonb_build_object('n', n));
               PERFORM xrep_query('d', '1 idiv ($n mod 2)', jsonb_build_object('n', n));
             EXCEPTION WHEN data_exception THEN NULL;
             END;
             IF n = 3 THEN ROLLBACK; ELSE COMMIT; END IF;
           END LOOP;
         END $$",
    );
    assert_eq!(group.agreed("d"), "<r><n>1</n><n>5</n></r>");
}

#[test]
fn triggers_write_with_their_transaction_even_when_deferred() {
    let group = group_with(2, "<r/>");
    group[0].run(
        "CREATE TABLE orders (id int UNIQUE DEFERRABLE INITIALLY DEFERRED);
         CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
           $$ BEGIN PERFORM xrep_update('d', 'insert node <o>{$id}</o> into /r', to_jsonb(NEW)); RETURN NULL; END $$;
         CREATE CONSTRAINT TRIGGER note AFTER INSERT ON orders INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note()",
    );
    group[0].run("INSERT INTO orders VALUES (1), (2)");
    group[0].error("INSERT INTO orders VALUES (3), (1)").is("23505", "orders");
    assert_eq!(group.agreed("d"), "<r><o>1</o><o>2</o></r>");
}

#[test]
fn a_query_is_not_disturbed_by_the_updates_that_it_feeds() {
    let server = server_with("<r><n>1</n><n>2</n></r>");
    let copy = "xrep_update('d', 'insert node <n>{$n}</n> into /r', jsonb_build_object('n', n))";
    assert_eq!(server.number(&format!("SELECT sum({copy}) FROM (SELECT xrep_query('d', '/r/n/text()') n) found")), 2);
    assert_eq!(server.query("d", "/r/n/text()"), ["1", "2", "1", "2"]);
}

#[test]
fn every_mirror_sees_the_same_clock() {
    let group = group_with(2, "<r/>");
    group[0].run("SET timezone = 'Asia/Tokyo'");
    group[0].update("d", "insert node <at>{current-dateTime()}</at> into /r");
    let written = group.agreed_rows("SELECT xrep_query('d', '/r/at/text()')").remove(0);
    assert!(written.ends_with('Z'), "{written}");
    assert_eq!(group[0].value(&format!("SELECT '{written}' BETWEEN now() - interval '10 min' AND now()")), "t");
}

#[test]
fn prepare_transaction_is_refused_after_a_write_only() {
    let server = server_with(COUNTER);
    server.configure(&[("max_prepared_transactions", "2")]);
    server.restart();
    server.run("BEGIN");
    server.update("d", INCREMENT);
    server.error("PREPARE TRANSACTION 'writer'").is("0A000", "xrep");
    server.run("BEGIN; SELECT xrep_get('d'); PREPARE TRANSACTION 'reader'");
    server.update("d", INCREMENT);
    server.run("COMMIT PREPARED 'reader'");
    server.wait_purged();
    assert_eq!(server.get("d"), "<r><n>1</n></r>");
}
