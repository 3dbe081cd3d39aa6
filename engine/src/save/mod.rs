//! Saving a file: a three-way merge of the caller's base, the caller's content and what is stored.
//!
//! The origin matches the elements of the base with those of the other two. That gives the base's elements their ids,
//! and tells what the caller changed. The differences, with some context, are the [`Patch`] that the entry carries.
//! Every mirror merges that with the document as it is at the entry's place, element by element and word by word.
//! So the result is always a tree.
//!
//! ```text
//! base     <p>The quick brown fox</p>
//! content  <p>The slow brown fox</p>            patch: in p, "The quick brown fox" becomes "The slow brown fox"
//! stored   <p>The quick brown <b>fox</b></p>    merged: <p>The slow brown <b>fox</b></p>
//! ```

mod align;
mod children;
mod diff;
mod edits;
mod element;
mod matching;
mod merge;
mod patch;
mod relocate;
mod sequence;
mod similarity;
mod source;
#[cfg(test)]
mod tests;
mod tokens;
mod window;

pub use patch::Patch;
pub use source::Source;

pub(crate) use merge::Merge;

use crate::error::excerpt;
use crate::model::Binding;
use crate::store::{ElementId, StoredNode};
use crate::{Class, Error, Result};
use matching::Matching;

pub struct Request<'a> {
    pub document: &'a str,
    pub content: &'a str,
    /// The content as the caller had read it. Without it, that is what is stored.
    pub base: Option<&'a str>,
    /// The id of the element to save, in place of the whole document.
    pub node: Option<&'a str>,
    pub dtd: Option<&'a str>,
}

pub enum Save {
    Unchanged,
    Patch(Patch),
    /// So little stays of a large document that it is loaded anew, with this content.
    Replace(Source),
}

impl Request<'_> {
    fn target(&self, root: &StoredNode) -> Result<StoredNode> {
        let Some(text) = self.node else { return Ok(root.clone()) };
        let (document, id) = ElementId::from_text(text).ok_or_else(|| {
            Error::new(Class::InvalidArgument, format!("{} is no element id", excerpt(text)))
                .with_hint("xrep:id($element) gives one.")
        })?;
        let element = if document == root.document() { root.element_with_id(&id)? } else { None };
        element.ok_or_else(|| {
            Error::new(
                Class::Undefined,
                format!("document \"{}\" has no element with id {}", self.document, excerpt(text)),
            )
        })
    }

    fn parse(&self, text: &str, scope: &[Binding]) -> Result<Source> {
        let source = Source::parse(text, self.dtd, scope)?;
        if self.node.is_some() && source.children(0).nth(1).is_some() {
            let message = "an element is saved without comments or processing instructions around it";
            return Err(Error::new(Class::InvalidArgument, message));
        }
        Ok(source)
    }

    pub(crate) fn plan(&self, root: &StoredNode) -> Result<Save> {
        let target = self.target(root)?;
        let scope = target.parent()?.map(|parent| parent.in_scope_namespaces()).transpose()?.unwrap_or_default();
        let content = self.parse(self.content, &scope)?;
        let base = self.base.map(|base| self.parse(base, &scope)).transpose().map_err(|mut error| {
            error.message.insert_str(0, "in the base: ");
            error
        })?;
        let stored = Source::read(&target, &scope)?;
        let base = base.as_ref().unwrap_or(&stored);
        if self.node.is_none() && base.is_same(0, &stored, 0) && similarity::is_rewritten(&stored, &content) {
            return Ok(Save::Replace(content));
        }
        let (ours, theirs) =
            (Matching::of(base, &content, self.node.is_some()), Matching::of(base, &stored, self.node.is_some()));
        let patch = diff::patch(&target, base, (&content, ours), (&stored, &theirs))?;
        Ok(if patch.is_empty() { Save::Unchanged } else { Save::Patch(patch) })
    }
}
