//! Full-text selections give what the standard's *AllMatches* give, which are multiplied out here as it defines them.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use xrep_engine::query::{Inputs, Statement, row_text};

use crate::seeds;

const WORDS: [&str; 3] = ["a", "b", "c"];

/// Beyond this many matches, a case is too slow to multiply out.
const MOST_MATCHES: usize = 3000;

#[derive(Clone, Copy)]
struct Span {
    first: i32,
    last: i32,
    phrase: usize,
    is_solid: bool,
}

#[derive(Clone, Default)]
struct Match {
    includes: Vec<Span>,
    excludes: Vec<Span>,
}

impl Match {
    fn covers(&self, word: i32, solidly: bool) -> bool {
        self.includes.iter().any(|span| (span.first..=span.last).contains(&word) && (span.is_solid || !solidly))
    }

    fn ends(&self) -> Option<(i32, i32)> {
        self.includes.iter().map(|span| span.first).min().zip(self.includes.iter().map(|span| span.last).max())
    }

    fn keeping(&self, keeps: impl Fn(&Span) -> bool) -> Self {
        Self { includes: self.includes.clone(), excludes: self.excludes.iter().copied().filter(keeps).collect() }
    }

    fn joined(self) -> Self {
        let Some((first, last)) = self.ends() else { return self };
        let phrase = self.includes.iter().map(|span| span.phrase).min().unwrap();
        let is_solid = (first..=last).all(|word| self.covers(word, true));
        Self { includes: vec![Span { first, last, phrase, is_solid }], ..self }
    }
}

fn and(left: &[Match], right: &[Match]) -> Option<Vec<Match>> {
    let both = |one: &Match, other: &Match| Match {
        includes: [&one.includes[..], &other.includes].concat(),
        excludes: [&one.excludes[..], &other.excludes].concat(),
    };
    (left.len() * right.len() <= MOST_MATCHES)
        .then(|| left.iter().flat_map(|one| right.iter().map(|other| both(one, other))).collect())
}

fn not(matches: &[Match]) -> Option<Vec<Match>> {
    matches.iter().try_fold(vec![Match::default()], |all, one| {
        let inverted = one.includes.iter().map(|&span| Match { excludes: vec![span], ..Match::default() });
        and(&all, &inverted.collect::<Vec<_>>())
    })
}

/// All ways to choose `least` or more of the matches of a phrase.
fn at_least(matches: &[Match], least: u32) -> Vec<Match> {
    let chosen =
        |set: u32| (0..matches.len()).filter(|at| set >> at & 1 == 1).map(|at| matches[at].includes[0]).collect();
    let sets = (0..1u32 << matches.len()).filter(|set| set.count_ones() >= least);
    sets.map(|set| Match { includes: chosen(set), ..Match::default() }).collect()
}

/// Makes a selection's text and its matches together.
struct Case {
    random: ChaCha8Rng,
    text: Vec<&'static str>,
    phrases: usize,
}

