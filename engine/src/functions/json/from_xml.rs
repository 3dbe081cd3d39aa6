//! `fn:xml-to-json`.

use super::escapes;
use crate::error::excerpt;
use crate::functions::call::{Call, Text};
use crate::functions::namespaces::FUNCTIONS;
use crate::functions::options::Options;
use crate::functions::serialize::JsonWriter;
use crate::item::{Node, one_level_down};
use crate::model::{Axis, NodeKind, NodeTest};
use crate::value::{Atomic, AtomicType};
use crate::xml::chars::is_space;
use crate::{Error, Result, steps};
use std::collections::HashSet;
use std::rc::Rc;

fn invalid(what: impl std::fmt::Display) -> Error {
    Error::xquery("FOJS0006", format!("this XML does not stand for JSON: {what}"))
}

pub fn convert<'a>(call: &mut Call<'a>) -> Result<Option<Text<'a>>> {
    let mut writer = JsonWriter::new(call.new_text(), Options::of(call, 1)?.flag("indent")?);
    let Some(mut root) = call.optional_node(0)? else { return Ok(None) };
    if root.kind() == NodeKind::Document {
        root = <[Node; 1]>::try_from(members(&root)?)
            .map(|[only]| only)
            .map_err(|_| invalid("it needs one root element"))?;
    }
    write(&root, &Attributes::of(&root)?, &mut writer)?;
    Ok(Some(writer.out))
}

#[derive(Default)]
struct Attributes {
    key: Option<Rc<str>>,
    is_key_escaped: bool,
    is_escaped: bool,
}

impl Attributes {
    fn of(element: &Node) -> Result<Self> {
        let mut found = Self::default();
        for attribute in element.axis(Axis::Attribute, &NodeTest::default()) {
            let attribute = attribute?;
            let (Some(name), value) = (attribute.name(), attribute.string_value()?) else { continue };
            match (name.uri(), name.local()) {
                ("", "key") => found.key = Some(value),
                ("", "escaped-key") => found.is_key_escaped = typed(value, AtomicType::Boolean)?.effective_boolean()?,
                ("", "escaped") => found.is_escaped = typed(value, AtomicType::Boolean)?.effective_boolean()?,
                ("" | FUNCTIONS, _) => return Err(invalid(format_args!("it has the attribute {name}"))),
                _ => {}
            }
        }
        Ok(found)
    }
}

fn typed(text: Rc<str>, of: AtomicType) -> Result<Atomic> {
    Atomic::untyped(text).cast(of).map_err(|error| invalid(&error.message))
}

/// The child elements, between which there may be only white space.
fn members(parent: &Node) -> Result<Vec<Node>> {
    let mut elements = Vec::new();
    for child in parent.axis(Axis::Child, &NodeTest::default()) {
        let child = child?;
        match child.kind() {
            NodeKind::Element => elements.push(child),
            NodeKind::Text if !child.text()?.chars().all(is_space) => {
                return Err(invalid("a map or an array has text"));
            }
            _ => {}
        }
    }
    Ok(elements)
}

/// The text of an element that may have no child elements.
fn content(element: &Node) -> Result<Rc<str>> {
    match element.axis(Axis::Child, &NodeTest { kind: Some(NodeKind::Element), ..NodeTest::default() }).next() {
        Some(child) => Err(child.map_or_else(|error| error, |_| invalid("a simple value has a child element"))),
        None => element.string_value(),
    }
}

/// The text as it stands between quotes. One that is escaped already keeps its escapes.
fn escaped(text: &str, is_escaped: bool) -> Result<String> {
    steps::take(text.len() / 2)?;
    let (mut out, mut rest) = (String::new(), text);
    while let Some(next) = rest.chars().next() {
        let mut length = next.len_utf8();
        if next == '\\' && is_escaped {
            let bad = || Error::xquery("FOJS0007", format!("{} has an invalid escape", excerpt(text)));
            length = escapes::length(rest).ok_or_else(bad)?;
            out.push_str(&rest[..length]);
        } else if matches!(next, '"' | '\\' | '/') || escapes::is_control(next) {
            escapes::push_escape(&mut out, next);
        } else {
            out.push(next);
        }
        rest = &rest[length..];
    }
    Ok(out)
}

fn write(element: &Node, attributes: &Attributes, writer: &mut JsonWriter<'_>) -> Result<()> {
    steps::take(30)?;
    let name = element.name().filter(|name| element.kind() == NodeKind::Element && name.uri() == FUNCTIONS);
    let name = name.ok_or_else(|| invalid(format_args!("it needs elements in the namespace {FUNCTIONS}")))?;
    match name.local() {
        "null" if content(element)?.chars().all(is_space) => writer.out.push("null"),
        "boolean" => writer.out.push(&typed(content(element)?, AtomicType::Boolean)?.to_text()),
        "number" => match typed(content(element)?, AtomicType::Double)? {
            Atomic::Double(number) if !number.is_finite() => Err(invalid("a number is not finite")),
            number => writer.out.push(&number.to_text()),
        },
        "string" => writer.quoted(&escaped(&content(element)?, attributes.is_escaped)?),
        "array" => writer.list(["[", "]"], members(element)?, |writer, member| {
            one_level_down(|| write(&member, &Attributes::of(&member)?, writer))
        }),
        "map" => {
            let mut keys = HashSet::new();
            writer.list(["{", "}"], members(element)?, |writer, member| {
                let attributes = Attributes::of(&member)?;
                let key = attributes.key.as_deref().ok_or_else(|| invalid("an entry of a map has no key"))?;
                let key = escaped(key, attributes.is_key_escaped)?;
                if !keys.insert(escapes::normalize(&key)) {
                    return Err(invalid(format_args!("a map has the key {} twice", excerpt(&key))));
                }
                writer.quoted(&key).and_then(|()| writer.colon())?;
                one_level_down(|| write(&member, &attributes, writer))
            })
        }
        _ => Err(invalid(format_args!("the element {name} is not expected, or not with this content"))),
    }
}
