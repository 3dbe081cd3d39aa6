//! An auction site with the elements and proportions of XMark (Schmidt et al., "XMark: A Benchmark
//! for XML Data Management"). Scale 1 is about 110 MB.

use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};

use super::{Random, Zipf, person_name, seeded, word};

/// Items for sale at scale 1.
const REGIONS: [(&str, usize); 6] =
    [("africa", 550), ("asia", 2000), ("australia", 2200), ("europe", 6000), ("namerica", 10_000), ("samerica", 1000)];

struct Site {
    out: String,
    random: Random,
    words: Zipf,
    people: usize,
    categories: usize,
    open_auctions: usize,
    /// The items that no auction has yet.
    unsold: Vec<usize>,
}

pub fn generate(scale: f64) -> String {
    let scaled = |count: usize| (count as f64 * scale).ceil() as usize;
    let mut random = seeded(2002);
    let mut words = Zipf::new(17_000, 10, || word(&mut random, 4));
    words.values[300] = "gold".into();
    let mut unsold: Vec<_> = (0..REGIONS.iter().map(|(_, items)| scaled(*items)).sum()).collect();
    unsold.shuffle(&mut random);
    let (people, categories, open_auctions) = (scaled(25_500), scaled(1000), scaled(12_000));
    let mut site = Site { out: String::new(), random, words, people, categories, open_auctions, unsold };
    site.element("site", |site| {
        site.element("regions", |site| {
            let mut first = 0;
            for (region, items) in REGIONS {
                site.list(region, "item", first..first + scaled(items), Site::item);
                first += scaled(items);
            }
        });
        site.list("categories", "category", 0..categories, |site| {
            site.phrase("name", 1, 4);
            site.description();
        });
        site.element("catgraph", |site| {
            for _ in 0..categories {
                let [from, to] = [0; 2].map(|_| site.random.random_range(0..categories));
                site.out += &format!("<edge from=\"category{from}\" to=\"category{to}\"/>\n");
            }
        });
        site.list("people", "person", 0..people, Site::person);
        site.list("open_auctions", "open_auction", 0..open_auctions, Site::open_auction);
        site.element("closed_auctions", |site| {
            while !site.unsold.is_empty() {
                site.element("closed_auction", Site::closed_auction);
            }
        });
    });
    site.out
}

impl Site {
    /// `tag` is a name with any attributes.
    fn element(&mut self, tag: &str, content: impl FnOnce(&mut Self)) {
        self.out += &format!("<{tag}>\n");
        content(self);
        self.out += &format!("</{}>\n", tag.split(' ').next().unwrap_or(tag));
    }

    fn list(&mut self, name: &str, member: &str, numbers: std::ops::Range<usize>, content: impl Fn(&mut Self)) {
        self.element(name, |site| {
            numbers.for_each(|n| site.element(&format!("{member} id=\"{member}{n}\""), &content))
        });
    }

    fn repeat(&mut self, least: usize, most: usize, content: impl Fn(&mut Self)) {
        (0..self.random.random_range(least..=most)).for_each(|_| content(self));
    }

    fn leaf(&mut self, name: &str, value: impl FnOnce(&mut Random) -> String) {
        self.out += &format!("<{name}>{}</{name}>\n", value(&mut self.random));
    }

    fn phrase(&mut self, name: &str, least: usize, most: usize) {
        self.out += &format!("<{name}>{}</{name}>\n", self.words.phrase(&mut self.random, least, most));
    }

    fn choice(&mut self, name: &str, values: &[&str]) {
        self.leaf(name, |random| values.choose(random).expect("some value").to_string());
    }

    fn number(&mut self, name: &str, least: u64, most: u64) {
        self.leaf(name, |random| random.random_range(least..=most).to_string());
    }

    fn money(&mut self, name: &str, mean: f64) {
        self.leaf(name, |random| format!("{:.2}", -mean * (1.0 - random.random::<f64>()).ln() + 0.01));
    }

    fn date(&mut self, name: &str) {
        let [month, day, year] = [1..=12, 1..=28, 1998..=2001].map(|range| self.random.random_range(range));
        self.leaf(name, |_| format!("{month:02}/{day:02}/{year}"));
    }

    fn reference(&mut self, name: &str, kind: &str, count: usize) {
        self.out += &format!("<{name} {kind}=\"{kind}{}\"/>\n", self.random.random_range(0..count));
    }

