//! A JSON text. The reader must agree with `serde_json` on whether it is one, and each way to write it out must give one.

#![no_main]

use xrep_engine::Result;
use xrep_engine::query::{Inputs, Statement, Variables, row_text};
use xrep_fuzz::with_cancel;

const WAYS: [&str; 3] = [
    "xml-to-json(json-to-xml($text, map { 'escape': true(), 'duplicates': 'use-first' }))",
    "xml-to-json(json-to-xml($text), map { 'indent': true() })",
    "serialize(parse-json($text), map { 'method': 'json' })",
];

fn is_json(text: &str) -> bool {
    serde_json::from_str::<serde::de::IgnoredAny>(text.strip_prefix('\u{feff}').unwrap_or(text)).is_ok()
}

fn run(text: &str) -> Result<()> {
    _ = Variables::from_json(text);
    let vars = Variables::from_json(&serde_json::json!({ "text": text }).to_string())?;
    for way in WAYS {
        let mut items = Statement::parse(way)?.query(&Inputs { vars: vars.clone(), ..Inputs::default() });
        match items
            .as_mut()
            .map_err(|error| error.clone())
            .and_then(|items| row_text(&items.next().expect("a string")?))
        {
            Ok(written) => assert!(is_json(text) && is_json(&written), "{way} gives {written}"),
            Err(error) => assert_eq!(error.code.as_deref() == Some("FOJS0001"), !is_json(text), "{way}: {error}"),
        }
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    with_cancel(|| run(text));
});
