//! Changes the rows of one index, and at the end its state.

use crate::Result;
use crate::document::DocumentId;
use crate::label::Label;
use crate::storage::{Table, key_after, prefix_end};
use crate::store::Tally;
use crate::store::search::rows::{self, Cause, IndexRows, Kind, Known, Span, State, Waiting, damaged};
use crate::store::search::segment::Packer;
use crate::store::search::stretch::Stretch;
use crate::store::search::{IndexKind, Spec, Touch};
use crate::store::version::try_scan;
use std::ops::ControlFlow;

pub struct Editor<'a> {
    pub rows: IndexRows<'a>,
    pub spec: Spec,
    pub state: State,
    stored: Option<State>,
}

impl<'a> Editor<'a> {
    pub fn open(rows: IndexRows<'a>) -> Result<Option<Self>> {
        rows.state()?
            .map(|state| Ok(Self { rows, spec: state.spec()?, stored: Some(state.clone()), state }))
            .transpose()
    }

    pub fn create(rows: IndexRows<'a>, spec: &Spec) -> Result<Self> {
        rows.clear()?;
        Ok(Self { rows, spec: spec.clone(), state: State::new(spec), stored: None })
    }

    pub fn finish(self) -> Result<()> {
        if self.stored.as_ref() == Some(&self.state) {
            return Ok(());
        }
        let key = self.rows.state_key();
        self.rows.storage.put(Table::Records, &key, &rows::row(&key, &rows::encode(&self.state)))
    }

    /// Only damage leaves a row under a new key, and that must not be a fault of the storage. So each is a `put`.
    fn insert(&mut self, key: &[u8], body: &[u8]) -> Result<()> {
        let row = rows::row(key, body);
        self.state.tally.add(Tally::of(key, &row));
        self.state.bytes += (key.len() + row.len()) as u64;
        self.rows.storage.put(Table::Records, key, &row)
    }

    /// Takes the rows of a range out of the state's tally, and shows them to `visit`.
    fn uncount(
        &mut self,
        from: &[u8],
        to: Option<&[u8]>,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
    ) -> Result<()> {
        try_scan(self.rows.storage, Table::Records, (from, to), |key, row| {
            self.state.tally.subtract(Tally::of(key, row));
            self.state.bytes = self.state.bytes.saturating_sub((key.len() + row.len()) as u64);
            visit(key, row).map(ControlFlow::Continue)
        })
    }

    fn replace(&mut self, key: &[u8], body: &[u8]) -> Result<()> {
        self.uncount(key, Some(&key_after(key)), |_, _| Ok(()))?;
        self.insert(key, body)
    }

    /// Removes a row that must be there, and gives its body.
    fn take(&mut self, key: &[u8]) -> Result<Vec<u8>> {
        let mut taken = None;
        self.uncount(key, Some(&key_after(key)), |key, row| {
            rows::body(key, row).map(|body| taken = Some(body.to_vec()))
        })?;
        self.rows.storage.delete(Table::Records, key)?;
        taken.ok_or_else(damaged)
    }

    pub fn remove_all(&mut self, prefix: &[u8]) -> Result<()> {
        let end = prefix_end(prefix);
        self.uncount(prefix, end.as_deref(), |_, _| Ok(()))?;
        self.rows.storage.delete_range(Table::Records, prefix, end.as_deref())
    }

    pub fn write_full(&mut self, packer: &mut Packer<'_>) -> Result<()> {
        packer.full.drain(..).try_for_each(|(key, body)| self.insert(&key, &body))
    }

    pub fn wait(&mut self, waiting: &Waiting) -> Result<()> {
        self.state.new_documents += u64::from(waiting.cause == Cause::New);
        self.insert(&self.rows.label_key(Kind::Waiting, waiting.document, &waiting.to), &rows::encode(waiting))
    }

    pub fn end_wait(&mut self, waiting: &Waiting) -> Result<()> {
        self.state.new_documents = self.state.new_documents.saturating_sub(u64::from(waiting.cause == Cause::New));
        self.take(&self.rows.label_key(Kind::Waiting, waiting.document, &waiting.to)).map(drop)
    }

    fn save(&mut self, document: DocumentId, known: &Known) -> Result<()> {
        self.replace(&self.rows.document_key(Kind::Document, document), &rows::encode(known))
    }

    /// Notes a name of a document, if the index is for it. One that is not folded replaces no other.
    pub fn enter(&mut self, document: DocumentId, name: &str, is_folded: bool) -> Result<()> {
        if !self.spec.has_document(name) {
            return Ok(());
        }
        let known = self.rows.known(document)?;
        if known.is_none() {
            self.state.documents += 1;
            self.wait(&Waiting { document, from: Label::FIRST, to: Label::LAST, cause: Cause::New })?;
        } else if !is_folded {
            return Ok(());
        }
        self.save(document, &Known { name: name.to_owned(), is_folded, ..known.unwrap_or_default() })
    }

    pub fn forget(&mut self, document: DocumentId) -> Result<()> {
        let Some(mut known) = self.rows.known(document)? else { return Ok(()) };
        for span in self.rows.all(&self.rows.document_key(Kind::Span, document))? {
            self.remove_stretch(document, &span, &mut known)?;
        }
        for waiting in self.rows.all(&self.rows.document_key(Kind::Waiting, document))? {
            self.end_wait(&waiting)?;
        }
        self.state.documents = self.state.documents.saturating_sub(1);
        self.take(&self.rows.document_key(Kind::Document, document)).map(drop)
    }

    pub fn touch(&mut self, document: DocumentId, touches: &mut [Touch]) -> Result<()> {
        let spans = self.rows.touched(document, touches)?;
        if spans.is_empty() {
            return Ok(());
        }
        let mut known = self.rows.known(document)?.ok_or_else(damaged)?;
        for span in spans {
            self.remove_stretch(document, &span, &mut known)?;
            self.wait(&Waiting { document, from: span.from, to: span.to, cause: Cause::Changed })?;
        }
        self.save(document, &known)
    }

    /// Their postings are the caller's to write.
    pub fn add_stretches(&mut self, document: DocumentId, stretches: &[Stretch]) -> Result<()> {
        let mut known = self.rows.known(document)?.ok_or_else(damaged)?;
        for stretch in stretches {
            let span = &stretch.header.span;
            self.insert(&self.rows.label_key(Kind::Span, document, &span.to), &rows::encode(span))?;
            self.insert(&self.rows.stretch_key(span.positions.end), &stretch.encode())?;
            known.stretches += 1;
            if self.spec.kind == IndexKind::Text {
                known.totals.add(stretch)?;
            }
        }
        self.save(document, &known)
    }

    /// Its postings stay until their segment is merged, and lead nowhere.
    fn remove_stretch(&mut self, document: DocumentId, span: &Span, known: &mut Known) -> Result<()> {
        self.take(&self.rows.label_key(Kind::Span, document, &span.to))?;
        let stretch = Stretch::decode(&self.take(&self.rows.stretch_key(span.positions.end))?)?;
        let positions = &stretch.header.span.positions;
        let segment = self.state.segments.iter_mut().find(|segment| segment.positions.contains(&positions.start));
        segment.ok_or_else(damaged)?.dead += positions.end - positions.start;
        known.stretches = known.stretches.saturating_sub(1);
        if self.spec.kind == IndexKind::Text { known.totals.subtract(&stretch) } else { Ok(()) }
    }
}
