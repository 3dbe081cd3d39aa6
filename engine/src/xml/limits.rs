//! What a document may ask of the server. The figures count logical things, so every mirror agrees.

use crate::{Class, Error, Result, steps};

/// How deeply elements may nest, in a document or in the result of `modify`.
pub const MAX_DEPTH: usize = 10_000;

/// The size of a document's text in UTF-8. PostgreSQL cannot return a larger value.
const MAX_DOCUMENT_BYTES: usize = 1_000_000_000;

/// Written once, a namespace name is compared and hashed again for every node that is in it.
const MAX_NAMESPACE_BYTES: usize = 2000;

/// How deeply entities may refer to other entities.
pub(super) const MAX_ENTITY_DEPTH: usize = 64;

/// Entities and attribute defaults may add this much to any document,
const EXPANSION_BYTES: usize = 16 << 20;

/// and this many times its size more.
const EXPANSION_FACTOR: usize = 10;

#[cold]
pub fn too_deep() -> Error {
    Error::new(Class::TooComplex, format!("elements are nested more than {MAX_DEPTH} deep"))
}

pub(super) fn check_size(bytes: usize) -> Result<()> {
    if bytes > MAX_DOCUMENT_BYTES {
        return Err(Error::new(Class::Limit, format!("document is larger than {MAX_DOCUMENT_BYTES} bytes")));
    }
    Ok(())
}

pub fn check_namespace_length(uri: &str) -> Result<()> {
    if uri.len() > MAX_NAMESPACE_BYTES {
        return Err(Error::new(Class::Limit, format!("a namespace name is longer than {MAX_NAMESPACE_BYTES} bytes")));
    }
    Ok(())
}

/// How much text the DTD may still add to a document.
pub(super) struct Budget {
    allowed: usize,
    spent: usize,
}

impl Budget {
    pub fn for_input(bytes: usize) -> Self {
        let in_proportion = bytes.saturating_mul(EXPANSION_FACTOR).saturating_add(EXPANSION_BYTES);
        Self { allowed: in_proportion.min(MAX_DOCUMENT_BYTES.saturating_sub(bytes)), spent: 0 }
    }

    pub fn spend(&mut self, bytes: usize) -> Result<()> {
        steps::take(8 + bytes)?;
        self.spent += bytes;
        if self.spent > self.allowed {
            let message = format!("entities and attribute defaults expand to more than {} bytes", self.allowed);
            return Err(Error::new(Class::Limit, message).with_detail(format!(
                "They may add {} MB and {EXPANSION_FACTOR} times the size of the input.",
                EXPANSION_BYTES >> 20
            )));
        }
        Ok(())
    }
}
