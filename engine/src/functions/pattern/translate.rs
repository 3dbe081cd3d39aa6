//! Checks a pattern against XPath's grammar and rewrites it in the syntax of the `regex` crate.
//!
//! Classes are worked out here and written as plain ranges, since the two differ in what `\w` is
//! and in what case folding touches. A back-reference becomes an empty group whose name starts
//! with `r` and the number referred to; a real group is named `g` and its number.

use super::{MAX_COMPILED_BYTES, class, too_large};
use crate::error::excerpt;
use crate::xml::chars::is_space;
use crate::{Class, Error, Result, steps};
use regex_syntax::hir::{self, ClassUnicode, Hir};

const MAX_NESTING: usize = 50;

/// Working out a class such as `\w`, and searching all of Unicode for a block.
const CLASS_STEPS: usize = 10_000;
const BLOCK_STEPS: usize = 200_000;

#[derive(Default)]
pub struct Translation {
    pub text: String,
    pub groups: usize,
    /// For each group, the number of the one around it, or 0.
    pub parents: Vec<usize>,
    pub has_back_references: bool,
    /// The steps that were taken to make it.
    pub steps: usize,
}

struct Translator<'a> {
    source: &'a str,
    rest: &'a str,
    flags: &'a str,
    /// The number of each group that is open; `None` if it does not capture.
    open: Vec<Option<usize>>,
    out: Translation,
}

pub fn translate(source: &str, flags: &str) -> Result<Translation> {
    let stripped = (flags.contains('x') && !flags.contains('q')).then(|| without_spaces(source));
    let rest = stripped.as_deref().unwrap_or(source);
    let mut translator = Translator { source, rest, flags, open: Vec::new(), out: Translation::default() };
    while let Some(next) = translator.next() {
        let written = translator.out.text.len();
        if flags.contains('q') {
            translator.write_literal(next)?;
        } else {
            translator.piece(next)?;
        }
        // What is written here is parsed twice more.
        translator.take_steps(60 + flags.len() + 20 * (translator.out.text.len() - written))?;
        if translator.out.text.len() > MAX_COMPILED_BYTES {
            return Err(too_large());
        }
    }
    if translator.open.is_empty() { Ok(translator.out) } else { Err(translator.invalid("a group is not closed")) }
}

/// The flag `x` removes white space, but not within a class.
fn without_spaces(source: &str) -> String {
    let (mut depth, mut escaped) = (0_usize, false);
    let keep = |&next: &char| {
        if depth == 0 && is_space(next) {
            return false;
        }
        match next {
            '[' if !escaped => depth += 1,
            ']' if !escaped => depth = depth.saturating_sub(1),
            _ => {}
        }
        escaped = next == '\\' && !escaped;
        true
    };
    source.chars().filter(keep).collect()
}

fn check_nesting(depth: usize) -> Result<()> {
    if depth > MAX_NESTING {
        return Err(Error::new(
            Class::TooComplex,
            format!("regular expression is nested more than {MAX_NESTING} deep"),
        ));
    }
    Ok(())
}

enum Escape {
    Single(char),
    Many(ClassUnicode),
}

impl<'a> Translator<'a> {
    fn invalid(&self, why: &str) -> Error {
        Error::xquery("FORX0002", format!("invalid regular expression {}: {why}", excerpt(self.source)))
    }

    fn take_steps(&mut self, count: usize) -> Result<()> {
        self.out.steps += count;
        steps::take(count)
    }

    fn next(&mut self) -> Option<char> {
        let next = self.rest.chars().next()?;
        self.rest = &self.rest[next.len_utf8()..];
        Some(next)
    }

    fn eat(&mut self, prefix: &str) -> bool {
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }

