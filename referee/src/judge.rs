//! Holds the final document and the listed conflicts against what the authors meant.

use crate::view::{Tokens, View, tokens};

/// An acknowledged transaction.
#[derive(Clone, Debug, Default)]
pub struct Write {
    pub tag: u64,
    /// The document before each call, and after it.
    calls: Vec<(View, View)>,
    added: Tokens,
    removed: Tokens,
    /// It counts its way to a target, and is evaluated again at its final place.
    pub is_positional_rule: bool,
    /// It renames the document too, so it may fail although no token is undone.
    pub is_rename: bool,
    /// What it took away at its final place, of the writes that its mirror had applied when the author looked.
    pub took_applied: Tokens,
}

/// A row of `xrep.conflicts`.
#[derive(Clone, Debug)]
pub struct Listed {
    pub tag: u64,
    pub kind: String,
    pub lost: String,
}

impl Write {
    pub fn new(tag: u64) -> Self {
        Self { tag, ..Self::default() }
    }

    /// Takes the document as the author saw it before and after a call. It is empty if it does not exist.
    pub fn saw(&mut self, before: &str, after: &str) {
        let (before, after) = (View::of(before), View::of(after));
        self.added.extend(after.without(&before));
        for token in before.without(&after) {
            if !self.added.remove(&token) {
                self.removed.insert(token);
            }
        }
        self.calls.push((before, after));
    }

    /// A strict transaction, which read a value at its final place and replaced it.
    pub fn strict(tag: u64, read: &str) -> Self {
        Self { added: [format!("k{tag}x1")].into(), removed: tokens(read), ..Self::new(tag) }
    }

    /// The document as the author last saw it with the token.
    fn meant(&self, token: &str) -> Option<&View> {
        self.calls.iter().map(|(_, after)| after).rfind(|after| after.has(token))
    }

    /// Whether the call that added an element took out another at its position.
    fn is_replacement(&self, token: &str) -> bool {
        let call = self.calls.iter().find(|(before, after)| after.has(token) && !before.has(token));
        call.is_some_and(|(before, after)| {
            before
                .without(after)
                .iter()
                .any(|old| before.holders[old] == after.holders[token] && before.siblings(old) == after.siblings(token))
        })
    }

    /// Whether the element is gone from which it meant to remove a token.
    fn has_lost_its_ground(&self, end: &View) -> bool {
        let holders =
            self.calls.iter().flat_map(|(before, _)| self.removed.iter().filter_map(|token| before.holders.get(token)));
        holders.filter(|holder| !self.removed.contains(*holder)).any(|holder| !end.has(holder))
    }

    /// The elements on each side of an added one.
    fn neighbours(&self, token: &str) -> impl Iterator<Item = &String> {
        let (before, after) = self.meant(token).map(|meant| meant.siblings(token)).unwrap_or_default();
        before.last().into_iter().chain(after.first())
    }

    /// Whether an added token stands in another element than meant, or on the other side of a sibling that `counts`.
    fn is_misplaced(&self, token: &str, end: &View, counts: impl Fn(&str) -> bool) -> bool {
        let Some(meant) = self.meant(token) else { return false };
        let ((before, after), (now_before, now_after)) = (meant.siblings(token), end.siblings(token));
        end.holders.get(token).is_some_and(|holder| *holder != meant.holders[token])
            || before.iter().any(|sibling| now_after.contains(sibling) && counts(sibling))
            || after.iter().any(|sibling| now_before.contains(sibling) && counts(sibling))
    }

    /// Whether the elements around an added one are other than those that the author saw.
    fn has_other_siblings(&self, token: &str, end: &View) -> bool {
        self.meant(token).is_some_and(|meant| meant.siblings(token) != end.siblings(token))
    }
}

struct Judge<'a> {
    writes: &'a [Write],
    listed: &'a [Listed],
    end: View,
}

