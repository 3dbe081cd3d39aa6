//! `fn:id`, `fn:idref` and `fn:generate-id`.

use super::call::Call;
use crate::item::{Items, Node};
use crate::model::NodeKind;
use crate::value::AtomicType;
use crate::xml::IdRole;
use crate::xml::chars::{is_ncname, is_space};
use crate::{Error, Result, steps};
use data_encoding::BASE32_DNSSEC;
use std::collections::HashSet;

library! {
    "id" 1 | 2, item_as_second, nodes => |call| search(call, IdRole::Id),
    "element-with-id" 1 | 2, item_as_second => |call| search(call, IdRole::Id),
    "idref" 1 | 2, item_as_second, nodes => |call| search(call, IdRole::Reference),
    "generate-id" 0 | 1, since_2 => generate,
}

fn wanted_ids(call: &mut Call, role: IdRole) -> Result<HashSet<String>> {
    let (mut ids, mut charge) = (HashSet::new(), call.budget().charge());
    for value in call.atomics(0)? {
        let text = value?.convert(AtomicType::String)?.to_text();
        steps::take(2 * text.len())?;
        // Each argument of `idref` is one name.
        for id in text.trim_matches(is_space).split(|c| role == IdRole::Id && is_space(c)).filter(|id| is_ncname(id)) {
            charge.add(64 + id.len())?;
            ids.insert(id.to_owned());
        }
    }
    Ok(ids)
}

/// The first element with each of the wanted IDs, or all attributes that refer to one of them.
fn search(call: &mut Call, role: IdRole) -> Result<Items> {
    let (document, wanted) = (call.node(1)?.root()?, wanted_ids(call, role)?);
    if document.kind() != NodeKind::Document {
        return Err(Error::xquery("FODC0001", "the node is in no document"));
    }
    call.context.environment.ids.search(&document, role, wanted, call.budget()).map(Items::from)
}

/// A stored element's comes from its id, and any other stored node's from its label. A constructed node's comes from the
/// transaction's clock and the order in which the statement asks. So each is the same on every mirror.
fn generate(call: &mut Call) -> Result<String> {
    steps::take(40)?;
    Ok(match call.optional_node(0)? {
        None => String::new(),
        Some(Node::Stored(node)) => {
            let (kind, identity) = match node.kind() {
                NodeKind::Element => ('e', node.element_id()?.to_text(node.document())),
                _ => ('n', format!("{:016x}{}", node.document().0, node.start())),
            };
            format!("{kind}{}", BASE32_DNSSEC.encode(identity.as_bytes()))
        }
        Some(Node::Tree(node)) => {
            let mut numbers = call.context.environment.numbered_trees.borrow_mut();
            let next = numbers.len();
            call.budget().check_string(next * 32)?;
            let number = numbers.entry(node.tree_serial()).or_insert(next);
            format!("t{:x}t{number}n{}", call.context.now(), node.index())
        }
    })
}
