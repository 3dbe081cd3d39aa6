//! A start tag: its attributes, their defaults, and the namespaces of its names.

use crate::error::excerpt;
use crate::xml::chars::split_name;
use crate::xml::cursor::{Cursor, ill_formed};
use crate::xml::dtd::{AttributeList, Dtd, collapse_spaces, needs_expansion};
use crate::xml::limits::{Budget, check_namespace_length};
use crate::xml::{Attribute, Name, Namespace, Scope, Sink, is_reserved_binding};
use crate::{Error, Result};
use std::collections::HashSet;
use std::hash::Hash;
use std::ops::Range;

enum Value<'a> {
    Verbatim(&'a str),
    /// A part of [`Tag::expanded`].
    Expanded(Range<usize>),
}

/// Buffers that serve one tag after another.
#[derive(Default)]
pub struct Tag<'a> {
    /// Names and values, declarations of namespaces included.
    attributes: Vec<(&'a str, Value<'a>)>,
    expanded: String,
    /// Empty between tags; only its allocation is kept.
    resolved: Vec<Attribute<'static>>,
}

impl<'a> Tag<'a> {
    /// Reads what follows the element's name, and says whether the element is empty.
    #[inline]
    pub fn read(&mut self, element: &str, cursor: &mut Cursor<'a>, dtd: &'a Dtd, budget: &mut Budget) -> Result<bool> {
        self.attributes.clear();
        self.expanded.clear();
        let declared = dtd.attribute_list(element);
        let is_empty = loop {
            let is_spaced = cursor.skip_space();
            if cursor.eat(">") {
                break false;
            } else if cursor.eat("/>") {
                break true;
            } else if !is_spaced {
                return Err(cursor.expected("white space, \">\" or \"/>\""));
            }
            crate::interrupt::poll();
            let name = cursor.name()?;
            cursor.equals_sign()?;
            let start = *cursor;
            let literal = cursor.literal()?;
            let is_tokenized = declared.is_some_and(|list| list.is_tokenized.get(name) == Some(&true));
            let value = self.value(literal, is_tokenized, dtd, budget).inspect_err(|_| *cursor = start)?;
            self.attributes.push((name, value));
        };
        if let Some(list) = declared.filter(|list| !list.defaults.is_empty()) {
            self.add_defaults(list, budget)?;
        }
        Ok(is_empty)
    }

    fn value(&mut self, literal: &'a str, is_tokenized: bool, dtd: &Dtd, budget: &mut Budget) -> Result<Value<'a>> {
        if !is_tokenized && !literal.bytes().fold(false, |found, byte| found | needs_expansion(byte)) {
            return Ok(Value::Verbatim(literal));
        }
        let start = self.expanded.len();
        dtd.expand_attribute(literal, &mut self.expanded, budget)?;
        if is_tokenized {
            collapse_spaces(&mut self.expanded, start);
        }
        Ok(Value::Expanded(start..self.expanded.len()))
    }

    fn add_defaults(&mut self, list: &'a AttributeList, budget: &mut Budget) -> Result<()> {
        let given: HashSet<&str> = self.attributes.iter().map(|(name, _)| *name).collect();
        for (name, value) in list.defaults.iter().filter(|(name, _)| !given.contains(&**name)) {
            budget.spend(name.len() + value.len() + r#" ="""#.len())?;
            self.attributes.push((name, Value::Verbatim(value)));
        }
        Ok(())
    }

    /// Opens the element in `scope` and in `sink`.
    #[inline]
    pub fn send(&mut self, element: &str, scope: &mut Scope, sink: &mut dyn Sink) -> Result<()> {
        scope.open();
        if self.attributes.is_empty() {
            return sink.start_element(resolve(element, scope, true)?, &[], &[]);
        }
        if let Some(name) = find_repeated(&self.attributes, |(name, _)| *name) {
            return Err(ill_formed(format!("attribute {} appears twice", excerpt(name))));
        }
        let all = self.attributes.iter().map(|(name, value)| match value {
            Value::Verbatim(text) => (*name, *text),
            Value::Expanded(range) => (*name, &self.expanded[range.clone()]),
        });
        let mut namespaces = Vec::new();
        for (name, uri) in all.clone().filter(|(name, _)| is_declaration(name)) {
            crate::interrupt::poll();
            let prefix = if name == "xmlns" { "" } else { split(name)?.1 };
            check_binding(prefix, uri)?;
            if prefix != "xml" {
                scope.bind(prefix, uri);
                namespaces.push(Namespace { prefix, uri });
            }
        }
        let mut attributes = std::mem::take(&mut self.resolved);
        for (name, value) in all.filter(|(name, _)| !is_declaration(name)) {
            attributes.push(Attribute { name: resolve(name, scope, false)?, value });
        }
        if attributes.iter().any(|attribute| !attribute.name.prefix.is_empty())
            && let Some((local, uri)) = find_repeated(&attributes, |each| (each.name.local, each.name.uri))
        {
            return Err(ill_formed(format!(
                "attribute {} of namespace {} appears twice",
                excerpt(local),
                excerpt(uri)
            )));
        }
        sink.start_element(resolve(element, scope, true)?, &namespaces, &attributes)?;
        // Collecting reuses the allocation, under the longer lifetime.
        self.resolved = attributes.into_iter().map_while(|_| None).collect();
        Ok(())
    }
}

fn is_declaration(name: &str) -> bool {
    name == "xmlns" || name.starts_with("xmlns:")
}

fn find_repeated<T, K: Copy + Eq + Hash>(items: &[T], key: impl Fn(&T) -> K) -> Option<K> {
    const FEW: usize = 12;
    if items.len() <= FEW {
        let repeats = |&index: &usize| items[..index].iter().any(|earlier| key(earlier) == key(&items[index]));
        return (1..items.len()).find(repeats).map(|index| key(&items[index]));
    }
    let mut seen = HashSet::with_capacity(items.len());
    items.iter().map(key).inspect(|_| crate::interrupt::poll()).find(|&key| !seen.insert(key))
}

fn check_binding(prefix: &str, uri: &str) -> Result<()> {
    if is_reserved_binding(prefix, uri) {
        return Err(ill_formed(format!(
            "prefix {} cannot be bound to {}: one is reserved",
            excerpt(prefix),
            excerpt(uri)
        )));
    }
    if uri.is_empty() && !prefix.is_empty() {
        return Err(ill_formed(format!("prefix {} cannot be bound to an empty namespace name", excerpt(prefix))));
    }
    check_namespace_length(uri)
}

#[inline]
fn split(name: &str) -> Result<(&str, &str)> {
    split_name(name).ok_or_else(|| ill_formed(format!("{} is not a valid qualified name", excerpt(name))))
}

/// The default namespace applies only to elements.
#[inline]
fn resolve<'a>(name: &'a str, scope: &'a Scope, is_element: bool) -> Result<Name<'a>> {
    let (prefix, local) = split(name)?;
    let uri = if is_element || !prefix.is_empty() { scope.lookup(prefix).ok_or_else(|| unbound(prefix))? } else { "" };
    Ok(Name { prefix, local, uri })
}

#[cold]
fn unbound(prefix: &str) -> Error {
    ill_formed(format!("namespace prefix {} is not declared", excerpt(prefix)))
}
