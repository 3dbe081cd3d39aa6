//! The xml, xhtml, html and text output methods, with all their parameters.

use super::html::{self, XHTML, is_among};
use super::layout::Layout;
use super::parameters::{Method, Parameters};
use crate::functions::call::Text;
use crate::model::QName;
use crate::xml::{Attribute, Name, Namespace, Scope, Sink, XML_NAMESPACE};
use crate::{Error, Result, steps};
use percent_encoding::{CONTROLS, utf8_percent_encode};

/// Where a text stands, which decides its escapes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Content,
    Attribute,
    HtmlAttribute,
    Cdata,
    /// In a script, or in the output of the text method.
    Raw,
}

struct Open {
    tag: String,
    is_html: bool,
    is_void: bool,
    content: Place,
    /// Its children each start a line.
    is_block: bool,
    /// It is the `head` that got a `meta` element for the content type.
    has_content_type: bool,
}

struct Markup<'a, 'b> {
    method: Method,
    parameters: &'a Parameters,
    out: &'a mut Text<'b>,
    scope: Scope,
    /// The first is the top, which is no element.
    open: Vec<Open>,
    is_block: std::vec::IntoIter<bool>,
    /// The last start tag still lacks its `>`, since it may turn out to be empty.
    in_start_tag: bool,
    has_element: bool,
    has_output: bool,
    /// How many elements are open inside one that is left out, itself included.
    skipped: usize,
}

fn is_html(method: Method, name: Name<'_>) -> bool {
    matches!(method, Method::Html | Method::Xhtml) && matches!(name.uri, "" | XHTML)
}

/// `emit` sends the events, and may be asked twice.
pub fn write(
    method: Method,
    parameters: &Parameters,
    out: &mut Text<'_>,
    emit: impl Fn(&mut dyn Sink) -> Result<()>,
) -> Result<()> {
    let mut layout = Layout::new(|name| is_html(method, name) && is_among(html::INLINE, name.local));
    let indents = parameters.indents && method != Method::Text;
    if indents {
        emit(&mut layout)?;
    }
    let mut is_block = layout.is_block.into_iter();
    let content = if method == Method::Text { Place::Raw } else { Place::Content };
    let top_is_block = is_block.next() == Some(true) && indents;
    let top = Open {
        tag: String::new(),
        is_html: false,
        is_void: false,
        content,
        is_block: top_is_block,
        has_content_type: false,
    };
    let (scope, open) = (Scope::default(), vec![top]);
    let mut markup = Markup {
        method,
        parameters,
        out,
        scope,
        open,
        is_block,
        in_start_tag: false,
        has_element: false,
        has_output: false,
        skipped: 0,
    };
    markup.declaration().and_then(|()| emit(&mut markup))
}

fn reference(next: char, place: Place) -> Option<&'static str> {
    Some(match (next, place) {
        (_, Place::Raw | Place::Cdata) => return None,
        ('&', _) => "&amp;",
        ('<', Place::Content | Place::Attribute) => "&lt;",
        ('>', Place::Content | Place::Attribute) => "&gt;",
        ('\r', _) => "&#xD;",
        (_, Place::Content) => return None,
        ('"', _) => "&quot;",
        ('\t', _) => "&#x9;",
        ('\n', _) => "&#xA;",
        _ => return None,
    })
}

pub fn escaped_attribute(value: &str) -> String {
    value.chars().map(|next| reference(next, Place::Attribute).map_or_else(|| next.to_string(), String::from)).collect()
}

impl Markup<'_, '_> {
    fn push(&mut self, parts: &[&str]) -> Result<()> {
        self.has_output = true;
        parts.iter().try_for_each(|part| self.out.push(part))
    }

    fn innermost(&self) -> &Open {
        &self.open[self.open.len() - 1]
    }

    fn declaration(&mut self) -> Result<()> {
        let parameters = self.parameters;
        if parameters.omits_declaration || !matches!(self.method, Method::Xml | Method::Xhtml) {
            return Ok(());
        }
        let version = parameters.version.as_deref().unwrap_or("1.0");
        if !matches!(version, "1.0" | "1.1") {
            return Err(Error::xquery("SESU0013", "the version of XML must be 1.0 or 1.1"));
        }
        let standalone =
            parameters.standalone.map_or("", |is| if is { " standalone=\"yes\"" } else { " standalone=\"no\"" });
        self.push(&["<?xml version=\"", version, "\" encoding=\"", &parameters.encoding, "\"", standalone, "?>"])
    }

