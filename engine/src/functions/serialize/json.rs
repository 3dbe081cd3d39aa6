//! The JSON output method.

use super::parameters::Parameters;
use super::write_as;
use crate::error::excerpt;
use crate::functions::call::Text;
use crate::functions::json::escapes::{is_control, push_escape};
use crate::item::{Item, Map, Sequence, one_level_down};
use crate::value::Atomic;
use crate::{Error, Result, steps};
use std::collections::HashSet;

/// The punctuation and the indentation of JSON.
pub struct JsonWriter<'a> {
    pub out: Text<'a>,
    /// How many lists are open, if they are indented.
    depth: Option<usize>,
}

impl<'a> JsonWriter<'a> {
    pub fn new(out: Text<'a>, indents: bool) -> Self {
        Self { out, depth: indents.then_some(0) }
    }

    fn new_line(&mut self) -> Result<()> {
        self.depth.map_or(Ok(()), |depth| self.out.new_line(depth))
    }

    pub fn list<T>(
        &mut self,
        [open, close]: [&str; 2],
        members: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        let (outer, mut is_empty) = (self.depth, true);
        self.out.push(open)?;
        self.depth = outer.map(|depth| depth + 1);
        for member in members {
            if !std::mem::take(&mut is_empty) {
                self.out.push(",")?;
            }
            self.new_line()?;
            write(self, member)?;
        }
        self.depth = outer;
        if !is_empty {
            self.new_line()?;
        }
        self.out.push(close)
    }

    pub fn colon(&mut self) -> Result<()> {
        self.out.push(if self.depth.is_some() { ": " } else { ":" })
    }

    /// A string that has its escapes already.
    pub fn quoted(&mut self, escaped: &str) -> Result<()> {
        ["\"", escaped, "\""].iter().try_for_each(|part| self.out.push(part))
    }

    fn string(&mut self, text: &str, parameters: &Parameters) -> Result<()> {
        let is_special = |next: char| {
            matches!(next, '"' | '\\')
                || is_control(next)
                || (next == '/' && parameters.escapes_solidus)
                || next > parameters.last_character
        };
        if parameters.character_map.is_empty() && !text.contains(is_special) {
            return self.quoted(text);
        }
        steps::take(text.len() / 2)?;
        let mut escaped = String::new();
        for next in text.chars() {
            match parameters.character_map.get(&next) {
                Some(mapped) => self.out.budget().check_string(escaped.len()).map(|()| escaped += mapped)?,
                None if is_special(next) => push_escape(&mut escaped, next),
                None => escaped.push(next),
            }
        }
        self.quoted(&escaped)
    }

    fn value(&mut self, value: &Sequence, parameters: &Parameters) -> Result<()> {
        steps::take(4)?;
        if value.len() > 1 {
            return Err(Error::xquery(
                "SERE0023",
                format!("a sequence of {} items cannot be written as JSON", value.len()),
            )
            .with_hint("Put it into an array, with array { ... }."));
        }
        let Some(item) = value.get(0) else { return self.out.push("null") };
        match &item {
            Item::Atomic(Atomic::Text(text, _)) => self.string(text, parameters),
            Item::Atomic(value @ (Atomic::Float(_) | Atomic::Double(_)))
                if !value.as_f64().is_some_and(f64::is_finite) =>
            {
                Err(Error::xquery("SERE0020", format!("the number {value} cannot be written as JSON")))
            }
            Item::Atomic(value) if value.is_numeric() || matches!(value, Atomic::Boolean(_)) => {
                self.out.push(&item.text()?)
            }
            Item::Atomic(_) => self.string(&item.text()?, parameters),
            Item::Array(array) => one_level_down(|| {
                self.list(["[", "]"], array.members(), |writer, member| writer.value(&member, parameters))
            }),
            Item::Map(map) => one_level_down(|| self.object(map, parameters)),
            Item::Node(_) => {
                let mut markup = Text::new(self.out.budget());
                write_as(parameters.node_method, item.into(), &Parameters::default(), &mut markup)?;
                self.string(&markup.into_string(), parameters)
            }
            Item::Function(_) => {
                Err(Error::xquery("SERE0021", format!("{} cannot be written as JSON", item.described())))
            }
        }
    }

    fn object(&mut self, map: &Map, parameters: &Parameters) -> Result<()> {
        let (entries, mut names) = (map.entries()?, HashSet::new());
        // Only keys of different types can be spelled alike.
        let may_clash =
            !parameters.allows_duplicate_names && entries.iter().any(|entry| entry.key().as_str().is_none());
        self.list(["{", "}"], entries, |writer, entry| {
            let name = entry.key().to_text();
            if may_clash && !names.insert(name.clone()) {
                return Err(Error::xquery("SERE0022", format!("two keys of a map are written as {}", excerpt(&name))));
            }
            writer.string(&name, parameters).and_then(|()| writer.colon())?;
            writer.value(entry.value(), parameters)
        })
    }
}

pub fn write<'a>(value: &Sequence, parameters: &Parameters, out: Text<'a>) -> Result<Text<'a>> {
    let mut writer = JsonWriter::new(out, parameters.indents);
    writer.value(value, parameters).map(|()| writer.out)
}