    /// Words with some marked up, to two levels.
    fn mixed(&mut self, depth: usize) {
        self.out += &self.words.phrase(&mut self.random, 2, if depth == 0 { 70 } else { 12 });
        while depth < 2 && self.random.random_bool(0.4 - depth as f64 * 0.2) {
            let tag = ["bold", "keyword", "emph"][self.random.random_range(0..3)];
            self.out += &format!(" <{tag}>");
            self.mixed(depth + 1);
            self.out += &format!("</{tag}> {}", self.words.phrase(&mut self.random, 1, 40));
        }
    }

    /// A text, or a list of them, to two levels.
    fn prose(&mut self, depth: usize) {
        if depth < 2 && self.random.random_bool(0.3) {
            self.element("parlist", |site| {
                site.repeat(2, 5, |site| site.element("listitem", |site| site.prose(depth + 1)))
            });
        } else {
            self.element("text", |site| site.mixed(0));
        }
    }

    fn description(&mut self) {
        self.element("description", |site| site.prose(0));
    }

    fn item(&mut self) {
        self.phrase("location", 1, 2);
        self.number("quantity", 1, 3);
        self.phrase("name", 1, 4);
        self.choice("payment", &["Cash", "Creditcard", "Money order, Creditcard", "Personal Check"]);
        self.description();
        self.choice("shipping", &["Will ship internationally", "Buyer pays fixed shipping charges"]);
        self.repeat(1, 6, |site| site.reference("incategory", "category", site.categories));
        self.element("mailbox", |site| site.repeat(0, 2, |site| site.element("mail", Self::mail)));
    }

    fn mail(&mut self) {
        self.leaf("from", person_name);
        self.leaf("to", person_name);
        self.date("date");
        self.element("text", |site| site.mixed(0));
    }

    fn person(&mut self) {
        self.leaf("name", person_name);
        self.leaf("emailaddress", |random| format!("mailto:{}@example.org", word(random, 4)));
        self.repeat(0, 1, |site| site.number("phone", 10_000_000, 99_999_999));
        self.repeat(0, 1, |site| site.element("address", Self::address));
        self.repeat(0, 1, |site| site.leaf("homepage", |random| format!("http://example.org/~{}", word(random, 4))));
        self.repeat(0, 1, |site| site.number("creditcard", 1000, 9999));
        self.repeat(0, 1, |site| {
            let income = site.random.random_range(9_000.0..105_000.0);
            site.element(&format!("profile income=\"{income:.2}\""), Self::profile);
        });
        let watch = |site: &mut Self| site.reference("watch", "open_auction", site.open_auctions);
        self.repeat(0, 1, |site| site.element("watches", |site| site.repeat(1, 7, watch)));
    }

    fn address(&mut self) {
        self.phrase("street", 2, 3);
        self.phrase("city", 1, 1);
        self.phrase("country", 1, 1);
        self.number("zipcode", 10_000, 99_999);
    }

    fn profile(&mut self) {
        self.repeat(0, 6, |site| site.reference("interest", "category", site.categories));
        self.repeat(0, 1, |site| site.choice("education", &["High School", "College", "Graduate School", "Other"]));
        self.repeat(0, 1, |site| site.choice("gender", &["female", "male"]));
        self.choice("business", &["Yes", "No"]);
        self.repeat(0, 1, |site| site.number("age", 18, 70));
    }

    fn bidder(&mut self) {
        self.date("date");
        self.leaf("time", |random| format!("{:02}:{:02}:00", random.random_range(0..24), random.random_range(0..60)));
        self.reference("personref", "person", self.people);
        self.money("increase", 15.0);
    }

    /// What open and closed auctions have in common.
    fn auction(&mut self) {
        self.out += &format!("<itemref item=\"item{}\"/>\n", self.unsold.pop().expect("more items than auctions"));
        self.reference("seller", "person", self.people);
        self.element("annotation", |site| {
            site.reference("author", "person", site.people);
            site.description();
            site.number("happiness", 1, 10);
        });
        self.number("quantity", 1, 3);
        self.choice("type", &["Regular", "Featured"]);
    }

    fn open_auction(&mut self) {
        self.money("initial", 100.0);
        self.repeat(0, 1, |site| site.money("reserve", 300.0));
        self.repeat(0, 10, |site| site.element("bidder", Self::bidder));
        self.money("current", 170.0);
        self.auction();
        self.element("interval", |site| ["start", "end"].into_iter().for_each(|name| site.date(name)));
    }

    fn closed_auction(&mut self) {
        self.reference("buyer", "person", self.people);
        self.money("price", 120.0);
        self.date("date");
        self.auction();
    }
}
