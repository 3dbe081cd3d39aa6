//! Direct constructors: XML written in the statement. White space counts here, and comments are text.

use super::scan::Written;
use super::{Parser, within_nesting};
use crate::Result;
use crate::expr::{Constructor, Element, Expr, Kind, NameSource, Offset};
use crate::model::QName;
use crate::value::{Atomic, collapse_space};
use crate::xml::is_reserved_binding;
use std::collections::HashSet;

/// What stands between an element's name and the end of its start tag.
#[derive(Default)]
struct Tag<'a> {
    attributes: Vec<(Written<'a>, Vec<Expr>)>,
    declarations: Vec<(&'a str, String)>,
    has_expression: bool,
    /// A declaration follows an expression, which was read without it.
    declares_late: bool,
}

impl<'a> Parser<'a> {
    pub fn skip_blanks(&mut self) -> bool {
        let blanks = self.rest().bytes().take_while(|byte| b" \n\t".contains(byte)).count();
        self.at += blanks;
        blanks > 0
    }

    /// Leaves the space after it.
    pub fn direct_constructor(&mut self, is_nested: bool) -> Result<Expr> {
        let start = self.at;
        let constructor = if self.eat_exactly("<!--") {
            let text = self.run_through("--")?;
            if !self.eat_exactly(">") {
                return Err(self.syntax_error("a comment cannot contain \"--\""));
            }
            Constructor::Comment(self.text_literal(text)?)
        } else if self.eat_exactly("<?") {
            let target = self.word();
            self.at += target.len();
            if target.is_empty() || target.eq_ignore_ascii_case("xml") || !(self.skip_blanks() || self.sees(&["?>"])) {
                return Err(self.error_at(start, "XPST0003", "a processing instruction needs a target other than xml"));
            }
            let data = self.run_through("?>")?;
            Constructor::ProcessingInstruction(NameSource::Fixed(QName::plain(target)), self.text_literal(data)?)
        } else {
            let outer = self.namespaces.clone();
            let element = self.direct_element(is_nested)?;
            self.namespaces = outer;
            Constructor::Element(element)
        };
        self.constructor(constructor)
    }

    fn text_literal(&mut self, text: &str) -> Result<Expr> {
        self.node(Kind::Literal(Atomic::string(text)))
    }

    fn direct_element(&mut self, is_nested: bool) -> Result<Element> {
        self.at += 1;
        let written = self.lexical_name()?;
        let tag_name = &self.text[written.at..self.at];
        let tag = self.start_tag()?;
        let name = NameSource::Fixed(self.resolve(&written, None));
        let (mut content, mut seen) = (Vec::new(), HashSet::new());
        let has_several = tag.attributes.len() > 1;
        for (written, parts) in tag.attributes {
            let name = self.resolve(&written, Some(""));
            if has_several && !seen.insert(name.clone()) {
                self.note(written.at, "XQST0040", format!("the attribute {name} is given twice"));
            }
            content.push(self.constructor(Constructor::Attribute(NameSource::Fixed(name), parts))?);
        }
        if !self.eat_exactly("/>") {
            self.at += 1;
            self.element_content(tag_name, &mut content)?;
            self.end_tag(tag_name)?;
        }
        Ok(Element { name, namespaces: self.namespaces.clone(), content, is_nested })
    }

    /// Declarations hold for the whole tag, so one that comes late makes it be read again. They are
    /// remembered, or tags nested in attributes would be read exponentially often.
    fn start_tag(&mut self) -> Result<Tag<'a>> {
        let start = self.at;
        if let Some(known) = self.late_declarations.get(&start) {
            known.iter().for_each(|(prefix, uri)| self.namespaces.declare(prefix, uri, true));
            return self.attributes(false);
        }
        let before = (self.namespaces.clone(), self.noted.clone(), self.declarations.mark());
        let tag = self.attributes(true)?;
        if !tag.declares_late {
            return Ok(tag);
        }
        (self.at, self.namespaces, self.noted) = (start, before.0, before.1);
        self.declarations.rewind(before.2);
        self.late_declarations.insert(start, tag.declarations);
        self.start_tag()
    }

    /// Stops before `>` or `/>`.
    fn attributes(&mut self, applies_declarations: bool) -> Result<Tag<'a>> {
        let mut tag = Tag::default();
        loop {
            let is_apart = self.skip_blanks();
            if self.rest().starts_with('>') || self.rest().starts_with("/>") {
                return Ok(tag);
            }
            if !is_apart || self.word().is_empty() {
                return Err(self.expected("an attribute after a space, or the end of the tag"));
            }
            let name = self.lexical_name()?;
            self.skip_blanks();
            if !self.eat_exactly("=") {
                return Err(self.expected("\"=\""));
            }
            self.skip_blanks();
            let (mut parts, last_text) = self.attribute_value()?;
            let prefix = match (name.prefix, name.local) {
                ("", "xmlns") => "",
                ("xmlns", prefix) => prefix,
                _ => {
                    tag.has_expression |= !parts.is_empty();
                    self.push_text(&last_text, &mut parts)?;
                    tag.attributes.push((name, parts));
                    continue;
                }
            };
            let uri = collapse_space(&last_text);
            self.check_declaration(prefix, &uri, !parts.is_empty(), &tag, name.at);
            if applies_declarations {
                self.namespaces.declare(prefix, &uri, true);
            }
            within_nesting(self.namespaces.count())?;
            tag.declares_late |= tag.has_expression;
            tag.declarations.push((prefix, uri));
        }
    }

    fn check_declaration(&mut self, prefix: &str, uri: &str, is_computed: bool, tag: &Tag<'_>, at: Offset) {
        if is_computed {
            self.note(at, "XQST0022", "a namespace declaration cannot contain an expression");
        } else if tag.declarations.iter().any(|(earlier, _)| *earlier == prefix) {
            self.note(at, "XQST0071", "the same prefix is declared twice");
        } else if is_reserved_binding(prefix, uri) {
            self.note(at, "XQST0070", "the prefixes xml and xmlns and their namespaces cannot be bound anew");
        } else if uri.is_empty() && !prefix.is_empty() {
            self.note(at, "XQST0085", format!("the prefix \"{prefix}\" cannot be bound to no namespace"));
        }
    }

    /// The parts up to the last expression, and the text after it.
    fn attribute_value(&mut self) -> Result<(Vec<Expr>, String)> {
        let quote = match self.peek() {
            Some(quote @ (b'"' | b'\'')) => char::from(quote),
            _ => return Err(self.expected("a quoted value")),
        };
        self.at += 1;
        let (mut parts, mut text) = (Vec::new(), String::new());
        loop {
            text += self.run_until(&[quote, '{', '}', '<', '&', '\n', '\t']);
            match self.rest().as_bytes() {
                [] | [b'<', ..] => return Err(self.expected("the end of the attribute's value")),
                [b'\n' | b'\t', ..] => {
                    self.at += 1;
                    text.push(' ');
                }
                [b'"', b'"', ..] | [b'\'', b'\'', ..] => {
                    self.at += 2;
                    text.push(quote);
                }
                [b'"' | b'\'', ..] => {
                    self.at += 1;
                    return Ok((parts, text));
                }
                _ => match self.escape()? {
                    Some(escaped) => text.push(escaped),
                    None => {
                        self.push_text(&std::mem::take(&mut text), &mut parts)?;
                        parts.push(self.embedded()?);
                    }
                },
            }
        }
    }

    /// At `&`, `{` or `}`: the character that it stands for, or nothing if an expression starts.
    fn escape(&mut self) -> Result<Option<char>> {
        match self.peek() {
            Some(b'&') => self.reference().map(Some),
            _ if self.eat_exactly("{{") => Ok(Some('{')),
            _ if self.eat_exactly("}}") => Ok(Some('}')),
            Some(b'}') => Err(self.syntax_error("a closing brace in XML must be written twice")),
            _ => Ok(None),
        }
    }

    fn embedded(&mut self) -> Result<Expr> {
        self.advance(1);
        let inner = self.expr_before("}")?;
        if self.eat_exactly("}") { Ok(inner) } else { Err(self.expected("\"}\"")) }
    }

    fn push_text(&mut self, text: &str, parts: &mut Vec<Expr>) -> Result<()> {
        if !text.is_empty() {
            parts.push(self.text_literal(text)?);
        }
        Ok(())
    }

    /// Passes the `</` of the end tag.
    fn element_content(&mut self, tag_name: &str, content: &mut Vec<Expr>) -> Result<()> {
        // Text that is only literal white space, between tags and expressions, is boundary space.
        let (mut text, mut is_boundary) = (String::new(), true);
        loop {
            let run = self.run_until(&['{', '}', '<', '&']);
            is_boundary &= run.trim_matches([' ', '\n', '\t']).is_empty();
            text += run;
            if self.peek().is_none() {
                return Err(self.expected(&format!("</{tag_name}>")));
            } else if self.eat_exactly("<![CDATA[") {
                text += self.run_through("]]>")?;
                is_boundary = false;
                continue;
            } else if let Some(escaped) = self.escape()? {
                text.push(escaped);
                is_boundary = false;
                continue;
            }
            if !is_boundary || self.settings.keeps_boundary_space {
                self.push_text(&text, content)?;
            }
            (text, is_boundary) = (String::new(), true);
            content.push(match self.peek() {
                Some(b'{') => self.embedded()?,
                _ if self.eat_exactly("</") => return Ok(()),
                _ => self.nested(|parser| parser.direct_constructor(true))?,
            });
        }
    }

    fn end_tag(&mut self, tag_name: &str) -> Result<()> {
        let start = self.lexical_name()?.at;
        let found = &self.text[start..self.at];
        self.skip_blanks();
        if !self.eat_exactly(">") {
            return Err(self.expected("\">\""));
        }
        if found != tag_name {
            return Err(self.error_at(start, "XQST0118", format!("<{tag_name}> is closed by </{found}>")));
        }
        Ok(())
    }
}
