//! Reads the system identifier from a document's DOCTYPE. Whether the document is well-formed is the server's to say.

use crate::text;

/// `play.dtd` for `<!DOCTYPE play SYSTEM "play.dtd">`.
pub fn system_id(document: &[u8]) -> Option<String> {
    // Only the start is decoded, and more of it only if the root element is not reached.
    let mut length = 1024;
    loop {
        match scan(&text::decode_lossy(&document[..length.min(document.len())])) {
            Some(found) => return found.map(str::to_owned),
            None if length >= document.len() => return None,
            None => length *= 8,
        }
    }
}

/// `None` if the text ends before the answer is known.
fn scan(text: &str) -> Option<Option<&str>> {
    let mut rest = text.trim_ascii_start();
    while let Some((start, end)) = [("<?", "?>"), ("<!--", "-->")].iter().find(|(start, _)| rest.starts_with(start)) {
        rest = rest[start.len()..].split_once(end)?.1.trim_ascii_start();
    }
    let Some(mut rest) = rest.strip_prefix("<!DOCTYPE") else {
        // The last character may be one that was cut in two.
        return rest.chars().nth("<!DOCTYPE".len()).map(|_| None);
    };
    // The system identifier is the last literal, after SYSTEM or after PUBLIC and its own.
    let mut literal = None;
    loop {
        let (mark, after) = rest[rest.find(['"', '\'', '[', '>'])?..].split_at(1);
        if matches!(mark, "[" | ">") {
            return Some(literal);
        }
        let (content, after) = after.split_once(mark)?;
        (literal, rest) = (Some(content), after);
    }
}

#[cfg(test)]
mod tests {
    use super::system_id;

    #[test]
    fn only_a_doctype_in_the_prolog_counts() {
        let cases = [
            (r#"<!DOCTYPE r SYSTEM "a>b.dtd"><r/>"#, Some("a>b.dtd")),
            ("<?xml version='1.0'?>\r\n<!DOCTYPE r PUBLIC \"it's\"\n'r.dtd' [<!ENTITY e 'x'>]><r/>", Some("r.dtd")),
            (r#"<!DOCTYPE r [<!ENTITY e SYSTEM "e.xml">]><r/>"#, None),
            (r#"<!-- <!DOCTYPE r SYSTEM "r.dtd"> --><r/>"#, None),
            (r#"<r><![CDATA[<!DOCTYPE r SYSTEM "r.dtd">]]></r>"#, None),
            (r#"<!DOCTYPE r SYSTEM "r.dtd"#, None),
            ("", None),
        ];
        for (document, expected) in cases {
            assert_eq!(system_id(document.as_bytes()).as_deref(), expected, "{document}");
        }
    }

    #[test]
    fn a_doctype_is_found_after_a_comment_of_any_length() {
        for length in 0..1100 {
            let document = format!("\u{FEFF}<!--{}--><!DOCTYPE r SYSTEM 'é.dtd'><r/>", "x".repeat(length));
            let utf16: Vec<_> = document.encode_utf16().flat_map(u16::to_be_bytes).collect();
            assert_eq!(system_id(document.as_bytes()).as_deref(), Some("é.dtd"), "{length}");
            assert_eq!(system_id(&utf16).as_deref(), Some("é.dtd"), "{length} in UTF-16");
        }
    }
}
