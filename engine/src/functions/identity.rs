//! The functions with the prefix `xrep`: element ids.

use super::call::Call;
use crate::Result;
use crate::item::Node;
use crate::model::NodeKind;
use crate::store::ElementId;
use std::rc::Rc;

library! {
    "id" 1, non_numbers => id,
    "node" 1 | 2, costly, nodes => node,
}

fn id(call: &mut Call) -> Result<Option<Rc<str>>> {
    match call.optional_node(0)? {
        Some(node) if node.kind() != NodeKind::Element => Err(call.mismatch(0, "expected an element")),
        Some(Node::Stored(element)) => Ok(Some(element.element_id()?.to_text(element.document()).into())),
        Some(Node::Tree(_)) | None => Ok(None),
    }
}

/// Searches the statement's document or collection, or that of a second argument.
fn node(call: &mut Call) -> Result<Option<Node>> {
    let id = call.optional_string(0)?.and_then(|text| ElementId::from_text(&text));
    let environment = call.context.environment;
    let within = match (&environment.collection, &id) {
        _ if call.arity() == 2 => Some(call.node(1)?),
        (Some(collection), Some((document, _))) => environment.documents.member(collection, *document)?,
        _ => environment.context.clone(),
    };
    match (id, within) {
        (Some((document, id)), Some(Node::Stored(node))) if node.document() == document => {
            Ok(node.element_with_id(&id)?.map(Node::Stored))
        }
        _ => Ok(None),
    }
}
