//! Random texts, searches and updates, from so few words and names that most searches find something.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const WORDS: [&str; 14] =
    ["fox", "Fox", "foxes", "the", "the", "the", "run", "running", "été", "ete", "北京", "fo", "x", "rarely"];
const NAMES: [&str; 5] = ["l", "l", "sp", "hi", "div"];

/// `?` stands for a search's selection.
const PATHS: [&str; 36] = [
    "//l[. contains text ?]",
    "//sp[. contains text ?]",
    "//*[. contains text ?]",
    "//*:l[text() contains text ?]",
    "//l[text() contains text ?]",
    "//*[text() contains text ?]",
    "//sp[.//text() contains text ?]",
    "//text()[. contains text ?]",
    "//l/text()[. contains text ?]",
    "//sp//text()[. contains text ?]",
    "//sp[l contains text ?]",
    "//div[.//l/text() contains text ?]",
    "//div[sp[l[. contains text ?]]]",
    "//sp[l[1] contains text ?]",
    "//sp/l[. contains text ?]/hi",
    "/r/*//sp[@who]/l[. contains text ?]",
    "/r/*[2]//l[. contains text ?]",
    "/r/*[. contains text ?][2]",
    "//sp[@who = 'the']//l[. contains text ?]",
    "//*[@who contains text ?]",
    "//sp//@*[. contains text ?]",
    "//l[. contains text ? or hi contains text ?]",
    "//sp[. contains text ?]//l[. contains text ?][. contains text ?]",
    "//l[not(. contains text ?)]",
    "//sp[. contains text ? without content .//hi]",
    "//l[. contains text ? without content text()[2]]",
    "//text()[. contains text ? without content .]",
    "(//l | //hi)[. contains text ?]",
    "collection()[. contains text ?]",
    "collection()[.//l contains text ?]",
    "/r/div//sp[. contains text ?]//ancestor::div",
    // These fail where `n` is no number.
    "//l[@n > 2][. contains text ?]",
    "//l[. contains text ?][@n > 2]",
    "//sp[@n > 2]/l[. contains text ?]",
    "//sp[. contains text ?]/l[@n > 2]",
    "//sp[. contains text ?][@n > 2]//l[@who = 'run']",
];

const OPTIONS: [&str; 5] = [
    "using stemming",
    "using case sensitive",
    "using diacritics sensitive",
    "using stop words ('the')",
    "using stemming using language 'fr'",
];

pub struct Generator {
    pub random: ChaCha8Rng,
    /// Most searches use stems, as the index does.
    pub stems: bool,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self { random: ChaCha8Rng::seed_from_u64(seed), stems: seed % 5 == 4 }
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.random.random_range(0..bound)
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices.choose(&mut self.random).unwrap()
    }

    fn words(&mut self, most: usize) -> String {
        (0..=self.below(most)).map(|_| self.pick(&WORDS)).collect::<Vec<_>>().join(" ")
    }

    fn element(&mut self, depth: usize) -> String {
        let name = self.pick(&NAMES);
        let attribute = match self.below(60) {
            0 => " n='none'".to_owned(),
            1..20 => format!(" n='{}'", self.below(6)),
            20..35 => format!(" who='{}'", self.words(2)),
            _ => String::new(),
        };
        let count = if depth == 0 { 1 } else { self.below(6) };
        let content = (0..count).map(|_| match self.below(if depth == 0 { 5 } else { 13 }) {
            0..5 => self.words(5) + self.pick(&["", " ", ", "]),
            5 => self.pick(&["<!--fox-->", "<?fox the?>", "<lb/>", "fo<!---->x"]).to_owned(),
            _ => self.element(depth - 1),
        });
        format!("<{name}{attribute}>{}</{name}>", content.collect::<String>())
    }

    pub fn document(&mut self) -> String {
        let count = [1, 6, 30][self.below(3)];
        format!("<r>{}</r>", (0..count).map(|_| self.element(3)).collect::<String>())
    }

    fn selection(&mut self, depth: usize) -> String {
        let mut inner = || self.selection(depth.saturating_sub(1));
        let (left, right) = if depth == 0 { Default::default() } else { (inner(), inner()) };
        match self.below(if depth == 0 { 8 } else { 18 }) {
            0..3 => format!("'{}'", self.words(1)),
            3 => format!("'{} {}'", self.words(1), self.words(2)),
            4 => format!("'{}' {}", self.words(3), self.pick(&["", "any word", "all words"])),
            5 => format!("'{}' using wildcards", self.pick(&["fo.*", "r.+", ".t.", "the f.?x", "F.*", ".*x"])),
            6 => format!("'{}' {}", self.words(2), self.pick(&OPTIONS)),
            7 => format!("'{}' occurs at least {} times", self.words(1), self.below(3)),
            8 | 9 => format!("({left} ftand {right})"),
            10 | 11 => format!("({left} ftor {right})"),
            12 => format!("({left} ftand ftnot {right})"),
            13 => format!("('{}' not in '{}')", self.words(1), self.words(2)),
            14 => format!("({left} {})", self.pick(&["at start", "at end", "entire content"])),
            15 => format!("'{}' occurs at most 1 times", self.words(1)),
            _ => format!(
                "({left} ftand {right} {})",
                self.pick(&["ordered window 9 words", "window 3 words", "distance at most 1 words"])
            ),
        }
    }

    pub fn path(&mut self) -> String {
        let mut parts = self.pick(&PATHS).split('?');
        let first = parts.next().unwrap().to_owned();
        parts.fold(first, |path, part| {
            let depth = self.below(2);
            format!("{path}({}){}{part}", self.selection(depth), if self.stems { " using stemming" } else { "" })
        })
    }

    /// It names each node by its document and its place there.
    pub fn query(&mut self) -> String {
        let (path, place) = (
            self.path(),
            "document-uri(root($x)), name($x), $x/ancestor-or-self::*[1] ! xrep:id(.), string-length($x)",
        );
        match self.below(6) {
            0 | 1 if !path.contains("not(") => {
                format!("for $x score $s in {path} return string-join(({place}, $s), ' ')")
            }
            2 => format!("for $x in ({path})[position() < 3] return string-join(({place}), ' ')"),
            _ => format!("for $x in {path} return string-join(({place}), ' ')"),
        }
    }

    pub fn update(&mut self) -> String {
        let searched = format!("//*[. contains text '{}'][parent::*]", self.words(1));
        let among = if self.below(2) == 0 { &searched } else { "/r//*" };
        let action = match self.below(8) {
            0 => "delete node $x".to_owned(),
            1 => format!("replace value of node $x with '{}'", self.words(6)),
            2 => format!("rename node $x as '{}'", self.pick(&NAMES)),
            3 => format!("insert node (comment {{ 'c' }}, '{}') into $x", self.words(2)),
            4 => "delete node ($x/*, $x/comment())".to_owned(),
            5 => format!("replace node $x with xrep:mark($x, '{}', map {{ 'name': 'hi' }})", self.words(1)),
            _ => format!("insert node {} {} $x", self.element(2), self.pick(&["before", "after", "as first into"])),
        };
        format!("let $all := {among} for $x in $all[{} mod (count($all) + 1)] return {action}", self.below(1000))
    }
}
