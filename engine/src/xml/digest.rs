//! A hash of a document's content.

use super::{Attribute, Name, Namespace, Scope, Sink};
use crate::Result;
use sha2::{Digest as _, Sha256};

/// SHA-256 of the events. Documents that are equal under Canonical XML have the same digest: the
/// DOCTYPE, redundant declarations and the order within a start tag do not count.
///
/// Each event is a letter followed by its strings, and each string is its bytes and a zero, which no
/// XML text holds.
#[derive(Default)]
pub struct Digest {
    hasher: Sha256,
    scope: Scope,
}

impl Digest {
    pub fn finish(self) -> [u8; 32] {
        self.hasher.finalize().into()
    }
}

fn record(hasher: &mut Sha256, event: u8, strings: &[&str]) {
    hasher.update([event]);
    for string in strings {
        hasher.update(string);
        hasher.update([0]);
    }
}

impl Sink for Digest {
    fn start_element(
        &mut self,
        name: Name<'_>,
        namespaces: &[Namespace<'_>],
        attributes: &[Attribute<'_>],
    ) -> Result<()> {
        record(&mut self.hasher, b'E', &[name.prefix, name.local]);
        self.scope.open_element(name, namespaces, attributes);
        let mut bindings: Vec<_> = self.scope.bound_here().collect();
        bindings.sort_unstable();
        for (prefix, uri) in bindings {
            record(&mut self.hasher, b'N', &[prefix, uri]);
        }
        let mut attributes = attributes.to_vec();
        attributes.sort_unstable_by_key(|attribute| (attribute.name.prefix, attribute.name.local));
        for Attribute { name, value } in attributes {
            record(&mut self.hasher, b'A', &[name.prefix, name.local, value]);
        }
        Ok(())
    }

    fn end_element(&mut self) -> Result<()> {
        self.scope.close();
        record(&mut self.hasher, b'e', &[]);
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result<()> {
        record(&mut self.hasher, b'T', &[text]);
        Ok(())
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        record(&mut self.hasher, b'C', &[text]);
        Ok(())
    }

    fn processing_instruction(&mut self, target: &str, data: &str) -> Result<()> {
        record(&mut self.hasher, b'P', &[target, data]);
        Ok(())
    }
}
