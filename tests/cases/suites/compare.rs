//! Whether an outcome is one that a case expects.

use std::collections::BTreeMap;

use serde_json::Value;
use xrep_engine::Result;
use xrep_engine::xml::{self, Attribute, Name, Namespace, Sink, chars};
use xrep_tests::SqlError;

use super::{list, text};

pub type Outcome = std::result::Result<Vec<String>, SqlError>;

/// The code that the message of an XQuery error starts with.
pub fn w3c_code(error: &SqlError) -> &str {
    error.message.split_once(": ").map_or(&error.message, |(code, _)| code)
}

pub fn meets(alternatives: &Value, outcome: &Outcome) -> bool {
    list(alternatives).iter().any(|expected| match outcome {
        Ok(rows) => rows_meet(expected, rows),
        Err(error) => {
            let is_xquery_error = matches!(&*error.code, "42601" | "22000" | "42704");
            let code = &expected["value"];
            expected["kind"] == "error" && ((is_xquery_error && code == "*") || code == w3c_code(error))
        }
    })
}

fn rows_meet(expected: &Value, rows: &[String]) -> bool {
    let (value, has) = (&expected["value"], |flag: &str| expected[flag] == true);
    match text(&expected["kind"]) {
        "count" => *value == rows.len(),
        "items" => {
            let mut sides: [Vec<&str>; 2] =
                [list(value).iter().map(text).collect(), rows.iter().map(|row| &**row).collect()];
            if has("unordered") {
                sides.iter_mut().for_each(|side| side.sort_unstable());
            }
            sides[0] == sides[1]
        }
        "string" if has("normalize_space") => words(&rows.join(" ")).eq(words(text(value))),
        "string" => *value == rows.join(" "),
        "xml" => {
            let form = |fragment: &str| comparable(fragment, has("ignore_prefixes"));
            form(&rows.concat()).is_some_and(|got| Some(got) == form(text(value)))
        }
        _ => false,
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(chars::is_space).filter(|word| !word.is_empty())
}

/// The events of a fragment, with each element's sorted attributes and all that it has in scope.
fn comparable(fragment: &str, ignores_prefixes: bool) -> Option<Vec<String>> {
    let mut scopes = vec![BTreeMap::new()];
    let name =
        |name: &OwnedName| format!("{{{}}}{}", name.uri, if ignores_prefixes { &name.local } else { &name.full });
    let describe = |event| match event {
        Event::Start(element, namespaces, attributes) => {
            let mut scope = scopes.last().cloned().unwrap_or_default();
            scope.extend(namespaces);
            scope.retain(|_, uri: &mut String| !uri.is_empty() && !ignores_prefixes);
            let attributes: BTreeMap<_, _> = attributes.iter().map(|(key, value)| (name(key), value)).collect();
            scopes.push(scope);
            format!("{} {attributes:?} {:?}", name(&element), scopes.last())
        }
        Event::End => scopes.pop().map(|_| "end".into()).unwrap_or_default(),
        other => format!("{other:?}"),
    };
    Some(events(&format!("<w>{fragment}</w>"))?.into_iter().map(describe).collect())
}

/// James Clark's canonical form: no comments or DOCTYPE, attributes sorted, and no empty-element tags.
pub fn clark_form(document: &str) -> Option<String> {
    let escape = |text: &str| {
        let references =
            [("&", "amp"), ("<", "lt"), (">", "gt"), ("\"", "quot"), ("\t", "#9"), ("\n", "#10"), ("\r", "#13")];
        references.iter().fold(text.to_owned(), |text, (c, name)| text.replace(c, &format!("&{name};")))
    };
    let mut open = Vec::new();
    let write = |event| match event {
        Event::Start(name, namespaces, attributes) => {
            let declarations = namespaces.into_iter().map(|(prefix, uri)| match &*prefix {
                "" => ("xmlns".to_owned(), uri),
                _ => (format!("xmlns:{prefix}"), uri),
            });
            let sorted: BTreeMap<_, _> =
                attributes.into_iter().map(|(name, value)| (name.full, value)).chain(declarations).collect();
            let attributes: String =
                sorted.iter().map(|(name, value)| format!(" {name}=\"{}\"", escape(value))).collect();
            open.push(format!("</{}>", name.full));
            format!("<{}{attributes}>", name.full)
        }
        Event::End => open.pop().unwrap_or_default(),
        Event::Text(text) => escape(&text),
        Event::Comment(_) => String::new(),
        Event::Instruction(target, data) => format!("<?{target} {data}?>"),
    };
    Some(events(document)?.into_iter().map(write).collect())
}

#[derive(Debug)]
struct OwnedName {
    full: String,
    local: String,
    uri: String,
}

impl From<Name<'_>> for OwnedName {
    fn from(Name { prefix, local, uri }: Name<'_>) -> Self {
        let full = if prefix.is_empty() { local.to_owned() } else { format!("{prefix}:{local}") };
        Self { full, local: local.into(), uri: uri.into() }
    }
}

#[derive(Debug)]
enum Event {
    Start(OwnedName, Vec<(String, String)>, Vec<(OwnedName, String)>),
    End,
    Text(String),
    Comment(#[expect(dead_code, reason = "compared in its debug form")] String),
    Instruction(String, String),
}

struct Recorder(Vec<Event>);

fn events(document: &str) -> Option<Vec<Event>> {
    let mut recorder = Recorder(Vec::new());
    xml::parse(document, None, &mut recorder).ok().map(|()| recorder.0)
}

impl Recorder {
    fn record(&mut self, event: Event) -> Result<()> {
        self.0.push(event);
        Ok(())
    }
}

impl Sink for Recorder {
    fn start_element(&mut self, name: Name, namespaces: &[Namespace], attributes: &[Attribute]) -> Result<()> {
        let namespaces = namespaces.iter().map(|each| (each.prefix.into(), each.uri.into())).collect();
        let attributes = attributes.iter().map(|each| (each.name.into(), each.value.into())).collect();
        self.record(Event::Start(name.into(), namespaces, attributes))
    }

    fn end_element(&mut self) -> Result<()> {
        self.record(Event::End)
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.record(Event::Text(text.into()))
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        self.record(Event::Comment(text.into()))
    }

    fn processing_instruction(&mut self, target: &str, data: &str) -> Result<()> {
        self.record(Event::Instruction(target.into(), data.into()))
    }
}
