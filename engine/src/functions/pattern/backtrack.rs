//! A backtracking matcher with an explicit stack, and limits on that stack and on its steps.
//!
//! `(a+)\1` compiles to: save 2; a; fork back to the a; save 3; same as group 1.

use super::too_large;
use crate::{Class, Error, Result, steps};
use regex_syntax::hir::{self, ClassUnicode, Hir, HirKind, Look};
use std::ops::Range;
use std::rc::Rc;

const MAX_INSTRUCTIONS: usize = 200_000;
const MAX_OPEN_CHOICES: usize = 4_000_000;

#[derive(Clone)]
enum Instruction {
    Bytes(Rc<[u8]>),
    OneOf(Rc<ClassUnicode>),
    Anchor(Look),
    SameAsGroup(usize),
    /// Notes the position in a slot. Slots 2n and 2n + 1 hold the start and the end of group n.
    Save(usize),
    /// Skips an instruction if the position is still that of the slot. It ends a loop whose
    /// body has matched nothing.
    SkipIfStuck(usize),
    /// Offsets are relative, so a repetition can copy its body.
    Jump(isize),
    /// Tries the first offset, and the second if that fails.
    Fork(isize, isize),
}

enum Undo {
    Resume { instruction: usize, position: usize },
    Restore { slot: usize, value: Option<usize> },
}

pub struct Program {
    code: Vec<Instruction>,
    slots: usize,
    ignores_case: bool,
}

fn gives_up() -> Error {
    Error::new(Class::Limit, "regular expression needs too much backtracking")
        .with_hint("Short patterns without back-references match in linear time.")
}

impl Program {
    pub fn compile(tree: &Hir, groups: usize, ignores_case: bool) -> Result<Self> {
        let mut program = Self { code: Vec::new(), slots: 2 * (groups + 1), ignores_case };
        program.code = [vec![Instruction::Save(0)], program.code_for(tree)?, vec![Instruction::Save(1)]].concat();
        Ok(program)
    }

    pub fn instructions(&self) -> usize {
        self.code.len()
    }

    fn code_for(&mut self, tree: &Hir) -> Result<Vec<Instruction>> {
        let mut code = Vec::new();
        match tree.kind() {
            HirKind::Empty => {}
            HirKind::Literal(literal) => code.push(Instruction::Bytes(literal.0.as_ref().into())),
            HirKind::Class(hir::Class::Unicode(class)) => code.push(Instruction::OneOf(Rc::new(class.clone()))),
            // Only the empty class is parsed as one of bytes.
            HirKind::Class(hir::Class::Bytes(_)) => code.push(Instruction::OneOf(Rc::new(ClassUnicode::empty()))),
            HirKind::Look(look) => code.push(Instruction::Anchor(*look)),
            HirKind::Capture(capture) => {
                let name = capture.name.as_deref().unwrap_or("g0");
                let group = name[1..].split('_').next().and_then(|digits| digits.parse().ok()).unwrap_or(0);
                if name.starts_with('r') {
                    code.push(Instruction::SameAsGroup(group));
                } else {
                    append(&mut code, &[Instruction::Save(2 * group)])?;
                    append(&mut code, &self.code_for(&capture.sub)?)?;
                    append(&mut code, &[Instruction::Save(2 * group + 1)])?;
                }
            }
            HirKind::Concat(parts) => {
                for part in parts {
                    append(&mut code, &self.code_for(part)?)?;
                }
            }
            HirKind::Alternation(branches) => {
                let mut exits = Vec::new();
                for (index, branch) in branches.iter().enumerate() {
                    let body = self.code_for(branch)?;
                    if index + 1 < branches.len() {
                        code.push(Instruction::Fork(1, body.len() as isize + 2));
                    }
                    append(&mut code, &body)?;
                    exits.push(code.len());
                    code.push(Instruction::Jump(1));
                }
                for exit in exits {
                    code[exit] = Instruction::Jump((code.len() - exit) as isize);
                }
            }
            HirKind::Repetition(repetition) => self.repeat(repetition, &mut code)?,
        }
        Ok(code)
    }

    fn repeat(&mut self, repetition: &hir::Repetition, code: &mut Vec<Instruction>) -> Result<()> {
        let body = self.code_for(&repetition.sub)?;
        if body.is_empty() {
            return Ok(());
        }
        let length = body.len() as isize;
        let fork = |exit| if repetition.greedy { Instruction::Fork(1, exit) } else { Instruction::Fork(exit, 1) };
        for _ in 0..repetition.min {
            append(code, &body)?;
        }
        let Some(max) = repetition.max else {
            self.slots += 1;
            append(code, &[fork(length + 4), Instruction::Save(self.slots - 1)])?;
            append(code, &body)?;
            return append(code, &[Instruction::SkipIfStuck(self.slots - 1), Instruction::Jump(-length - 3)]);
        };
        for left in (1..=(max - repetition.min) as isize).rev() {
            code.push(fork(left * (length + 1)));
            append(code, &body)?;
        }
        Ok(())
    }