    /// Before the first element.
    fn write_doctype(&mut self, root: Name<'_>, tag: &str) -> Result<()> {
        let Parameters { doctype_public: public, doctype_system: system, html_version, version, .. } = self.parameters;
        let is_html_5 = match self.method {
            Method::Html => {
                html_version.or_else(|| version.as_ref()?.parse().ok()).is_none_or(|version| version >= 5.0)
            }
            _ => html_version.is_some_and(|version| version >= 5.0),
        };
        let quoted = |id: &str| if id.contains('"') { format!(" '{id}'") } else { format!(" \"{id}\"") };
        let ids = match (public.as_deref(), system.as_deref()) {
            (Some(public), Some(system)) => format!(" PUBLIC{}{}", quoted(public), quoted(system)),
            (None, Some(system)) => format!(" SYSTEM{}", quoted(system)),
            (Some(public), None) if self.method == Method::Html => format!(" PUBLIC{}", quoted(public)),
            _ if is_html_5 && is_html(self.method, root) && root.local.eq_ignore_ascii_case("html") => String::new(),
            _ => return Ok(()),
        };
        self.start_child()?;
        self.push(&["<!DOCTYPE ", if self.method == Method::Html { "html" } else { tag }, &ids, ">"])
    }

    fn close_start_tag(&mut self) -> Result<()> {
        if std::mem::take(&mut self.in_start_tag) { self.push(&[">"]) } else { Ok(()) }
    }

    /// Before an element, a comment or a processing instruction.
    fn start_child(&mut self) -> Result<()> {
        self.close_start_tag()?;
        if self.innermost().is_block && self.has_output { self.out.new_line(self.open.len() - 1) } else { Ok(()) }
    }

    fn escaped(&mut self, text: &str, place: Place) -> Result<()> {
        steps::take(text.len() / 2)?;
        let (parameters, mut written) = (self.parameters, 0);
        for (at, next) in text.char_indices() {
            let numeric;
            let replacement = match parameters.character_map.get(&next) {
                Some(mapped) if place != Place::Cdata => &**mapped,
                _ if next > parameters.last_character && place == Place::Raw => {
                    return Err(Error::xquery("SERE0008", format!("the encoding has no U+{:04X}", u32::from(next))));
                }
                _ if next > parameters.last_character || (place == Place::Cdata && next == '\r') => {
                    let [before, after] = if place == Place::Cdata { ["]]>", "<![CDATA["] } else { [""; 2] };
                    numeric = format!("{before}&#x{:X};{after}", u32::from(next));
                    &numeric
                }
                _ if place == Place::Cdata && next == '>' && text[..at].ends_with("]]") => "]]><![CDATA[>",
                _ if place == Place::HtmlAttribute && text[at..].starts_with("&{") => continue,
                _ if let Some(reference) = reference(next, place) => reference,
                _ => continue,
            };
            self.push(&[&text[written..at], replacement])?;
            written = at + next.len_utf8();
        }
        self.push(&[&text[written..]])
    }

    fn attribute(&mut self, name: &str, value: &str, on_html: bool) -> Result<()> {
        let is_plain_html = on_html && self.method == Method::Html;
        self.push(&[" ", name])?;
        if is_plain_html && value.eq_ignore_ascii_case(name) && is_among(html::BOOLEAN, name) {
            return Ok(());
        }
        let is_uri = on_html && self.parameters.escapes_uris && is_among(html::URI, name);
        let value: std::borrow::Cow<str> =
            if is_uri { utf8_percent_encode(value, CONTROLS).into() } else { value.into() };
        self.push(&["=\""])?;
        self.escaped(&value, if is_plain_html { Place::HtmlAttribute } else { Place::Attribute })?;
        self.push(&["\""])
    }

