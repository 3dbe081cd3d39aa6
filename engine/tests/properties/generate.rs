//! Random documents, queries and updates. They draw on a few names and values, so that they meet often.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use xrep_engine::oracle::Oracle;
use xrep_engine::query::Variables;

use crate::store::{NAME, parse_as_written};

pub const PROLOG: &str = r#"declare namespace p = "urn:p"; declare namespace q = "urn:q"; "#;

const ELEMENTS: &[&str] = &["a", "a", "b", "b", "c", "c", "d", "e", "p:a", "p:f"];
const ATTRIBUTES: &[&str] = &["k", "x", "y", "p:x"];
const DECLARATIONS: &[&str] = &[r#" xmlns="urn:q""#, r#" xmlns="""#, r#" xmlns:p="urn:q""#, r#" xmlns:z="urn:z""#];
const NEAR_AXES: &[&str] = &["parent", "ancestor", "ancestor-or-self", "self", "descendant", "descendant-or-self"];
const FAR_AXES: &[&str] = &["following-sibling", "preceding-sibling", "following", "preceding"];

pub struct Generator {
    random: ChaCha8Rng,
    /// Keeps the long axes to their first node.
    is_large: bool,
    /// Lets conditions take text for a number, which fails on most nodes.
    is_risky: bool,
    /// The document as it was generated.
    original: Oracle,
}

impl Generator {
    /// One seed in forty gets a document of many blocks.
    pub fn new(seed: u64) -> Self {
        Self {
            random: ChaCha8Rng::seed_from_u64(seed),
            is_large: seed % 40 == 39,
            is_risky: false,
            original: Oracle::default(),
        }
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.random.random_range(0..bound)
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.below(choices.len())]
    }

    /// From one to `most` pieces.
    pub fn some<T>(&mut self, most: usize, mut piece: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..=self.below(most)).map(|_| piece(self)).collect()
    }

    /// Text that means the same in XML and in a string literal.
    fn value(&mut self) -> String {
        match self.below(200) {
            0 => "huge ".repeat(4000),
            1..12 => "long ".repeat(30) + self.pick(&["1", "2"]),
            12..40 if self.is_large => format!("key{}", self.below(50)),
            _ => self.pick(&["1", "1", "2", "2", "12", "01", "v", "v", "w", "vw", " ", "é𝄞", "&lt;&amp;", ""]).into(),
        }
    }

    pub fn document(&mut self) -> String {
        let records = if self.is_large { 200 + self.below(300) } else { 3 + self.below(12) };
        let content: String = (0..records).map(|_| self.node(3)).collect();
        let [before, after] = [(); 2].map(|()| self.pick(&["", "", "<!--v-->", "<?a 1?>"]));
        let document = format!(r#"{before}<r xmlns:p="urn:p">{content}</r>{after}"#);
        self.original.create(NAME, &document).unwrap();
        document
    }

    fn node(&mut self, depth: usize) -> String {
        match self.below(16) {
            0 => format!("<!--{}-->", self.pick(&["v", "1", ""])),
            1 => format!("<?{} {}?>", self.pick(&["a", "b"]), self.pick(&["v", "1", ""])),
            2..6 => self.value(),
            _ => self.element(depth),
        }
    }

    fn element(&mut self, depth: usize) -> String {
        let name = self.pick(ELEMENTS);
        let mut tag = name.to_owned() + if self.one_in(12) { self.pick(DECLARATIONS) } else { "" };
        for attribute in ATTRIBUTES {
            if self.one_in(4) {
                tag += &format!(r#" {attribute}="{}""#, self.value());
            }
        }
        let content =
            if depth == 0 || self.one_in(2) { self.value() } else { self.some(4, |g| g.node(depth - 1)).concat() };
        format!("<{tag}>{content}</{name}>")
    }

    fn name_test(&mut self) -> &'static str {
        if self.one_in(5) { self.pick(&["*", "*", "*", "*:a", "p:*", "q:a", "q:*"]) } else { self.pick(ELEMENTS) }
    }

    fn node_test(&mut self) -> &'static str {
        match self.below(6) {
            0 => self.pick(&["node()", "node()", "text()", "text()", "comment()", "processing-instruction(a)"]),
            _ => self.name_test(),
        }
    }

    fn attribute(&mut self) -> String {
        format!("@{}", if self.one_in(6) { self.pick(&["*", "*:x"]) } else { self.pick(ATTRIBUTES) })
    }

    /// A short relative path, as predicates have.
    fn operand(&mut self) -> String {
        match self.below(12) {
            0..3 => self.attribute(),
            3..6 => self.name_test().into(),
            6 => ".".into(),
            7 => "text()".into(),
            8 => format!(".//{}", self.node_test()),
            9 => format!("{}/{}", self.name_test(), self.attribute()),
            10 => format!("{}/{}", self.name_test(), self.node_test()),
            _ => format!("../{}", self.attribute()),
        }
    }

    fn condition(&mut self, depth: usize) -> String {
        let (operand, value) = (self.operand(), self.value());
        if self.is_risky && self.one_in(2) {
            let risk = format!("{operand} {} {}", self.pick(&["=", ">", "<="]), self.below(3));
            let safe = format!(r#"{} = "{value}""#, self.operand());
            return [format!("{safe} and {risk}"), format!("{risk} and {safe}"), risk][self.below(3)].clone();
        }
        match self.below(if depth == 0 { 13 } else { 18 }) {
            0..5 => format!(r#"{operand} = "{value}""#),
            5 => format!(r#"{operand} = ("{value}", "{}")"#, self.value()),
            6 => format!(r#"{operand} {} "{value}""#, self.pick(&["!=", "<", ">="])),
            7 | 8 => operand,
            9 => format!(r#"{}(., "{value}")"#, self.pick(&["contains", "starts-with"])),
            10 => format!("{operand} = {}", self.operand()),
            11 => format!("count({operand}) > 1"),
            12 => format!("{operand}/number() = {}", self.below(3)),
            13 => format!("not({})", self.condition(depth - 1)),
            14 | 15 => format!("{} {} {}", self.condition(depth - 1), self.pick(&["and", "or"]), self.condition(0)),
            _ => format!("{}[{}]", self.name_test(), self.condition(depth - 1)),
        }
    }

    fn predicates(&mut self) -> String {
        match self.below(10) {
            0..5 => String::new(),
            5 => self.pick(&["[1]", "[2]", "[last()]", "[position() < 3]"]).into(),
            6 => format!("[{}]{}", self.condition(1), self.pick(&["[1]", "[last()]", "[*]", "[@k]"])),
            _ => format!("[{}]", self.condition(1)),
        }
    }

    fn step(&mut self) -> String {
        let step = match self.below(12) {
            0..5 => format!("/{}", self.node_test()),
            5 | 6 => format!("//{}", self.node_test()),
            7 => format!("{}{}", self.pick(&["/", "//"]), self.attribute()),
            8 | 9 => format!("/{}::{}", self.pick(NEAR_AXES), self.node_test()),
            _ => format!(
                "/{}::{}{}",
                self.pick(FAR_AXES),
                self.pick(&["*", "node()", "a"]),
                if self.is_large { "[1]" } else { "" }
            ),
        };
        step + &self.predicates()
    }

    /// Most random paths find nothing, so a few are tried.
    fn fruitful(&mut self, draw: impl Fn(&mut Self) -> String) -> String {
        for _ in 0..4 {
            let path = draw(self);
            let exists = parse_as_written(&format!("exists({path})"));
            if self.original.query(NAME, &exists, &Variables::default(), 0).is_ok_and(|rows| rows == ["true"]) {
                return path;
            }
        }
        draw(self)
    }

    fn elements(&mut self) -> String {
        self.fruitful(|g| [g.pick(&["//", "//", "/r/", "/r//", "/*/*/"]), g.name_test(), &g.predicates()].concat())
    }

    fn path(&mut self) -> String {
        let start = match self.below(8) {
            0 => format!("//{}{}", self.node_test(), self.predicates()),
            1 => format!("//{}{}", self.attribute(), self.predicates()),
            _ => self.elements(),
        };
        (0..self.below(3)).fold(start, |path, _| self.fruitful(|g| path.clone() + &g.step()))
    }

    pub fn query(&mut self) -> String {
        let path = self.path();
        match self.below(16) {
            0..3 => path,
            3 | 4 => format!("count({path})"),
            5 | 6 => {
                format!("({path})[position() < 20] ! (count(ancestor::*), count(preceding-sibling::node()), name())")
            }
            7 => format!("({path})/string()"),
            8 => format!("({path}) {} ({})", self.pick(&["union", "intersect", "except"]), self.path()),
            9 => format!("({path})[{}]", self.pick(&["1", "3", "last()"])),
            10 => format!(r#"for $n in {path} where $n/{} = "{}" return $n"#, self.operand(), self.value()),
            11 => {
                let (inner, key) = (self.elements(), self.operand());
                format!("for $m in ({path})[position() < 4], $n in {inner} where $n/{key} = $m return name($n)")
            }
            12 => format!("exists({path})"),
            13 => {
                format!("for $n in {path} group by $key := string(($n/{})[1]) return ($key, count($n))", self.operand())
            }
            14 => format!("count({}//{})", self.elements(), self.name_test()),
            _ => {
                format!("for $e in {} return (for $p in in-scope-prefixes($e) order by $p return $p)", self.elements())
            }
        }
    }

    /// A query whose success may depend on which nodes its conditions are tried on.
    pub fn risky_query(&mut self) -> String {
        self.is_risky = true;
        let query = format!(
            "count({}[{}]{})",
            self.elements(),
            self.condition(0),
            if self.one_in(3) { self.step() } else { String::new() }
        );
        self.is_risky = false;
        query
    }

    fn content(&mut self) -> String {
        let pieces = self.some(2, |g| match g.below(10) {
            0..3 => format!(r#""{}""#, g.value()),
            3 => g.pick(&["<!--w-->", "<?b 2?>", "<q:a><b/></q:a>"]).into(),
            4 => format!("(//{}[not(*/*)])[1]", g.pick(ELEMENTS)),
            _ => g.element(1),
        });
        format!("({})", pieces.join(", "))
    }

    fn new_attribute(&mut self) -> String {
        format!(r#"attribute {} {{"{}"}}"#, self.pick(&["k", "x", "y", "w", "p:x", "q:x"]), self.value())
    }

    /// What to do to the node `$t`.
    fn action(&mut self) -> String {
        let position = self.pick(&["into", "as first into", "as last into"]);
        let on_element = match self.below(8) {
            0..3 => format!("insert nodes {} {position} $t", self.content()),
            3 => format!("insert node {} into $t", self.new_attribute()),
            4 => format!("rename node $t as {}", self.pick(&["'a'", "'b'", "'p:a'", "'q:a'", "QName('urn:q', 'a')"])),
            _ => self.action_on_child(),
        };
        let on_attribute = match self.below(4) {
            0 => "delete node $t".into(),
            1 => format!("rename node $t as '{}'", self.pick(&["k", "x", "w", "q:x"])),
            2 => format!("replace node $t with {}", self.new_attribute()),
            _ => format!(r#"replace value of node $t with "{}""#, self.value()),
        };
        let on_other = self.action_on_child();
        format!("if ($t/self::*) then {on_element} else if ($t/self::attribute()) then {on_attribute} else {on_other}")
    }

    fn action_on_child(&mut self) -> String {
        match self.below(5) {
            0 => "delete node $t".into(),
            1 => format!("replace node $t with {}", self.content()),
            2 => format!(r#"replace value of node $t with "{}""#, self.value()),
            _ => format!("insert nodes {} {} $t", self.content(), self.pick(&["before", "after"])),
        }
    }

    fn flwu(&mut self) -> String {
        let child = format!("$t/{}", self.node_test());
        let action = match self.below(6) {
            0 => format!("DELETE {child}"),
            1 => format!("RENAME $t/{} TO c", self.name_test()),
            2 => format!(r#"REPLACE {child} WITH "{}""#, self.value()),
            3 => format!("REPLACE {child} WITH {}", self.element(1)),
            4 => format!("INSERT {} {} {child}", self.element(1), self.pick(&["BEFORE", "AFTER"])),
            _ => format!("INSERT {}", self.element(1)),
        };
        format!("FOR $t IN {} WHERE $t[{}] UPDATE $t {{ {action} }}", self.elements(), self.condition(0))
    }

    pub fn update(&mut self) -> String {
        if self.one_in(8) {
            return self.flwu();
        }
        let parts = self.some(2, |g| {
            let targets = match g.below(8) {
                0 => g.pick(&["/*", "/*/node()", "//text()", "//text()", "//@*", "//node()"]).into(),
                1..4 => g.elements(),
                _ => g.path(),
            };
            let chosen = g.pick(&["[1]", "[1]", "[2]", "[last()]", "[position() < 4]", "[position() mod 3 = 1]", ""]);
            format!("(for $t in ({targets}){chosen} return {})", g.action())
        });
        parts.join(", ")
    }
}
