//! A bibliography in the shape of DBLP. Record n has the key `rec/n`, and a smaller bibliography
//! is the start of a larger one.

use std::collections::BTreeMap;
use std::ops::Range;

use rand::Rng;

use super::{Zipf, capitalised, person_name, seeded, word};

pub struct Record {
    span: Range<usize>,
    pub title: String,
    pub year: i32,
    pub authors: Vec<String>,
}

pub struct Bibliography {
    pub text: String,
    pub records: Vec<Record>,
}

impl Bibliography {
    pub fn generate(megabytes: f64) -> Self {
        let random = &mut seeded(2008);
        let words = Zipf::new(50_000, 3, || word(random, 4));
        let names = Zipf::new(200_000, 300, || person_name(random));
        let venues = Zipf::new(3_000, 20, || word(random, 3).to_uppercase());
        let mut text = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<dblp>\n");
        let mut records = Vec::new();
        while (text.len() as f64) < megabytes * 1e6 {
            let (number, start) = (records.len(), text.len());
            let (kind, place) =
                if random.random_bool(0.4) { ("article", "journal") } else { ("inproceedings", "booktitle") };
            let venue = venues.one(random);
            let age = -(1.0 - random.random::<f64>()).ln() / 0.12;
            let (year, page) = (2007 - (age as i32).min(45), random.random_range(1..=900));
            let author_count = [1, 2, 2, 3, 3, 4][random.random_range(0..6)];
            let authors: Vec<_> = (0..author_count).map(|_| names.one(random).to_owned()).collect();
            let title = capitalised(words.phrase(random, 4, 11)) + ".";
            let [edited, month, day, pages] = [2..=7, 1..=12, 1..=28, 2..=20].map(|range| random.random_range(range));

            text += &format!("<{kind} mdate=\"200{edited}-{month:02}-{day:02}\" key=\"rec/{number}\">\n");
            text.extend(authors.iter().map(|author| format!("<author>{author}</author>\n")));
            text += &format!("<title>{title}</title>\n<pages>{page}-{}</pages>\n<year>{year}</year>\n", page + pages);
            text += &format!("<{place}>{venue}</{place}>\n");
            text += &format!("<url>db/{}/{year}.html#r{number}</url>\n</{kind}>\n", venue.to_lowercase());
            records.push(Record { span: start..text.len(), title, year, authors });
        }
        text += "</dblp>\n";
        Self { text, records }
    }

    /// A document of some consecutive records.
    pub fn excerpt(&self, records: Range<usize>) -> String {
        let span = self.records[records.start].span.start..self.records[records.end - 1].span.end;
        format!("<dblp>\n{}</dblp>", &self.text[span])
    }

    /// The authors of the first `count` records, each with the numbers of its records.
    pub fn records_by_author(&self, count: usize) -> BTreeMap<&str, Vec<usize>> {
        let mut by_author = BTreeMap::<_, Vec<_>>::new();
        for (number, record) in self.records[..count].iter().enumerate() {
            record.authors.iter().for_each(|author| by_author.entry(author.as_str()).or_default().push(number));
        }
        by_author
    }
}