impl Judge<'_> {
    fn rows<'s>(&'s self, write: &'s Write) -> impl Iterator<Item = &'s Listed> {
        self.listed.iter().filter(|row| row.tag == write.tag)
    }

    fn is_listed_as(&self, write: &Write, kind: &str) -> bool {
        self.rows(write).any(|row| row.kind == kind)
    }

    /// Whether an author saw the token and removed it on purpose.
    fn is_removed_knowingly(&self, token: &str) -> bool {
        self.writes.iter().any(|write| write.removed.contains(token))
    }

    /// Whether the write that added a token is listed as changed. What others did to its nodes has gone with them.
    fn has_landed_elsewhere(&self, token: &str) -> bool {
        self.writes.iter().any(|write| write.added.contains(token) && self.is_listed_as(write, "changed"))
    }

    /// Whether an element was put beside or in place of one that has landed elsewhere, and so has gone with it.
    fn is_beside_stray(&self, token: &str) -> bool {
        let writer = self.writes.iter().find(|write| write.added.contains(token));
        writer.is_some_and(|write| {
            write.neighbours(token).chain(&write.removed).any(|other| self.has_landed_elsewhere(other))
        })
    }

    /// Whether a save that had seen a token has put it there, over a listed write.
    fn is_put_back(&self, write: &Write, token: &str) -> bool {
        let mut others = self.writes.iter().filter(|other| other.tag != write.tag).flat_map(|other| &other.calls);
        let has_edited = |(before, after): &(View, View)| {
            after.has(token) && after.without(before).iter().any(|new| after.holders[new] == after.holders[token])
        };
        others.any(has_edited) && self.listed.iter().any(|row| row.kind == "overwritten")
    }

    /// A save that overwrites a write which its mirror had applied, by `overwrite`, has the row itself.
    fn is_listed_under_winner(&self, write: &Write) -> bool {
        let winners = self.writes.iter().filter(|winner| !winner.took_applied.is_disjoint(&write.added));
        winners.flat_map(|winner| self.rows(winner)).any(|row| !tokens(&row.lost).is_disjoint(&write.added))
    }

    /// Whether a removed token has come back over a listed write that had built on its removal.
    fn is_undone_with_successor(&self, token: &str) -> bool {
        let Some(holder) = self.end.holders.get(token) else { return false };
        let overwritten = self.writes.iter().filter(|write| self.is_listed_as(write, "overwritten"));
        overwritten.flat_map(|write| &write.calls).any(|(before, _)| before.has(holder) && !before.has(token))
    }

    /// A limit of the design: a write counts as seen once the mirror has applied it, even if it was void or hidden
    /// there until an earlier entry came.
    fn was_hidden(&self, token: &str) -> bool {
        let has_seen = |write: &Write| write.calls.iter().any(|(before, _)| before.has(token));
        self.writes.iter().any(|write| write.took_applied.contains(token) && !has_seen(write))
    }

    /// Whether a token has gone with an element that is listed for having landed elsewhere.
    fn has_gone_with_holder(&self, write: &Write, token: &str) -> bool {
        let holder = write.meant(token).map(|meant| &meant.holders[token]);
        holder.is_some_and(|holder| self.has_landed_elsewhere(holder) && !self.end.has(holder))
    }

    /// Whether the author looked at something that has landed elsewhere since.
    fn has_built_on_stray(&self, write: &Write) -> bool {
        let mut seen = write.calls.iter().flat_map(|(before, _)| before.holders.keys());
        seen.any(|token| self.has_landed_elsewhere(token))
    }

    /// Whether a save has brought back a write's token, over the listed write that had overwritten it.
    fn is_restored(&self, write: &Write) -> bool {
        let holders = |write: &Write| -> Tokens {
            write.added.iter().filter_map(|token| Some(write.meant(token)?.holders[token].clone())).collect()
        };
        let is_rival = |other: &&Write| other.tag != write.tag && !holders(other).is_disjoint(&holders(write));
        self.writes.iter().filter(is_rival).any(|other| self.is_listed_as(other, "overwritten"))
    }

    fn check_added(&self, write: &Write, token: &str) -> Result<(), String> {
        let is_in_place = |other: &str| !self.has_landed_elsewhere(other) && !self.is_beside_stray(other);
        // A replacement stands where its target does, whose order among concurrent inserts was not final.
        if write.is_misplaced(token, &self.end, |sibling| is_in_place(sibling) && !write.is_replacement(token))
            && !self.is_listed_as(write, "changed")
            && write.neighbours(token).chain(&write.removed).all(|anchor| is_in_place(anchor))
        {
            return Err(format!("{token} has landed elsewhere, and {} is not listed", write.tag));
        }
        // A write that is lost in its turn carries with it what it had taken in.
        let is_listed = self.listed.iter().any(|row| tokens(&row.lost).contains(token));
        let is_explained = || self.was_hidden(token) || self.has_gone_with_holder(write, token);
        if !self.end.has(token) && !self.is_removed_knowingly(token) && !is_listed && !is_explained() {
            return Err(format!("{token} is lost, and no row has it"));
        }
        Ok(())
    }

    fn check_write(&self, write: &Write) -> Result<(), String> {
        write.added.iter().try_for_each(|token| self.check_added(write, token))?;
        let is_in_reach = |token: &&String| !self.has_landed_elsewhere(token) && !self.is_undone_with_successor(token);
        if let Some(token) = write.removed.iter().filter(is_in_reach).find(|token| self.end.has(token))
            && self.rows(write).next().is_none()
            && !self.is_listed_under_winner(write)
        {
            return Err(format!("{} removed {token}, which is still there, and is not listed", write.tag));
        }
        match self.rows(write).find(|row| !self.is_justified(write, row)) {
            Some(row) => Err(format!("{} took effect as meant, and is listed: {row:?}", write.tag)),
            None => Ok(()),
        }
    }

    fn is_justified(&self, write: &Write, row: &Listed) -> bool {
        let is_undone =
            write.added.iter().any(|token| !self.end.has(token) || write.is_misplaced(token, &self.end, |_| true))
                || write.removed.iter().any(|token| self.end.has(token));
        let has_hit_others = tokens(&row.lost).iter().any(|token| !write.removed.contains(token));
        // The end does not show which anchor such a rule took, nor whether a later write removed what it missed.
        let may_have_missed = write.is_positional_rule
            && (write.added.iter().any(|token| write.has_other_siblings(token, &self.end))
                || self.has_rival(write)
                || write.has_lost_its_ground(&self.end));
        // A save that wins over words which no unseen write has put there is listed itself.
        let has_cleared_others =
            tokens(&row.lost).iter().all(|token| !write.added.contains(token) && !self.end.has(token))
                && has_hit_others;
        let is_void = write.is_rename || (write.added.is_empty() && write.removed.is_empty());
        match row.kind.as_str() {
            "overwritten" => {
                write.added.iter().any(|token| !self.end.has(token))
                    || self.has_rival(write)
                    || has_cleared_others
                    || self.is_restored(write)
                    || (row.lost.is_empty() && self.has_built_on_stray(write))
                    // Its save met what its own earlier call had done to other nodes.
                    || (write.calls.len() > 1 && (write.is_positional_rule || self.is_listed_as(write, "changed")))
            }
            "failed" => {
                write.added.iter().all(|token| !self.end.has(token) || self.is_put_back(write, token))
                    && (is_undone || self.has_rival(write) || is_void)
            }
            _ => {
                is_undone
                    || has_hit_others
                    || may_have_missed
                    // A later call may have removed the node that an earlier one missed.
                    || (write.calls.len() > 1 && (self.has_rival(write) || write.is_positional_rule))
                    // Having landed in another document, it is another node.
                    || write.removed.iter().any(|token| self.has_landed_elsewhere(token))
            }
        }
    }

    /// Whether another write accounts for a token that this one meant to remove.
    fn has_rival(&self, write: &Write) -> bool {
        let others = self.writes.iter().filter(|other| other.tag != write.tag);
        let lost = self.listed.iter().filter(|row| row.tag != write.tag).map(|row| tokens(&row.lost));
        let is_only_removal = write.added.is_empty() || write.is_positional_rule || write.calls.len() > 1;
        is_only_removal
            && others.map(|other| other.removed.clone()).chain(lost).any(|gone| !gone.is_disjoint(&write.removed))
    }
}

