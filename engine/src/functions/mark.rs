//! `xrep:mark`: copies of nodes in which the searched words stand out.

use super::call::Call;
use crate::error::excerpt;
use crate::item::{Item, Items, Sequence};
use crate::model::QName;
use crate::search::selection::{Case, Mode, Operand, Options, Selection};
use crate::search::{Marking, Operands, Query};
use crate::value::{Atomic, AtomicType};
use crate::words::Stemmer;
use crate::xml::chars::is_ncname;
use crate::{Error, Result};
use std::rc::Rc;

library! {
    "mark" 2 | 3, since_2, creative, costly, nodes => mark,
}

const OPTIONS: &str = "around, name, mode, case, diacritics, wildcards, stemming, language and stop-words";

struct Words(Sequence);

impl Operands for Words {
    fn strings(&self, _: Operand) -> Result<Vec<Rc<str>>> {
        Items::from(self.0.clone()).atomized().map(|value| Ok(value?.to_text())).collect()
    }

    fn integer(&self, _: Operand) -> Result<i64> {
        unreachable!("a mark's selection has only words")
    }
}

struct Settings {
    around: Option<u32>,
    name: QName,
    mode: Mode,
    options: Options,
}

fn mark(call: &mut Call) -> Result<Items> {
    let words = Words(call.items(1)?.hold(call.budget())?);
    let mut settings =
        Settings { around: None, name: QName::plain("mark"), mode: Mode::Any, options: Options::default() };
    if call.arity() == 3 {
        for entry in call.map(2)?.entries()? {
            settings.set(&entry.key().to_text(), entry.value())?;
        }
    }
    let query = Query::new(&Selection::Words(0, settings.mode, settings.options), &words, call.budget())?;
    let (mut marking, not_a_node) =
        (Marking::new(query, settings.name, settings.around), call.mismatch(0, "expected nodes"));
    let copies = call.items(0)?.map(move |item| match item? {
        Item::Node(node) => marking.copy(node),
        _ => Err(not_a_node.clone()),
    });
    Ok(Items::lazy(copies.flat_map(|copy| copy.unwrap_or_else(|error| Items::lazy(std::iter::once(Err(error)))))))
}

impl Settings {
    fn set(&mut self, key: &str, value: &Sequence) -> Result<()> {
        let refusal =
            |wanted: &str| Error::xquery("XPTY0004", format!("the option \"{key}\" of xrep:mark() must be {wanted}"));
        let only = Items::from(value.clone()).optional_atomic().ok().flatten();
        let text = only.as_ref().and_then(Atomic::as_str);
        let switch = || match only {
            Some(Atomic::Boolean(is_on)) => Ok(Some(is_on)),
            _ => Err(refusal("true() or false()")),
        };
        let is_sensitive = || match text {
            Some(word @ ("sensitive" | "insensitive")) => Ok(word == "sensitive"),
            _ => Err(refusal("\"sensitive\" or \"insensitive\"")),
        };
        match key {
            "around" => {
                // Numbers in a map from JSON are doubles.
                let number = only.as_ref().and_then(|value| value.clone().convert(AtomicType::Double).ok()?.as_f64());
                let count = number.filter(|number| *number >= 0.0 && number.fract() == 0.0);
                self.around = Some(count.ok_or_else(|| refusal("a number of words"))? as u32);
            }
            "name" => {
                self.name = match (&only, text) {
                    (Some(Atomic::QName(name)), _) if is_free(name) => name.clone(),
                    (_, Some(local)) if is_ncname(local) => QName::plain(local),
                    _ => return Err(refusal("an element's name: a string without a prefix, or an xs:QName")),
                }
            }
            "mode" => {
                self.mode = match text {
                    Some("any" | "all") => Mode::Any,
                    Some("any word" | "all words") => Mode::AnyWord,
                    Some("phrase") => Mode::Phrase,
                    _ => return Err(refusal("\"any\", \"all\", \"phrase\", \"any word\" or \"all words\"")),
                }
            }
            "case" => self.options.case = Some(if is_sensitive()? { Case::Sensitive } else { Case::Insensitive }),
            "diacritics" => self.options.diacritics = Some(is_sensitive()?),
            "wildcards" => self.options.wildcards = switch()?,
            "stemming" => self.options.stemming = switch()?,
            "language" => self.options.language = Some(Stemmer::of(text.ok_or_else(|| refusal("a string"))?)?),
            "stop-words" => {
                self.options.stop_words =
                    Some(Words(value.clone()).strings(0)?.iter().map(|word| word.to_string()).collect());
            }
            _ => {
                return Err(Error::xquery("XPTY0004", format!("xrep:mark() has no option {}", excerpt(key)))
                    .with_hint(format!("Its options are {OPTIONS}.")));
            }
        }
        Ok(())
    }
}

/// Whether an element may have the name and declare its prefix.
fn is_free(name: &QName) -> bool {
    !matches!(name.as_name().prefix, "xml" | "xmlns")
        && ![crate::xml::XML_NAMESPACE, crate::xml::XMLNS_NAMESPACE].contains(&name.uri())
}
