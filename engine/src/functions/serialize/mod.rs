//! `fn:serialize`, after "XSLT and XQuery Serialization 3.1".

mod adaptive;
mod html;
mod json;
mod layout;
mod markup;
mod parameters;

pub(super) use json::JsonWriter;

use super::call::{Call, Text};
use crate::item::{Item, Items, Sequence};
use crate::model::{Budget, NodeKind, counting_events};
use crate::xml::{Sink, Writer};
use crate::{Error, Result};
use parameters::{Method, Parameters};

library! {
    "serialize" 1 => |call| serialize(call, &Parameters::default()),
    "serialize" 2, since_2 => |call| Parameters::of(call, 1).and_then(|parameters| serialize(call, &parameters)),
}

fn serialize<'a>(call: &mut Call<'a>, parameters: &Parameters) -> Result<Text<'a>> {
    let (items, mut out) = (call.items(0)?, call.new_text());
    match parameters.method {
        Method::Json => out = json::write(&items.hold(call.budget())?, parameters, out)?,
        Method::Adaptive => adaptive::write(items, parameters, &mut out)?,
        method => write_as(method, items, parameters, &mut out)?,
    }
    parameters.normalized(out)
}

/// A result as JSON for SQL: on one line, with no more escapes than JSON needs.
pub fn as_json(value: &Sequence) -> Result<String> {
    let (parameters, budget) = (Parameters { escapes_solidus: false, ..Parameters::default() }, Budget::default());
    json::write(value, &parameters, Text::new(&budget)).map(Text::into_string)
}

/// Writes by the method xml, xhtml, html or text.
fn write_as(method: Method, items: Items, parameters: &Parameters, out: &mut Text<'_>) -> Result<()> {
    if method == Method::Xml && parameters.is_plain {
        // Each item is written by itself, so that the limit on a string's length stops a long sequence early.
        return normalize(items, parameters, |emit| {
            let mut written = String::new();
            emit(&mut Writer::new(&mut written)).and_then(|()| out.push(&written))
        });
    }
    let held = items.hold(out.budget())?;
    markup::write(method, parameters, out, |sink| normalize(held.items(), parameters, |emit| emit(sink)))
}

/// Sends a piece of a sequence's events.
type Emit<'a> = &'a dyn Fn(&mut dyn Sink) -> Result<()>;

/// Sequence normalization: gives each item to `take`, with its separator.
fn normalize(items: Items, parameters: &Parameters, mut take: impl FnMut(Emit<'_>) -> Result<()>) -> Result<()> {
    let mut follows_value = false;
    for (index, item) in items.flattened().enumerate() {
        let item = item?;
        let is_value = matches!(item, Item::Atomic(_));
        let separator = match &parameters.item_separator {
            Some(separator) if index > 0 => separator,
            None if follows_value && is_value => " ",
            _ => "",
        };
        follows_value = is_value;
        let text = |text: &str, sink: &mut dyn Sink| match text {
            "" => Ok(()),
            _ => counting_events(sink, |sink| sink.text(text)),
        };
        take(&|sink| {
            text(separator, sink)?;
            match &item {
                Item::Atomic(value) => text(&value.to_text(), sink),
                Item::Node(node) if !matches!(node.kind(), NodeKind::Attribute | NodeKind::Namespace) => {
                    node.emit(sink)
                }
                Item::Node(_) => Err(by_itself(&item).with_hint("Take its value with string().")),
                _ => Err(by_itself(&item).with_hint("The methods json and adaptive write maps.")),
            }
        })?;
    }
    Ok(())
}

fn by_itself(item: &Item) -> Error {
    Error::xquery("SENR0001", format!("{} cannot be serialized by itself", item.described()))
}
