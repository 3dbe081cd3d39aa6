//! The adaptive output method, which writes any item much as XQuery would spell it.

use super::markup::escaped_attribute;
use super::parameters::{Method, Parameters};
use super::write_as;
use crate::Result;
use crate::functions::call::Text;
use crate::item::{Item, Items, Sequence, one_level_down};
use crate::model::NodeKind;
use crate::value::{Atomic, AtomicType};

struct Writer<'a, 'b> {
    parameters: &'a Parameters,
    out: &'a mut Text<'b>,
}

pub fn write(items: Items, parameters: &Parameters, out: &mut Text<'_>) -> Result<()> {
    let separator = parameters.item_separator.as_deref().unwrap_or("\n");
    Writer { parameters, out }.list(["", separator, ""], items, |writer, item| writer.item(item?))
}

fn literal(value: &Atomic) -> String {
    match value {
        Atomic::Text(text, _) => format!("\"{}\"", text.replace('"', "\"\"")),
        Atomic::Boolean(truth) => format!("{truth}()"),
        Atomic::Integer(..) | Atomic::Decimal(..) => value.to_string(),
        Atomic::Double(number) if number.is_finite() => match format!("{number:e}") {
            short if !short.contains('.') => short.replace('e', ".0e"),
            written => written,
        },
        Atomic::Double(_) => value.to_string(),
        Atomic::QName(name) => format!("Q{{{}}}{}", name.uri(), name.local()),
        Atomic::Duration(..) => format!("{}(\"{value}\")", AtomicType::Duration),
        _ => format!("{}(\"{value}\")", value.atomic_type()),
    }
}

impl Writer<'_, '_> {
    fn list<T>(
        &mut self,
        [open, separator, close]: [&str; 3],
        members: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        self.out.push(open)?;
        for (index, member) in members.into_iter().enumerate() {
            self.out.push(if index > 0 { separator } else { "" })?;
            write(self, member)?;
        }
        self.out.push(close)
    }

    fn member(&mut self, value: &Sequence) -> Result<()> {
        let brackets = if value.len() == 1 { [""; 3] } else { ["(", ",", ")"] };
        one_level_down(|| self.list(brackets, value.items(), |writer, item| writer.item(item?)))
    }

    fn item(&mut self, item: Item) -> Result<()> {
        match &item {
            Item::Atomic(value) => self.out.push(&literal(value)),
            Item::Function(function) => self.out.push(&function.to_string()),
            Item::Array(array) => self.list(["[", ",", "]"], array.members(), |writer, member| writer.member(&member)),
            Item::Map(map) => self.list(["map{", ",", "}"], map.entries()?, |writer, entry| {
                writer.out.push(&(literal(entry.key()) + ":"))?;
                writer.member(entry.value())
            }),
            Item::Node(node) => {
                let name = match (node.kind(), node.name()) {
                    (NodeKind::Attribute, Some(name)) => name.to_string(),
                    (NodeKind::Namespace, Some(prefix)) => format!("xmlns:{prefix}"),
                    (NodeKind::Namespace, None) => "xmlns".to_owned(),
                    _ => return write_as(Method::Xml, item.into(), self.parameters, self.out),
                };
                self.out.push(&format!("{name}=\"{}\"", escaped_attribute(&node.text()?)))
            }
        }
    }
}
