//! Functions that find stored documents and collections by name.

use super::call::Call;
use crate::item::{Buffer, Environment, Items, Node};
use crate::model::NodeKind;
use crate::store::as_collection;
use crate::value::{Atomic, AtomicType};
use crate::{Class, Error, Language, Result};
use std::rc::Rc;

library! {
    "doc" 1, costly, nodes, is(Doc) => |call| call.optional_string(0)?.map(|name| document(call, &name)).transpose(),
    "doc-available" 1, non_numbers => doc_available,
    "document-uri" 0 | 1 => |call| Ok(call.optional_node(0)?.as_ref().and_then(document_uri).map(Atomic::any_uri)),
    "collection" 0 | 1, no_focus, costly, nodes, is(Collection) => collection,
    "uri-collection" 0 | 1, no_focus, costly, non_numbers => uri_collection,
}

/// The name of a stored document.
pub(super) fn document_uri(node: &Node) -> Option<Rc<str>> {
    match node {
        Node::Stored(stored) if stored.kind() == NodeKind::Document => Some(stored.document_name().into()),
        _ => None,
    }
}

/// A link has `%20` where the name has a space, so a name that no document has is tried without its escapes.
fn document(call: &Call, name: &str) -> Result<Node> {
    call.context.document(name).or_else(|error| {
        let is_retried = error.class == Class::Undefined && name.contains('%') && Language::active() != Language::V1;
        match is_retried.then(|| percent_encoding::percent_decode_str(name).decode_utf8()) {
            Some(Ok(decoded)) => call.context.document(&decoded),
            _ => Err(error),
        }
    })
}

pub(super) fn is_available(call: &Call, name: &str) -> Result<bool> {
    match document(call, name) {
        Err(error) if error.class == Class::Undefined => Ok(false),
        found => found.map(|_| true),
    }
}

fn doc_available(call: &mut Call) -> Result<bool> {
    call.optional_string(0)?.map_or(Ok(false), |name| is_available(call, &name))
}

/// The collection that an argument names, or else the statement's. `None` if that is on a document.
pub(crate) fn collection_named(environment: &Environment, name: Option<Atomic>) -> Result<Option<Rc<str>>> {
    if Language::active() == Language::V1 {
        return Err(no_collection());
    }
    let name = name.map(|name| name.convert(AtomicType::String)).transpose()?;
    let name: Option<Rc<str>> = name.map(|name| as_collection(&name.to_text()).into());
    Ok(name.or_else(|| environment.collection.clone()))
}

fn no_collection() -> Error {
    Error::xquery("FODC0002", "there is no default collection")
}

fn argument(call: &mut Call) -> Result<Option<Rc<str>>> {
    let name = if call.arity() == 1 { call.optional(0, AtomicType::String)? } else { None };
    collection_named(call.context.environment, name)
}

fn collection(call: &mut Call) -> Result<Items> {
    let environment = call.context.environment;
    match argument(call)? {
        Some(collection) => environment.documents.clone().members(&collection, Vec::new()),
        None => environment.context.clone().map(Items::from).ok_or_else(no_collection),
    }
}

fn uri_collection(call: &mut Call) -> Result<Items> {
    let (environment, mut uris) = (call.context.environment, Buffer::new(call.budget()));
    let names = match argument(call)? {
        Some(collection) => environment.documents.names(&collection)?.into_iter().map(Rc::from).collect(),
        None => vec![environment.context.as_ref().and_then(document_uri).ok_or_else(no_collection)?],
    };
    names.into_iter().try_for_each(|name| uris.push(Atomic::any_uri(name).into()))?;
    Ok(uris.finish().into())
}
