//! What an author does next, given the document as it sees it.

use rand::Rng;
use rand::seq::IndexedRandom;

#[derive(Clone, Debug)]
pub enum Call {
    /// `is_positional`: the statement finds its target by counting, so as a rule it may find another.
    Update {
        statement: String,
        is_positional: bool,
    },
    Save {
        base: String,
        content: String,
    },
    Drop,
    /// With the content [`new_document`].
    Create,
}

/// Makes the calls of the transaction with this tag.
pub struct Author {
    tag: u64,
    serial: u64,
}

/// What the transaction with this tag creates.
pub fn new_document(tag: u64) -> String {
    let mut author = Author { tag, serial: 100 };
    let mut section = || format!("<s n=\"{}\">{}{}</s>", author.token(), author.element(), author.element());
    format!("<r n=\"k{tag}x100\">{}{}</r>", section(), section())
}

impl Author {
    pub fn new(tag: u64) -> Self {
        Self { tag, serial: 0 }
    }

    fn token(&mut self) -> String {
        self.serial += 1;
        format!("k{}x{}", self.tag, self.serial)
    }

    fn element(&mut self) -> String {
        let [name, value, first, second, third] = [(); 5].map(|()| self.token());
        format!("<e n=\"{name}\" a=\"{value}\">{first} {second} {third}</e>")
    }

    /// `seen` is empty if the document does not exist.
    pub fn next(&mut self, random: &mut impl Rng, seen: &str, may_save: bool) -> Vec<Call> {
        match random.random_range(0..60) {
            _ if seen.is_empty() => vec![Call::Create],
            0 => vec![Call::Drop],
            1 => vec![Call::Drop, Call::Create],
            2..18 if may_save => vec![Call::Save { base: seen.to_owned(), content: self.edited(random, seen) }],
            _ => vec![self.update(random, seen)],
        }
    }

    fn update(&mut self, random: &mut impl Rng, seen: &str) -> Call {
        let document = roxmltree::Document::parse(seen).expect("the document is well-formed");
        let name = if random.random_bool(0.75) && seen.contains("<e ") { "e" } else { "s" };
        let keys: Vec<&str> = document
            .descendants()
            .filter(|node| node.has_tag_name(name))
            .filter_map(|node| node.attribute("n"))
            .collect();
        if keys.is_empty() {
            let statement = format!("insert node <s n='{}'/> into /r", self.token());
            return Call::Update { statement, is_positional: false };
        }
        let (index, is_positional) = (random.random_range(0..keys.len()), random.random_bool(0.5));
        let target = match is_positional {
            true => format!("(//{name})[{}]", index + 1),
            false => format!("//{name}[@n = '{}']", keys[index]),
        };
        let (word, element) = (self.token(), self.element());
        let statement = match (name, random.random_range(0..12)) {
            (_, 0) | ("e", 1) => format!("delete node {target}"),
            ("s", 1..3) => format!("insert node {element} as first into {target}"),
            ("s", _) => format!("insert node {element} into {target}"),
            (_, 2) => format!("insert node {element} before {target}"),
            (_, 3) => format!("insert node {element} after {target}"),
            (_, 4) => format!("replace node {target} with {element}"),
            (_, 5) => format!("insert node ' {word}' into {target}"),
            (_, 6) => format!("for $t in {target}/text() return replace value of node $t with '{word}'"),
            (_, 7..9) => format!("replace value of node {target} with '{word}'"),
            (_, 9) => format!("for $e in {target} return replace value of node $e/@a with '{word}'"),
            _ => format!("replace value of node {target}/@a with '{word}'"),
        };
        Call::Update { statement, is_positional }
    }

    /// The statements of a strict transaction: a query that gives what it removes, and an update.
    pub fn strict(&mut self, random: &mut impl Rng, seen: &str) -> Option<[String; 2]> {
        let document = roxmltree::Document::parse(seen).ok()?;
        let elements: Vec<_> = document.descendants().filter(|node| node.has_tag_name("e")).collect();
        let target = format!("//e[@n = '{}']/@a", elements.choose(random)?.attribute("n")?);
        Some([format!("string({target})"), format!("replace value of node {target} with '{}'", self.token())])
    }

    /// The text after one change in an editor.
    fn edited(&mut self, random: &mut impl Rng, seen: &str) -> String {
        let document = roxmltree::Document::parse(seen).expect("the document is well-formed");
        let elements: Vec<_> = document.descendants().filter(|node| node.has_tag_name("e")).collect();
        let (mut text, word) = (seen.to_owned(), self.token());
        let Some(element) = elements.choose(random) else { return text };
        let range = element.range();
        let words: Vec<&str> = element.text().unwrap_or_default().split_whitespace().collect();
        let quoted = |value: &str| format!("\"{value}\"");
        match (random.random_range(0..8), words.choose(random)) {
            (0, _) => text.replace_range(range, ""),
            (1, _) => text.insert_str(range.start, &self.element()),
            (2, _) => text.insert_str(range.end, &self.element()),
            (3, _) | (_, None) => text = text.replace(&quoted(element.attribute("a").unwrap_or("?")), &quoted(&word)),
            (dice, Some(old)) => {
                let new = if dice == 4 { format!("{old} {word}") } else { word };
                let at =
                    [' ', '<'].iter().find_map(|end| seen.find(&format!("{old}{end}"))).expect("the word is there");
                text.replace_range(at..at + old.len(), &new);
            }
        }
        text
    }
}
