//! Functions on URIs: escaping, and resolution as in section 5 of RFC 3986.

use super::call::{Call, Text};
use super::documents::{document_uri, is_available};
use super::nodes::xml_attribute;
use crate::error::excerpt;
use crate::model::{Axis, NodeKind, NodeTest};
use crate::value::Atomic;
use crate::{Error, Language, Result, steps};

library! {
    "encode-for-uri" 1 => |call| escape(call, |byte| byte.is_ascii_alphanumeric() || b"-_.~".contains(&byte)),
    "iri-to-uri" 1 => |call| escape(call, |byte| byte.is_ascii_graphic() && !b"<>\"{}|\\^`".contains(&byte)),
    "escape-html-uri" 1 => |call| escape(call, |byte| (b' '..=b'~').contains(&byte)),
    "resolve-uri" 1 | 2 => resolve_uri,
    "static-base-uri" 0 => |call| Ok(call.context.base_uri().cloned().map(Atomic::any_uri)),
    "base-uri" 0 | 1 => base_uri,
}

fn escape<'a>(call: &mut Call<'a>, is_kept: fn(u8) -> bool) -> Result<Text<'a>> {
    let hex = |digit: u8| b"0123456789ABCDEF"[usize::from(digit)];
    let spell = |byte: u8| match is_kept(byte) {
        true => [byte; 3].into_iter().take(1),
        false => [b'%', hex(byte >> 4), hex(byte & 15)].into_iter().take(3),
    };
    call.new_text().with_chars(call.text(0)?.bytes().flat_map(spell).map(char::from))
}

/// The five components, each with its delimiter, and empty if absent.
struct Parts<'a> {
    scheme: &'a str,
    authority: &'a str,
    path: &'a str,
    query: &'a str,
    fragment: &'a str,
}

impl<'a> Parts<'a> {
    fn of(uri: &'a str) -> Self {
        let cut = |text: &'a str, at: char| text.split_at(text.find(at).unwrap_or(text.len()));
        let (rest, fragment) = cut(uri, '#');
        let (rest, query) = cut(rest, '?');
        let (scheme, rest) = rest.split_at(cut(rest, '/').0.find(':').map_or(0, |colon| colon + 1));
        let (authority, path) = rest.split_at(rest.strip_prefix("//").map_or(0, |host| 2 + cut(host, '/').0.len()));
        Self { scheme, authority, path, query, fragment }
    }

    /// A document's name is all path, whatever characters it has.
    fn of_name(name: &'a str) -> Self {
        Self { scheme: "", authority: "", path: name, query: "", fragment: "" }
    }

    fn is_valid(&self) -> bool {
        let is_scheme = self.scheme.starts_with(|first: char| first.is_ascii_alphabetic())
            && self.scheme.chars().all(|letter| letter.is_ascii_alphanumeric() || "+-.:".contains(letter));
        let escapes_are_whole = |part: &&str| {
            part.split('%').skip(1).all(|rest| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2)
        };
        (self.scheme.is_empty() || is_scheme)
            && [self.authority, self.path, self.query, self.fragment].iter().all(escapes_are_whole)
    }
}

fn without_dot_segments(path: &str) -> String {
    let (root, relative) = path.split_at(usize::from(path.starts_with('/')));
    let mut kept = String::new();
    for segment in relative.split_inclusive('/') {
        match segment.trim_end_matches('/') {
            "." => {}
            ".." => kept.truncate(kept[..kept.len().saturating_sub(1)].rfind('/').map_or(0, |slash| slash + 1)),
            _ => kept.push_str(segment),
        }
    }
    [root, &kept].concat()
}

pub(super) fn resolve(reference: &str, base: &str) -> String {
    steps::count(20 + reference.len() + base.len());
    resolve_against(reference, &Parts::of(base))
}

fn resolve_against(reference: &str, base: &Parts<'_>) -> String {
    let own = Parts::of(reference);
    if !own.scheme.is_empty() {
        return reference.to_owned();
    }
    let authority = if own.authority.is_empty() { base.authority } else { own.authority };
    let (path, query) = if !own.authority.is_empty() || own.path.starts_with('/') {
        (without_dot_segments(own.path), own.query)
    } else if own.path.is_empty() {
        (base.path.to_owned(), if own.query.is_empty() { base.query } else { own.query })
    } else {
        let root = if authority.is_empty() { "" } else { "/" };
        let folder = base.path.rfind('/').map_or(root, |slash| &base.path[..=slash]);
        (without_dot_segments(&[folder, own.path].concat()), own.query)
    };
    [base.scheme, authority, &path, query, own.fragment].concat()
}

fn resolve_uri(call: &mut Call) -> Result<Option<Atomic>> {
    let base = if call.arity() > 1 { Some(call.string(1)?) } else { call.context.base_uri().cloned() };
    let Some(reference) = call.optional_string(0)? else { return Ok(None) };
    let invalid = |uri: &str, what| Error::xquery("FORG0002", format!("{} is not a valid {what}", excerpt(uri)));
    steps::take(reference.len() + base.as_deref().map_or(0, str::len))?;
    let own = Parts::of(&reference);
    if !own.is_valid() {
        return Err(invalid(&reference, "URI"));
    }
    if !own.scheme.is_empty() {
        return Ok(Some(Atomic::any_uri(reference)));
    }
    let base = base.ok_or_else(|| Error::xquery("FONS0005", "the query declares no base URI"))?;
    let parts = Parts::of(&base);
    let is_hierarchical = !parts.authority.is_empty() || parts.path.starts_with('/');
    call.budget().check_string(reference.len() + base.len())?;
    if parts.is_valid() && !parts.scheme.is_empty() && is_hierarchical && parts.fragment.is_empty() {
        return Ok(Some(Atomic::any_uri(resolve(&reference, &base))));
    }
    // The standard asks for an absolute base, but documents and collections have names.
    if Language::active() != Language::V1 && (base.ends_with('/') || is_available(call, &base)?) {
        return Ok(Some(Atomic::any_uri(resolve_against(&reference, &Parts::of_name(&base)))));
    }
    Err(invalid(&base, "base URI"))
}

/// Each `xml:base` from the root down, resolved against the document's name or the query's base.
fn base_uri(call: &mut Call) -> Result<Option<Atomic>> {
    let Some(node) = call.optional_node(0)? else { return Ok(None) };
    let root = node.root()?;
    if !matches!(root.kind(), NodeKind::Document | NodeKind::Element) {
        return Ok(None);
    }
    let mut base = document_uri(&root).or_else(|| call.context.base_uri().cloned());
    let lineage = node.axis(Axis::AncestorOrSelf, &NodeTest::default()).collect::<Result<Vec<_>>>()?;
    for ancestor in lineage.iter().rev() {
        if let Some(own) = xml_attribute(ancestor, "base")? {
            let resolved = resolve(&own, base.as_deref().unwrap_or(""));
            call.budget().check_string(resolved.len())?;
            steps::take(1)?;
            base = Some(resolved.into());
        }
    }
    Ok(base.map(Atomic::any_uri))
}