impl Case {
    fn words(&mut self, count: usize) -> Vec<&'static str> {
        (0..count).map(|_| WORDS[self.random.random_range(0..WORDS.len())]).collect()
    }

    fn phrase(&mut self) -> (String, Vec<Match>) {
        let length = 1 + usize::from(self.random.random_bool(0.25));
        let words = self.words(length);
        self.phrases += 1;
        let starts = self.text.windows(length).zip(0..).filter(|(window, _)| *window == words);
        let span = |first| Span { first, last: first + length as i32 - 1, phrase: self.phrases, is_solid: true };
        let matches = starts.map(|(_, first)| Match { includes: vec![span(first)], ..Match::default() }).collect();
        (format!("'{}'", words.join(" ")), matches)
    }

    fn selection(&mut self, depth: u32, may_exclude: bool) -> Option<(String, Vec<Match>)> {
        let choice = if depth == 0 { 0 } else { self.random.random_range(0..if may_exclude { 11 } else { 9 }) };
        let mut inner = |may_exclude| self.selection(depth - 1, may_exclude);
        let (text, matches) = match choice {
            0 => return Some(self.phrase()),
            1..=3 => {
                let (left, right) = (inner(may_exclude)?, inner(may_exclude)?);
                (format!("{} ftand {}", left.0, right.0), and(&left.1, &right.1)?)
            }
            4 => {
                let (left, right) = (inner(may_exclude)?, inner(may_exclude)?);
                (format!("{} ftor {}", left.0, right.0), [left.1, right.1].concat())
            }
            5 => {
                let (mut left, right) = (inner(false)?, inner(false)?);
                let is_in = |one: &Match, other: &Match| {
                    (0..self.text.len() as i32).all(|word| !one.covers(word, false) || other.covers(word, false))
                };
                left.1.retain(|one| !right.1.iter().any(|other| is_in(one, other)));
                (format!("{} not in {}", left.0, right.0), left.1)
            }
            6..=8 => inner(may_exclude).map(|inner| self.filtered(inner))?,
            9 => inner(false).and_then(|(text, matches)| Some((format!("ftnot {text}"), not(&matches)?)))?,
            _ => {
                let ((text, matches), least) = (self.phrase(), self.random.random_range(1..3));
                let most = least + self.random.random_range(0..2);
                let mut too_many = at_least(&matches, most + 1);
                too_many.retain(|one| one.includes.len() as u32 == most + 1);
                (
                    format!("{text} occurs from {least} to {most} times"),
                    and(&at_least(&matches, least), &not(&too_many)?)?,
                )
            }
        };
        Some((format!("({text})"), matches))
    }

    fn filtered(&mut self, (mut text, mut matches): (String, Vec<Match>)) -> (String, Vec<Match>) {
        let (length, mut joins) = (self.text.len() as i32, false);
        for _ in 0..self.random.random_range(1..3) {
            let (choice, size) = (self.random.random_range(0..11), self.random.random_range(0..5));
            let allowed = if choice == 7 { size / 2..=size } else { i32::MIN..=size / 2 };
            joins |= matches!(choice, 2..=7);
            text += &match choice {
                0 | 1 => " ordered".to_owned(),
                2..=4 => format!(" window {size} words"),
                5 | 6 => format!(" distance at most {} words", allowed.end()),
                7 => format!(" distance from {} to {size} words", allowed.start()),
                _ => [" at start", " at end", " entire content"][choice - 8].to_owned(),
            };
            let pass = |mut one: Match| -> Vec<Match> {
                one.includes.sort_by_key(|span| (span.first, span.phrase));
                let gap =
                    |a: &Span, b: &Span| if a.first <= b.first { b.first - a.last - 1 } else { a.first - b.last - 1 };
                let is_in_order = |a: &Span| {
                    one.includes.iter().all(|b| (a.first - b.first).signum() * (a.phrase as i32 - b.phrase as i32) >= 0)
                };
                let is_near = |span: &Span| one.includes.iter().any(|own| allowed.contains(&gap(own, span)));
                Vec::from_iter(match choice {
                    0 | 1 => one.includes.iter().all(is_in_order).then(|| one.keeping(is_in_order)),
                    2..=4 => {
                        let starts = one.ends().into_iter().flat_map(|(first, last)| last - size + 1..=first);
                        return starts
                            .map(|at| one.keeping(|span| at <= span.first && span.last < at + size))
                            .collect();
                    }
                    5..=7 => (one.includes.windows(2).all(|pair| allowed.contains(&gap(&pair[0], &pair[1]))))
                        .then(|| one.keeping(is_near)),
                    8 => one.covers(0, false).then_some(one),
                    9 => one.covers(length - 1, false).then_some(one),
                    _ => (0..length).all(|word| one.covers(word, true)).then_some(one),
                })
            };
            matches = matches.into_iter().flat_map(pass).collect();
        }
        (text, if joins { matches.into_iter().map(Match::joined).collect() } else { matches })
    }
}

#[test]
fn selections_match_as_the_standard_defines() {
    let mut answers = [0, 0];
    for seed in seeds(6000) {
        let mut case = Case { random: ChaCha8Rng::seed_from_u64(seed), text: Vec::new(), phrases: 0 };
        let (length, depth) = (case.random.random_range(0..9), case.random.random_range(1..4));
        case.text = case.words(length);
        let Some(inner) = case.selection(depth, true) else { continue };
        let (selection, matches) = if seed % 3 == 0 { inner } else { case.filtered(inner) };
        let query = format!("'{}' contains text {selection}", case.text.join(" "));
        let statement = match Statement::parse(&query) {
            Err(error) if error.message.contains("\"occurs\" within a distance") => continue,
            statement => statement.unwrap(),
        };
        let expected = matches.iter().any(|one| one.excludes.is_empty());
        let found = row_text(&statement.query(&Inputs::default()).unwrap().next().unwrap().unwrap()).unwrap();
        assert_eq!(found, expected.to_string(), "XREP_SEED={seed}: {query}");
        answers[usize::from(expected)] += 1;
    }
    assert!(answers[0] < 1000 || answers[1] * 5 > answers[0], "too few of the selections match: {answers:?}");
}
