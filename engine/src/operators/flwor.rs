//! FLWOR. Its clauses are nested loops, kept on a stack so that they can stop after each tuple.
//!
//! A tuple is not a value: it is the state of the slots. `order by` and `group by` cut the clauses
//! into stages. Each of them drains the stage before it, and feeds the next with saved tuples.

use super::Scope;
use super::blocking::Saved;
use super::dispatch::flatten;
use super::windows::Windows;
use crate::expr::{Clause, Expr, For, Kind};
use crate::item::{Focus, Items, Sequence};
use crate::value::Atomic;
use crate::{Result, steps};
use std::ops::Range;

struct Loop {
    clause: usize,
    source: Source,
}

enum Source {
    /// The items that are left, and the position of the last.
    Items(Items, i64),
    Windows(Windows),
}

/// The tuples of one stage.
struct Tuples {
    input: Saved,
    stage: Range<usize>,
    loops: Vec<Loop>,
    /// How many tuples have reached each `count` clause, by its index.
    counts: Vec<i64>,
}

impl Tuples {
    /// Runs all stages but the last.
    fn new(scope: &Scope, clauses: &[Clause], focus: Option<&Focus>) -> Result<Self> {
        steps::take(8 + clauses.len())?;
        let stage = |input, start| Self { input, stage: start..clauses.len(), loops: Vec::new(), counts: Vec::new() };
        if let Some(items) = scope.in_order(clauses, focus)? {
            return Ok(Self {
                loops: vec![Loop { clause: 0, source: Source::Items(items, 0) }],
                ..stage(Saved::default(), 0)
            });
        }
        let mut tuples = stage(Saved::unit(), 0);
        for (index, clause) in clauses.iter().enumerate() {
            tuples.stage.end = index;
            let mut next = || tuples.advance(scope, clauses, focus);
            match clause {
                Clause::OrderBy { keys, carried } => {
                    tuples = stage(scope.order_by(&mut next, keys, carried, focus)?, index + 1)
                }
                Clause::GroupBy { keys, collations, gathered } => {
                    tuples = stage(scope.group_by(&mut next, keys, collations, gathered)?, index + 1)
                }
                _ => {}
            }
        }
        tuples.stage.end = clauses.len();
        Ok(tuples)
    }

    /// Binds the next tuple, if there is one.
    fn advance(&mut self, scope: &Scope, clauses: &[Clause], focus: Option<&Focus>) -> Result<bool> {
        'tuples: while let Some(resume) = self.turn(scope, clauses, focus)? {
            for index in resume..self.stage.end {
                steps::take(1)?;
                match &clauses[index] {
                    Clause::For(binding) => {
                        let source = Source::Items(scope.evaluate(&binding.source, focus)?, 0);
                        self.loops.push(Loop { clause: index, source });
                        continue 'tuples;
                    }
                    Clause::Window(window) => {
                        let source = Source::Windows(Windows::new(scope, window, focus)?);
                        self.loops.push(Loop { clause: index, source });
                        continue 'tuples;
                    }
                    Clause::Let(slot, value) => scope.set(*slot, scope.hold(value, focus)?),
                    Clause::Where(condition) if !scope.truth(condition, focus)? => continue 'tuples,
                    Clause::Count(slot) => {
                        self.counts.resize(clauses.len(), 0);
                        self.counts[index] += 1;
                        scope.set(*slot, Atomic::integer(self.counts[index]).into());
                    }
                    _ => {}
                }
            }
            return Ok(true);
        }
        Ok(false)
    }

    /// Turns the innermost loop that is not done, and gives the clause after it.
    fn turn(&mut self, scope: &Scope, clauses: &[Clause], focus: Option<&Focus>) -> Result<Option<usize>> {
        steps::take(2)?;
        while let Some(&mut Loop { clause, ref mut source }) = self.loops.last_mut() {
            let (binding, items, position) = match (&clauses[clause], source) {
                (Clause::For(binding), Source::Items(items, position)) => (binding, items, position),
                (Clause::Window(window), Source::Windows(windows)) => {
                    if windows.advance(scope, window, focus)? {
                        return Ok(Some(clause + 1));
                    }
                    self.loops.pop();
                    continue;
                }
                _ => unreachable!("a loop has the source of its clause"),
            };
            if let Some(item) = items.next() {
                *position += 1;
                scope.bind(binding, Sequence::counted(item?, scope.budget())?, *position)?;
                return Ok(Some(clause + 1));
            }
            let was_empty = *position == 0;
            self.loops.pop();
            if was_empty && binding.allows_empty {
                scope.bind(binding, Sequence::empty(), 0)?;
                return Ok(Some(clause + 1));
            }
        }
        Ok(self.input.restore_next(scope).then_some(self.stage.start))
    }
}

impl Scope {
    #[inline]
    fn bind(&self, binding: &For, mut value: Sequence, position: i64) -> Result<()> {
        if let Some(declared) = &binding.declared {
            value = declared.check(value, "XPTY0004", "the variable")?;
        }
        self.set(binding.slot, value);
        if let Some(slot) = binding.position {
            self.set(slot, Atomic::integer(position).into());
        }
        Ok(())
    }

    pub(super) fn flwor(
        &self,
        flwor: &Expr,
        clauses: &[Clause],
        result: &Expr,
        focus: Option<&Focus>,
    ) -> Result<Items> {
        let mut tuples = Tuples::new(self, clauses, focus)?;
        if !clauses.iter().any(|clause| matches!(clause, Clause::For(_) | Clause::Window(_))) {
            return if tuples.advance(self, clauses, focus)? {
                self.evaluate(result, focus)
            } else {
                Ok(Items::empty())
            };
        }
        let (scope, flwor, focus) = (self.clone(), flwor.clone(), focus.cloned());
        Ok(flatten(move || {
            let Kind::Flwor(clauses, result) = flwor.kind() else { return Ok(None) };
            tuples.advance(&scope, clauses, focus.as_ref())?.then(|| scope.evaluate(result, focus.as_ref())).transpose()
        }))
    }

    pub(super) fn for_each_tuple(
        &self,
        clauses: &[Clause],
        focus: Option<&Focus>,
        mut visit: impl FnMut() -> Result<()>,
    ) -> Result<()> {
        let mut tuples = Tuples::new(self, clauses, focus)?;
        while tuples.advance(self, clauses, focus)? {
            visit()?;
        }
        Ok(())
    }
}
