//! A query as one text index serves it: the postings of its tokens.

use super::Prepared;
use crate::Result;
use crate::model::NodeTest;
use crate::operators::Scope;
use crate::search::Token;
use crate::store::search::{Company, DocumentSet, Index, IndexKind, Postings, Spec, Terms, Unused};
use crate::words::{Form, PARTED};
use std::fmt;
use std::rc::Rc;

/// So many required sets of tokens are counted, to find the rarest.
const MOST_COUNTED: usize = 8;

/// Each set in turn may have this many postings, then each again that many.
const MOST_POSTINGS: [usize; 3] = [256, 16_384, usize::MAX];

pub struct Served {
    pub index: Rc<Index>,
    /// Every match has one of these.
    pub anchors: Rc<Postings>,
    pub(super) company: Company,
    /// Those of each token, if the index tells words apart just as the query does.
    pub(super) tokens: Option<Vec<Rc<Postings>>>,
    pub(super) parted: Rc<Postings>,
    /// Every text that has a sought phrase has one of these, if the index is exact.
    pub(super) sought: Rc<Postings>,
}

pub type Serving<T> = std::result::Result<T, Unserved>;

/// Why a search reads the text.
#[derive(Clone)]
pub enum Unserved {
    Index(Unused),
    Stems(Rc<Spec>),
    NoWord,
    MayFail,
}

impl fmt::Display for Unserved {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Index(unused) => unused.fmt(out),
            Self::Stems(spec) => match spec.stemmer() {
                Some(stemmer) => write!(out, "the {spec} has only stems, in the language {}", stemmer.code()),
                None => write!(out, "the {spec} has no stems"),
            },
            Self::NoWord => out.write_str("a text can match without any of the words"),
            Self::MayFail => out.write_str("a predicate could raise an error on a node that the index would skip"),
        }
    }
}

/// The terms of all words that a token matches, and whether it matches all words that have them.
fn terms(token: &Token, spec: &Spec) -> Option<(Terms, bool)> {
    let own = Form { stemmer: spec.stemmer(), ..Form::default() };
    Some(match token {
        Token::Term(form, term) if *form == own => (Terms::exact(term), true),
        Token::Pattern(form, pattern) if *form == own => {
            let (id, filter) = (format!("{pattern:?}"), pattern.clone());
            (Terms::matching(pattern.prefix(), &id, Rc::new(move |term| filter.matches(term) != Ok(false))), true)
        }
        Token::Term(form, _) | Token::Pattern(form, _) if form.stemmer.or(own.stemmer).is_some() => return None,
        Token::Term(_, term) => (Terms::exact(&own.term(term)), false),
        Token::Pattern(_, pattern) => (Terms::prefix(&own.term(pattern.prefix())), false),
    })
}

impl Served {
    fn new(prepared: &Prepared, index: Rc<Index>) -> Result<Serving<Rc<Self>>> {
        let query = &prepared.query;
        let each: Vec<_> = query.tokens.iter().map(|token| terms(token, &index.spec)).collect();
        let postings = |set: &Vec<usize>| {
            let terms = set.iter().map(|&token| Some(each[token].as_ref()?.0.clone())).collect::<Option<Vec<_>>>();
            terms.map(|terms| index.postings(&terms))
        };
        let sets: Vec<_> = query.required().iter().filter_map(postings).take(MOST_COUNTED).collect();
        let Some(anchors) = rarest(&sets, |set| set)?.map(|best| sets[best].clone()) else {
            return Ok(Err(if query.required().is_empty() {
                Unserved::NoWord
            } else {
                Unserved::Stems(index.spec.clone())
            }));
        };
        let others = sets.into_iter().filter(|set| !Rc::ptr_eq(set, &anchors)).collect();
        // Ignored words bring the others nearer.
        let company = Company { postings: others, distance: query.greatest_distance().filter(|_| !prepared.ignores) };
        let exact = |one: &Option<(Terms, bool)>| match one {
            Some((terms, true)) => Some(index.postings(std::slice::from_ref(terms))),
            _ => None,
        };
        let (tokens, parted) = (each.iter().map(exact).collect(), index.postings(&[Terms::exact(PARTED)]));
        // The longest word of a phrase is likely its rarest.
        let length = |token: &usize| if let Token::Term(_, term) = &query.tokens[*token] { term.len() } else { 0 };
        let telling =
            query.sought_tokens().filter_map(|tokens| Some(each[tokens.max_by_key(length)?].as_ref()?.0.clone()));
        let sought = index.postings(&telling.collect::<Vec<_>>());
        Ok(Ok(Rc::new(Self { index, anchors, company, tokens, parted, sought })))
    }

    /// Among them are all documents of a collection that have a match.
    pub fn documents(&self, collection: &str) -> Result<Option<DocumentSet>> {
        let [anchored, parted] = [&self.anchors, &self.parted].map(|own| self.index.documents(collection, own));
        Ok(anchored?.zip(parted?).map(|(anchored, parted)| anchored.or(parted)))
    }

    /// Whether a candidate's text need not be read.
    pub fn is_exact(&self) -> bool {
        self.tokens.is_some()
    }
}

/// The index of the choice with the fewest postings, found without reading all those of a common word.
pub fn rarest<T>(choices: &[T], postings: impl Fn(&T) -> &Rc<Postings>) -> Result<Option<usize>> {
    for most in MOST_POSTINGS.into_iter().filter(|_| choices.len() > 1) {
        let counts = choices.iter().map(|choice| postings(choice).count_upto(most)).collect::<Result<Vec<_>>>()?;
        let counted = counts.into_iter().enumerate().filter_map(|(index, count)| Some((count?, index)));
        if let Some((_, index)) = counted.min() {
            return Ok(Some(index));
        }
    }
    Ok((!choices.is_empty()).then_some(0))
}

impl Scope {
    /// How the nodes that pass a test are searched in a document or a collection.
    pub(in crate::operators) fn served(
        &self,
        prepared: &Prepared,
        name: &str,
        test: &NodeTest,
    ) -> Result<Serving<Rc<Served>>> {
        let Some(indexes) = self.run().environment.documents.indexes().filter(|_| self.run().index_plans) else {
            return Ok(Err(Unserved::Index(Unused::Undefined(IndexKind::Text))));
        };
        let stemmer =
            prepared.query.tokens.first().and_then(|(Token::Term(form, _) | Token::Pattern(form, _))| form.stemmer);
        let index = match indexes.find_where(IndexKind::Text, name, test, |spec| spec.stemmer() == stemmer)? {
            Ok(index) => index,
            Err(unused) => return Ok(Err(Unserved::Index(unused))),
        };
        if let Some((_, served)) = prepared.served.borrow().iter().find(|(known, _)| Rc::ptr_eq(known, &index)) {
            return Ok(served.clone());
        }
        let served = Served::new(prepared, index.clone())?;
        prepared.served.borrow_mut().push((index, served.clone()));
        Ok(served)
    }
}
