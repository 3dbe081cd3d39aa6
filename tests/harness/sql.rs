//! Running SQL, with results as text the way `psql -At` prints them.

use std::cell::{RefCell, RefMut};
use std::fmt;

use postgres::{Client, NoTls, SimpleQueryMessage};

use crate::wait::{PATIENCE, wait_for};

/// An error from the server. A lost connection has the code 08006.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SqlError {
    pub code: String,
    pub message: String,
    pub detail: String,
    pub hint: String,
}

impl SqlError {
    /// Asserts the SQLSTATE, and that the message, detail or hint contains `words`.
    #[track_caller]
    pub fn is(&self, code: &str, words: &str) -> &Self {
        assert!(self.code == code && self.to_string().contains(words), "expected {code} with {words:?}, got {self}");
        self
    }
}

impl From<postgres::Error> for SqlError {
    fn from(error: postgres::Error) -> Self {
        match error.as_db_error() {
            Some(error) => Self {
                code: error.code().code().into(),
                message: error.message().into(),
                detail: error.detail().unwrap_or_default().into(),
                hint: error.hint().unwrap_or_default().into(),
            },
            None => Self { code: "08006".into(), message: format!("{error:?}"), ..Self::default() },
        }
    }
}

impl fmt::Display for SqlError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.code, self.message)?;
        [&self.detail, &self.hint].iter().filter(|part| !part.is_empty()).try_for_each(|part| write!(f, " / {part}"))
    }
}

impl std::error::Error for SqlError {}

/// `text` as an SQL string literal.
pub fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

/// The CALL of a strict transaction. `more` is empty, or further arguments such as `, timeout => '1 s'`.
pub fn strict_call(doc: &str, statements: &[&str], more: &str) -> String {
    let statements: Vec<_> = statements.iter().map(|statement| literal(statement)).collect();
    format!("CALL xrep_transaction({}, ARRAY[{}]::text[]{more})", literal(doc), statements.join(", "))
}

/// Something that runs SQL. Methods without `try_` panic on an error.
pub trait Sql {
    /// The rows of one or more statements. Columns are joined by `|`, and NULL is empty.
    fn try_rows(&self, sql: &str) -> Result<Vec<String>, SqlError>;

    #[track_caller]
    fn rows(&self, sql: &str) -> Vec<String> {
        match self.try_rows(sql) {
            Ok(rows) => rows,
            Err(error) => panic!("{error}\n  in: {sql:.500}"),
        }
    }

    #[track_caller]
    fn run(&self, sql: &str) {
        self.rows(sql);
    }

    /// The only row.
    #[track_caller]
    fn value(&self, sql: &str) -> String {
        let mut rows = self.rows(sql);
        assert_eq!(rows.len(), 1, "expected one row from {sql:.500}");
        rows.remove(0)
    }

    #[track_caller]
    fn number(&self, sql: &str) -> i64 {
        self.value(sql).parse().expect("an integer")
    }

    /// The error that `sql` must raise.
    #[track_caller]
    fn error(&self, sql: &str) -> SqlError {
        match self.try_rows(sql) {
            Ok(rows) => panic!("expected an error, got {:.500}\n  from: {sql:.500}", format!("{rows:?}")),
            Err(error) => error,
        }
    }

    /// Waits until `sql` gives the single row `expected`. Errors count as not yet.
    #[track_caller]
    fn wait_value(&self, sql: &str, expected: &str) {
        let mut last = None;
        wait_for(&format!("{expected:?} from {sql}"), || {
            let seen = self.try_rows(sql);
            if seen.as_ref().is_ok_and(|rows| rows == &[expected]) {
                return Some(());
            }
            if last.as_ref() != Some(&seen) {
                println!("waiting for {expected:?}, saw {:.300}", format!("{seen:?}"));
            }
            last = Some(seen);
            None
        })
    }

