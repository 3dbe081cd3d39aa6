//! Cuts text into words, at the boundaries of Unicode's annex 29.

use unicode_segmentation::{UnicodeSegmentation, UnicodeWordIndices};

/// Each word with its byte offset. A word has a letter or a digit.
pub fn split(text: &str) -> impl Iterator<Item = (usize, &str)> {
    Words { text, at: 0, piece: None }
}

/// No word spans white space, and most pieces between white space are one plain word. Only the others need tables.
struct Words<'a> {
    text: &'a str,
    at: usize,
    /// Where a piece that is not plain starts, and the rest of its words.
    piece: Option<(usize, UnicodeWordIndices<'a>)>,
}

/// ASCII that starts no word.
fn is_gap(byte: u8) -> bool {
    byte.is_ascii() && !byte.is_ascii_alphanumeric() && byte != b'_'
}

/// Where the ASCII digits and the letters of ASCII, Latin-1 and basic Cyrillic end. They all join into one word.
#[inline]
fn plain_end(bytes: &[u8], mut at: usize) -> usize {
    loop {
        match bytes[at..] {
            [byte, ..] if byte.is_ascii_alphanumeric() => at += 1,
            // The signs × and ÷.
            [0xc3, 0x97 | 0xb7, ..] => return at,
            [0xc3 | 0xd0 | 0xd1, ..] => at += 2,
            _ => return at,
        }
    }
}

impl<'a> Iterator for Words<'a> {
    type Item = (usize, &'a str);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let bytes = self.text.as_bytes();
        let skip = |from: usize, skips: fn(u8) -> bool| from + bytes[from..].iter().take_while(|&&b| skips(b)).count();
        loop {
            if let Some((start, words)) = &mut self.piece {
                match words.next() {
                    Some((offset, word)) => return Some((*start + offset, word)),
                    None => self.piece = None,
                }
            }
            let piece = skip(self.at, |byte| byte <= b' ');
            if piece == bytes.len() {
                self.at = piece;
                return None;
            }
            let start = skip(piece, |byte| byte > b' ' && is_gap(byte));
            let end = plain_end(bytes, start);
            self.at = skip(end, |byte| byte > b' ' && is_gap(byte));
            if bytes.get(self.at).is_some_and(|&byte| byte > b' ') {
                self.at = skip(self.at, |byte| byte > b' ');
                self.piece = Some((piece, self.text[piece..self.at].unicode_word_indices()));
            } else if start < end {
                return Some((start, &self.text[start..end]));
            }
        }
    }
}
