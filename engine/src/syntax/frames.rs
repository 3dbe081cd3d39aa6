//! Local variables: their slots, their scopes, and their capture by inline functions.

use super::{Parser, within_nesting};
use crate::expr::{Expr, Kind, Slot};
use crate::model::QName;
use crate::{Result, steps};

/// A variable of an enclosing function, with its slot in the inline function and in the one around that.
pub struct Capture {
    name: QName,
    slot: Slot,
    outer: Slot,
}

/// The variables of a function while an inline function in it is parsed.
pub struct Frame {
    locals: Vec<(QName, Slot)>,
    slots: usize,
    captures: Vec<Capture>,
}

fn find(name: &QName, locals: &[(QName, Slot)], captures: &[Capture]) -> Option<Slot> {
    steps::count((1 + locals.len() + captures.len()) * (1 + name.bytes() / steps::COPIED_BYTES));
    let captured = || captures.iter().find(|capture| capture.name == *name).map(|capture| capture.slot);
    locals.iter().rfind(|(bound, _)| bound == name).map(|(_, slot)| *slot).or_else(captured)
}

fn capture(name: &QName, outer: Slot, slots: &mut usize, captures: &mut Vec<Capture>) -> Result<Slot> {
    captures.push(Capture { name: name.clone(), slot: *slots, outer });
    *slots += 1;
    within_nesting(captures.len()).map(|()| *slots - 1)
}

impl Parser<'_> {
    pub fn new_slot(&mut self) -> Slot {
        self.slots += 1;
        self.slots - 1
    }

    /// Brings a variable into scope.
    pub fn bind(&mut self, name: QName) -> Result<Slot> {
        let slot = self.new_slot();
        self.locals.push((name, slot));
        within_nesting(self.locals.len())?;
        Ok(slot)
    }

    /// Parses something whose variables go out of scope at its end.
    pub fn scoped<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = self.locals.len();
        let parsed = parse(self);
        self.locals.truncate(outer);
        parsed
    }

    /// The slot of a local variable. One of an enclosing function is captured by each function on the way.
    pub fn local(&mut self, name: &QName) -> Result<Option<Slot>> {
        if let Some(slot) = find(name, &self.locals, &self.captures) {
            return Ok(Some(slot));
        }
        let mut frames = self.enclosing.iter().enumerate().rev();
        let found = frames.find_map(|(level, frame)| Some((level, find(name, &frame.locals, &frame.captures)?)));
        let Some((level, mut slot)) = found else { return Ok(None) };
        for frame in &mut self.enclosing[level + 1..] {
            slot = capture(name, slot, &mut frame.slots, &mut frame.captures)?;
        }
        capture(name, slot, &mut self.slots, &mut self.captures).map(Some)
    }

    pub fn enter_frame(&mut self) {
        use std::mem::take;
        let frame =
            Frame { locals: take(&mut self.locals), slots: take(&mut self.slots), captures: take(&mut self.captures) };
        self.enclosing.push(frame);
    }

    /// Gives the slot of each variable that was captured, and its value in the enclosing function.
    pub fn leave_frame(&mut self) -> Vec<(Slot, Expr)> {
        let Frame { locals, slots, captures } = self.enclosing.pop().expect("a frame was entered");
        (self.locals, self.slots) = (locals, slots);
        let own = std::mem::replace(&mut self.captures, captures);
        own.into_iter().map(|Capture { name, slot, outer }| (slot, Kind::Local(outer, name).into())).collect()
    }
}