/// `start` and `end` are the document before and after all writes. Gives the first broken promise.
pub fn judge(start: &str, writes: &[Write], end: &str, listed: &[Listed]) -> Result<(), String> {
    let (judge, mut first) = (Judge { writes, listed, end: View::of(end) }, Write::new(0));
    first.saw("", start);
    first.added.iter().try_for_each(|token| judge.check_added(&first, token))?;
    writes.iter().try_for_each(|write| judge.check_write(write))?;
    // A save can put back a word that has landed elsewhere.
    if let Some(token) = judge.end.repeated.iter().find(|token| !judge.has_landed_elsewhere(token)) {
        return Err(format!("{token} is there twice"));
    }
    let is_known = |token: &&String| writes.iter().chain([&first]).any(|write| write.added.contains(*token));
    let has_strays = writes.iter().any(|write| write.calls.len() > 1 && judge.rows(write).next().is_some());
    match judge.end.holders.keys().find(|token| !is_known(token) && !has_strays) {
        Some(token) => Err(format!("nobody wrote {token}")),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const A: &str = "<e n='k0x1'/>";
    const B: &str = "<e n='k0x2'/>";
    const NEW: &str = "<e n='k1x1'/>";

    fn verdict(meant: &[&str], end: &[&str], row: Option<(&str, &str)>) -> Result<(), String> {
        let document = |children: &[&str]| format!("<r n='k0x0'>{}</r>", children.concat());
        let (start, mut write) = (document(&[A, B]), Write::new(1));
        write.saw(&start, &document(meant));
        let listed = row.map(|(kind, lost)| Listed { tag: 1, kind: kind.into(), lost: lost.into() });
        judge(&start, &[write], &document(end), listed.as_slice())
    }

    #[test]
    fn each_broken_promise_is_found() {
        assert_eq!(verdict(&[A, NEW, B], &[A, NEW, B], None), Ok(()));
        assert_eq!(verdict(&[A], &[B], Some(("changed", A))), Ok(()));
        for (meant, end, row, fault) in [
            (&[A][..], &[B][..], None, "k0x1 is lost"),
            (&[A], &[A, B], None, "still there"),
            (&[A, NEW, B], &[A, B, NEW], None, "landed elsewhere"),
            (&[A, NEW, B], &[A, B], Some(("overwritten", "")), "k1x1 is lost"),
            (&[A, NEW, B], &[A, NEW, B], Some(("overwritten", NEW)), "took effect as meant"),
            (&[A], &[A], Some(("changed", "")), "took effect as meant"),
            (&[A, B], &[A, B, NEW], None, "nobody wrote"),
            (&[A, B, NEW], &[A, B, NEW, NEW], None, "there twice"),
        ] {
            assert!(verdict(meant, end, row).is_err_and(|found| found.contains(fault)), "{fault}");
        }
    }
}
