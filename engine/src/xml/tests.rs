use super::*;
use crate::{Class, Error, Result};

fn rewrite(text: &str, dtd: Option<&str>) -> Result<String> {
    let mut out = String::new();
    parse(text, dtd, &mut Writer::new(&mut out))?;
    Ok(out)
}

fn from_bytes(bytes: &[u8]) -> Result<String> {
    rewrite(&decode(bytes)?, None)
}

fn refusal(text: &str) -> Error {
    rewrite(text, None).expect_err(text)
}

fn declared(encoding: &str, content: &[u8]) -> Vec<u8> {
    [format!("<?xml version='1.0' encoding='{encoding}'?><a>").as_bytes(), content, b"</a>"].concat()
}

#[test]
fn content_comes_back_exact() {
    for text in [
        "<!--a--><?b c?><r> x <i>y</i>\n\t𝄞&#xD;&lt;&amp;&gt;<e/></r><?d?>",
        r#"<r xml:space="preserve" a="&#x9;&#xA;&#xD;&quot;'"/>"#,
        r#"<r xmlns="u" xmlns:p="v" p:a="1" a="2"><p:b xmlns=""><c/></p:b></r>"#,
        r#"<!DOCTYPE r PUBLIC "-//A//B" 'a"b'><r/>"#,
    ] {
        assert_eq!(rewrite(text, None).unwrap(), text);
    }
}

#[test]
fn line_ends_sections_and_values_are_normalised() {
    let text = "\u{FEFF}<?xml version='1.0' encoding='UTF-16'?>\r\n<r a='1\r\n2\t3'>a\r\nb\r\rc<![CDATA[<&]]>d</r >";
    assert_eq!(rewrite(text, None).unwrap(), "<r a=\"1 2 3\">a\nb\n\nc&lt;&amp;d</r>");
}

#[test]
fn the_internal_subset_gives_entities_and_defaults() {
    let text = r#"<!DOCTYPE r [
        <!ENTITY % late "<!ENTITY b '<b>&#38;#38;#60;&c;</b>'>"> %late; <!ENTITY c "1  2"> <!ENTITY c "no">
        <!ATTLIST r xmlns CDATA #FIXED "u" t NMTOKENS #IMPLIED d CDATA "&c;" t CDATA "no">
    ]><r t=" x  &c; ">a&b;c</r>"#;
    let expected = r#"<!DOCTYPE r><r xmlns="u" t="x 1 2" d="1  2">a<b>&lt;1  2</b>c</r>"#;
    assert_eq!(rewrite(text, None).unwrap(), expected);
}

