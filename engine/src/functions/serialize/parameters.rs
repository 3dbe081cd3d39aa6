//! The serialization parameters, from a map or from an `output:serialization-parameters` element.

use crate::error::excerpt;
use crate::functions::call::{Call, Text};
use crate::functions::namespaces::OUTPUT;
use crate::functions::options::single;
use crate::functions::strings::normalized;
use crate::item::{Item, Node, Sequence};
use crate::model::{Axis, NodeKind, NodeTest, QName};
use crate::value::{Atomic, AtomicType};
use crate::xml::chars::is_space;
use crate::{Error, Result, steps};
use std::collections::{HashMap, HashSet};
use std::rc::Rc;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Xml,
    Xhtml,
    Html,
    Text,
    Json,
    Adaptive,
}

pub struct Parameters {
    pub method: Method,
    /// That for the nodes in JSON.
    pub node_method: Method,
    /// None is set that the plain writer of XML lacks.
    pub is_plain: bool,
    pub indents: bool,
    pub omits_declaration: bool,
    pub standalone: Option<bool>,
    pub version: Option<Rc<str>>,
    pub html_version: Option<f64>,
    pub encoding: Rc<str>,
    /// The encoding has no later character.
    pub last_character: char,
    pub doctype_public: Option<Rc<str>>,
    pub doctype_system: Option<Rc<str>>,
    pub media_type: Rc<str>,
    pub includes_content_type: bool,
    pub escapes_uris: bool,
    pub escapes_solidus: bool,
    pub allows_duplicate_names: bool,
    pub item_separator: Option<Rc<str>>,
    pub normal_form: Option<Rc<str>>,
    pub cdata_elements: HashSet<QName>,
    pub unindented_elements: HashSet<QName>,
    pub character_map: HashMap<char, Rc<str>>,
}

impl Default for Parameters {
    fn default() -> Self {
        Self {
            method: Method::Xml,
            node_method: Method::Xml,
            is_plain: true,
            indents: false,
            omits_declaration: true,
            standalone: None,
            version: None,
            html_version: None,
            encoding: "UTF-8".into(),
            last_character: char::MAX,
            doctype_public: None,
            doctype_system: None,
            media_type: "text/html".into(),
            includes_content_type: true,
            escapes_uris: true,
            escapes_solidus: true,
            allows_duplicate_names: false,
            item_separator: None,
            normal_form: None,
            cdata_elements: HashSet::new(),
            unindented_elements: HashSet::new(),
            character_map: HashMap::new(),
        }
    }
}

/// One parameter, by its name: its value in a map, or its element.
#[derive(Clone, Copy)]
enum Given<'a> {
    Value(&'a str, &'a Sequence),
    Element(&'a str, &'a Node),
}

fn malformed(what: impl std::fmt::Display) -> Error {
    Error::xquery("SEPM0017", format!("the serialization parameters are malformed: {what}"))
}

fn children(element: &Node) -> impl Iterator<Item = Result<(QName, Node)>> + use<> {
    let children = element.axis(Axis::Child, &NodeTest { kind: Some(NodeKind::Element), ..NodeTest::default() });
    children.filter_map(|child| child.map(|child| Some((child.name()?, child))).transpose())
}

/// The values of an element's attributes, which must be just these.
fn attributes<const N: usize>(element: &Node, names: [&str; N]) -> Result<[Rc<str>; N]> {
    let mut values = [const { None }; N];
    for attribute in element.axis(Axis::Attribute, &NodeTest::default()) {
        let attribute = attribute?;
        let Some(name) = attribute.name().filter(|name| matches!(name.uri(), "" | OUTPUT)) else { continue };
        let index = names.iter().position(|known| name == QName::plain(known));
        values[index.ok_or_else(|| malformed(format_args!("there is no attribute {name}")))?] =
            Some(attribute.string_value()?);
    }
    match values.iter().position(Option::is_none) {
        Some(index) => Err(malformed(format_args!("the attribute {} is missing", names[index]))),
        None => Ok(values.map(Option::unwrap_or_default)),
    }
}