    fn opened(&mut self, name: Name<'_>, attributes: &[Attribute<'_>], is_block: bool) -> Open {
        let (qname, is_html) = (QName::from(name), is_html(self.method, name));
        let is = |names| is_html && is_among(names, name.local);
        let space = Name { prefix: "xml", local: "space", uri: XML_NAMESPACE };
        let keeps_space = is(html::FORMATTED)
            || self.parameters.unindented_elements.contains(&qname)
            || attributes.contains(&Attribute { name: space, value: "preserve" });
        let is_plain_html = is_html && self.method == Method::Html;
        let content = match () {
            () if is_plain_html && is(html::RAW) => Place::Raw,
            () if !is_plain_html && self.parameters.cdata_elements.contains(&qname) => Place::Cdata,
            () => Place::Content,
        };
        let is_block = is_block && !keeps_space && self.innermost().is_block;
        let has_content_type = is("head") && self.parameters.includes_content_type;
        Open { tag: qname.to_string(), is_html, is_void: is(html::VOID), content, is_block, has_content_type }
    }

    fn element(
        &mut self,
        name: Name<'_>,
        declared: &[Namespace<'_>],
        attributes: &[Attribute<'_>],
        is_block: bool,
    ) -> Result<()> {
        let element = self.opened(name, attributes, is_block);
        if !std::mem::replace(&mut self.has_element, true) {
            self.write_doctype(name, &element.tag)?;
        }
        self.start_child()?;
        self.push(&["<", &element.tag])?;
        self.scope.open_element(name, declared, attributes);
        let declaration = |(prefix, uri): (&str, &str)| (["xmlns", ":"].concat() + prefix, uri.to_owned());
        for (name, uri) in self.scope.bound_here().map(declaration).collect::<Vec<_>>() {
            self.attribute(name.trim_end_matches(':'), &uri, false)?;
        }
        for Attribute { name, value } in attributes {
            self.attribute(&QName::from(*name).to_string(), value, element.is_html)?;
        }
        self.in_start_tag = true;
        let has_content_type = element.has_content_type;
        self.open.push(element);
        if has_content_type {
            let content = format!("{}; charset={}", self.parameters.media_type, self.parameters.encoding);
            let attributes = [("http-equiv", "Content-Type"), ("content", &*content)];
            let attributes =
                attributes.map(|(local, value)| Attribute { name: Name { local, ..Name::default() }, value });
            self.element(Name { local: "meta", ..name }, &[], &attributes, false)?;
            self.end_element()?;
        }
        Ok(())
    }

    fn is_hidden(&self) -> bool {
        self.skipped > 0 || self.method == Method::Text
    }
}

impl Sink for Markup<'_, '_> {
    fn start_element(
        &mut self,
        name: Name<'_>,
        declared: &[Namespace<'_>],
        attributes: &[Attribute<'_>],
    ) -> Result<()> {
        let is_block = self.is_block.next() == Some(true);
        let is_content_type = |attribute: &Attribute<'_>| {
            attribute.name.local.eq_ignore_ascii_case("http-equiv")
                && attribute.value.trim().eq_ignore_ascii_case("content-type")
        };
        let is_replaced = self.innermost().has_content_type && attributes.iter().any(is_content_type);
        match self.method {
            Method::Text => Ok(()),
            _ if self.skipped > 0 || is_replaced => {
                self.skipped += 1;
                Ok(())
            }
            _ => self.element(name, declared, attributes, is_block),
        }
    }

    fn end_element(&mut self) -> Result<()> {
        if self.is_hidden() {
            self.skipped = self.skipped.saturating_sub(1);
            return Ok(());
        }
        let element = self.open.pop().expect("an element is open");
        self.scope.close();
        match (std::mem::take(&mut self.in_start_tag), element.is_void, self.method) {
            (true, true, Method::Html) => self.push(&[">"]),
            (false, true, Method::Html) => Ok(()),
            (true, true, _) => self.push(&[" />"]),
            (true, ..) if element.is_html => self.push(&["></", &element.tag, ">"]),
            (true, ..) => self.push(&["/>"]),
            (false, ..) => {
                element.is_block.then(|| self.out.new_line(self.open.len() - 1)).transpose()?;
                self.push(&["</", &element.tag, ">"])
            }
        }
    }

    fn text(&mut self, text: &str) -> Result<()> {
        // All text in a block is white space, which the indentation replaces.
        if self.skipped > 0 || self.innermost().is_block {
            return Ok(());
        }
        self.close_start_tag()?;
        let place = self.innermost().content;
        let [before, after] = if place == Place::Cdata { ["<![CDATA[", "]]>"] } else { [""; 2] };
        self.push(&[before]).and_then(|()| self.escaped(text, place)).and_then(|()| self.push(&[after]))
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        if self.is_hidden() { Ok(()) } else { self.start_child().and_then(|()| self.push(&["<!--", text, "-->"])) }
    }

    fn processing_instruction(&mut self, target: &str, data: &str) -> Result<()> {
        if self.is_hidden() {
            return Ok(());
        }
        if self.method == Method::Html && data.contains('>') {
            return Err(Error::xquery("SERE0015", "a processing instruction of HTML cannot contain \">\""));
        }
        self.start_child()?;
        let end = if self.method == Method::Html { ">" } else { "?>" };
        self.push(&["<?", target, if data.is_empty() { "" } else { " " }, data, end])
    }
}
