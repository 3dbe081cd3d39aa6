//! A statement's text. It is parsed, then run on the oracle and on the store. A library module's is stored and called.

#![no_main]

use xrep_engine::Result;
use xrep_engine::oracle::Oracle;
use xrep_engine::query::{Statement, Variables, check_library};
use xrep_engine::store::DefinitionKind;
use xrep_engine::xml::{self, Digest};
use xrep_fuzz::{DOCUMENT, NAME, stored, with_cancel, workspace};

fn run(text: &str) -> Result<()> {
    let (mut workspace, mut oracle) = (workspace(stored()), Oracle::default());
    let statement = match check_library(text) {
        Ok(namespace) => {
            workspace.define(DefinitionKind::Module, &namespace, Some(text))?;
            oracle.modules.insert(namespace, text.to_owned());
            workspace.parse("import module namespace m = 'urn:m'; m:main(/)")?
        }
        Err(_) => Statement::parse(text)?,
    };
    let vars = Variables::from_json(r#"{"s": "text", "n": 2, "list": [1, "b", null, {"k": [0.5]}]}"#)?;
    workspace.explain(NAME, &statement, &vars)?;
    if !statement.is_updating() {
        return workspace.query(NAME, &statement, &vars, 0)?.try_for_each(|row| row.map(drop));
    }
    workspace.apply(&workspace.evaluate(NAME, &statement, &vars, 0)?)?;
    oracle.create(NAME, DOCUMENT)?;
    oracle.update(NAME, &statement, &vars, 0)?;
    // Only stored nodes have the ids and labels that this function shows.
    if text.contains("generate-id") {
        return Ok(());
    }

    let [mut stored, mut expected] = [Digest::default(), Digest::default()];
    workspace.emit(NAME, &mut stored).expect("the document can be read");
    oracle.emit(NAME, &mut expected)?;
    assert_eq!(stored.finish(), expected.finish(), "the store and the oracle differ");
    xml::parse(&oracle.get(NAME)?, None, &mut Digest::default()).expect("the result is well-formed");
    Ok(())
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Some(Err(error)) = with_cancel(|| run(text)) {
        assert!(!error.is_local_fault(), "{error}");
    }
});
