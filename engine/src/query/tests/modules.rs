//! Library modules: linking, the cache, and where errors point.

use crate::Result;
use crate::linking::Sources;
use crate::query::{Inputs, Statement, check_library, row_text};
use crate::steps::Meter;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;

/// Counts how often a source is read.
#[derive(Default)]
struct Shelf {
    modules: BTreeMap<String, String>,
    reads: Cell<usize>,
}

impl Sources for Shelf {
    fn digest(&self, namespace: &str) -> Result<Option<u128>> {
        self.modules.digest(namespace)
    }

    fn source(&self, namespace: &str) -> Result<Option<String>> {
        self.reads.update(|reads| reads + 1);
        self.modules.source(namespace)
    }
}

fn shelf(sources: &[&str]) -> Rc<Shelf> {
    let modules = sources.iter().map(|source| (check_library(source).unwrap(), (*source).to_owned())).collect();
    Rc::new(Shelf { modules, ..Shelf::default() })
}

fn run(shelf: &Rc<Shelf>, query: &str) -> Result<String> {
    let inputs = Inputs { modules: shelf.clone(), ..Inputs::default() };
    let statement = Statement::parse(&format!("import module namespace a = 'urn:a'; {query}"))?;
    Ok(statement.query(&inputs)?.map(|item| row_text(&item?)).collect::<Result<Vec<_>>>()?.join(" "))
}

fn with_a(declarations: &str) -> String {
    format!("module namespace a = 'urn:a';\n{declarations}")
}

#[test]
fn a_module_is_compiled_once_and_counts_the_same_steps_each_time() {
    let [one, two] =
        [1, 2].map(|n| shelf(&[&with_a(&format!("declare function a:f() {{ <r><b/></r>/b[1] ! {n} }};"))]));
    let steps = |shelf| {
        let meter = Meter::new(1_000_000);
        (meter.run(|| run(shelf, "a:f()")).unwrap(), meter.spent())
    };
    assert_eq!(steps(&one), steps(&one));
    assert_eq!(one.reads.get(), 1);
    assert_eq!([&two, &one].map(|shelf| steps(shelf).0), ["2", "1"]);
}

#[test]
fn modules_may_import_each_other_but_a_variable_may_not_need_itself() {
    let a = with_a(
        "import module namespace b = 'urn:b'; declare function a:even($n) { $n = 0 or b:odd($n - 1) }; declare variable $a:x := $b:x;",
    );
    let b = "module namespace b = 'urn:b'; import module namespace a = 'urn:a';
             declare function b:odd($n) { $n != 0 and a:even($n - 1) }; declare variable $b:x := $a:x;";
    let both = shelf(&[&a, b]);
    assert_eq!(run(&both, "a:even(10), a:even(7)").unwrap(), "true false");
    assert_eq!(run(&both, "try { $a:x } catch * { 0 }").unwrap_err().code.as_deref(), Some("XQDY0054"));
    let missing = run(&shelf(&[&a]), "1").unwrap_err();
    assert_eq!(missing.message, "there is no module \"urn:b\" at line 2, column 1 of module \"urn:a\"");
}

#[test]
fn a_cached_module_follows_an_import_that_becomes_updating() {
    let a = with_a("import module namespace b = 'urn:b'; declare function a:f($n) { b:f($n) };");
    let [plain, updating] = ["function b:f($n) { 1 }", "updating function b:f($n) { delete node $n }"]
        .map(|function| shelf(&[&a, &format!("module namespace b = 'urn:b'; declare {function};")]));
    for _ in 0..2 {
        assert_eq!(run(&plain, "a:f(<x/>)").unwrap(), "1");
        assert_eq!(run(&updating, "a:f(<x/>)").unwrap_err().code.as_deref(), Some("XUST0001"));
    }
    let direct = shelf(&[&with_a("declare updating function a:f($n) { rename node $n as 'y' };")]);
    assert_eq!(run(&direct, "copy $x := <x/> modify a:f($x) return $x").unwrap(), "<y/>");
}

#[test]
fn an_error_names_the_module_the_line_and_the_column() {
    let shelf = shelf(&[&with_a("declare function a:f($n) {\n  for $i in 1 to 2\n  return <a>{ $i div $n }</a> };")]);
    let error = run(&shelf, "a:f(0)").unwrap_err();
    assert!(error.message.ends_with(" at line 4, column 18 of module \"urn:a\""), "{error}");
    let caught = "try { a:f(0) } catch * { $err:module, $err:line-number, $err:column-number, contains($err:description, 'line') }";
    assert_eq!(run(&shelf, caught).unwrap(), "urn:a 4 18 false");
    let broken = check_library(&with_a("declare function a:f() { 1 + };")).unwrap_err();
    assert!(broken.message.ends_with(" at line 2, column 30 of module \"urn:a\""), "{broken}");
}

#[test]
fn an_unknown_function_gets_advice() {
    let shelf = shelf(&[&with_a("declare function a:total() { 1 }; declare %private function a:hidden() { 1 };")]);
    for (query, advice) in [
        ("a:totla()", "Did you mean a:total?"),
        ("a:total(1)", "does not take 1 argument"),
        ("a:hidden()", "is private"),
        ("string-lenght('a')", "Did you mean fn:string-length?"),
        ("keys(map {})", "Did you mean map:keys?"),
        ("declare option output:method 'html'; 1", "declare namespace output ="),
        ("db:open('d')", "belongs to BaseX"),
        ("declare namespace x = 'http://exist-db.org/xquery/xmldb'; x:store(1, 2, 3)", "belongs to eXist"),
        ("import module namespace k = 'http://exist-db.org/xquery/kwic'; 1", "belongs to eXist"),
    ] {
        let error = run(&shelf, query).unwrap_err();
        assert!(format!("{error} {:?}", error.hint).contains(advice), "{query} gives {error:?}");
    }
}

#[test]
fn language_1_has_none_of_it() {
    for text in ["map {}", "[]", "count#1", "parse-json('1')", "map:size(())", "``[a]``", "import module 'urn:a'; 1"] {
        assert!(
            Statement::parse(text).is_ok() && crate::Language::V1.run(|| Statement::parse(text)).is_err(),
            "{text}"
        );
    }
}
