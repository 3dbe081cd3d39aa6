//! Behaviour tests on trees in memory. Every query runs both with and without the rewrites.

mod constructors;
mod expressions;
mod growth;
mod limits;
mod modules;
mod rewrites;
mod search;
mod statements;

use super::{Inputs, Statement, row_text};
use crate::item::Node;
use crate::model::TreeBuilder;
use crate::{Result, xml};

const LIBRARY: &str = r#"<lib>
  <book id="b1" by="p1" year="1999"><title>Algebra</title><price>30</price><tag>math</tag><tag>hot</tag></book>
  <book id="b2" by="p2" year="2004"><title>Biology</title><price>12.5</price></book>
  <book id="b3" by="p1" year="2004"><title>Calculus</title><price>100</price><tag>math</tag></book>
  <person id="p1" budget="50">Ann</person><person id="p2" budget="20">Bo</person><person id="p3">Cy</person>
</lib>"#;

fn document(text: &str) -> Node {
    let mut builder = TreeBuilder::document();
    xml::parse(text, None, &mut builder).unwrap();
    Node::Tree(builder.finish())
}

fn library() -> Inputs {
    Inputs { context: Some(document(LIBRARY)), ..Inputs::default() }
}

fn rows(statement: Result<Statement>, inputs: &Inputs) -> Result<String> {
    let rows: Vec<String> = statement?.query(inputs)?.map(|item| row_text(&item?)).collect::<Result<_>>()?;
    Ok(rows.join(" "))
}

/// The rows with spaces between them, or the error's code, or its class.
fn answer(statement: Result<Statement>, inputs: &Inputs) -> String {
    rows(statement, inputs).unwrap_or_else(|error| error.code.clone().unwrap_or_else(|| format!("{:?}", error.class)))
}

#[track_caller]
fn check_on(inputs: &Inputs, cases: &[(&str, &str)]) {
    for (query, expected) in cases {
        assert_eq!(answer(Statement::parse(query), inputs), *expected, "{query}");
        assert_eq!(answer(Statement::parse_as_written(query), inputs), *expected, "as written: {query}");
    }
}

#[track_caller]
fn check(cases: &[(&str, &str)]) {
    check_on(&library(), cases);
}