#[test]
fn the_argument_is_the_external_subset() {
    let dtd = r#"<?xml encoding="UTF-8"?><!ENTITY % draft "IGNORE"> <!ENTITY % type "(x|y)"> <!ENTITY % word "on">
        <![%draft;[ <!ENTITY e "off"> <![INCLUDE[ ]]> ]]> <![ INCLUDE [ <!ENTITY e "%word;"> ]]>
        <!ELEMENT r ((a,b)|%type;)*> <!ATTLIST r k %type; "x">"#;
    assert_eq!(rewrite("<r>&e;</r>", Some(dtd)).unwrap(), r#"<r k="x">on</r>"#);
    let overriding = r#"<!DOCTYPE r SYSTEM "r.dtd" [<!ENTITY % draft "INCLUDE">]><r k=" y">&e;</r>"#;
    assert_eq!(rewrite(overriding, Some(dtd)).unwrap(), r#"<!DOCTYPE r SYSTEM "r.dtd"><r k="y">off</r>"#);
    assert_eq!(
        rewrite("<r/>", Some("\n<!ELEMENT r (a,b|c)>")).unwrap_err().message,
        r#"invalid XML at line 2, column 17 of the dtd argument: expected ")", found "|""#
    );
}

#[test]
fn errors_give_line_column_and_cause() {
    for (text, message) in [
        ("", "1, column 1: expected the root element, but the text ends"),
        ("<a>\r\n é<b></a>", r#"2, column 6: end tag "a" does not match start tag "b""#),
        ("<a><b>", r#"1, column 7: the text ends before element "b" is closed"#),
        ("<a/><b/>", "1, column 5: there is more content after the root element"),
        ("<a>\u{1}</a>", "1, column 4: character U+0001 is not allowed in XML"),
        ("<a>\u{FFFF}</a>", "1, column 4: character U+FFFF is not allowed in XML"),
        ("<a>R&D </a>", r#"1, column 5: "&" does not start a reference"#),
        ("<a>&nbsp;</a>", r#"1, column 4: entity "nbsp" is not defined"#),
        ("<a b='1' b='2'/>", r#"1, column 2: attribute "b" appears twice"#),
        ("<p:a/>", r#"1, column 2: namespace prefix "p" is not declared"#),
        ("<!DOCTYPE a [<!ENTITY e '&e;'>]><a>&e;</a>", r#"1, column 39: entity "e" refers to itself"#),
    ] {
        let error = refusal(text);
        assert_eq!((error.class, &error.message), (Class::Xml, &format!("invalid XML at line {message}")));
    }
    assert!(refusal("<a>&nbsp;</a>").hint.as_ref().unwrap().contains("dtd argument"));
    assert!(refusal("<!DOCTYPE a [<!ENTITY e SYSTEM 'e.xml'>]><a>&e;</a>").message.contains("is external"));
}

#[test]
fn limits_stop_depth_and_expansion() {
    let nested = |depth| "<a>".repeat(depth) + "x" + &"</a>".repeat(depth);
    assert_eq!(rewrite(&nested(MAX_DEPTH), None).unwrap(), nested(MAX_DEPTH));
    assert_eq!(refusal(&nested(MAX_DEPTH + 1)).class, Class::TooComplex);

    assert_eq!(refusal(&format!("<a xmlns='{}'/>", "u".repeat(2001))).class, Class::Limit);

    let tower = |levels: usize, width| {
        let level = |n: usize| format!("<!ENTITY e{} '{}'>", n + 1, format!("&e{n};").repeat(width));
        format!("<!DOCTYPE a [<!ENTITY e0 '{}'>{}]>", "x".repeat(1000), (0..levels).map(level).collect::<String>())
    };
    assert_eq!(refusal(&(tower(12, 10) + "<a>&e12;</a>")).class, Class::Limit);
    assert_eq!(refusal(&(tower(12, 10) + "<a b='&e12;'/>")).class, Class::Limit);
    assert_eq!(refusal(&(tower(100, 1) + "<a>&e100;</a>")).class, Class::TooComplex);
    let defaults = format!("<!DOCTYPE a [<!ATTLIST b c CDATA '{}'>]>", "x".repeat(100_000));
    assert_eq!(refusal(&format!("{defaults}<a>{}</a>", "<b/>".repeat(1000))).class, Class::Limit);
}

#[test]
fn bytes_are_decoded_by_mark_or_declaration() {
    let text = "\u{FEFF}<?xml version='1.0' encoding='utf-16'?><a>é𝄞</a>";
    for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        let bytes: Vec<u8> = text.encode_utf16().flat_map(to_bytes).collect();
        assert_eq!(from_bytes(&bytes).unwrap(), "<a>é𝄞</a>");
        assert_eq!(from_bytes(&bytes[2..]).unwrap(), "<a>é𝄞</a>");
    }
    for (encoding, bytes, text) in [
        ("iso-8859-1", &b"\xE9\x80"[..], "é\u{80}"),
        ("Latin-1", b"\xE9", "é"),
        ("ISO-8859-9", b"\xF0\x80", "ğ\u{80}"),
        ("ISO-8859-15", b"\xA4", "€"),
        ("Windows-1252", b"\xE9\x80", "é€"),
        ("windows-1251", b"\xFF", "я"),
        ("SHIFT_JIS", b"\x93\xFA", "日"),
        ("euc-jp", b"\xC6\xFC", "日"),
        ("EUC-KR", b"\xC7\xD1", "한"),
        ("gb18030", b"\x94\x32\xBE\x34", "𝄞"),
    ] {
        assert_eq!(from_bytes(&declared(encoding, bytes)).unwrap(), format!("<a>{text}</a>"), "{encoding}");
    }
}

#[test]
fn undecodable_bytes_are_located() {
    let message = |bytes: &[u8]| from_bytes(bytes).unwrap_err().message.clone();
    assert_eq!(
        message(b"<a>\ncaf\xE9</a>"),
        "invalid XML at line 2, column 4: byte 0xE9 at offset 7 is not valid UTF-8, and no other encoding is declared"
    );
    assert!(message(&declared("US-ASCII", b"\xE9")).ends_with("byte 0xE9 at offset 44 is not valid US-ASCII"));
    assert!(message(&declared("Shift_JIS", b"\x93 ")).ends_with("byte 0x93 at offset 45 is not valid Shift_JIS"));
    assert!(message(&declared("klingon", b"")).ends_with(r#"encoding "klingon" is not supported"#));
    assert!(message(&declared("UTF-16", b"")).contains(r#"encoding "UTF-16" is declared, but"#));
}

#[test]
fn the_digest_follows_canonical_xml() {
    let digest = |text| {
        let mut digest = Digest::default();
        parse(text, None, &mut digest).unwrap();
        digest.finish()
    };
    let plain = digest("<a xmlns:p='u' x='1' y='2'><b>t</b></a>");
    assert_eq!(plain, digest("<!DOCTYPE a><a y='2' x='1' xmlns:p='u'><b xmlns:p='u'><![CDATA[t]]></b></a>"));
    assert_ne!(plain, digest("<a xmlns:p='v' x='1' y='2'><b>t</b></a>"));
    assert_ne!(plain, digest("<a xmlns:p='u' x='1' y='2'><b/>t</a>"));
}
