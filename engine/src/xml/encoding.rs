//! Bytes to text, by the byte-order mark or the encoding declaration (appendix F of XML 1.0).
//!
//! Nothing is guessed. `encoding_rs` follows the web in reading ASCII and some ISO-8859 parts as
//! Windows code pages; here each name means what it says.

use super::cursor::{ill_formed, locate};
use super::limits::check_size;
use crate::{Error, Result};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use std::borrow::Cow;

const DECLARE_IT: &str = r#"Declare the file's encoding, as in <?xml version="1.0" encoding="windows-1252"?>."#;
const RESAVE_IT: &str = "Correct the declaration, or save the file as UTF-8.";

/// Decodes a document. UTF-8 is borrowed, and a byte-order mark is kept for the parser to skip.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    check_size(bytes.len())?;
    let unsupported = |name: &str| at_start(format!("encoding {name} is not supported"));
    let marked = match bytes {
        [0, 0, 0xFE, 0xFF, ..] | [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0, b'<', ..] | [b'<', 0, 0, 0, ..] => {
            return Err(unsupported("UTF-32"));
        }
        [0x4C, 0x6F, 0xA7, 0x94, ..] => return Err(unsupported("EBCDIC")),
        [0xEF, 0xBB, 0xBF, ..] => UTF_8,
        [0xFE, 0xFF, ..] | [0, b'<', ..] => UTF_16BE,
        [0xFF, 0xFE, ..] | [b'<', 0, ..] => UTF_16LE,
        _ => return decode_unmarked(bytes),
    };
    let text = decode_as(marked, bytes, marked.name(), RESAVE_IT)?;
    let Some(label) = declared_encoding(text.trim_start_matches('\u{FEFF}').as_bytes()) else { return Ok(text) };
    match find_encoding(label) {
        Some(declared) if declared == marked || (is_utf16(declared) && is_utf16(marked)) => Ok(text),
        _ => Err(contradiction(label, marked.name())),
    }
}

fn decode_unmarked(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let Some(label) = declared_encoding(bytes) else {
        return decode_as(UTF_8, bytes, "UTF-8, and no other encoding is declared", DECLARE_IT);
    };
    let encoding = find_encoding(label).ok_or_else(|| at_start(format!("encoding \"{label}\" is not supported")))?;
    if is_utf16(encoding) {
        return Err(contradiction(label, "an encoding of single bytes"));
    }
    let lower = label.to_ascii_lowercase();
    if matches!(&*lower, "ascii" | "us-ascii" | "ansi_x3.4-1968") {
        let valid = Encoding::ascii_valid_up_to(bytes);
        let text = String::from_utf8_lossy(&bytes[..valid]);
        return if valid == bytes.len() { Ok(text) } else { Err(undecodable(&text, bytes, valid, label, RESAVE_IT)) };
    }
    let is_windows_label = ["windows", "x-cp", "cp125", "dos-"].iter().any(|start| lower.starts_with(start));
    if encoding.name().starts_with("windows-") && !is_windows_label {
        return decode_iso_part(encoding, bytes, label);
    }
    decode_as(encoding, bytes, label, RESAVE_IT)
}

/// Also takes the names that Java, Python and iconv write, such as `latin-1`, `UTF_8` or `cp932`.
fn find_encoding(label: &str) -> Option<&'static Encoding> {
    let dashed = label.to_ascii_lowercase().replace('_', "-");
    let joined = dashed.replace('-', "");
    let alias = match &*joined {
        "utf16" => "utf-16",
        "utf8sig" => "utf-8",
        "cp932" => "shift_jis",
        "cp936" | "euccn" => "gbk",
        "cp949" | "euckr" => "euc-kr",
        "cp950" => "big5",
        "eucjp" => "euc-jp",
        "latin9" => "iso-8859-15",
        other => other,
    };
    [label, &dashed, alias].into_iter().find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
}

fn is_utf16(encoding: &Encoding) -> bool {
    encoding == UTF_16LE || encoding == UTF_16BE
}

