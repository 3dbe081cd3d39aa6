//! Bytes are read by their mark or declaration, and text as it is.

use xrep_tests::{Server, Sql};

use super::load;

fn declared(encoding: &str, content: &[u8]) -> Vec<u8> {
    [format!("<?xml version=\"1.0\" encoding=\"{encoding}\"?>\r\n<r>").as_bytes(), content, b"</r>\r\n"].concat()
}

#[test]
fn bytes_are_read_by_their_mark_or_declaration() {
    let server = Server::start();
    let session = server.connect();
    let wide = |to_bytes: fn(u16) -> [u8; 2]| "\u{FEFF}<r>é𝄞</r>".encode_utf16().flat_map(to_bytes).collect();
    let files: [(Vec<u8>, &str); 12] = [
        ("<r>é𝄞</r>".into(), "é𝄞"),
        ("\u{FEFF}<r>é𝄞</r>".into(), "é𝄞"),
        (wide(u16::to_le_bytes), "é𝄞"),
        (wide(u16::to_be_bytes), "é𝄞"),
        (declared("iso-8859-1", b"\xE9\x80"), "é\u{80}"),
        (declared("ISO-8859-2", b"\xB3"), "ł"),
        (declared("Iso-8859-7", b"\xE1"), "α"),
        (declared("WINDOWS-1252", b"\x80"), "€"),
        (declared("windows-1250", b"\x9A"), "š"),
        (declared("shift_jis", b"\x96\x7B"), "本"),
        (declared("EUC-JP", b"\xCB\xDC"), "本"),
        (declared("GB18030", b"\xB1\xBE"), "本"),
    ];
    for (index, (bytes, text)) in files.iter().enumerate() {
        let name = format!("file {index}");
        load(&session, &name, bytes, None).unwrap();
        assert_eq!(session.get(&name), format!("<r>{text}</r>"), "{name}");
    }
}

#[test]
fn undecodable_bytes_are_refused_with_their_position() {
    let server = Server::start();
    let session = server.connect();
    let refusal = |bytes: &[u8]| load(&session, "d", bytes, None).unwrap_err();
    refusal(b"<r>\ncaf\xE9</r>")
        .is("2200M", "line 2, column 4")
        .is("2200M", "not valid UTF-8")
        .is("2200M", "encoding=");
    refusal(b"<r>\0</r>").is("2200M", "U+0000");
    refusal(&declared("x-unheard-of", b"")).is("2200M", "x-unheard-of");
    assert_eq!(session.number("SELECT count(*) FROM xrep.documents"), 0);
}

#[test]
fn text_ignores_a_stale_declaration_and_a_mark() {
    let server = Server::start();
    server.create("stale", "<?xml version='1.0' encoding='ISO-8859-1'?><r>é日</r>");
    server.create("marked", "\u{FEFF}<?xml version='1.0' encoding='UTF-16'?><r>é日</r>");
    assert_eq!([server.get("stale"), server.get("marked")], ["<r>é日</r>"; 2]);
}
