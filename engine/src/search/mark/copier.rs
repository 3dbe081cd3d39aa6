//! Builds the marked copy from a node's events, a run of text at a time.

use super::Ranges;
use crate::model::{Binding, NodeKind, QName, TreeBuilder, TreeNode};
use crate::xml::{Attribute, Name, Namespace, Sink};
use crate::{Result, steps, words};
use std::collections::VecDeque;
use std::ops::Range;

/// A start tag that waits to see whether any of its element is kept.
struct Tag {
    name: QName,
    namespaces: Vec<Binding>,
    attributes: Vec<(QName, String)>,
}

/// A comment or a processing instruction, and the offset in the run at which it stands.
struct Aside {
    at: usize,
    kind: NodeKind,
    name: Option<QName>,
    value: String,
}

pub(super) struct Copier {
    tree: TreeBuilder,
    name: QName,
    marks: Ranges,
    kept: Ranges,
    /// The words of the whole text, and those before the run.
    length: u32,
    passed: u32,
    run: String,
    asides: VecDeque<Aside>,
    waiting: Vec<Tag>,
    is_first_tag: bool,
}

impl Copier {
    pub fn new(tree: TreeBuilder, name: QName, marks: Ranges, kept: Ranges, length: u32) -> Self {
        let (run, asides, waiting) = Default::default();
        Self { tree, name, marks, kept, length, passed: 0, run, asides, waiting, is_first_tag: true }
    }

    pub fn finish(mut self) -> Result<TreeNode> {
        self.end_run()?;
        Ok(self.tree.finish())
    }

    /// Whether what lies between the last word and the next is kept.
    fn keeps_gap(&self) -> bool {
        match self.passed {
            0 => self.length == 0 || self.kept.has(0),
            passed if passed == self.length => self.kept.has(passed - 1),
            passed => self.kept.has_gap_before(passed),
        }
    }

    fn open_waiting(&mut self) -> Result<()> {
        for tag in self.waiting.drain(..) {
            self.tree.open_element(tag.name)?;
            tag.namespaces.into_iter().try_for_each(|binding| self.tree.declare(binding))?;
            for (name, value) in tag.attributes {
                self.tree.leaf(NodeKind::Attribute, Some(name), &value)?;
            }
        }
        Ok(())
    }

    /// Copies or drops a part of the run, with the asides that stand before `asides_end`.
    fn copy(&mut self, run: &str, mut part: Range<usize>, asides_end: usize, is_kept: bool) -> Result<()> {
        while let Some(aside) = self.asides.pop_front_if(|aside| aside.at < asides_end) {
            if is_kept {
                self.tree.text(&run[std::mem::replace(&mut part.start, aside.at)..aside.at])?;
                self.tree.leaf(aside.kind, aside.name, &aside.value)?;
            }
        }
        if is_kept { self.tree.text(&run[part]) } else { Ok(()) }
    }

    /// A match that goes on past a tag gets a mark on each side of it.
    fn end_run(&mut self) -> Result<()> {
        let (run, mut at, mut is_in_mark) = (std::mem::take(&mut self.run), 0, false);
        steps::take(2 * run.len())?;
        for (start, word) in words::split(&run) {
            let (number, end) = (self.passed, start + word.len());
            if is_in_mark && !self.marks.has_gap_before(number) {
                is_in_mark = false;
                self.tree.end_element()?;
            }
            self.copy(&run, at..start, start + 1, self.keeps_gap())?;
            if self.kept.has(number) {
                self.open_waiting()?;
            } else if number == 0 || self.kept.has(number - 1) {
                let space = |is_needed| if is_needed { " " } else { "" };
                self.tree.text(&[space(number > 0), "…", space(self.kept.from(number).is_some())].concat())?;
            }
            if !is_in_mark && self.marks.has(number) {
                is_in_mark = true;
                self.tree.open_element(self.name.clone())?;
                self.tree.declare((self.name.as_name().prefix.into(), self.name.uri().into()))?;
            }
            self.copy(&run, start..end, end, self.kept.has(number))?;
            (at, self.passed) = (end, number + 1);
        }
        if is_in_mark {
            self.tree.end_element()?;
        }
        self.copy(&run, at..run.len(), usize::MAX, self.keeps_gap())
    }

    fn aside(&mut self, kind: NodeKind, name: Option<QName>, value: &str) -> Result<()> {
        self.asides.push_back(Aside { at: self.run.len(), kind, name, value: value.to_owned() });
        Ok(())
    }
}

impl Sink for Copier {
    fn start_element(
        &mut self,
        name: Name<'_>,
        namespaces: &[Namespace<'_>],
        attributes: &[Attribute<'_>],
    ) -> Result<()> {
        self.end_run()?;
        self.waiting.push(Tag {
            name: self.tree.share_name(name),
            namespaces: namespaces.iter().map(|declared| (declared.prefix.into(), declared.uri.into())).collect(),
            attributes: attributes.iter().map(|own| (self.tree.share_name(own.name), own.value.to_owned())).collect(),
        });
        if std::mem::take(&mut self.is_first_tag) || self.keeps_gap() { self.open_waiting() } else { Ok(()) }
    }

    fn end_element(&mut self) -> Result<()> {
        self.end_run()?;
        if self.waiting.pop().is_some() { Ok(()) } else { self.tree.end_element() }
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.run.push_str(text);
        Ok(())
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        self.aside(NodeKind::Comment, None, text)
    }

    fn processing_instruction(&mut self, target: &str, data: &str) -> Result<()> {
        self.aside(NodeKind::ProcessingInstruction, Some(QName::plain(target)), data)
    }
}
