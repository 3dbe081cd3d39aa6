//! `fn:analyze-string`.

use super::call::Call;
use super::matching::separator;
use super::namespaces::FUNCTIONS;
use super::pattern::Search;
use crate::Result;
use crate::item::Node;
use crate::model::{NodeKind, QName, TreeBuilder};
use crate::xml::Sink;
use std::ops::Range;

library! {
    "analyze-string" 2 | 3, since_2, costly, creative, nodes => analyze,
}

struct Analysis<'a> {
    text: &'a str,
    builder: TreeBuilder,
    /// For each group, the one around it. The whole match is 0.
    parents: &'a [usize],
}

fn named(local: &str) -> QName {
    QName::new("", local, FUNCTIONS)
}

fn analyze(call: &mut Call) -> Result<Node> {
    let (text, pattern) = (call.text(0)?, separator(call, 2)?);
    let mut builder = TreeBuilder::fragment().charged_to(call.budget());
    builder.open_element(named("analyze-string-result"))?;
    builder.declare(("".into(), FUNCTIONS.into()))?;
    let mut analysis = Analysis { text: &text, builder, parents: pattern.parents() };
    let (mut search, mut done) = (Search::new(pattern.clone(), pattern.groups(), &text), 0);
    while let Some(found) = search.find(&text, done)?.filter(|found| !found.is_empty()) {
        analysis.non_match(done..found.start)?;
        analysis.builder.open_element(named("match"))?;
        done = found.end;
        analysis.group(0, found, &search.groups)?;
    }
    analysis.non_match(done..text.len())?;
    Ok(Node::Tree(analysis.builder.finish()))
}

impl Analysis<'_> {
    fn non_match(&mut self, span: Range<usize>) -> Result<()> {
        if !span.is_empty() {
            self.builder.open_element(named("non-match"))?;
            self.builder.text(&self.text[span])?;
            self.builder.end_element()?;
        }
        Ok(())
    }

    /// Fills the open element and ends it. A group's match from an earlier turn of a repetition is left out.
    fn group(&mut self, number: usize, span: Range<usize>, groups: &[Option<Range<usize>>]) -> Result<()> {
        crate::steps::take(groups.len())?;
        let children = (1..groups.len()).filter(|&child| self.parents[child - 1] == number);
        let mut children: Vec<_> = children.filter_map(|child| Some((groups[child].clone()?, child))).collect();
        children.sort_by_key(|(inner, _)| (inner.start, inner.end));
        let mut done = span.start;
        for (inner, child) in children {
            if inner.start >= done && inner.end <= span.end {
                self.builder.text(&self.text[done..inner.start])?;
                self.builder.open_element(named("group"))?;
                self.builder.leaf(NodeKind::Attribute, Some(QName::plain("nr")), &child.to_string())?;
                done = inner.end;
                self.group(child, inner, groups)?;
            }
        }
        self.builder.text(&self.text[done..span.end])?;
        self.builder.end_element()
    }
}
