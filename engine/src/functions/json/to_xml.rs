//! `fn:json-to-xml`.

use super::reader::{Event, Reader};
use super::values::Conversion;
use super::{Strings, duplicate, escapes};
use crate::functions::call::Call;
use crate::functions::namespaces::FUNCTIONS;
use crate::functions::options::Options;
use crate::item::Node;
use crate::model::{NodeKind, QName, TreeBuilder};
use crate::xml::Sink;
use crate::{Error, Result};
use std::collections::HashSet;

struct Converter {
    builder: TreeBuilder,
    strings: Strings,
    /// For each open object or array, its keys so far.
    open: Vec<HashSet<String>>,
}

pub fn convert(call: &mut Call) -> Result<Option<Node>> {
    let options = Options::of(call, 1)?;
    let duplicates = options.choice("duplicates", &["retain", "use-first", "reject"])?;
    if options.flag("validate")? {
        return Err(Error::xquery("FOJS0004", "schemas, and so the option validate, are not supported"));
    }
    let (builder, strings) = (TreeBuilder::document().charged_to(call.budget()), Strings::new(call, &options)?);
    let Some(text) = call.optional_string(0)? else { return Ok(None) };
    let (mut converter, mut reader) = (Converter { builder, strings, open: Vec::new() }, Reader::new(&text));
    loop {
        match reader.next()? {
            Event::Key(key) if duplicates != "retain" && !converter.is_new(key) => {
                if duplicates == "reject" {
                    return Err(duplicate(key));
                }
                skip_value(&mut reader)?;
            }
            Event::Key(key) => converter.write(Some(key), reader.next()?)?,
            event => converter.write(None, event)?,
        }
        if converter.open.is_empty() {
            return reader.finish().map(|()| Some(Node::Tree(converter.builder.finish())));
        }
    }
}

fn skip_value(reader: &mut Reader<'_>) -> Result<()> {
    let mut open = 0;
    loop {
        match reader.next()? {
            Event::StartObject | Event::StartArray => open += 1,
            Event::End => open -= 1,
            _ => {}
        }
        if open == 0 {
            return Ok(());
        }
    }
}

impl Converter {
    fn is_new(&mut self, key: &str) -> bool {
        self.open.last_mut().is_none_or(|keys| keys.insert(escapes::normalize(key)))
    }

    fn attribute(&mut self, name: &str, value: &str) -> Result<()> {
        self.builder.leaf(NodeKind::Attribute, Some(QName::plain(name)), value)
    }

    /// Says with the attribute `name` that a text has kept escapes.
    fn mark_escapes(&mut self, name: &str, text: &str) -> Result<()> {
        if self.strings.keeps_escapes && text.contains('\\') { self.attribute(name, "true") } else { Ok(()) }
    }

    fn write(&mut self, key: Option<&str>, event: Event<'_>) -> Result<()> {
        let (local, text) = match event {
            Event::Null => ("null", Some("".into())),
            Event::Boolean(truth) => ("boolean", Some(truth.to_string().into())),
            Event::Number(written) => ("number", Some(written.into())),
            Event::String(written) => ("string", Some(self.strings.string(written)?)),
            Event::StartObject => ("map", None),
            Event::StartArray => ("array", None),
            Event::End | Event::Key(_) => {
                self.open.pop();
                return self.builder.end_element();
            }
        };
        let name = self.builder.share_name(crate::xml::Name { prefix: "", local, uri: FUNCTIONS });
        self.builder.open_element(name)?;
        if self.open.is_empty() {
            self.builder.declare(("".into(), FUNCTIONS.into()))?;
        }
        if let Some(key) = key.map(|key| self.strings.string(key)).transpose()? {
            self.attribute("key", &key)?;
            self.mark_escapes("escaped-key", &key)?;
        }
        let Some(text) = text else {
            self.open.push(HashSet::new());
            return Ok(());
        };
        self.mark_escapes("escaped", &text)?;
        self.builder.text(&text)?;
        self.builder.end_element()
    }
}
