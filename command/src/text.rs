//! Text files. A document travels as bytes and the server decodes it, but a DTD or a query must be sent as text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{Error, Result};

/// A document as it is written to a file.
pub fn as_file(document: &str) -> String {
    format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{document}\n")
}

/// Decodes by the byte-order mark or the XML declaration, or else as UTF-8.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let (encoding, content) = detect(bytes);
    let text = encoding.decode_without_bom_handling_and_without_replacement(content);
    text.ok_or_else(|| {
        let lossy = decode_lossy(bytes);
        let line = lossy.chars().take_while(|&c| c != char::REPLACEMENT_CHARACTER).filter(|&c| c == '\n').count() + 1;
        Error::client(format!("line {line} is not valid {}; save the file as UTF-8", encoding.name()))
    })
}

/// The same, with a replacement character for what cannot be decoded.
pub fn decode_lossy(bytes: &[u8]) -> Cow<'_, str> {
    let (encoding, content) = detect(bytes);
    encoding.decode_without_bom_handling(content).0
}

/// The encoding, and the bytes after the byte-order mark.
fn detect(bytes: &[u8]) -> (&'static Encoding, &[u8]) {
    match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, length)), _) => (encoding, &bytes[length..]),
        (None, [0, b'<', ..]) => (UTF_16BE, bytes),
        (None, [b'<', 0, ..]) => (UTF_16LE, bytes),
        (None, _) => (declared(bytes).unwrap_or(UTF_8), bytes),
    }
}

fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let (_, rest) = str::from_utf8(declaration).ok()?.split_once("encoding")?;
    let label = rest.split(['"', '\'']).nth(1)?;
    Encoding::for_label_no_replacement(label.as_bytes()).filter(|encoding| encoding.is_ascii_compatible())
}
