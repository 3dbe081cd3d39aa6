//! The classes of characters and names in XML 1.0, fifth edition.

/// Whether a document may hold this character.
pub(crate) fn is_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..)
}

pub const fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\n' | '\r')
}

/// The colon is included.
pub(crate) const fn is_name_start(c: char) -> bool {
    matches!(c,
        'a'..='z' | 'A'..='Z' | '_' | ':' | '\u{C0}'..='\u{D6}' | '\u{D8}'..='\u{F6}' | '\u{F8}'..='\u{2FF}'
        | '\u{370}'..='\u{37D}' | '\u{37F}'..='\u{1FFF}' | '\u{200C}'..='\u{200D}' | '\u{2070}'..='\u{218F}'
        | '\u{2C00}'..='\u{2FEF}' | '\u{3001}'..='\u{D7FF}' | '\u{F900}'..='\u{FDCF}' | '\u{FDF0}'..='\u{FFFD}'
        | '\u{10000}'..='\u{EFFFF}')
}

/// The colon is included.
pub(crate) const fn is_name_char(c: char) -> bool {
    is_name_start(c) || matches!(c, '0'..='9' | '-' | '.' | '\u{B7}' | '\u{300}'..='\u{36F}' | '\u{203F}'..='\u{2040}')
}

pub(crate) fn is_nmtoken(text: &str) -> bool {
    !text.is_empty() && name_chars(text) == text.len()
}

pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(is_name_start) && is_nmtoken(text)
}

/// A name without a colon.
pub(crate) fn is_ncname(text: &str) -> bool {
    is_name(text) && !text.contains(':')
}

/// The prefix, which may be empty, and the local part of a qualified name.
pub(crate) fn split_qname(text: &str) -> Option<(&str, &str)> {
    is_name(text).then(|| split_name(text))?
}

/// As [`split_qname`], for text that is known to be a name.
#[inline]
pub(super) fn split_name(name: &str) -> Option<(&str, &str)> {
    let Some(colon) = name.bytes().position(|byte| byte == b':') else { return Some(("", name)) };
    let (prefix, local) = (&name[..colon], &name[colon + 1..]);
    (colon > 0 && local.starts_with(is_name_start) && !local.bytes().any(|byte| byte == b':'))
        .then_some((prefix, local))
}

const IS_ASCII_NAME_CHAR: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0u8;
    while byte < 128 {
        table[byte as usize] = is_name_char(byte as char);
        byte += 1;
    }
    table
};

/// The length in bytes of the run of name characters that `text` starts with.
#[inline]
pub(super) fn name_chars(text: &str) -> usize {
    match text.bytes().position(|byte| !IS_ASCII_NAME_CHAR[usize::from(byte)]) {
        None => text.len(),
        Some(ascii) if text.as_bytes()[ascii].is_ascii() => ascii,
        Some(ascii) => text[ascii..].find(|c| !is_name_char(c)).map_or(text.len(), |more| ascii + more),
    }
}

/// The offset of the first character that no document may hold.
pub(crate) fn find_forbidden(text: &str) -> Option<usize> {
    const CHUNK: usize = 128;
    // 0xEF starts U+FFFE and U+FFFF. Without branches, the compiler tests many bytes at once.
    let is_suspect = |byte: u8| (byte < b' ') & (byte != b'\t') & (byte != b'\n') & (byte != b'\r') | (byte == 0xEF);
    let bytes = text.as_bytes();
    bytes.chunks(CHUNK).enumerate().find_map(|(index, chunk)| {
        if !chunk.iter().fold(false, |found, &byte| found | is_suspect(byte)) {
            return None;
        }
        (index * CHUNK..index * CHUNK + chunk.len())
            .find(|&at| is_suspect(bytes[at]) && !text[at..].starts_with(is_char))
    })
}

/// The character that one of the five built-in entities stands for.
pub(crate) fn predefined_entity(name: &str) -> Option<char> {
    Some(match name {
        "lt" => '<',
        "gt" => '>',
        "amp" => '&',
        "apos" => '\'',
        "quot" => '"',
        _ => return None,
    })
}
