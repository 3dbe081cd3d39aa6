//! A shared catalogue. Each person runs this against the nearest mirror, and sees everyone's changes as they arrive.
//!
//! One connection edits, with the user's words as bound variables. Another listens, and prints after each change.

use std::error::Error;
use std::io::stdin;
use std::process::ExitCode;

use postgres::error::SqlState;
use postgres::fallible_iterator::FallibleIterator;
use postgres::{Client, NoTls};

const HELP: &str = "commands: add ID PRICE TITLE | price ID PRICE | remove ID | search WORDS | edit ID | save TITLE | overwrite TITLE | conflicts";

// The condition is part of the statement, so it holds even when two people add one ID at once.
const ADD: &str = "
    if (/catalogue/item[@id = $id]) then ()
    else insert node <item id='{$id}'><title>{$title}</title><price>{xs:decimal($price)}</price></item> into /catalogue";
// An element id names the item that the user meant, and never another that has taken its ID meanwhile.
const PRICE: &str = "for $p in xrep:node($node)/price return replace value of node $p with xs:decimal($price)";
const REMOVE: &str = "delete nodes xrep:node($node)";

const MODULE: &str = include_str!("catalogue.xqm");
const SEARCH: &str = "import module namespace cat = 'urn:example:catalogue'; cat:search(/catalogue, $words)";

/// An item as the user read it.
struct Item {
    id: String,
    /// The element ids of the item and of its title.
    node: String,
    title_node: String,
    title: String,
    /// The title's markup. A save changes only the words that differ from it.
    base: String,
}

struct Editor {
    client: Client,
    /// The item whose title is being edited.
    open: Option<Item>,
}

fn main() -> ExitCode {
    let Some(dsn) = std::env::args().nth(1) else {
        eprintln!("usage: xrep-catalogue 'host=… dbname=… user=…'");
        return ExitCode::FAILURE;
    };
    run(&dsn).map_or_else(|error| report(&*error), |()| ExitCode::SUCCESS)
}

fn run(dsn: &str) -> Result<(), Box<dyn Error>> {
    let mut client = Client::connect(dsn, NoTls)?;
    if client.query_one("SHOW xrep.notify", &[])?.get::<_, &str>(0) != "on" {
        return Err("every mirror needs xrep.notify = on".into());
    }
    match client.execute("SELECT xrep_create('catalogue', '<catalogue/>')", &[]) {
        Err(error) if error.code() != Some(&SqlState::DUPLICATE_OBJECT) => return Err(error.into()),
        _ => println!("{HELP}"),
    }

    client.execute("SELECT xrep_put_module($1) WHERE $1 NOT IN (SELECT source FROM xrep.modules)", &[&MODULE])?;

    let listener = Client::connect(dsn, NoTls)?;
    std::thread::spawn(|| watch(listener).map_err(|error| report(&error)));
    let mut editor = Editor { client, open: None };
    for line in stdin().lines() {
        match editor.obey(line?.trim()) {
            Ok(answer) => println!("{answer}"),
            Err(error) => println!("refused: {}", error.as_db_error().ok_or("the connection is lost")?.message()),
        }
    }
    Ok(())
}

impl Editor {
    /// Runs a command, and returns the answer for the user.
    fn obey(&mut self, line: &str) -> Result<String, postgres::Error> {
        let (command, rest) = line.split_once(' ').unwrap_or((line, ""));
        match (command, &rest.splitn(3, ' ').collect::<Vec<_>>()[..]) {
            ("add", &[id, price, title]) => self.update(ADD, &[("id", id), ("price", price), ("title", title)]),
            ("price", &[id, price]) => {
                self.with_item(id, |editor, item| editor.update(PRICE, &[("node", &item.node), ("price", price)]))
            }
            ("remove", &[id]) => self.with_item(id, |editor, item| editor.update(REMOVE, &[("node", &item.node)])),
            ("edit", &[id]) => {
                self.open = None;
                self.with_item(id, |editor, item| Ok(format!("editing {id}: {}", editor.open.insert(item).title)))
            }
            ("save" | "overwrite", _) if !rest.is_empty() => self.save(rest, command == "overwrite"),
            ("search", _) => {
                let call = "SELECT xrep_json('catalogue', $1, jsonb_build_object('words', $2::text))::text";
                Ok(self.client.query_one(call, &[&SEARCH, &rest])?.get(0))
            }
            ("conflicts", [""]) => self.conflicts(),
            _ => Ok(HELP.into()),
        }
    }