/// The name in the declaration. The parser checks the declaration's syntax later.
fn declared_encoding(bytes: &[u8]) -> Option<&str> {
    let rest = bytes.strip_prefix(b"<?xml").filter(|rest| rest.first().is_some_and(u8::is_ascii_whitespace))?;
    let declaration = &rest[..memchr::memchr(b'>', rest)?];
    let value = &declaration[memchr::memmem::find(declaration, b"encoding")? + "encoding".len()..];
    let (quote, value) = value.trim_ascii_start().strip_prefix(b"=")?.trim_ascii_start().split_first()?;
    let name = &value[..memchr::memchr(*quote, value)?];
    str::from_utf8(name).ok().filter(|name| matches!(quote, b'"' | b'\'') && name.len() <= 64)
}

fn decode_as<'a>(encoding: &'static Encoding, bytes: &'a [u8], name: &str, hint: &str) -> Result<Cow<'a, str>> {
    const STEP: usize = 1 << 16;
    if encoding == UTF_8 {
        return str::from_utf8(bytes).map(Cow::Borrowed).map_err(|error| {
            let valid = error.valid_up_to();
            undecodable(&String::from_utf8_lossy(&bytes[..valid]), bytes, valid, name, hint)
        });
    }
    if encoding.is_ascii_compatible() && bytes.is_ascii() {
        return decode_as(UTF_8, bytes, name, hint);
    }
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut text = String::with_capacity(bytes.len());
    let mut piece = String::with_capacity(STEP);
    let mut offset = 0;
    loop {
        crate::interrupt::poll();
        piece.clear();
        let (result, read) = decoder.decode_to_string_without_replacement(&bytes[offset..], &mut piece, true);
        offset += read;
        text.push_str(&piece);
        check_size(text.len())?;
        match result {
            DecoderResult::InputEmpty => return Ok(Cow::Owned(text)),
            DecoderResult::OutputFull => {}
            DecoderResult::Malformed(bad, after) => {
                return Err(undecodable(&text, bytes, offset.saturating_sub(usize::from(bad + after)), name, hint));
            }
        }
    }
}

/// ISO-8859-1, -9 and -11 are their Windows code page, but with control characters from 0x80 to 0x9F.
fn decode_iso_part<'a>(code_page: &'static Encoding, bytes: &'a [u8], label: &str) -> Result<Cow<'a, str>> {
    let is_control = |byte: &u8| (0x80..0xA0).contains(byte);
    if !bytes.iter().any(is_control) {
        return decode_as(code_page, bytes, label, RESAVE_IT);
    }
    let upper_half: Vec<Option<char>> = (0x80..=0xFF)
        .map(|byte| match is_control(&byte) {
            true => Some(char::from(byte)),
            false => code_page.decode_without_bom_handling_and_without_replacement(&[byte])?.chars().next(),
        })
        .collect();
    let mut text = String::with_capacity(bytes.len());
    for (offset, &byte) in bytes.iter().enumerate() {
        crate::interrupt::poll();
        match byte.checked_sub(0x80).map_or(Some(char::from(byte)), |index| upper_half[usize::from(index)]) {
            Some(c) => text.push(c),
            None => return Err(undecodable(&text, bytes, offset, label, RESAVE_IT)),
        }
    }
    Ok(Cow::Owned(text))
}

fn at_start(cause: String) -> Error {
    locate(ill_formed(cause), "", "").with_hint(RESAVE_IT)
}

fn contradiction(label: &str, actual: &str) -> Error {
    at_start(format!("encoding \"{label}\" is declared, but the document starts in {actual}"))
}

fn undecodable(before: &str, bytes: &[u8], offset: usize, encoding: &str, hint: &str) -> Error {
    let byte = bytes.get(offset).copied().unwrap_or_default();
    locate(ill_formed(format!("byte 0x{byte:02X} at offset {offset} is not valid {encoding}")), before, "")
        .with_hint(hint)
}
