//! Functions that make nodes from XML text.

use super::call::Call;
use crate::item::Node;
use crate::model::{TreeBuilder, counting_events};
use crate::xml::chars::is_space;
use crate::xml::{self, Attribute, Name, Namespace, Sink};
use crate::{Class, Error, Result, steps};

library! {
    "parse-xml" 1, creative => |call| parse(call, |text, sink| xml::parse(text, None, sink)),
    "parse-xml-fragment" 1, since_2, creative => |call| parse(call, fragment),
}

fn parse(call: &mut Call, read: fn(&str, &mut dyn Sink) -> Result<()>) -> Result<Option<Node>> {
    let Some(text) = call.optional_string(0)? else { return Ok(None) };
    let mut builder = TreeBuilder::document().charged_to(call.budget());
    steps::take(200 + 2 * text.len())?;
    match counting_events(&mut builder, |sink| read(&text, sink)) {
        Err(error) if error.class == Class::Xml => Err(Error::xquery("FODC0006", &error.message)),
        parsed => parsed.map(|()| Some(Node::Tree(builder.finish()))),
    }
}

/// Reads the text as the content of an element, which is left out again.
fn fragment(text: &str, sink: &mut dyn Sink) -> Result<()> {
    let mut content = text;
    if let Some((declaration, rest)) = text.strip_prefix("<?xml").and_then(|rest| rest.split_once("?>"))
        && declaration.starts_with(is_space)
    {
        if !declaration.contains("encoding") || declaration.contains("standalone") {
            return Err(Error::new(
                Class::Xml,
                "the declaration of a fragment needs an encoding, and takes no standalone",
            ));
        }
        content = rest;
    }
    xml::parse(&format!("<fragment>{content}</fragment>"), None, &mut Unwrapped { sink, depth: 0 })
}

struct Unwrapped<'a> {
    sink: &'a mut dyn Sink,
    depth: usize,
}

impl Sink for Unwrapped<'_> {
    fn start_element(
        &mut self,
        name: Name<'_>,
        declared: &[Namespace<'_>],
        attributes: &[Attribute<'_>],
    ) -> Result<()> {
        self.depth += 1;
        if self.depth > 1 { self.sink.start_element(name, declared, attributes) } else { Ok(()) }
    }

    fn end_element(&mut self) -> Result<()> {
        self.depth -= 1;
        if self.depth > 0 { self.sink.end_element() } else { Ok(()) }
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.sink.text(text)
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        self.sink.comment(text)
    }

    fn processing_instruction(&mut self, target: &str, data: &str) -> Result<()> {
        self.sink.processing_instruction(target, data)
    }
}
