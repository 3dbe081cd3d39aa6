//! Strict transfers on three mirrors, amid optimistic updates of the same document, against a serial replay.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use xrep_tests::{Server, Sql, strict_call};

use crate::support::group_with;

const ACCOUNTS: usize = 4;
const OPENING_BALANCE: i64 = 100;
const CLIENTS: usize = 6;
const TRANSFERS_EACH: usize = 30;

/// The document counts the transfers that committed, which gives each result its place in the serial order.
const TRANSFER: [&str; 4] = [
    "if (//account[@id = $from]/balance < $amount) then error((), concat('refused after ', /bank/@transfers)) else ()",
    "for $b in //account[@id = $from]/balance return replace value of node $b with $b - $amount,
     for $b in //account[@id = $to]/balance return replace value of node $b with $b + $amount",
    "replace value of node /bank/@transfers with /bank/@transfers + 1",
    "/bank/@transfers, //balance/text()",
];

struct Attempt {
    from: usize,
    to: usize,
    amount: i64,
    /// How many transfers had committed, this one included.
    transfers: i64,
    /// The balances that the caller was told; none if it was refused.
    balances: Option<Vec<i64>>,
}

fn attempt_transfers(server: &Server, client: usize) -> Vec<Attempt> {
    let session = server.connect();
    let attempt = |turn: usize| {
        let from = (client + turn) % ACCOUNTS;
        let to = (from + 1 + turn % (ACCOUNTS - 1)) % ACCOUNTS;
        let amount = ((client * 37 + turn * 53) % 120) as i64;
        let more = format!(r#", '{{"from": {from}, "to": {to}, "amount": {amount}}}', '2 min'"#);
        let (transfers, balances) = match session.try_rows(&strict_call("d", &TRANSFER, &more)) {
            Ok(rows) => {
                let strings = rows[0].split('"').skip(1).step_by(2);
                let numbers: Vec<i64> = strings.map(|number| number.parse().unwrap()).collect();
                (numbers[0], Some(numbers[1..].to_vec()))
            }
            Err(error) => (error.is("22000", "refused").message.rsplit(' ').next().unwrap().parse().unwrap(), None),
        };
        Attempt { from, to, amount, transfers, balances }
    };
    (0..TRANSFERS_EACH).map(attempt).collect()
}

/// Adds notes to the accounts and audits the balances, until told to stop. Returns the number of notes.
fn annotate_and_audit(server: &Server, is_done: &AtomicBool) -> usize {
    let session = server.connect();
    let mut notes = 0;
    while notes < 500 && !is_done.load(Ordering::Relaxed) {
        let account = format!("//account[@id = {}]", notes % ACCOUNTS);
        session.update("d", &format!("insert node <note>{{{account}/balance/text()}}</note> into {account}"));
        notes += 1;
        let audit = session.query("d", "sum(//balance), min(//balance) >= 0");
        assert_eq!(audit, [(OPENING_BALANCE * ACCOUNTS as i64).to_string(), "true".into()]);
    }
    notes
}

#[test]
fn transfers_equal_a_serial_replay() {
    let account = |id| format!("<account id='{id}'><balance>{OPENING_BALANCE}</balance></account>");
    let group =
        group_with(3, &format!("<bank transfers='0'>{}</bank>", (0..ACCOUNTS).map(account).collect::<String>()));
    let is_done = AtomicBool::new(false);
    let (mut attempts, notes) = thread::scope(|scope| {
        let auditors: Vec<_> =
            group.iter().map(|server| scope.spawn(|| annotate_and_audit(server, &is_done))).collect();
        let servers = group.iter().cycle().take(CLIENTS).enumerate();
        let clients: Vec<_> =
            servers.map(|(client, server)| scope.spawn(move || attempt_transfers(server, client))).collect();
        let attempts: Vec<_> = clients.into_iter().flat_map(|client| client.join().unwrap()).collect();
        is_done.store(true, Ordering::Relaxed);
        (attempts, auditors.into_iter().map(|auditor| auditor.join().unwrap()).sum::<usize>())
    });

    attempts.sort_by_key(|attempt| (attempt.transfers, attempt.balances.is_none()));
    let (mut balances, mut transfers) = (vec![OPENING_BALANCE; ACCOUNTS], 0);
    for attempt in &attempts {
        let is_covered = balances[attempt.from] >= attempt.amount;
        if is_covered {
            balances[attempt.from] -= attempt.amount;
            balances[attempt.to] += attempt.amount;
            transfers += 1;
        }
        assert_eq!((attempt.transfers, attempt.balances.as_ref()), (transfers, is_covered.then_some(&balances)));
    }
    assert!(0 < transfers && transfers < attempts.len() as i64, "both outcomes must occur");

    group.assert_converged();
    let expected: Vec<_> = balances.iter().map(i64::to_string).chain([notes.to_string()]).collect();
    assert_eq!(group[0].query("d", "//balance/text(), count(//note)"), expected);
}
