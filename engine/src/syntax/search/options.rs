//! The options after `using`, and `declare ft-option`.

use crate::search::selection::{Case, Options};
use crate::syntax::Parser;
use crate::words::Stemmer;
use crate::{Result, steps};
use std::collections::BTreeSet;

impl Parser<'_> {
    /// A later declaration overrides an earlier one.
    pub fn search_option_declaration(&mut self) -> Result<()> {
        self.expect("ft-option")?;
        let mut options = self.search_options()?;
        options.inherit(&self.settings.search_options);
        self.settings.search_options = options;
        Ok(())
    }

    pub(super) fn search_options(&mut self) -> Result<Options> {
        let (mut options, mut given) = (Options::default(), BTreeSet::new());
        self.expect("using")?;
        loop {
            let at = self.at;
            let group = self.search_option(&mut options)?;
            if !given.insert(group) {
                self.note(at, "FTST0019", format!("the option for {group} is given twice"));
            }
            if !self.eat("using") {
                return Ok(options);
            }
        }
    }

    /// Gives the name of the option's group.
    fn search_option(&mut self, options: &mut Options) -> Result<&'static str> {
        steps::take(20)?;
        let is_on = !self.eat("no");
        Ok(match self.word() {
            "wildcards" if self.eat("wildcards") => {
                options.wildcards = Some(is_on);
                "wildcards"
            }
            "stemming" if self.eat("stemming") => {
                options.stemming = Some(is_on);
                "stemming"
            }
            "stop" if self.eat_all(&["stop", "words"]) => {
                options.stop_words =
                    Some(if is_on { self.stop_words()? } else { BTreeSet::new() }.into_iter().collect());
                "stop words"
            }
            "thesaurus" if !is_on && self.eat("thesaurus") => "thesaurus",
            "thesaurus" => return Err(self.unsupported("FTST0018", "thesauri")),
            _ if !is_on => return Err(self.expected("\"wildcards\", \"stemming\", \"stop words\" or \"thesaurus\"")),
            "case" if self.eat("case") => {
                let is_sensitive = self.either("sensitive", "insensitive")?;
                options.case = Some(if is_sensitive { Case::Sensitive } else { Case::Insensitive });
                "case"
            }
            word @ ("lowercase" | "uppercase") if self.eat(word) => {
                options.case = Some(if word == "lowercase" { Case::Lower } else { Case::Upper });
                "case"
            }
            "diacritics" if self.eat("diacritics") => {
                options.diacritics = Some(self.either("sensitive", "insensitive")?);
                "diacritics"
            }
            "language" if self.eat("language") => {
                let at = self.at;
                match Stemmer::of(&self.string_literal()?) {
                    Ok(stemmer) => options.language = Some(stemmer),
                    Err(error) => drop(self.noted.get_or_insert((error, at))),
                }
                "language"
            }
            "option" => return Err(self.unsupported("XPST0003", "extension options")),
            "fuzzy" => return Err(self.unsupported("XPST0003", "fuzzy searches")),
            _ => {
                return Err(
                    self.expected("an option for case, diacritics, wildcards, stemming, language or stop words")
                );
            }
        })
    }

    fn stop_words(&mut self) -> Result<BTreeSet<String>> {
        let (mut words, mut adds) = (BTreeSet::new(), true);
        loop {
            if matches!(self.word(), "at" | "default") {
                let error = self.unsupported("FTST0008", "default stop words and those at a URI");
                return Err(error.with_hint("List them, as in: using stop words ('a', 'the')."));
            }
            self.expect("(")?;
            for word in self.list(Self::string_literal)? {
                steps::take(20)?;
                if adds {
                    words.insert(word.into_owned())
                } else {
                    words.remove(&*word)
                };
            }
            self.expect(")")?;
            adds = self.eat("union");
            if !adds && !self.eat("except") {
                return Ok(words);
            }
        }
    }
}
