//! Sequence types and kind tests.

use super::Parser;
use super::annotations::Annotated;
use crate::Result;
use crate::expr::namespaces::SCHEMA;
use crate::expr::types::SingleType;
use crate::item::{ItemType, SequenceType, Signature};
use crate::model::{NodeKind, NodeTest};
use crate::value::{AtomicType, CastTarget};
use crate::xml::chars::is_ncname;
use std::rc::Rc;

pub const KIND_TESTS: [&str; 10] = [
    "node",
    "text",
    "comment",
    "processing-instruction",
    "element",
    "attribute",
    "document-node",
    "namespace-node",
    "schema-element",
    "schema-attribute",
];

fn of_kind(kind: NodeKind) -> NodeTest {
    NodeTest { kind: Some(kind), ..NodeTest::default() }
}

impl Parser<'_> {
    /// `as` and a type, if they come next.
    pub fn type_declaration(&mut self) -> Result<Option<SequenceType>> {
        self.eat("as").then(|| self.sequence_type()).transpose()
    }

    pub fn sequence_type(&mut self) -> Result<SequenceType> {
        let start = self.at;
        if self.eat_all(&["empty-sequence", "(", ")"]) {
            return Ok(SequenceType::new(ItemType::Nothing, true, false, "empty"));
        }
        let item = self.item_type()?;
        let occurrence = self.peek().filter(|symbol| b"?*+".contains(symbol));
        if occurrence.is_some() {
            self.advance(1);
        }
        let (allows_none, allows_many) =
            (matches!(occurrence, Some(b'?' | b'*')), matches!(occurrence, Some(b'+' | b'*')));
        Ok(SequenceType::new(item, allows_none, allows_many, &self.text[start..self.at]))
    }

    pub fn item_type(&mut self) -> Result<ItemType> {
        if self.eat_all(&["item", "(", ")"]) {
            return Ok(ItemType::Any);
        }
        if self.eat("(") {
            let inner = self.nested(Self::item_type)?;
            return self.expect(")").map(|()| inner);
        }
        if self.peek() == Some(b'%') || ["map", "array", "function"].iter().any(|word| self.sees(&[word, "("])) {
            return self.nested(Self::function_test);
        }
        if let Some(test) = self.kind_test()? {
            return Ok(test);
        }
        self.atomic_type()
    }

    /// `map(..)`, `array(..)` or `function(..)`.
    fn function_test(&mut self) -> Result<ItemType> {
        self.since_language_2("maps, arrays and function items")?;
        let is_annotated = self.peek() == Some(b'%');
        self.annotations(Annotated::FunctionTest)?;
        let word = if is_annotated { self.expect("function").map(|()| "function")? } else { self.ncname()? };
        self.expect("(")?;
        let is_any = self.eat("*");
        let test = match word {
            "map" if is_any => ItemType::Map(None),
            "map" => {
                let keys = SequenceType::new(self.atomic_type()?, false, false, "");
                self.expect(",")?;
                ItemType::Map(Some((keys, self.sequence_type()?)))
            }
            "array" => ItemType::Array((!is_any).then(|| self.sequence_type()).transpose()?),
            _ if is_any => ItemType::Function(None),
            _ => {
                let parameter = |parser: &mut Self| parser.sequence_type().map(Some);
                let parameters = if self.sees(&[")"]) { Vec::new() } else { self.list(parameter)? };
                self.expect(")").and_then(|()| self.expect("as"))?;
                let result = Some(self.sequence_type()?);
                return Ok(ItemType::Function(Some(Rc::new(Signature { parameters, result }))));
            }
        };
        self.expect(")").map(|()| test)
    }

    fn atomic_type(&mut self) -> Result<ItemType> {
        let at = self.at;
        let name = self.element_name()?;
        Ok(match AtomicType::from_local_name(name.local()) {
            Some(atomic) if name.uri() == SCHEMA => ItemType::Atomic(atomic),
            None if name.uri() == SCHEMA && name.local() == "numeric" => ItemType::Numeric,
            None if name.uri() == SCHEMA && name.local() == "error" => ItemType::Nothing,
            _ => {
                self.note(at, "XPST0051", format!("{name} is not an atomic type"));
                ItemType::Nothing
            }
        })
    }

    pub fn single_type(&mut self) -> Result<SingleType> {
        let at = self.at;
        let name = self.element_name()?;
        let target = CastTarget::from_local_name(name.local()).filter(|_| name.uri() == SCHEMA);
        if name.uri() == SCHEMA && matches!(name.local(), "anySimpleType" | "anyAtomicType" | "NOTATION") {
            self.note(at, "XPST0080", format!("nothing can be cast to {name}"));
        } else if target.is_none() {
            self.note(at, "XQST0052", format!("{name} is not an atomic type"));
        }
        let (target, allows_none) = (target.unwrap_or(CastTarget::Error), self.eat("?"));
        Ok(SingleType { target, allows_none, namespaces: self.namespaces.clone() })
    }

    pub fn kind_test(&mut self) -> Result<Option<ItemType>> {
        let (at, word) = (self.at, self.word());
        if !KIND_TESTS.contains(&word) || !self.eat_all(&[word, "("]) {
            return Ok(None);
        }
        let is_empty = self.sees(&[")"]);
        let test = match word {
            "node" => ItemType::Node(NodeTest::default()),
            "text" => ItemType::Node(of_kind(NodeKind::Text)),
            "comment" => ItemType::Node(of_kind(NodeKind::Comment)),
            "namespace-node" => ItemType::Node(of_kind(NodeKind::Namespace)),
            "element" => self.named_test(NodeKind::Element)?,
            "attribute" => self.named_test(NodeKind::Attribute)?,
            "processing-instruction" => {
                let local = (!is_empty).then(|| self.instruction_target()).transpose()?.map(Into::into);
                ItemType::Node(NodeTest { local, ..of_kind(NodeKind::ProcessingInstruction) })
            }
            "document-node" if is_empty => ItemType::Node(of_kind(NodeKind::Document)),
            "document-node" if !matches!(self.word(), "element" | "schema-element") => {
                return Err(self.expected("an element test"));
            }
            "document-node" => match self.kind_test()? {
                Some(ItemType::Node(element)) => ItemType::DocumentOf(element),
                _ => ItemType::Nothing,
            },
            _ => {
                let name = self.element_name()?;
                self.note(at, "XPST0008", format!("schemas are not supported, so none declares {name}"));
                ItemType::Nothing
            }
        };
        self.expect(")")?;
        Ok(Some(test))
    }

    fn instruction_target(&mut self) -> Result<String> {
        let at = self.at;
        let target = if self.word().is_empty() { self.uri_literal()? } else { self.ncname()?.into() };
        if !is_ncname(&target) {
            self.note(at, "XPTY0004", "the target of a processing instruction must be a name without a colon");
        }
        Ok(target)
    }

    /// What is inside `element(..)` or `attribute(..)`. Every node is untyped.
    fn named_test(&mut self, kind: NodeKind) -> Result<ItemType> {
        let mut test = of_kind(kind);
        let is_element = kind == NodeKind::Element;
        if self.sees(&[")"]) {
            return Ok(ItemType::Node(test));
        }
        if !self.eat("*") {
            let name = if is_element { self.element_name()? } else { self.plain_name()? };
            (test.uri, test.local) = (Some(name.uri().into()), Some(name.local().into()));
        }
        if !self.eat(",") {
            return Ok(ItemType::Node(test));
        }
        let at = self.at;
        let annotation = self.element_name()?;
        let _nillable = is_element && self.eat("?");
        let fits = match annotation.local() {
            _ if annotation.uri() != SCHEMA => None,
            "anyType" => Some(true),
            "untyped" => Some(is_element),
            "untypedAtomic" | "anyAtomicType" | "anySimpleType" => Some(!is_element),
            "NMTOKENS" | "IDREFS" | "ENTITIES" | "numeric" => Some(false),
            other => AtomicType::from_local_name(other).map(|_| false),
        };
        if fits.is_none() {
            self.note(at, "XPST0008", format!("there is no type {annotation}"));
        }
        Ok(if fits == Some(true) { ItemType::Node(test) } else { ItemType::Nothing })
    }
}