impl Given<'_> {
    fn invalid(self, value: &str) -> Error {
        let (Self::Value(name, _) | Self::Element(name, _)) = self;
        let code = if matches!(self, Self::Value(..)) { "SEPM0016" } else { "SEPM0017" };
        Error::xquery(code, format!("the serialization parameter {name} cannot be {}", excerpt(value)))
    }

    fn text(self) -> Result<Rc<str>> {
        match self {
            Self::Value(name, value) => Ok(single(name, value, AtomicType::String)?.to_text()),
            Self::Element(_, element) => attributes(element, ["value"]).map(|[value]| value),
        }
    }

    fn flag(self) -> Result<bool> {
        match self {
            Self::Value(name, value) => single(name, value, AtomicType::Boolean)?.effective_boolean(),
            Self::Element(..) => match self.text()?.trim_matches(is_space) {
                "yes" | "true" | "1" => Ok(true),
                "no" | "false" | "0" => Ok(false),
                other => Err(self.invalid(other)),
            },
        }
    }

    fn number(self) -> Result<Option<f64>> {
        Ok(match self {
            Self::Value(name, value) => single(name, value, AtomicType::Double)?.as_f64(),
            Self::Element(..) => {
                let text = self.text()?;
                Atomic::untyped(text.clone()).cast(AtomicType::Decimal).map_err(|_| self.invalid(&text))?.as_f64()
            }
        })
    }

    fn method(self, is_for_nodes: bool) -> Result<Method> {
        let name = match self {
            Self::Value(_, value) if let Some([Item::Atomic(Atomic::QName(name))]) = value.as_slice() => {
                name.to_string().into()
            }
            _ => self.text()?,
        };
        Ok(match name.trim_matches(is_space) {
            "xml" => Method::Xml,
            "xhtml" => Method::Xhtml,
            "html" => Method::Html,
            "text" => Method::Text,
            "json" if !is_for_nodes => Method::Json,
            "adaptive" if !is_for_nodes => Method::Adaptive,
            other => return Err(self.invalid(other)),
        })
    }

    fn names(self) -> Result<HashSet<QName>> {
        let name_in = |value: Atomic| match value.convert(AtomicType::QName)? {
            Atomic::QName(name) => Ok(name),
            other => Err(self.invalid(&other.to_text())),
        };
        let element = match self {
            Self::Value(_, value) => return value.items().atomized().map(|value| name_in(value?)).collect(),
            Self::Element(_, element) => element,
        };
        let (text, bindings) = (self.text()?, element.in_scope_namespaces()?);
        let resolve = |prefix: &str| bindings.iter().find(|binding| &*binding.0 == prefix).map(|binding| &binding.1);
        let name = |token: &str| match token.strip_prefix("Q{").and_then(|rest| rest.split_once('}')) {
            Some((uri, local)) => Ok(QName::new("", local, uri)),
            None => Atomic::string(token).cast_to_qname(resolve).map_err(|_| self.invalid(token)).and_then(name_in),
        };
        text.split(is_space).filter(|token| !token.is_empty()).map(name).collect()
    }

    fn character_map(self) -> Result<HashMap<char, Rc<str>>> {
        let pairs: Vec<[Rc<str>; 2]> = match self {
            Self::Value(name, value) => {
                let Some([Item::Map(map)]) = value.as_slice() else {
                    return Err(Error::xquery("XPTY0004", format!("the option {name} must be a map")));
                };
                let text = |value: &Sequence| single(name, value, AtomicType::String).map(|text| text.to_text());
                let pair = |entry: &crate::item::Entry| Ok([text(&entry.key().clone().into())?, text(entry.value())?]);
                map.entries()?.iter().map(pair).collect::<Result<_>>()?
            }
            Self::Element(_, element) => {
                attributes(element, [])?;
                let pair = |(name, child): (QName, Node)| match name == QName::new("", "character-map", OUTPUT) {
                    true => attributes(&child, ["character", "map-string"]),
                    false => Err(malformed(format_args!("there is no element {name}"))),
                };
                children(element).map(|child| child.and_then(pair)).collect::<Result<_>>()?
            }
        };
        let mut map = HashMap::new();
        for [character, replacement] in pairs {
            if map.insert(character.parse().map_err(|_| self.invalid(&character))?, replacement).is_some() {
                return Err(Error::xquery(
                    "SEPM0018",
                    format!("the character {} is mapped twice", excerpt(&character)),
                ));
            }
        }
        Ok(map)
    }
}