    /// The text between the braces that come next.
    fn braced(&mut self) -> Option<&'a str> {
        let inside;
        (inside, self.rest) = self.rest.strip_prefix('{')?.split_once('}')?;
        Some(inside)
    }

    fn write(&mut self, text: &str) {
        self.out.text.push_str(text);
    }

    fn write_class(&mut self, class: ClassUnicode) {
        self.write(&Hir::class(hir::Class::Unicode(class)).to_string());
    }

    fn literal(&mut self, first: char, last: char) -> Result<ClassUnicode> {
        let mut class = class::range(first, last);
        if self.flags.contains('i') {
            self.take_steps(20 + last as usize - first as usize)?;
            class.case_fold_simple();
        }
        Ok(class)
    }

    fn write_literal(&mut self, only: char) -> Result<()> {
        self.literal(only, only).map(|class| self.write_class(class))
    }

    fn piece(&mut self, first: char) -> Result<()> {
        match first {
            '|' => {
                self.write("|");
                return Ok(());
            }
            '(' => return self.open_group(),
            ')' => {
                self.open.pop().ok_or_else(|| self.invalid("\")\" closes no group"))?;
                self.write(")");
            }
            '^' | '$' => self.write(&format!("(?{}:{first})", if self.flags.contains('m') { "m" } else { "" })),
            '.' => self.write(if self.flags.contains('s') { "(?s:.)" } else { r"[^\n\r]" }),
            '[' => self.class(0).map(|class| self.write_class(class))?,
            '\\' if self.rest.starts_with(|digit| matches!(digit, '1'..='9')) => self.back_reference()?,
            '\\' => match self.escape()? {
                Escape::Single(only) => self.write_literal(only)?,
                Escape::Many(class) => self.write_class(class),
            },
            '?' | '*' | '+' | '{' => return Err(self.invalid(&format!("\"{first}\" has nothing to repeat"))),
            ']' | '}' => return Err(self.invalid(&format!("\"{first}\" needs a backslash"))),
            _ => self.write_literal(first)?,
        }
        self.quantifier()
    }

    fn open_group(&mut self) -> Result<()> {
        if self.eat("?:") {
            self.open.push(None);
            self.write("(?:");
        } else {
            self.out.groups += 1;
            self.out.parents.push(self.open.iter().rev().find_map(|group| *group).unwrap_or(0));
            self.open.push(Some(self.out.groups));
            self.write(&format!("(?<g{}>", self.out.groups));
        }
        check_nesting(self.open.len())
    }

    /// Takes as many digits as still name a group.
    fn back_reference(&mut self) -> Result<()> {
        let mut group = 0;
        while let Some(digit) = self.rest.chars().next().and_then(|digit| digit.to_digit(10))
            && (group == 0 || group * 10 + digit as usize <= self.out.groups)
        {
            group = group * 10 + digit as usize;
            self.next();
        }
        if group > self.out.groups || self.open.contains(&Some(group)) {
            return Err(self.invalid(&format!("\\{group} refers to no closed group")));
        }
        self.out.has_back_references = true;
        self.write(&format!("(?<r{group}_{}>)", self.out.text.len()));
        Ok(())
    }

    fn quantifier(&mut self) -> Result<()> {
        if let Some(symbol) = ["?", "*", "+"].into_iter().find(|symbol| self.eat(symbol)) {
            self.write(symbol);
        } else if self.rest.starts_with('{') {
            let count = |digits: &str| digits.parse::<u32>().ok().filter(|_| !digits.starts_with('+'));
            let bounds = self.braced().filter(|bounds| match bounds.split_once(',') {
                Some((least, "")) => count(least).is_some(),
                Some((least, most)) => count(least).zip(count(most)).is_some_and(|(least, most)| least <= most),
                None => count(bounds).is_some(),
            });
            let bounds = bounds.ok_or_else(|| self.invalid("a count is {n}, {n,} or {n,m} with n at most m"))?;
            self.write(&format!("{{{bounds}}}"));
        } else {
            return Ok(());
        }
        if self.eat("?") {
            self.write("?");
        }
        Ok(())
    }

    /// What follows a backslash.
    fn escape(&mut self) -> Result<Escape> {
        let letter = self.next().ok_or_else(|| self.invalid("it ends in a backslash"))?;
        let is_block = self.rest.starts_with("{Is");
        let class = match letter {
            'n' => return Ok(Escape::Single('\n')),
            'r' => return Ok(Escape::Single('\r')),
            't' => return Ok(Escape::Single('\t')),
            _ if r"\|.?*+(){}-[]^$".contains(letter) => return Ok(Escape::Single(letter)),
            'p' | 'P' => self.braced().and_then(class::property),
            _ => class::escape(letter.to_ascii_lowercase()),
        };
        self.take_steps(if is_block { BLOCK_STEPS } else { CLASS_STEPS })?;
        let mut class = class.ok_or_else(|| self.invalid(&format!("\\{letter} does not start a known escape")))?;
        if letter.is_ascii_uppercase() {
            class.negate();
        }
        Ok(Escape::Many(class))
    }

    fn class_member(&mut self) -> Result<Escape> {
        match self.next() {
            Some('\\') => self.escape(),
            Some('[' | ']') => Err(self.invalid("a bracket in a class needs a backslash")),
            Some(only) => Ok(Escape::Single(only)),
            None => Err(self.invalid("a class is not closed")),
        }
    }

    /// What follows `[`, up to and with its `]`.
    fn class(&mut self, depth: usize) -> Result<ClassUnicode> {
        check_nesting(depth)?;
        let negated = self.eat("^");
        let mut class = ClassUnicode::empty();
        let at_end = |rest: &str| rest.starts_with(']') || rest.starts_with("-[");
        loop {
            self.take_steps(20 + 2 * class.ranges().len())?;
            let first = self.class_member()?;
            let is_range = !at_end(self.rest) && self.rest.strip_prefix('-').is_some_and(|rest| !at_end(rest));
            class.union(&match first {
                Escape::Single(first) if is_range && self.eat("-") => match self.class_member()? {
                    Escape::Single(last) if first <= last => self.literal(first, last)?,
                    _ => return Err(self.invalid("a range does not end at a later character")),
                },
                Escape::Single(only) => self.literal(only, only)?,
                Escape::Many(many) => many,
            });
            if at_end(self.rest) {
                break;
            }
        }
        if negated {
            class.negate();
        }
        if self.eat("-[") {
            class.difference(&self.class(depth + 1)?);
        }
        if self.eat("]") { Ok(class) } else { Err(self.invalid("a subtraction must end its class")) }
    }
}
