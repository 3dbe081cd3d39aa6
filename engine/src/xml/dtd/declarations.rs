//! The grammar of the four kinds of declaration.

use super::reader::Reader;
use super::{Entity, collapse_spaces};
use crate::Result;
use crate::error::excerpt;
use crate::xml::cursor::{Cursor, ill_formed};
use crate::xml::{IdAttribute, IdRole};

impl Reader<'_> {
    pub(super) fn declaration(&mut self) -> Result<()> {
        let body = match () {
            () if self.eat("<!ELEMENT") => Self::element,
            () if self.eat("<!ATTLIST") => Self::attribute_list,
            () if self.eat("<!ENTITY") => Self::entity,
            () if self.eat("<!NOTATION") => Self::notation,
            () => return Err(self.expected("an ELEMENT, ATTLIST, ENTITY or NOTATION declaration")),
        };
        self.space()?;
        body(self)?;
        self.skip_space()?;
        self.expect(">")
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        self.scan(|cursor| cursor.expect(token))
    }

    pub(super) fn name(&mut self) -> Result<String> {
        self.scan(|cursor| cursor.name().map(str::to_owned))
    }

    fn name_without_colon(&mut self) -> Result<String> {
        self.scan(|cursor| cursor.name_without_colon().map(str::to_owned))
    }

    pub(super) fn literal(&mut self) -> Result<String> {
        self.scan(|cursor| cursor.literal().map(str::to_owned))
    }

    fn is_at_literal(&mut self) -> bool {
        matches!(self.scan(|cursor| cursor.peek()), Some(b'"' | b'\''))
    }

    /// The public and the system identifier. Only a notation may do without the latter.
    pub(super) fn external_id(&mut self, needs_system_id: bool) -> Result<(Option<String>, Option<String>)> {
        if self.eat("SYSTEM") {
            self.space()?;
            return Ok((None, Some(self.literal()?)));
        }
        if !self.eat("PUBLIC") {
            return Err(self.expected("SYSTEM or PUBLIC"));
        }
        self.space()?;
        let public_id = self.literal()?;
        if !public_id.chars().all(|c| c.is_ascii_alphanumeric() || " \r\n-'()+,./:=?;!*#@$_%".contains(c)) {
            return Err(ill_formed(format!(
                "public identifier {} has a character that is not allowed",
                excerpt(&public_id)
            )));
        }
        if self.skip_space()? && self.is_at_literal() {
            return Ok((Some(public_id), Some(self.literal()?)));
        }
        if needs_system_id {
            return Err(self.expected("white space and a system identifier"));
        }
        Ok((Some(public_id), None))
    }

    fn notation(&mut self) -> Result<()> {
        self.name_without_colon()?;
        self.space()?;
        self.external_id(false).map(drop)
    }

    fn element(&mut self) -> Result<()> {
        self.name()?;
        self.space()?;
        if self.eat("EMPTY") || self.eat("ANY") {
            return Ok(());
        }
        self.expect("(")?;
        self.skip_space()?;
        if !self.eat("#PCDATA") {
            return self.content_model();
        }
        let has_names = self.more_alternatives(|cursor| cursor.name().map(drop))?;
        if !self.eat("*") && has_names {
            return Err(self.expected("\"*\""));
        }
        Ok(())
    }

    /// Reads `| a | b )`, and says whether there was more than the bracket.
    fn more_alternatives(&mut self, alternative: fn(&mut Cursor<'_>) -> Result<()>) -> Result<bool> {
        let mut found = false;
        while self.skip_space().map(|_| self.eat("|"))? {
            self.skip_space()?;
            self.scan(alternative)?;
            found = true;
        }
        self.expect(")").map(|()| found)
    }

    /// Nested choices and sequences, after the first `(`.
    fn content_model(&mut self) -> Result<()> {
        // For each open group, the separator that it has settled on.
        let mut groups: Vec<Option<u8>> = vec![None];
        loop {
            self.skip_space()?;
            if self.eat("(") {
                groups.push(None);
                continue;
            }
            self.name()?;
            loop {
                let _ = self.eat("?") || self.eat("*") || self.eat("+");
                let Some(separator) = groups.last_mut() else { return Ok(()) };
                self.skip_space()?;
                match self.scan(|cursor| cursor.peek()) {
                    Some(next @ (b'|' | b',')) if *separator.get_or_insert(next) == next => {
                        self.scan(|cursor| cursor.take(1).len());
                        break;
                    }
                    _ => self.expect(")")?,
                }
                groups.pop();
            }
        }
    }

    fn attribute_list(&mut self) -> Result<()> {
        let element = self.name()?;
        let mut definitions = Vec::new();
        while self.skip_space()? && self.scan(|cursor| cursor.peek()) != Some(b'>') {
            let name = self.name()?;
            self.space()?;
            let (is_tokenized, role) = self.attribute_type()?;
            self.space()?;
            definitions.push((name, is_tokenized, role, self.attribute_default(is_tokenized)?));
        }
        if !self.applies_declarations() {
            return Ok(());
        }
        let list = self.dtd.attribute_lists.entry(element.clone()).or_default();
        for (name, is_tokenized, role, default) in definitions {
            if !list.is_tokenized.contains_key(&name) {
                list.is_tokenized.insert(name.clone(), is_tokenized);
                self.dtd.id_attributes.extend(role.map(|role| IdAttribute {
                    element: element.clone(),
                    name: name.clone(),
                    role,
                }));
                list.defaults.extend(default.map(|value| (name, value)));
            }
        }
        Ok(())
    }

    /// Says whether the type is other than CDATA, and what it has to do with IDs.
    fn attribute_type(&mut self) -> Result<(bool, Option<IdRole>)> {
        let mut alternative: fn(&mut Cursor<'_>) -> Result<()> = |cursor| cursor.name_token().map(drop);
        if !self.eat("(") {
            match &*self.name()? {
                "CDATA" => return Ok((false, None)),
                "ID" => return Ok((true, Some(IdRole::Id))),
                "IDREF" | "IDREFS" => return Ok((true, Some(IdRole::Reference))),
                "ENTITY" | "ENTITIES" | "NMTOKEN" | "NMTOKENS" => return Ok((true, None)),
                "NOTATION" => alternative = |cursor| cursor.name().map(drop),
                other => return Err(ill_formed(format!("{} is not an attribute type", excerpt(other)))),
            }
            self.space()?;
            self.expect("(")?;
        }
        self.skip_space()?;
        self.scan(alternative)?;
        self.more_alternatives(alternative).map(|_| (true, None))
    }

    fn attribute_default(&mut self, is_tokenized: bool) -> Result<Option<String>> {
        if self.eat("#REQUIRED") || self.eat("#IMPLIED") {
            return Ok(None);
        }
        if self.eat("#FIXED") {
            self.space()?;
        }
        let literal = self.literal()?;
        if !self.applies_declarations() && !literal.contains('<') {
            return Ok(None);
        }
        let mut value = String::new();
        self.dtd.expand_attribute(&literal, &mut value, self.budget)?;
        if is_tokenized {
            collapse_spaces(&mut value, 0);
        }
        Ok(Some(value))
    }

    fn entity(&mut self) -> Result<()> {
        let is_parameter = self.eat("%");
        if is_parameter {
            self.space()?;
        }
        let name = self.name_without_colon()?;
        self.space()?;
        let entity = if self.is_at_literal() {
            Entity::Internal(self.entity_value()?)
        } else {
            self.external_id(true)?;
            if !is_parameter && self.skip_space()? && self.eat("NDATA") {
                self.space()?;
                self.name().map(|_| Entity::Unparsed)?
            } else {
                Entity::External
            }
        };
        // The first declaration of a name is the one that counts.
        match entity {
            _ if !self.applies_declarations() => {}
            Entity::Internal(text) if is_parameter => drop(self.parameters.entry(name).or_insert(Some(text.into()))),
            _ if is_parameter => drop(self.parameters.entry(name).or_insert(None)),
            _ => drop(self.dtd.entities.entry(name).or_insert(entity)),
        }
        Ok(())
    }
}