impl Parameters {
    pub fn of(call: &mut Call, index: usize) -> Result<Self> {
        let (mut parameters, root) = (Self::default(), QName::new("", "serialization-parameters", OUTPUT));
        match call.item(index)? {
            None => {}
            Some(Item::Map(map)) => {
                for entry in map.entries()?.iter().filter(|entry| !entry.value().is_empty()) {
                    entry.key().as_str().map(|name| parameters.set(Given::Value(name, entry.value()))).transpose()?;
                }
            }
            Some(Item::Node(element)) if element.kind() == NodeKind::Element && element.name() == Some(root) => {
                parameters.read(&element)?;
            }
            Some(_) => return Err(call.mismatch(index, "expected a map or an output:serialization-parameters element")),
        }
        let is_xml = matches!(parameters.method, Method::Xml | Method::Xhtml);
        if is_xml && parameters.omits_declaration && parameters.standalone.is_some() {
            return Err(Error::xquery("SEPM0009", "standalone needs the XML declaration, which is omitted"));
        }
        Ok(parameters)
    }

    fn read(&mut self, element: &Node) -> Result<()> {
        attributes(element, [])?;
        let mut seen = HashSet::new();
        for child in children(element) {
            let (name, child) = child?;
            if !seen.insert(name.clone()) {
                return Err(Error::xquery("SEPM0019", format!("the serialization parameter {name} is given twice")));
            }
            if name.uri().is_empty() || (name.uri() == OUTPUT && !self.set(Given::Element(name.local(), &child))?) {
                return Err(malformed(format_args!("there is no parameter {name}")));
            }
        }
        Ok(())
    }

    /// False if there is no such parameter.
    fn set(&mut self, given: Given<'_>) -> Result<bool> {
        steps::take(20)?;
        let (Given::Value(name, _) | Given::Element(name, _)) = given;
        let unless_empty = || given.text().map(|text| Some(text).filter(|text| !text.is_empty()));
        match name {
            "method" => self.method = given.method(false)?,
            "json-node-output-method" => self.node_method = given.method(true)?,
            "item-separator" => self.item_separator = Some(given.text()?),
            "allow-duplicate-names" => self.allows_duplicate_names = given.flag()?,
            "indent" => self.indents = given.flag()?,
            "omit-xml-declaration" => self.omits_declaration = given.flag()?,
            "standalone" if given.text().is_ok_and(|text| text.trim_matches(is_space) == "omit") => {}
            "standalone" => self.standalone = Some(given.flag()?),
            "version" => self.version = Some(given.text()?),
            "html-version" => self.html_version = given.number()?,
            "encoding" => self.set_encoding(given.text()?)?,
            "doctype-public" => self.doctype_public = unless_empty()?,
            "doctype-system" => self.doctype_system = unless_empty()?,
            "media-type" => self.media_type = given.text()?,
            "include-content-type" => self.includes_content_type = given.flag()?,
            "escape-uri-attributes" => self.escapes_uris = given.flag()?,
            "normalization-form" => self.normal_form = Some(given.text()?).filter(|form| &**form != "none"),
            "cdata-section-elements" => self.cdata_elements = given.names()?,
            "suppress-indentation" => self.unindented_elements = given.names()?,
            "use-character-maps" => self.character_map = given.character_map()?,
            // The result is a string, and of XML 1.0.
            "byte-order-mark" | "undeclare-prefixes" => _ = given.flag()?,
            _ => return Ok(false),
        }
        self.is_plain &= matches!(name, "method" | "item-separator" | "allow-duplicate-names");
        Ok(true)
    }

    fn set_encoding(&mut self, name: Rc<str>) -> Result<()> {
        self.last_character = match name.to_ascii_uppercase().as_str() {
            "UTF-8" | "UTF-16" | "UTF-16BE" | "UTF-16LE" | "UTF-32" => char::MAX,
            "ISO-8859-1" => '\u{ff}',
            "US-ASCII" | "ASCII" => '\u{7f}',
            _ => return Err(Error::xquery("SESU0007", format!("the encoding {} is not supported", excerpt(&name)))),
        };
        self.encoding = name;
        Ok(())
    }

    /// The output in the normal form that was asked for.
    pub fn normalized<'a>(&self, out: Text<'a>) -> Result<Text<'a>> {
        let Some(form) = &self.normal_form else { return Ok(out) };
        normalized(Text::new(out.budget()), &out.into_string(), form, "SESU0011")
    }
}
