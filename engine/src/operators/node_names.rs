//! The names of constructed and renamed nodes.

use super::Scope;
use crate::error::excerpt;
use crate::expr::NameSource;
use crate::expr::namespaces::Namespaces;
use crate::item::Focus;
use crate::model::{NodeKind, QName};
use crate::update::INVENTED_PREFIX;
use crate::value::{Atomic, AtomicType, collapse_space};
use crate::xml::chars::{is_ncname, is_space, split_qname};
use crate::xml::{XML_NAMESPACE, XMLNS_NAMESPACE, is_reserved_binding};
use crate::{Error, Result, steps};

impl Scope {
    /// The name for a node of this kind.
    pub(super) fn node_name(&self, source: &NameSource, kind: NodeKind, focus: Option<&Focus>) -> Result<QName> {
        let name = match source {
            NameSource::Fixed(name) => name.clone(),
            NameSource::Computed(name, namespaces) => from_value(self.atomic(name, focus)?, kind, namespaces)?,
        };
        steps::take(2 + name.bytes() / steps::SCANNED_BYTES)?;
        let (prefix, uri) = (name.prefix(), name.uri());
        if kind == NodeKind::Attribute && prefix.is_empty() && !matches!(uri, "" | XMLNS_NAMESPACE) {
            // The default namespace does not apply to attributes, so this one needs a prefix.
            return Ok(QName::new(if uri == XML_NAMESPACE { "xml" } else { INVENTED_PREFIX }, name.local(), uri));
        }
        let misuses_prefix = is_reserved_binding(prefix, uri);
        let code = match kind {
            NodeKind::ProcessingInstruction if name.local().eq_ignore_ascii_case("xml") => "XQDY0064",
            NodeKind::Attribute if misuses_prefix || (uri.is_empty() && name.local() == "xmlns") => "XQDY0044",
            NodeKind::Element if misuses_prefix => "XQDY0096",
            _ => return Ok(name),
        };
        Err(Error::xquery(code, format!("the name {name} is reserved, and {} cannot have it", kind.described())))
    }
}

fn from_value(value: Option<Atomic>, kind: NodeKind, namespaces: &Namespaces) -> Result<QName> {
    steps::take(16 + value.as_ref().map_or(0, Atomic::heap_bytes) / steps::SCANNED_BYTES)?;
    let is_target = kind == NodeKind::ProcessingInstruction;
    let text = match &value {
        Some(Atomic::QName(name)) if !is_target => return Ok(name.clone()),
        Some(Atomic::Text(text, of)) if *of != AtomicType::AnyUri => text.trim_matches(is_space),
        _ => {
            let found = value.as_ref().map_or_else(|| "an empty sequence".into(), Atomic::described);
            return Err(Error::xquery("XPTY0004", format!("{found} cannot be the name of {}", kind.described())));
        }
    };
    let invalid = |code, fault| Error::xquery(code, format!("the name {} {fault}", excerpt(text)));
    if is_target {
        return is_ncname(text).then(|| QName::plain(text)).ok_or_else(|| invalid("XQDY0041", "is not a valid target"));
    }
    if let Some((uri, local)) = text.strip_prefix("Q{").and_then(|rest| rest.split_once('}'))
        && is_ncname(local)
        && !uri.contains('{')
    {
        return Ok(QName::new("", local, &collapse_space(uri)));
    }
    let (prefix, local) = split_qname(text).ok_or_else(|| invalid("XQDY0074", "is not a name of XML"))?;
    let resolved = namespaces.resolve(prefix, local, kind == NodeKind::Element);
    resolved.ok_or_else(|| invalid("XQDY0074", "has a prefix that is not declared"))
}