    fn with_item(
        &mut self,
        id: &str,
        action: impl FnOnce(&mut Self, Item) -> Result<String, postgres::Error>,
    ) -> Result<String, postgres::Error> {
        let find = "SELECT id, node, title_node, title, base::text
                    FROM xrep_table('catalogue', '/catalogue/item[@id = $id]',
                        ARRAY['@id', 'xrep:id(.)', 'xrep:id(title)', 'title', 'title'], jsonb_build_object('id', $1::text))
                    AS (id text, node text, title_node text, title text, base xml)";
        let Some(row) = self.client.query(find, &[&id])?.pop() else {
            return Ok(format!("nothing changed: there is no item {id}"));
        };
        let [id, node, title_node, title, base] = [0, 1, 2, 3, 4].map(|column| row.get(column));
        action(self, Item { id, node, title_node, title, base })
    }

    fn update(&mut self, statement: &str, vars: &[(&str, &str)]) -> Result<String, postgres::Error> {
        let (names, values): (Vec<_>, Vec<_>) = vars.iter().copied().unzip();
        let call = "SELECT xrep_update('catalogue', $1, jsonb_object($2, $3))";
        Ok(outcome(self.client.query_one(call, &[&statement, &names, &values])?.get(0)))
    }

    /// Saves the open item's title, and keeps the words that others have changed since it was read.
    fn save(&mut self, title: &str, overwrite: bool) -> Result<String, postgres::Error> {
        let Some(item) = &self.open else { return Ok("no item is open: type \"edit ID\" first".into()) };
        // A constructor makes the markup, so that a `<` in the title is text.
        let call = "SELECT xrep_put('catalogue', content, base => $2::text, node => $3, overwrite => $4)
                    FROM xrep_query('catalogue', '<title>{$title}</title>', jsonb_build_object('title', $1::text)) content";
        let error = match self.client.query_one(call, &[&title, &item.base, &item.title_node, &overwrite]) {
            Ok(row) => {
                self.open = None;
                return Ok(outcome(row.get(0)));
            }
            Err(error) => error,
        };
        let id = &item.id;
        match error.as_db_error() {
            Some(clash) if clash.code() == &SqlState::INTEGRITY_CONSTRAINT_VIOLATION => Ok(format!(
                "not saved: someone else changed the same words of {id}\n{}\n\
                 Type \"edit {id}\" to start from their title, or \"overwrite {title}\" to keep your words.",
                clash.detail().unwrap_or(clash.message())
            )),
            Some(gone) if gone.code() == &SqlState::UNDEFINED_OBJECT => Ok(format!("not saved: {id} has been removed")),
            _ => Err(error),
        }
    }

    /// Mirrors that are apart cannot refuse a clash. The later save wins there, and the server lists what lost.
    fn conflicts(&mut self) -> Result<String, postgres::Error> {
        let lines = "SELECT format('%s at %s: %s', kind, coalesce(path, '/'), coalesce(lost, detail))
                     FROM xrep.conflicts WHERE document = 'catalogue' ORDER BY at";
        let lines: Vec<String> = self.client.query(lines, &[])?.iter().map(|row| row.get(0)).collect();
        Ok(if lines.is_empty() { "no conflicts".into() } else { lines.join("\n") })
    }
}

fn outcome(changes: i64) -> String {
    if changes == 0 { "nothing changed" } else { "done" }.into()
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
