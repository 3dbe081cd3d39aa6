//! Computed constructors, such as `element a { 1 }`.

use super::Parser;
use crate::Result;
use crate::expr::{Constructor, Element, Expr, Kind, NameSource};
use crate::model::QName;
use crate::value::Atomic;

impl Parser<'_> {
    pub fn constructor(&mut self, constructor: Constructor) -> Result<Expr> {
        self.node(Kind::Construct(Box::new(constructor)))
    }

    /// Nothing if the next word is only a name.
    pub fn computed_constructor(&mut self) -> Result<Option<Expr>> {
        let word = self.word();
        let is_named = match word {
            "element" | "attribute" | "processing-instruction" | "namespace" => true,
            "document" | "text" | "comment" => false,
            _ => return Ok(None),
        };
        let has_braces = self.look_ahead(|parser| {
            parser.advance(word.len());
            parser.sees(&["{"]) || (is_named && parser.optional_name().is_some() && parser.sees(&["{"]))
        });
        if !has_braces {
            return Ok(None);
        }
        self.advance(word.len());
        if word == "namespace" {
            self.since_language_2("computed namespace constructors")?;
            let prefix = match self.sees(&["{"]) {
                true => self.enclosed()?,
                false => Kind::Literal(Atomic::string(self.ncname()?)).into(),
            };
            let uri = self.enclosed()?;
            return self.counted(Expr::call("namespace {}", vec![prefix, uri])).map(Some);
        }
        let constructor = match word {
            "document" => Constructor::Document(self.enclosed()?),
            "text" => Constructor::Text(self.enclosed()?),
            "comment" => Constructor::Comment(self.enclosed()?),
            "element" => Constructor::Element(Element {
                name: self.name_source(Self::element_name)?,
                namespaces: self.namespaces.clone(),
                content: vec![self.enclosed()?],
                is_nested: false,
            }),
            "attribute" => Constructor::Attribute(self.name_source(Self::plain_name)?, vec![self.enclosed()?]),
            _ => {
                let target = self.name_source(|parser| parser.ncname().map(QName::plain))?;
                Constructor::ProcessingInstruction(target, self.enclosed()?)
            }
        };
        self.constructor(constructor).map(Some)
    }

    fn name_source(&mut self, fixed: fn(&mut Self) -> Result<QName>) -> Result<NameSource> {
        if !self.eat("{") {
            return fixed(self).map(NameSource::Fixed);
        }
        let name = self.expr()?;
        self.expect("}")?;
        Ok(NameSource::Computed(name, self.namespaces.clone()))
    }
}
