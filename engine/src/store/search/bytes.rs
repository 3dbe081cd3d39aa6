//! Numbers, bytes and labels in the rows that are too many for postcard's pace.

use super::rows::damaged;
use crate::Result;
use crate::label::Label;

#[inline]
pub fn push_number(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

pub fn push_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    push_number(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Appends `bytes` as the length of what they share with `previous`, and the rest.
pub fn push_after(out: &mut Vec<u8>, previous: &[u8], bytes: &[u8]) {
    let shared = previous.iter().zip(bytes).take_while(|(old, new)| old == new).count();
    push_number(out, shared as u64);
    push_bytes(out, &bytes[shared..]);
}

/// Appends a label that is not below the base `near`. `extension` is the last one that was appended.
#[inline]
pub fn push_label(out: &mut Vec<u8>, label: &Label, near: u32, extension: &mut Vec<u8>) {
    push_number(out, u64::from(label.base().wrapping_sub(near)) << 1 | u64::from(label.is_extended()));
    if label.is_extended() {
        let previous = std::mem::take(extension);
        label.write_extension(extension);
        push_after(out, &previous, extension);
    }
}

#[derive(Clone, Copy)]
pub struct Input<'a>(pub &'a [u8]);

impl<'a> Input<'a> {
    #[inline(always)]
    pub fn number(&mut self) -> Result<u64> {
        match self.0 {
            [low @ ..0x80, rest @ ..] => {
                self.0 = rest;
                Ok(u64::from(*low))
            }
            [low, high @ ..0x80, rest @ ..] => {
                self.0 = rest;
                Ok(u64::from(low & 0x7f) | u64::from(*high) << 7)
            }
            _ => self.long_number(),
        }
    }

    fn long_number(&mut self) -> Result<u64> {
        let length = self.0.iter().take(9).position(|&byte| byte < 0x80).ok_or_else(damaged)? + 1;
        let bytes = self.0.split_off(..length).ok_or_else(damaged)?;
        Ok(bytes.iter().rev().fold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
    }

    #[inline(always)]
    pub fn small(&mut self) -> Result<u32> {
        self.number()?.try_into().map_err(|_| damaged())
    }

    #[inline]
    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        let length = self.small()? as usize;
        self.0.split_off(..length).ok_or_else(damaged)
    }

    /// Undoes [`push_after`], in place.
    #[inline]
    pub fn after(&mut self, previous: &mut Vec<u8>) -> Result<()> {
        previous.truncate(self.small()? as usize);
        self.bytes().map(|rest| previous.extend_from_slice(rest))
    }

    #[inline(always)]
    pub fn label(&mut self, near: u32, extension: &mut Vec<u8>) -> Result<Label> {
        let stored = self.number()?;
        let base = u64::from(near) + (stored >> 1);
        if stored & 1 == 0 && base <= Label::LAST.base().into() {
            return Ok(Label::loaded(base as u32));
        }
        self.after(extension)?;
        Label::checked(base, extension)
    }
}
