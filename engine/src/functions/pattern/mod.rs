//! XPath's regular expressions.
//!
//! A pattern is translated for the `regex` crate, which matches in linear time. What that cannot
//! take, back-references and very long repetitions, goes to a backtracker with a limit. So does a
//! long pattern on a long text: `regex` may need the product of their lengths, and cannot be cancelled.

mod backtrack;
mod class;
mod cost;
mod translate;

use crate::error::excerpt;

use crate::{Class, Error, Result, steps};
use backtrack::Program;
use cost::Size;
use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;

const MAX_PATTERN_BYTES: usize = 1 << 20;
const MAX_COMPILED_BYTES: usize = 4 << 20;
const CACHED_PATTERNS: usize = 32;
/// A pattern of more instructions is long.
const SHORT_PATTERN: usize = 64;
/// The most instructions times bytes that `regex` gets of a long pattern.
const MAX_UNINTERRUPTED_WORK: usize = 200_000_000;

/// With less text left than this, it matters little how far a search looks ahead.
const SHORT_TEXT: usize = 64;

thread_local! {
    /// The most recently used first.
    static CACHE: RefCell<Vec<Rc<Pattern>>> = const { RefCell::new(Vec::new()) };
}

fn too_large() -> Error {
    Error::new(Class::Limit, "regular expression is too large")
}

/// `flags` holds some of `s`, `m`, `i`, `x` and `q`.
pub struct Pattern {
    source: Box<str>,
    flags: Box<str>,
    parents: Vec<usize>,
    /// No shorter text can match, which is known even of a pattern too large to compile.
    shortest: usize,
    /// No longer text can match.
    longest: Option<usize>,
    size: Size,
    /// The steps of compiling it, and the last meter that has counted them.
    steps: usize,
    counted_by: Cell<Option<u64>>,
    linear: Option<regex::Regex>,
    backtracking: Option<Program>,
}

impl Pattern {
    pub fn compile(source: &str, flags: &str) -> Result<Rc<Self>> {
        steps::take(4 + (source.len() + flags.len()) / steps::SCANNED_BYTES)?;
        CACHE.with_borrow_mut(|cache| {
            match cache.iter().position(|pattern| *pattern.source == *source && *pattern.flags == *flags) {
                Some(index) => cache[..=index].rotate_right(1),
                None => {
                    cache.truncate(CACHED_PATTERNS - 1);
                    cache.insert(0, Rc::new(Self::new(source, flags)?));
                }
            }
            // What earlier statements left in the cache differs between mirrors, so each meter pays for itself.
            if cache[0].counted_by.replace(steps::meter()) != steps::meter() {
                steps::take(cache[0].steps)?;
            }
            Ok(cache[0].clone())
        })
    }

    fn new(source: &str, flags: &str) -> Result<Self> {
        if !flags.chars().all(|flag| "smixq".contains(flag)) {
            let message = format!("invalid regular expression flags {}", excerpt(flags));
            return Err(Error::xquery("FORX0001", message).with_hint("The flags are s, m, i, x and q."));
        }
        if source.len() > MAX_PATTERN_BYTES {
            return Err(too_large());
        }
        let translation = translate::translate(source, flags)?;
        let tree = regex_syntax::parse(&translation.text).map_err(|_| too_large())?;
        let size = Size::of(&tree);
        steps::take(size.steps_to_compile())?;
        let backtracking = Program::compile(&tree, translation.groups, flags.contains('i')).ok();
        let linear = (backtracking.is_some() && !translation.has_back_references)
            .then(|| regex::RegexBuilder::new(&translation.text).size_limit(MAX_COMPILED_BYTES).build().ok())
            .flatten();
        let shortest = tree.properties().minimum_len().unwrap_or(0);
        Ok(Self {
            source: source.into(),
            flags: flags.into(),
            parents: translation.parents,
            shortest,
            longest: tree.properties().maximum_len().filter(|_| !translation.has_back_references),
            size,
            steps: translation.steps + size.steps_to_compile(),
            counted_by: Cell::new(steps::meter()),
            linear,
            backtracking,
        })
    }

