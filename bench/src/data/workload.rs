//! Lookups and single updates on a bibliography, with keys and names that vary from call to call.

use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};
use xrep_tests::literal;

use super::bibliography::Bibliography;
use super::{Random, seeded};

/// The name of the bibliography when it is stored whole.
pub const DOCUMENT: &str = "dblp";

/// Every tenth record is there to be deleted, and no other statement names it.
const DELETABLE_EVERY: usize = 10;

#[derive(Clone, Copy, PartialEq)]
pub enum Work {
    ByKey,
    ByAuthor,
    Replace,
    InsertChild,
    Append,
    Delete,
}

impl Work {
    pub const ALL: [Self; 6] =
        [Self::ByKey, Self::ByAuthor, Self::Replace, Self::InsertChild, Self::Append, Self::Delete];

    pub fn label(self) -> &'static str {
        match self {
            Self::ByKey => "Lookup by key",
            Self::ByAuthor => "Lookup by author and year",
            Self::Replace => "Replace a value",
            Self::InsertChild => "Insert a child",
            Self::Append => "Append a record",
            Self::Delete => "Delete a record",
        }
    }
}

pub struct Statement {
    pub document: String,
    pub text: String,
    pub is_update: bool,
}

impl Statement {
    pub fn query(document: &str, text: &str) -> Self {
        Self { document: document.into(), text: text.into(), is_update: false }
    }

    pub fn change(document: &str, text: &str) -> Self {
        Self { is_update: true, ..Self::query(document, text) }
    }

    pub fn title_of(record: usize) -> Self {
        Self::query(DOCUMENT, &format!("{}/title/string()", path_to(record)))
    }

    pub fn year_of(record: usize) -> Self {
        Self::query(DOCUMENT, &format!("{}/year/string()", path_to(record)))
    }

    pub fn set_year(record: usize, year: usize) -> Self {
        Self::update(format!("replace value of node {}/year with \"{year}\"", path_to(record)))
    }

    pub fn increment_year(record: usize) -> Self {
        Self::update(format!("for $year in {}/year return replace value of node $year with $year + 1", path_to(record)))
    }

    fn update(text: String) -> Self {
        Self { document: DOCUMENT.into(), text, is_update: true }
    }

    pub fn sql(&self) -> String {
        let function = if self.is_update { "xrep_update" } else { "xrep_query" };
        format!("SELECT {function}({}, {})", literal(&self.document), literal(&self.text))
    }
}

fn path_to(record: usize) -> String {
    format!("/dblp/*[@key = \"rec/{record}\"]")
}

/// The name of the small document that holds a record, when each holds `size` of them.
pub fn piece_of(record: usize, size: usize) -> String {
    format!("piece/{}", record / size)
}

/// Two workloads that were made alike give the same statements.
pub struct Workload {
    random: Random,
    records: usize,
    /// Each author, with a record of theirs.
    authors: Vec<(String, usize)>,
    deletable: Vec<usize>,
    piece_size: Option<usize>,
    appended: usize,
}

impl Workload {
    /// Works on the first `records`, and looks up the authors that have at most `most_by_author` of them.
    pub fn new(bibliography: &Bibliography, records: usize, most_by_author: usize) -> Self {
        let mut random = seeded(77);
        let by_author = bibliography.records_by_author(records).into_iter();
        let authors = by_author.filter(|(_, own)| own.len() <= most_by_author).map(|(name, own)| (name.into(), own[0]));
        let mut deletable: Vec<_> = (0..records).step_by(DELETABLE_EVERY).collect();
        deletable.shuffle(&mut random);
        Self { random, records, authors: authors.collect(), deletable, piece_size: None, appended: 0 }
    }

    pub fn whole(bibliography: &Bibliography) -> Self {
        Self::new(bibliography, bibliography.records.len(), usize::MAX)
    }

    /// For a bibliography that is stored as small documents of `size` records.
    pub fn in_pieces(self, size: usize) -> Self {
        Self { piece_size: Some(size), ..self }
    }

    /// A record that is never deleted.
    pub fn record(&mut self) -> usize {
        self.random.random_range(0..self.records / DELETABLE_EVERY) * DELETABLE_EVERY
            + self.random.random_range(1..DELETABLE_EVERY)
    }

    pub fn next(&mut self, work: Work) -> Statement {
        let (mut record, year) = (self.record(), self.random.random_range(1960..2030));
        let mut statement = match work {
            Work::ByKey => Statement::title_of(record),
            Work::ByAuthor => {
                let author;
                (author, record) = self.authors.choose(&mut self.random).expect("some author").clone();
                Statement::query(
                    DOCUMENT,
                    &format!("/dblp/article[author = \"{author}\"][year >= 2000]/title/string()"),
                )
            }
            Work::Replace => Statement::set_year(record, year),
            Work::InsertChild => Statement::update(format!("insert node <note>{year}</note> into {}", path_to(record))),
            Work::Append => {
                self.appended += 1;
                Statement::update(format!(
                    "insert node <article key=\"new/{number}\"><author>Author {number}</author>\
                     <title>Title {number}.</title><year>{year}</year></article> as last into /dblp",
                    number = self.appended
                ))
            }
            Work::Delete => {
                record = self.deletable.pop().expect("a record is left to delete");
                Statement::update(format!("delete node {}", path_to(record)))
            }
        };
        if let Some(size) = self.piece_size {
            statement.document = piece_of(record, size);
        }
        statement
    }

    /// Seven in ten replace a value; the rest insert, append and delete.
    pub fn next_update(&mut self) -> Statement {
        let work = [Work::InsertChild, Work::Append, Work::Delete].get(self.random.random_range(0..10));
        self.next(work.copied().unwrap_or(Work::Replace))
    }
}
