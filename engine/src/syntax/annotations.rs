//! Annotations, such as `%private`. Those of other products are ignored.

use super::Parser;
use crate::Result;
use crate::expr::namespaces::{ARRAYS, FUNCTIONS, MAPS, MATH, SCHEMA, SCHEMA_INSTANCE};
use crate::xml::XML_NAMESPACE;

const ANNOTATIONS: &str = "http://www.w3.org/2012/xquery";

/// The namespaces in which nothing may be declared.
pub const RESERVED: [&str; 8] = [XML_NAMESPACE, SCHEMA, SCHEMA_INSTANCE, FUNCTIONS, MATH, MAPS, ARRAYS, ANNOTATIONS];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Annotated {
    Declaration,
    InlineFunction,
    FunctionTest,
}

#[derive(Default)]
pub struct Annotations {
    pub is_updating: bool,
    pub is_private: bool,
}

impl Parser<'_> {
    pub fn annotations(&mut self, on: Annotated) -> Result<Annotations> {
        let (mut found, mut visibilities) = (Annotations::default(), Vec::new());
        loop {
            found.is_updating |= on == Annotated::Declaration && self.eat("updating");
            if !self.eat("%") {
                break;
            }
            let written = self.name()?;
            let name = self.resolve(&written, Some(ANNOTATIONS));
            match (name.uri(), name.local(), on) {
                (ANNOTATIONS, "updating", Annotated::Declaration) => found.is_updating = true,
                (ANNOTATIONS, "public" | "private", Annotated::Declaration) => {
                    found.is_private = name.local() == "private";
                    visibilities.push(written.at);
                }
                (ANNOTATIONS, "public" | "private", Annotated::InlineFunction) => {
                    self.note(written.at, "XQST0125", "an inline function is neither public nor private");
                }
                (uri, ..) if RESERVED.contains(&uri) => {
                    self.note(written.at, "XQST0045", format!("there is no annotation %{name} here"));
                }
                _ => {}
            }
            if self.sees(&["("]) && on == Annotated::Declaration {
                // Release 0.1.0 took any expressions here.
                self.arguments(Vec::new())?;
            } else if self.eat("(") {
                self.list(|parser| match parser.peek() {
                    Some(b'0'..=b'9' | b'.') => parser.number().map(drop),
                    _ => parser.string_literal().map(drop),
                })?;
                self.expect(")")?;
            }
        }
        if let Some(&second) = visibilities.get(1) {
            let code = if self.sees(&["variable"]) { "XQST0116" } else { "XQST0106" };
            self.note(second, code, "a declaration is public or private only once");
        }
        Ok(found)
    }
}
