//! Counting a corpus: its texts, their words, and how many have each sought phrase.

use super::corpus::Within;
use super::probe::Probe;
use super::{Prepared, Served, View};
use crate::Result;
use crate::expr::Step;
use crate::item::{Item, Items, Node};
use crate::label::Label;
use crate::model::{Axis, NodeKind, NodeTest};
use crate::operators::Scope;
use crate::search::{Corpus, Reader, Text};
use crate::store::search::Totals;
use crate::store::{DocumentId, Need};
use std::rc::Rc;

struct Survey<'a> {
    scope: &'a Scope,
    prepared: &'a Prepared,
    test: NodeTest,
    /// The search's own reader is in the middle of a text.
    reader: Reader,
    corpus: Corpus,
}

impl Scope {
    /// `member` is a document, an element or an attribute of the corpus.
    pub(super) fn survey(&self, prepared: &Prepared, within: &Within, member: &Node) -> Result<Corpus> {
        let (uri, local) = member.name().map(|name| (name.uri().into(), name.local().into())).unzip();
        let (test, query) = (NodeTest { kind: Some(member.kind()), uri, local }, &prepared.query);
        let mut survey = Survey { scope: self, prepared, test, reader: Reader::new(query), corpus: Corpus::new(query) };
        match (within, member) {
            (Within::Collection(collection), _) => survey.add_collection(collection)?,
            (Within::Document(name), Node::Stored(node))
                if !node.is_tracked() && survey.look_up(node.document(), name)? => {}
            _ => survey.read(member.root()?)?,
        }
        Ok(survey.corpus.weighed())
    }
}

impl Survey<'_> {
    fn served(&self, name: &str) -> Result<Option<Rc<Served>>> {
        Ok(self.scope.served(self.prepared, name, &self.test)?.ok().filter(|served| served.is_exact()))
    }

    fn add_collection(&mut self, collection: &str) -> Result<()> {
        if self.look_up_collection(collection)? {
            return Ok(());
        }
        self.corpus = Corpus::new(&self.prepared.query);
        let documents = self.scope.run().environment.documents.clone();
        for root in documents.members(collection, Vec::from_iter(Need::name(&self.test)))? {
            match root? {
                Item::Node(Node::Stored(root))
                    if !root.is_tracked() && self.look_up(root.document(), root.document_name())? => {}
                Item::Node(root) => self.read(root)?,
                _ => {}
            }
        }
        Ok(())
    }

    /// False if the index leaves it open, and the counts must begin again.
    fn look_up_collection(&mut self, collection: &str) -> Result<bool> {
        let Some(served) = self.served(collection)? else { return Ok(false) };
        let Some(having) = served.index.documents(collection, &served.sought)? else { return Ok(false) };
        let (totals, uncounted) = served.index.totals(collection, &self.test)?;
        self.add_totals(totals);
        for (name, id) in &uncounted {
            if !self.look_up(*id, name)? {
                self.read(self.scope.run().environment.documents.document(name)?)?;
            }
        }
        for (name, id) in
            having.iter().filter(|(name, _)| uncounted.binary_search_by(|(other, _)| (**other).cmp(name)).is_err())
        {
            if self.note_phrases(&served, id, name)?.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// False if the document must be read.
    fn look_up(&mut self, id: DocumentId, name: &str) -> Result<bool> {
        let Some(served) = self.served(name)? else { return Ok(false) };
        let Some(view) = self.note_phrases(&served, id, name)? else { return Ok(false) };
        self.add_totals(view.covered.totals(&self.test)?);
        Ok(true)
    }

    fn add_totals(&mut self, totals: Totals) {
        (self.corpus.texts, self.corpus.words) = (self.corpus.texts + totals.nodes, self.corpus.words + totals.words);
    }

    /// Notes nothing if it gives `None`.
    fn note_phrases(&mut self, served: &Rc<Served>, id: DocumentId, name: &str) -> Result<Option<Rc<View>>> {
        let Some(view) = View::open(served.clone(), id, name)? else { return Ok(None) };
        let Some(extents) = view.covered.extents([&Label::FIRST, &Label::LAST], &self.test, &served.sought)? else {
            return Ok(None);
        };
        let mut frequencies = Vec::new();
        if self.prepared.query.seeks_one_token() {
            extents.iter().for_each(|_| self.corpus.note(&[1]));
            return Ok(Some(view));
        }
        if !view.has_texts()? {
            return Ok(None);
        }
        for extent in &extents {
            frequencies.clear();
            view.with_text(extent, |text| self.prepared.query.frequencies(text, &mut frequencies))?;
            self.corpus.note(&frequencies);
        }
        Ok(Some(view))
    }

    fn read(&mut self, root: Node) -> Result<()> {
        let mut frequencies = Vec::new();
        for item in self.peers(root)? {
            let item = item?;
            frequencies.clear();
            let mut count =
                |text: &Text<'_>| self.prepared.query.frequencies(text, &mut frequencies).map(|()| text.words.len());
            let probe = match &item {
                Item::Node(Node::Stored(root)) if root.kind() == NodeKind::Document && !root.is_tracked() => {
                    self.scope.probe_large(self.prepared, root)?
                }
                _ => Probe::Unknown,
            };
            let words = match probe {
                Probe::Indexed(view, extent) => view.with_text(&extent, &mut count)?,
                _ => self.reader.read(&item, &[], &mut count)?,
            };
            self.corpus.note(&frequencies);
            self.add_totals(Totals { nodes: 1, words: words as u64 });
        }
        Ok(())
    }

    /// The nodes of a document or a tree that pass the test.
    fn peers(&self, root: Node) -> Result<Items> {
        let step = |axis, test: &NodeTest| Step { axis, test: test.clone(), predicates: Vec::new() };
        let (test, is_attribute) = (&self.test, self.test.kind == Some(NodeKind::Attribute));
        match &root {
            _ if Some(root.kind()) == test.kind && root.kind() != NodeKind::Element => Ok(root.into()),
            Node::Stored(document) => {
                Ok(Items::lazy(document.below(None, is_attribute, test).map(|node| Ok(Node::Stored(node?).into()))))
            }
            _ if is_attribute => {
                let all = step(Axis::DescendantOrSelf, &NodeTest::default());
                self.scope.walk(root.into(), &[all, step(Axis::Attribute, test)])
            }
            _ => self.scope.walk(root.into(), &[step(Axis::DescendantOrSelf, test)]),
        }
    }
}
