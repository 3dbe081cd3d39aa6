//! Constructors of maps, arrays and strings, and lookups. Each becomes a call of a function that has no name in XQuery.

use super::Parser;
use crate::Result;
use crate::expr::{Expr, Kind};
use crate::value::{Atomic, AtomicType};

impl Parser<'_> {
    /// What stands between brackets, with commas. There may be nothing.
    fn members<T>(&mut self, [open, close]: [&str; 2], parse: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.expect(open)?;
        let members = if self.sees(&[close]) { Vec::new() } else { self.list(parse)? };
        self.expect(close).map(|()| members)
    }

    pub fn map_constructor(&mut self) -> Result<Expr> {
        self.since_language_2("maps")?;
        self.expect("map")?;
        let entries = self.members(["{", "}"], |parser| Ok([parser.single()?, parser.single_after(":")?]))?;
        self.counted(Expr::call("map {}", entries.into_flattened()))
    }

    pub fn array_constructor(&mut self) -> Result<Expr> {
        self.since_language_2("arrays")?;
        let call = match self.eat("array") {
            true => Expr::call("array {}", vec![self.enclosed()?]),
            false => Expr::call("[]", self.members(["[", "]"], Self::single)?),
        };
        self.counted(call)
    }

    /// `?key`, after its input.
    pub fn lookup(&mut self, input: Expr) -> Result<Expr> {
        self.since_language_2("lookups in maps and arrays")?;
        self.expect("?")?;
        let key = match self.peek() {
            Some(b'*') => self.expect("*").map(|()| None)?,
            Some(b'(') => Some(self.between("(", ")")?),
            Some(b'0'..=b'9') => Some(Kind::Literal(self.integer_literal()?).into()),
            Some(b'$' | b'"' | b'\'') => {
                return Err(self
                    .expected("a name, an integer, \"*\" or \"(\"")
                    .with_hint("Write the key in parentheses."));
            }
            _ => Some(Kind::Literal(Atomic::string(self.ncname()?)).into()),
        };
        self.counted(Expr::call("?", [input].into_iter().chain(key).collect()))
    }

    pub fn integer_literal(&mut self) -> Result<Atomic> {
        let at = self.at;
        let number = self.peek().is_some_and(|first| first.is_ascii_digit()).then(|| self.number()).transpose()?;
        number.filter(|number| number.is(AtomicType::Integer)).ok_or_else(|| {
            self.at = at;
            self.expected("an integer")
        })
    }

    /// ``` ``[text `{ expression }` text]`` ```
    pub fn string_constructor(&mut self) -> Result<Expr> {
        self.since_language_2("string constructors")?;
        let (start, mut parts) = (self.at, Vec::new());
        self.at += "``[".len();
        loop {
            let rest = self.rest();
            let stop = |&at: &usize| rest[at..].starts_with("]``") || rest[at..].starts_with("`{");
            let Some(length) = memchr::memchr2_iter(b']', b'`', rest.as_bytes()).find(stop) else {
                return Err(self.error_at(start, "XPST0003", "a string constructor is not closed"));
            };
            parts.push(self.node(Kind::Literal(Atomic::string(&rest[..length])))?);
            self.at += length;
            if self.eat("]``") {
                return self.counted(Expr::call("``[]``", parts));
            }
            self.advance("`{".len());
            parts.push(self.expr_before("}")?);
            if !self.eat_exactly("}`") {
                return Err(self.expected("\"}`\""));
            }
        }
    }
}