    /// Sets `groups` for the first match that starts at `from` or later.
    pub fn find(&self, text: &str, from: usize, fuel: &mut u64, groups: &mut [Option<Range<usize>>]) -> Result<()> {
        steps::take(self.slots)?;
        let mut slots = vec![None; self.slots];
        let mut stack = Vec::new();
        for start in (from..=text.len()).filter(|&start| text.is_char_boundary(start)) {
            stack.push(Undo::Resume { instruction: 0, position: start });
            if self.run(text, &mut slots, &mut stack, fuel)? {
                break;
            }
        }
        for (index, group) in groups.iter_mut().enumerate() {
            *group = span(&slots, index);
        }
        Ok(())
    }

    /// A failure leaves the slots as they were.
    fn run(&self, text: &str, slots: &mut [Option<usize>], stack: &mut Vec<Undo>, fuel: &mut u64) -> Result<bool> {
        'choices: while let Some(undo) = stack.pop() {
            let (mut next, mut position) = match undo {
                Undo::Resume { instruction, position } => (instruction, position),
                Undo::Restore { slot, value } => {
                    slots[slot] = value;
                    continue;
                }
            };
            while let Some(instruction) = self.code.get(next) {
                steps::take(match instruction {
                    Instruction::Bytes(bytes) => 1 + bytes.len() / steps::COPIED_BYTES,
                    Instruction::OneOf(_) => 2,
                    _ => 1,
                })?;
                *fuel = fuel.checked_sub(1).filter(|_| stack.len() < MAX_OPEN_CHOICES).ok_or_else(gives_up)?;
                let mut offset = 1;
                match instruction {
                    Instruction::Save(slot) => {
                        stack.push(Undo::Restore { slot: *slot, value: slots[*slot].replace(position) })
                    }
                    Instruction::SkipIfStuck(slot) => offset += isize::from(slots[*slot] == Some(position)),
                    Instruction::Jump(by) => offset = *by,
                    Instruction::Fork(first, second) => {
                        stack.push(Undo::Resume { instruction: next.wrapping_add_signed(*second), position });
                        offset = *first;
                    }
                    test => match self.consumed(test, text, position, slots, fuel) {
                        Some(length) => position += length,
                        None => continue 'choices,
                    },
                }
                next = next.wrapping_add_signed(offset);
            }
            return Ok(true);
        }
        Ok(false)
    }

    /// The length of what a test matches at a position.
    fn consumed(
        &self,
        test: &Instruction,
        text: &str,
        at: usize,
        slots: &[Option<usize>],
        fuel: &mut u64,
    ) -> Option<usize> {
        let (before, rest) = text.split_at(at);
        match test {
            Instruction::Bytes(bytes) => rest.as_bytes().starts_with(bytes).then_some(bytes.len()),
            Instruction::OneOf(class) => {
                let next = rest.chars().next()?;
                let range = class.ranges().get(class.ranges().partition_point(|range| range.end() < next))?;
                (range.start() <= next).then_some(next.len_utf8())
            }
            Instruction::Anchor(Look::Start) => before.is_empty().then_some(0),
            Instruction::Anchor(Look::End) => rest.is_empty().then_some(0),
            Instruction::Anchor(Look::StartLF) => (before.is_empty() || before.ends_with('\n')).then_some(0),
            Instruction::Anchor(Look::EndLF) => (rest.is_empty() || rest.starts_with('\n')).then_some(0),
            Instruction::SameAsGroup(group) => {
                // A group that took no part has matched the empty string.
                let earlier = span(slots, *group).and_then(|span| text.get(span)).unwrap_or("");
                let mut ahead = rest.chars();
                let same = |a: char, b: char| a == b || (self.ignores_case && a.to_lowercase().eq(b.to_lowercase()));
                let matches = earlier.chars().all(|wanted| {
                    steps::count(1 + 4 * usize::from(self.ignores_case));
                    *fuel = fuel.saturating_sub(1);
                    ahead.next().is_some_and(|found| same(wanted, found))
                });
                matches.then_some(rest.len() - ahead.as_str().len())
            }
            _ => None,
        }
    }
}

fn span(slots: &[Option<usize>], group: usize) -> Option<Range<usize>> {
    Some(slots[2 * group]?..slots[2 * group + 1]?)
}

fn append(code: &mut Vec<Instruction>, more: &[Instruction]) -> Result<()> {
    if code.len() + more.len() > MAX_INSTRUCTIONS {
        return Err(too_large());
    }
    code.extend_from_slice(more);
    Ok(())
}