    fn linear_for(&self, text: &str) -> Option<&regex::Regex> {
        let length = self.backtracking.as_ref()?.instructions();
        self.linear.as_ref().filter(|_| length <= SHORT_PATTERN || length * text.len() <= MAX_UNINTERRUPTED_WORK)
    }

    /// The number of capturing groups.
    pub fn groups(&self) -> usize {
        self.parents.len()
    }

    /// For each of them, the number of the one around it, or 0.
    pub fn parents(&self) -> &[usize] {
        &self.parents
    }

    /// With the flag `q`, neither the pattern nor a replacement has special characters.
    pub fn is_literal(&self) -> bool {
        self.flags.contains('q')
    }
}

/// One pass of a pattern over one text.
pub struct Search {
    pattern: Rc<Pattern>,
    is_first: bool,
    backtracking_left: u64,
    /// What the groups that were asked for matched. The first is the whole match.
    pub groups: Vec<Option<Range<usize>>>,
}

impl Search {
    pub fn new(pattern: Rc<Pattern>, last_group: usize, text: &str) -> Self {
        let backtracking_left = 10_000_000 + 100 * text.len() as u64;
        Self { pattern, is_first: true, backtracking_left, groups: vec![None; last_group + 1] }
    }

    /// The first match that starts at `from` or later.
    pub fn find(&mut self, text: &str, from: usize) -> Result<Option<Range<usize>>> {
        steps::take(8 + self.groups.len())?;
        let pattern = self.pattern.clone();
        match (pattern.linear_for(text), &pattern.backtracking) {
            _ if text.len() < pattern.shortest => return Ok(None),
            (Some(regex), _) if steps::meter().is_none() => self.find_linear(regex, text, from),
            (Some(regex), Some(program)) => self.find_metered(regex, program, text, from)?,
            (None, Some(program)) => program.find(text, from, &mut self.backtracking_left, &mut self.groups)?,
            (_, None) => return Err(too_large()),
        }
        // In XPath no line starts after a final newline.
        let is_past_last_line = |found: &Range<usize>| {
            found.start == text.len()
                && text.ends_with('\n')
                && self.pattern.flags.contains('m')
                && self.pattern.source.starts_with('^')
        };
        Ok(self.groups[0].clone().filter(|found| !is_past_last_line(found)))
    }

    fn find_linear(&mut self, regex: &regex::Regex, text: &str, from: usize) {
        if self.groups.len() == 1 {
            self.groups[0] = regex.find_at(text, from).map(|found| found.range());
            return;
        }
        let captures = regex.captures_at(text, from);
        for (index, group) in self.groups.iter_mut().enumerate() {
            *group = captures.as_ref().and_then(|captures| Some(captures.get(index)?.range()));
        }
    }

    /// The first search pays for one pass over the text. A later one pays for how far it may look past its match,
    /// which for `a.*b|a` is to the end each time. The backtracker counts what it really does, so it is tried first.
    fn find_metered(&mut self, regex: &regex::Regex, program: &Program, text: &str, from: usize) -> Result<()> {
        let (size, rest) = (self.pattern.size, text.len() - from);
        let ahead = self.pattern.longest.filter(|_| !self.is_first);
        if !std::mem::take(&mut self.is_first) && ahead.is_none() && rest > SHORT_TEXT && self.backtracking_left > 0 {
            if program.find(text, from, &mut self.backtracking_left, &mut self.groups).is_ok() {
                return Ok(());
            }
            self.backtracking_left = 0;
        }
        steps::take(size.steps_to_search(ahead.map_or(rest, |ahead| ahead.min(rest))))?;
        if self.groups.len() > 1
            && let Some(found) = regex.find_at(text, from)
        {
            steps::take(size.steps_to_capture(found.len(), self.pattern.groups()))?;
        }
        self.find_linear(regex, text, from);
        Ok(())
    }
}
