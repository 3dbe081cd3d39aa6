//! Input of absurd size ends in a result or a clear error, on a server whose memory is capped.

use xrep_tests::{Server, Session, Sql};

use super::load;

const MEMORY_CAP: u64 = 1 << 30;

/// Runs `abuse`, and checks that a connection with an open transaction did not notice.
fn beside_a_bystander(abuse: impl FnOnce(&Session)) {
    let mut server = Server::new();
    server.limit_memory(MEMORY_CAP);
    server.boot_with_extension();
    server.create("d", "<r/>");
    let (bystander, session) = (server.connect(), server.connect());
    bystander.run("BEGIN");
    bystander.update("d", "insert node <kept/> into /r");
    // A backstop, so that a missing limit fails the test instead of hanging it.
    session.run("SET statement_timeout = '5 min'");
    abuse(&session);
    bystander.run("COMMIT");
    assert_eq!(session.get("d"), "<r><kept/></r>");
    assert_eq!(session.rows("SELECT name FROM xrep.documents"), ["d"]);
}

#[track_caller]
fn assert_result_or_limit(session: &Session, query: &str, expected: &str) {
    match session.try_query("d", query) {
        Ok(rows) => assert_eq!(rows, [expected], "{query:.80}"),
        Err(error) => assert!(matches!(&*error.code, "54000" | "54001"), "{query:.80} gave {error:.300}"),
    }
}

#[test]
fn xml_nested_a_million_deep_is_refused() {
    beside_a_bystander(|session| {
        let nested = "<a>".repeat(1_000_000) + &"</a>".repeat(1_000_000);
        load(session, "deep", nested.as_bytes(), None).unwrap_err().is("54001", "nested more than 10000 deep");
        let model = format!("<!ELEMENT a {}b>", "(".repeat(1_000_000));
        load(session, "deep", b"<a/>", Some(&model)).unwrap_err().is("2200M", "expected \")\"");
    });
}

#[test]
fn entity_bombs_are_refused() {
    beside_a_bystander(|session| {
        let tower = |kind: &str, sign: char, base: &str| {
            let level = |n: usize| format!("<!ENTITY {kind} e{} '{}'>", n + 1, format!("{sign}e{n};").repeat(10));
            format!("<!ENTITY {kind} e0 '{base}'>{}", (0..20).map(level).collect::<String>())
        };
        let wide = format!("<!ENTITY e '{}'>", "x".repeat(100_000));
        for (document, dtd) in [
            ("<a>&e20;</a>".to_owned(), tower("", '&', "lol")),
            ("<a>&e20;</a>".to_owned(), tower("", '&', "")),
            ("<a b='&e20;'/>".to_owned(), tower("", '&', "lol")),
            ("<a/>".to_owned(), tower("%", '%', "lol")),
            (format!("<a>{}</a>", "&e;".repeat(100_000)), wide),
        ] {
            load(session, "bomb", document.as_bytes(), Some(&dtd)).unwrap_err().is("54000", "expand to more than");
        }
    });
}

#[test]
fn queries_nested_or_chained_100_000_deep_end() {
    const DEPTH: usize = 100_000;
    beside_a_bystander(|session| {
        for (open, core, close, expected) in [
            ("(", "1", ")", "1"),
            ("-", "1", "", "1"),
            ("abs(", "1", ")", "1"),
            ("1[", "1", "]", "1"),
            ("if (1) then ", "1", " else 0", "1"),
            ("if (0) then 0 else ", "1", "", "1"),
            ("let $x := 1 ", "return $x", "", "1"),
            ("for $x in 1 ", "return $x", "", "1"),
            ("for $x in 1 return ", "$x", "", "1"),
            ("(: ", "", " :)", ""),
            ("", "0", " + 1", "100000"),
            ("", "0", " or 0", "false"),
            ("", "''", " || ''", ""),
            ("", "1", " ! .", "1"),
            ("", "1", " => abs()", "1"),
            ("", "1", "[1]", "1"),
            ("", "r", "/self::r", "<r/>"),
            ("", "r", " | r", "<r/>"),
        ] {
            let query = open.repeat(DEPTH) + core + &close.repeat(DEPTH) + if core.is_empty() { "''" } else { "" };
            assert_result_or_limit(session, &query, expected);
        }
        for (open, close) in [("<a>", "</a>"), ("<a>{", "}</a>"), ("<a b='{", "}'/>")] {
            assert_result_or_limit(session, &format!("count({}1{})", open.repeat(DEPTH), close.repeat(DEPTH)), "1");
        }
    });
}

#[test]
fn endless_recursion_and_growth_are_stopped() {
    beside_a_bystander(|session| {
        for (body, code) in [
            ("local:f($x)", "54001"),
            ("1 + local:f($x)", "54001"),
            ("<a>{local:f($x)}</a>", "54001"),
            ("if ($x) then local:f($x || $x) else 0", "54000"),
            ("if (count($x)) then local:f(<a>{$x, $x}</a>) else 0", "54000"),
        ] {
            let query = format!("declare function local:f($x) {{ {body} }}; local:f('x')");
            session.try_query("d", &query).unwrap_err().is(code, "");
        }
        let updating = "declare updating function local:f($x) { insert node <a/> into $x, local:f($x) }; local:f(/r)";
        session.try_update("d", updating).unwrap_err().is("54001", "");
    });
}

#[test]
fn a_range_of_ten_billion_ends() {
    beside_a_bystander(|session| {
        assert_result_or_limit(session, "count(1 to 10000000000)", "10000000000");
        assert_result_or_limit(session, "(1 to 10000000000)[last()]", "10000000000");
        assert_result_or_limit(session, "count(reverse(1 to 10000000000))", "10000000000");
        session.error("SELECT count(*) FROM xrep_query('d', '1 to 10000000000')").is("54000", "");
        session.try_query("d", "string-join((1 to 10000000000) ! string())").unwrap_err().is("54000", "");
        session.try_update("d", "insert nodes (1 to 10000000000) into /r").unwrap_err().is("54000", "");
        let each = "for $n in 1 to 10000000000 return insert node <a/> into /r";
        session.try_update("d", each).unwrap_err().is("54000", "");
    });
}

#[test]
fn long_work_honours_the_statement_timeout() {
    beside_a_bystander(|session| {
        session.run("CREATE TABLE big AS SELECT '<r>' || repeat('<a b=\"1\">x</a>', 4000000) || '</r>' AS content");
        session.run("SET statement_timeout = '100 ms'");
        session.error("SELECT xrep_create('big', content) FROM big").is("57014", "timeout");
        let endless = "count(for $a in 1 to 1000000, $b in 1 to 1000000 where $a * $b = 7 return 1)";
        session.try_query("d", &format!("try {{ {endless} }} catch * {{ 0 }}")).unwrap_err().is("57014", "timeout");
        session.run("RESET statement_timeout");
    });
}

#[test]
fn a_backend_that_is_refused_memory_ends_alone() {
    let mut server = Server::new();
    server.limit_memory(400 << 20);
    server.boot_with_extension();
    server.create("d", "<r/>");
    let bystander = server.connect();
    // Within the statement's limit, and past this server's.
    let hoard =
        "let $all := (1 to 4500) ! concat(., string-join((1 to 1000) ! $part)) return count($all) + count($all)";
    let query = format!("let $part := '{}' {hoard}", "x".repeat(100));
    server.connect().try_query("d", &query).unwrap_err().is("53200", "out of memory");
    assert_eq!(bystander.get("d"), "<r/>");
}
