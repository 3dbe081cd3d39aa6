//! What a transaction meant to do and did not, and what it did instead.

use super::{Loss, Past};
use crate::intent::{BoundEdit, Deviation, Intent};
use crate::save::Patch;
use crate::store::{DocumentId, NodeRef, StoredNode};
use crate::{Place, Result};

impl Past {
    /// The node that a reference means, or else its parent, at the first of `places` that has it.
    pub(super) fn find(
        &self,
        places: &[Place],
        (document, name): (DocumentId, &str),
        reference: &NodeRef,
    ) -> Result<Option<StoredNode>> {
        for reference in [Some(reference.clone()), reference.parent()].iter().flatten() {
            for &place in places {
                let root = self.root(place, document, name)?;
                if let Some(node) = root.map(|root| root.resolve(reference)).transpose()?.flatten() {
                    return Ok(Some(node));
                }
            }
        }
        Ok(None)
    }

    /// `None` for a delete whose node is gone all the same.
    fn of_missed(&self, [place, seen]: [Place; 2], told: &Intent, edit: &BoundEdit) -> Result<Option<Loss>> {
        let Some(document @ (id, name)) = told.document_of(edit) else { return Ok(None) };
        let is_gone = || self.root(place, id, name)?.map_or(Ok(true), |root| edit.is_target_gone(&root));
        if edit.key(id).is_none() || (edit.only_deletes() && is_gone()?) {
            return Ok(None);
        }
        let node = self.find(&[place.just_before(), seen], document, &edit.target)?;
        let steps = node.map(|node| node.path()).transpose()?;
        Ok(Some(Loss { document: name.to_owned(), steps, content: edit.content()? }))
    }

    fn of_unknown_edits(told: &Intent) -> impl Iterator<Item = Loss> {
        told.document_names().map(|name| Loss::somewhere_in(name, None))
    }

    /// `places` are that of the transaction, and the last up to which its author had seen everything. `name_of`
    /// gives the names of the documents that it wrote.
    pub fn of_deviation(
        &self,
        places: [Place; 2],
        told: &Intent,
        deviation: &Deviation,
        name_of: impl Fn(DocumentId) -> Option<String>,
    ) -> Result<Vec<Loss>> {
        let mut losses = Vec::new();
        for edit in deviation.missed.iter().filter_map(|&number| told.edits.get(number as usize)) {
            losses.extend(self.of_missed(places, told, edit)?);
        }
        for stray in &deviation.strays {
            let name = name_of(stray.document).unwrap_or_default();
            let root = self.root(places[0].just_before(), stray.document, &name)?;
            losses.push(match root.map(|root| root.find(&stray.label)).transpose()?.flatten() {
                Some(node) if stray.taken.is_none() => Loss::at(&node, stray.content_taken(&node)?)?,
                Some(node) => Loss::at(&node, stray.taken.clone())?,
                // The transaction itself had inserted it.
                None => Loss::somewhere_in(&name, stray.taken.clone()),
            });
        }
        losses.extend(Self::of_unknown_edits(told).filter(|_| deviation.has_missed_more));
        Ok(losses)
    }

    /// For a call of a transaction that has no effect.
    pub fn of_failure(&self, places: [Place; 2], told: &Intent) -> Result<Vec<Loss>> {
        let mut losses: Vec<Loss> = Self::of_unknown_edits(told).filter(|_| !told.is_whole()).collect();
        for edit in &told.edits {
            losses.extend(self.of_missed(places, told, edit)?);
        }
        Ok(losses)
    }

    /// The same for a document that was loaded. `None` if another with the same content has its name.
    pub fn of_failed_create(&self, place: Place, name: &str, document: DocumentId) -> Result<Option<Loss>> {
        let (snapshot, content) = (self.at(place), self.at(Place::START).root_by_id(document, name)?.content()?);
        let other = snapshot.document_id(name)?.map(|other| snapshot.root_by_id(other, name)?.content()).transpose()?;
        Ok((other.as_ref() != Some(&content)).then(|| Loss {
            document: name.to_owned(),
            steps: Some(Vec::new()),
            content: Some(content),
        }))
    }

    /// The same for a save.
    pub fn of_failed_save(&self, [place, seen]: [Place; 2], document: &str, patch: &Patch) -> Result<Vec<Loss>> {
        let loss = |(reference, content)| {
            let node = self.find(&[place.just_before(), seen], (patch.document(), document), &reference)?;
            Ok(Loss { document: document.to_owned(), steps: node.map(|node| node.path()).transpose()?, content })
        };
        patch.contents()?.into_iter().map(loss).collect()
    }
}
