//! Constructors. An element inside another is built in place, so nesting costs no copies.

use super::Scope;
use super::assemble::Assembler;
use crate::expr::namespaces::Namespaces;
use crate::expr::{Constructor, Element, Expr, Kind, NameSource};
use crate::item::{Focus, Item, Items, Node};
use crate::model::{NodeKind, QName, TreeBuilder};
use crate::update::{CopyMode, not_content};
use crate::value::collapse_space;
use crate::xml::{Namespace, Sink, XML_NAMESPACE};
use crate::{Result, steps};
use std::slice;

/// Where the items of one enclosed expression go.
struct Content<'a> {
    assembler: &'a mut Assembler,
    /// Those of the element around it, which are declared already.
    namespaces: &'a Namespaces,
    /// Values next to each other get a space between them.
    follows_value: bool,
}

impl Scope {
    pub(super) fn construct(&self, constructor: &Constructor, focus: Option<&Focus>) -> Result<Items> {
        steps::take(20)?;
        let assembler = |builder| Assembler::new(builder, self.budget(), self.program().copy_mode);
        let (kind, name, value) = match constructor {
            Constructor::Document(content) => {
                let mut assembler = assembler(TreeBuilder::document());
                self.write_parts(slice::from_ref(content), &mut assembler, &Namespaces::default(), focus)?;
                return Ok(assembler.finish().into());
            }
            Constructor::Element(element) => {
                let mut assembler = assembler(TreeBuilder::fragment());
                self.write_element(element, &mut assembler, &Namespaces::default(), focus)?;
                return Ok(assembler.finish().into());
            }
            Constructor::Attribute(name, parts) => {
                let (name, value) = self.attribute(name, parts, focus)?;
                (NodeKind::Attribute, Some(name), value)
            }
            Constructor::Text(content) => match self.joined(slice::from_ref(content), focus)? {
                Some(text) => (NodeKind::Text, None, text),
                None => return Ok(Items::empty()),
            },
            Constructor::Comment(content) => {
                let text = self.joined(slice::from_ref(content), focus)?.unwrap_or_default();
                (NodeKind::Comment, None, NodeKind::Comment.checked_value(text)?)
            }
            Constructor::ProcessingInstruction(target, content) => {
                let kind = NodeKind::ProcessingInstruction;
                let target = self.node_name(target, kind, focus)?;
                (
                    kind,
                    Some(target),
                    kind.checked_value(self.joined(slice::from_ref(content), focus)?.unwrap_or_default())?,
                )
            }
        };
        let mut builder = TreeBuilder::fragment().charged_to(self.budget());
        builder.leaf(kind, name, &value)?;
        Ok(Node::Tree(builder.finish()).into())
    }

    /// The strings of all items, with spaces between those of one part. Nothing if there are no items.
    fn joined(&self, parts: &[Expr], focus: Option<&Focus>) -> Result<Option<String>> {
        let (mut text, mut charge): (Option<String>, _) = (None, self.budget().charge());
        for part in parts {
            let mut separator = "";
            self.each_flattened(part, focus, |item| {
                let (piece, text) = (item.text()?, text.get_or_insert_default());
                self.budget().check_string(text.len() + piece.len())?;
                steps::take(piece.len() / steps::SCANNED_BYTES)?;
                charge.add(piece.len() + 1)?;
                text.extend([std::mem::replace(&mut separator, " "), &piece]);
                Ok(())
            })?;
        }
        Ok(text)
    }

    fn attribute(&self, name: &NameSource, parts: &[Expr], focus: Option<&Focus>) -> Result<(QName, String)> {
        let name = self.node_name(name, NodeKind::Attribute, focus)?;
        let value = self.joined(parts, focus)?.unwrap_or_default();
        let is_id = name.local() == "id" && name.uri() == XML_NAMESPACE;
        Ok((name, if is_id { collapse_space(&value) } else { value }))
    }

    fn write_element(
        &self,
        element: &Element,
        assembler: &mut Assembler,
        outer: &Namespaces,
        focus: Option<&Focus>,
    ) -> Result<()> {
        let mut declared: Vec<_> = element.namespaces.declared_since(outer).collect();
        steps::take(
            10 + declared
                .iter()
                .map(|(prefix, uri)| 30 + (prefix.len() + uri.len()) / steps::SCANNED_BYTES)
                .sum::<usize>(),
        )?;
        // Back into the order of the text, with the innermost declaration of each prefix.
        let mut seen = std::collections::BTreeSet::new();
        declared.retain(|(prefix, _)| seen.insert(prefix));
        let declared = declared.into_iter().rev().map(|(prefix, uri)| Namespace { prefix, uri });
        assembler.open(self.node_name(&element.name, NodeKind::Element, focus)?, declared)?;
        self.write_parts(&element.content, assembler, &element.namespaces, focus)?;
        assembler.close()
    }

    fn write_parts(
        &self,
        parts: &[Expr],
        assembler: &mut Assembler,
        namespaces: &Namespaces,
        focus: Option<&Focus>,
    ) -> Result<()> {
        parts
            .iter()
            .try_for_each(|part| self.write(part, &mut Content { assembler, namespaces, follows_value: false }, focus))
    }

    fn write(&self, expr: &Expr, content: &mut Content<'_>, focus: Option<&Focus>) -> Result<()> {
        self.located(self.write_kind(expr, content, focus), expr)
    }

    fn write_kind(&self, expr: &Expr, content: &mut Content<'_>, focus: Option<&Focus>) -> Result<()> {
        steps::take(1)?;
        match expr.kind() {
            Kind::Construct(constructor) => match &**constructor {
                Constructor::Element(element)
                    if element.is_nested || self.program().copy_mode == CopyMode::default() =>
                {
                    content.follows_value = false;
                    self.write_element(element, content.assembler, content.namespaces, focus)
                }
                Constructor::Attribute(name, parts) => {
                    content.follows_value = false;
                    self.attribute(name, parts, focus)
                        .and_then(|(name, value)| content.assembler.attribute(name, &value))
                }
                _ => self.write_items(expr, content, focus),
            },
            Kind::Sequence(operands) => operands.iter().try_for_each(|operand| self.write(operand, content, focus)),
            Kind::If(..) | Kind::Switch(..) | Kind::Typeswitch(..) => {
                self.write(self.branch(expr, focus)?, content, focus)
            }
            Kind::Flwor(clauses, result) => self.for_each_tuple(clauses, focus, || self.write(result, content, focus)),
            _ => self.write_items(expr, content, focus),
        }
    }

    fn write_items(&self, expr: &Expr, content: &mut Content<'_>, focus: Option<&Focus>) -> Result<()> {
        self.each_flattened(expr, focus, |item| {
            steps::take(2)?;
            match &item {
                Item::Node(node) => content.assembler.copy(node)?,
                Item::Atomic(_) => {
                    content.assembler.text(if content.follows_value { " " } else { "" })?;
                    content.assembler.text(&item.text()?)?;
                }
                _ => return Err(not_content(&item)),
            }
            content.follows_value = matches!(item, Item::Atomic(_));
            Ok(())
        })
    }
}