    #[track_caller]
    fn create(&self, doc: &str, xml: &str) {
        self.run(&format!("SELECT xrep_create({}, {}::text)", literal(doc), literal(xml)));
    }

    #[track_caller]
    fn get(&self, doc: &str) -> String {
        self.value(&format!("SELECT xrep_get({})", literal(doc)))
    }

    #[track_caller]
    fn digest(&self, doc: &str) -> String {
        self.value(&format!("SELECT xrep_digest({})", literal(doc)))
    }

    fn try_query(&self, doc: &str, query: &str) -> Result<Vec<String>, SqlError> {
        self.try_rows(&format!("SELECT xrep_query({}, {})", literal(doc), literal(query)))
    }

    #[track_caller]
    fn query(&self, doc: &str, query: &str) -> Vec<String> {
        self.rows(&format!("SELECT xrep_query({}, {})", literal(doc), literal(query)))
    }

    fn try_update(&self, doc: &str, statement: &str) -> Result<i64, SqlError> {
        let rows = self.try_rows(&format!("SELECT xrep_update({}, {})", literal(doc), literal(statement)))?;
        Ok(rows[0].parse().expect("a count"))
    }

    #[track_caller]
    fn update(&self, doc: &str, statement: &str) -> i64 {
        self.number(&format!("SELECT xrep_update({}, {})", literal(doc), literal(statement)))
    }

    /// Runs a strict transaction and returns its `results` as JSON text.
    #[track_caller]
    fn strict(&self, doc: &str, statements: &[&str]) -> String {
        self.value(&strict_call(doc, statements, &format!(", timeout => '{} s'", PATIENCE.as_secs())))
    }

    /// The token for all that this mirror has applied.
    #[track_caller]
    fn position(&self) -> String {
        self.value("SELECT xrep_position()")
    }

    /// Waits until this mirror has applied all that `other` has.
    #[track_caller]
    fn catch_up_with(&self, other: &dyn Sql) {
        self.run(&format!("SELECT xrep_wait({}, 'applied', '{} s')", literal(&other.position()), PATIENCE.as_secs()));
    }

    /// Waits for a join under way, and until all that this mirror has applied is stable.
    #[track_caller]
    fn wait_stable(&self) {
        self.run(&format!("SELECT xrep_wait(timeout => '{} s')", PATIENCE.as_secs()));
    }

    /// Asserts that `xrep_check` finds nothing.
    #[track_caller]
    fn assert_sound(&self) {
        assert_eq!(self.rows("SELECT * FROM xrep_check()"), [""; 0], "xrep_check has findings");
    }

    /// Waits until all history here is folded into blocks and purged.
    #[track_caller]
    fn wait_purged(&self) {
        let left =
            "SELECT (SELECT count(*) FROM xrep.operations), (SELECT coalesce(sum(versions), 0) FROM xrep.documents)";
        self.wait_value(left, "0|0");
    }
}

/// One connection.
pub struct Session(RefCell<Client>);

impl Session {
    pub fn open(dsn: &str) -> Result<Self, SqlError> {
        Ok(Self(RefCell::new(Client::connect(dsn, NoTls)?)))
    }

    /// The driver's connection, for parameters, notifications and cancelling.
    pub fn client(&self) -> RefMut<'_, Client> {
        self.0.borrow_mut()
    }

    /// The process id of the backend.
    pub fn pid(&self) -> i64 {
        self.number("SELECT pg_backend_pid()")
    }
}

impl Sql for Session {
    fn try_rows(&self, sql: &str) -> Result<Vec<String>, SqlError> {
        let messages = self.client().simple_query(sql)?;
        let rows = messages.iter().filter_map(|message| match message {
            SimpleQueryMessage::Row(row) => {
                Some((0..row.len()).map(|column| row.get(column).unwrap_or_default()).collect::<Vec<_>>().join("|"))
            }
            _ => None,
        });
        Ok(rows.collect())
    }
}
