//! A shared catalogue. Each person runs this against the nearest mirror, and sees everyone's changes as they arrive.
//!
//! One connection edits, with the user's words as bound variables. Another listens, and prints after each change.

use std::error::Error;
use std::io::stdin;
use std::process::ExitCode;

use postgres::error::SqlState;
use postgres::fallible_iterator::FallibleIterator;
use postgres::{Client, NoTls};

const HELP: &str = "commands: add ID PRICE TITLE | price ID PRICE | remove ID";

// Conditions are part of the statements, so they hold even when two people add or remove one id at once.
const ADD: &str = "
    if (/catalogue/item[@id = $id]) then ()
    else insert node <item id='{$id}'><title>{$title}</title><price>{xs:decimal($price)}</price></item> into /catalogue";
const PRICE: &str =
    "for $p in /catalogue/item[@id = $id]/price return replace value of node $p with xs:decimal($price)";
const REMOVE: &str = "delete nodes /catalogue/item[@id = $id]";

fn main() -> ExitCode {
    let Some(dsn) = std::env::args().nth(1) else {
        eprintln!("usage: xrep-catalogue 'host=… dbname=… user=…'");
        return ExitCode::FAILURE;
    };
    run(&dsn).map_or_else(|error| report(&*error), |()| ExitCode::SUCCESS)
}

fn run(dsn: &str) -> Result<(), Box<dyn Error>> {
    let mut editor = Client::connect(dsn, NoTls)?;
    if editor.query_one("SHOW xrep.notify", &[])?.get::<_, &str>(0) != "on" {
        return Err("every mirror needs xrep.notify = on".into());
    }
    match editor.execute("SELECT xrep_create('catalogue', '<catalogue/>')", &[]) {
        Err(error) if error.code() != Some(&SqlState::DUPLICATE_OBJECT) => return Err(error.into()),
        _ => println!("{HELP}"),
    }

    let listener = Client::connect(dsn, NoTls)?;
    std::thread::spawn(|| watch(listener).map_err(|error| report(&error)));
    for line in stdin().lines() {
        match edit(&mut editor, &line?) {
            Ok(None) => println!("{HELP}"),
            Ok(Some(0)) => println!("nothing changed"),
            Ok(Some(_)) => {}
            Err(error) => println!("refused: {}", error.as_db_error().ok_or("the connection is lost")?.message()),
        }
    }
    Ok(())
}

/// Runs a command and returns its number of changes, or nothing if it is no command.
fn edit(client: &mut Client, line: &str) -> Result<Option<i64>, postgres::Error> {
    let (statement, id, price, title) = match line.trim().splitn(4, ' ').collect::<Vec<_>>()[..] {
        ["add", id, price, title] => (ADD, id, Some(price), Some(title)),
        ["price", id, price] => (PRICE, id, Some(price), None),
        ["remove", id] => (REMOVE, id, None, None),
        _ => return Ok(None),
    };
    let call =
        "SELECT xrep_update('catalogue', $1, jsonb_build_object('id', $2::text, 'price', $3::text, 'title', $4::text))";
    Ok(Some(client.query_one(call, &[&statement, &id, &price, &title])?.get(0)))
}

fn watch(mut client: Client) -> Result<(), postgres::Error> {
    // Listening before the first read leaves no moment in which a change could go unseen.
    client.batch_execute("LISTEN xrep")?;
    loop {
        print_catalogue(&mut client)?;
        if client.notifications().blocking_iter().find(|change| Ok(change.payload() == "catalogue"))?.is_none() {
            return Ok(());
        }
    }
}

fn print_catalogue(client: &mut Client) -> Result<(), postgres::Error> {
    let items = "SELECT id, round(price, 2)::text, title
                 FROM xrep_table('catalogue', '/catalogue/item', ARRAY['@id', 'price', 'title'])
                 AS (id text, price numeric, title text) ORDER BY id";
    let mut listing = String::from("-- catalogue\n");
    for row in client.query(items, &[])? {
        let [id, price, title]: [&str; 3] = [0, 1, 2].map(|column| row.get(column));
        listing += &format!("{id:<8} {price:>8}  {title}\n");
    }
    println!("{listing}");
    Ok(())
}

fn report(error: &dyn Error) -> ExitCode {
    eprintln!("{error}{}", error.source().map(|cause| format!(": {cause}")).unwrap_or_default());
    ExitCode::FAILURE
}
