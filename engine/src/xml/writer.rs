//! Events as XML text.

use super::{Attribute, Doctype, Name, Namespace, Scope, Sink};
use crate::Result;

/// Appends XML that parses back to the same events.
///
/// It leaves out declarations that are in force already, and adds those that a name lacks.
pub struct Writer<'a> {
    out: &'a mut String,
    scope: Scope,
    /// The names of the open elements, end to end, and where each starts.
    names: String,
    name_starts: Vec<usize>,
    /// The last start tag still lacks its `>`, since it may turn out to be empty.
    in_start_tag: bool,
}

impl<'a> Writer<'a> {
    pub fn new(out: &'a mut String) -> Self {
        Self { out, scope: Scope::default(), names: String::new(), name_starts: Vec::new(), in_start_tag: false }
    }

    fn content(&mut self) -> &mut String {
        if std::mem::take(&mut self.in_start_tag) {
            self.out.push('>');
        }
        self.out
    }
}

fn push_name(out: &mut String, prefix: &str, local: &str) {
    if !prefix.is_empty() {
        out.push_str(prefix);
        out.push(':');
    }
    out.push_str(local);
}

fn push_escaped(out: &mut String, text: &str, escape: impl Fn(u8) -> Option<&'static str>) {
    let mut written = 0;
    for (at, byte) in text.bytes().enumerate() {
        if let Some(reference) = escape(byte) {
            out.push_str(&text[written..at]);
            out.push_str(reference);
            written = at + 1;
        }
    }
    out.push_str(&text[written..]);
}

fn escape_in_text(byte: u8) -> Option<&'static str> {
    match byte {
        b'&' => Some("&amp;"),
        b'<' => Some("&lt;"),
        b'>' => Some("&gt;"),
        b'\r' => Some("&#xD;"),
        _ => None,
    }
}

fn push_attribute(out: &mut String, prefix: &str, local: &str, value: &str) {
    out.push(' ');
    push_name(out, prefix, local);
    out.push_str("=\"");
    push_escaped(out, value, |byte| match byte {
        b'"' => Some("&quot;"),
        b'\t' => Some("&#x9;"),
        b'\n' => Some("&#xA;"),
        _ => escape_in_text(byte),
    });
    out.push('"');
}

impl Sink for Writer<'_> {
    fn doctype(&mut self, doctype: &Doctype) -> Result<()> {
        if doctype.name.is_empty() {
            return Ok(());
        }
        self.out.extend(["<!DOCTYPE ", &doctype.name]);
        if doctype.system_id.is_some() {
            self.out.push_str(if doctype.public_id.is_some() { " PUBLIC" } else { " SYSTEM" });
        }
        for id in [&doctype.public_id, &doctype.system_id].into_iter().flatten() {
            let quote = if id.contains('"') { "'" } else { "\"" };
            self.out.extend([" ", quote, id, quote]);
        }
        self.out.push('>');
        Ok(())
    }

    fn start_element(
        &mut self,
        name: Name<'_>,
        namespaces: &[Namespace<'_>],
        attributes: &[Attribute<'_>],
    ) -> Result<()> {
        self.content().push('<');
        let start = self.names.len();
        self.name_starts.push(start);
        push_name(&mut self.names, name.prefix, name.local);
        self.out.push_str(&self.names[start..]);
        self.scope.open_element(name, namespaces, attributes);
        for (prefix, uri) in self.scope.bound_here() {
            match prefix {
                "" => push_attribute(self.out, "", "xmlns", uri),
                _ => push_attribute(self.out, "xmlns", prefix, uri),
            }
        }
        for Attribute { name, value } in attributes {
            push_attribute(self.out, name.prefix, name.local, value);
        }
        self.in_start_tag = true;
        Ok(())
    }

    fn end_element(&mut self) -> Result<()> {
        let start = self.name_starts.pop().expect("an element is open");
        if std::mem::take(&mut self.in_start_tag) {
            self.out.push_str("/>");
        } else {
            self.out.extend(["</", &self.names[start..], ">"]);
        }
        self.names.truncate(start);
        self.scope.close();
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result<()> {
        push_escaped(self.content(), text, escape_in_text);
        Ok(())
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        self.content().extend(["<!--", text, "-->"]);
        Ok(())
    }

    fn processing_instruction(&mut self, target: &str, data: &str) -> Result<()> {
        self.content().extend(["<?", target, if data.is_empty() { "" } else { " " }, data, "?>"]);
        Ok(())
    }
}
