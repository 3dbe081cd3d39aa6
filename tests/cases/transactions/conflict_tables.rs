//! Every cell of Tables 1 and 2 of "Don't be a Pessimist: Use Snapshot based Concurrency Control for XML".
//!
//! `p` is an ancestor of `q`. A row is what the validating transaction did, a column what another committed
//! meanwhile, here or on another mirror. `+` commits, `-` fails with 40001; the paper leaves `q` against `q` open.

use xrep_tests::{Group, Sql};

const DOCUMENT: &str = "<r><p><q><leaf/></q></p><apart><leaf/></apart></r>";

/// An operation, as a statement with `NODE` for its target and `NEW` for a name that it brings in.
type Operation = &'static str;

const DELETE: Operation = "delete node NODE";
const REPLACE: Operation = "replace node NODE with <NEW/>";
const RENAME: Operation = "rename node NODE as 'NEW'";
const INSERT: Operation = "insert node <NEW/> into NODE";
const INSERT_AFTER: Operation = "insert node <NEW/> after NODE";
const RETURN: Operation = "NODE";
const EXAMINE: Operation = "count(NODE)";

/// One of the paper's sets: the operations that put a node in it, and that node.
type Set = (&'static [Operation], &'static str);

/// D, Rn, I and I_A on p, and WS on q.
const WRITE_SETS: [Set; 5] = [
    (&[DELETE, REPLACE], "//p"),
    (&[RENAME], "//p"),
    (&[INSERT], "//p"),
    (&[INSERT_AFTER], "//p"),
    (&[DELETE, REPLACE, RENAME, INSERT, INSERT_AFTER], "//q"),
];

/// RR, ER and ER_A on p, and RS on q.
const READ_SETS: [Set; 4] =
    [(&[RETURN], "//p"), (&[EXAMINE], "//p"), (&[INSERT_AFTER], "//p"), (&[RETURN, EXAMINE, INSERT_AFTER], "//q")];

#[test]
fn serializable_validates_by_table_1() {
    check_table("SERIALIZABLE", &READ_SETS, &["---+-", "--+++", "--+-+", "-+++"]);
}

#[test]
fn repeatable_read_validates_by_table_2() {
    check_table("REPEATABLE READ", &WRITE_SETS, &["---+-", "--+++", "-++++", "+++-+", "-+++"]);
}

fn statements((operations, node): Set, new: &str) -> Vec<String> {
    operations.iter().map(|operation| operation.replace("NODE", node).replace("NEW", new)).collect()
}

fn check_table(level: &str, rows: &[Set], cells: &[&str]) {
    let group = Group::start(2);
    let mut cases = Vec::new();
    for (&row, cells) in rows.iter().zip(cells) {
        for (column, cell) in WRITE_SETS.into_iter().zip(cells.chars()) {
            for mine in statements(row, "mine") {
                cases
                    .extend(statements(column, "theirs").into_iter().map(|theirs| (mine.clone(), theirs, cell == '+')));
            }
        }
    }
    let mut wrong = Vec::new();
    for (index, (mine, theirs, commits)) in cases.iter().enumerate() {
        for their_mirror in 0..2 {
            let doc = format!("{index}-{their_mirror}");
            let outcome = play(&group, &doc, level, mine, their_mirror, theirs);
            let expected = commits.then(|| both_at_once(&group[0], mine, theirs));
            if outcome != expected {
                wrong
                    .push(format!("`{mine}` after `{theirs}` on m{}: {outcome:?}, not {expected:?}", their_mirror + 1));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    group.assert_converged();
    assert_eq!(group.agreed_rows("TABLE xrep.conflicts"), [""; 0]);
}

/// The update of the validating transaction. One that only reads would never be validated.
fn update_of(mine: &str) -> &str {
    if mine.contains(" node ") { mine } else { "insert node <mine/> into //apart" }
}

/// The document after both have committed, or nothing if validation failed.
fn play(group: &Group, doc: &str, level: &str, mine: &str, their_mirror: usize, theirs: &str) -> Option<String> {
    let (me, them) = (&group[0], group[their_mirror].connect());
    me.create(doc, DOCUMENT);
    them.catch_up_with(me);
    me.run(&format!("BEGIN ISOLATION LEVEL {level}"));
    if update_of(mine) != mine {
        me.query(doc, mine);
    }
    assert_eq!(me.update(doc, update_of(mine)), 1);
    assert_eq!(them.update(doc, theirs), 1);
    group[0].connect().catch_up_with(&them);
    let outcome = me.try_rows("COMMIT").inspect_err(|error| _ = error.is("40001", ""));
    outcome.ok().map(|_| me.get(doc))
}

/// What two compatible updates give: the result of one pending update list that holds both.
fn both_at_once(server: &impl Sql, mine: &str, theirs: &str) -> String {
    server.run("BEGIN");
    server.create("both", DOCUMENT);
    server.update("both", &format!("{theirs}, {}", update_of(mine)));
    let result = server.get("both");
    server.run("ROLLBACK");
    result
}
