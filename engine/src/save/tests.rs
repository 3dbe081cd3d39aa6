//! Saves on one store. `tests/properties/saves.rs` has the generated ones.

use super::{Request, Save};
use crate::store::tests::{DOCUMENT, Database};
use crate::{Class, Result};

fn save(database: &mut Database, request: &Request<'_>, overwrites: bool) -> Result<u64> {
    let mut workspace = database.writer();
    let Save::Patch(patch) = workspace.plan_save(request)? else { return Ok(0) };
    let count = workspace.apply_patch(DOCUMENT, &patch, database.entries, overwrites)?;
    database.commit(&workspace);
    Ok(count)
}

fn request<'a>(content: &'a str, base: Option<&'a str>) -> Request<'a> {
    Request { document: DOCUMENT, content, base, node: None, dtd: None }
}

/// Saves `theirs` and then `ours`: one after the other, or both planned on `base` as on two mirrors.
fn merged(base: &str, theirs: &str, ours: &str, is_apart: bool, overwrites: bool) -> Result<String> {
    let mut database = Database::holding(base);
    let planned = database.writer().plan_save(&request(ours, Some(base)))?;
    save(&mut database, &request(theirs, Some(base)), false)?;
    match planned {
        Save::Patch(patch) if is_apart => {
            let mut workspace = database.writer();
            workspace.apply_patch(DOCUMENT, &patch, 99, overwrites)?;
            database.commit(&workspace);
        }
        _ => drop(save(&mut database, &request(ours, Some(base)), overwrites)?),
    }
    Ok(database.query("/"))
}

#[test]
fn changes_to_different_things_are_both_kept_in_either_order() {
    let long = "<q>one two three four five six</q>";
    let cells =
        |digits: &str| format!("<r>{}</r>", digits.chars().map(|digit| format!("<c>{digit}</c>")).collect::<String>());
    let lines = |lines: &[(u8, &str, u8)]| {
        format!(
            "<r>{}</r>",
            lines
                .iter()
                .map(|(no, name, count)| format!("<l><no>{no}</no><n>{name}</n><q>{count}</q></l>"))
                .collect::<String>()
        )
    };
    let (whole, split) =
        ("<r><p>one two three. four five six.</p></r>", "<r><p>one two three.</p><p>four five six.</p></r>");
    for [base, one, other, both] in [
        [&*cells("00000"), &cells("10002"), &cells("03000"), &cells("13002")],
        [&cells("010000"), &cells("001000"), &cells("010070"), &cells("001070")],
        ["<r>0 0 0 0 0</r>", "<r>1 0 0 0 2</r>", "<r>0 3 0 0 0</r>", "<r>1 3 0 0 2</r>"],
        [
            &lines(&[(1, "apple", 1), (2, "pear", 1), (3, "fig", 1)]),
            &lines(&[(1, "pear", 1), (2, "fig", 1)]),
            &lines(&[(1, "apple", 1), (2, "pear", 9), (3, "fig", 1)]),
            &lines(&[(1, "pear", 9), (2, "fig", 1)]),
        ],
        [whole, split, &whole.replace("five", "5"), &split.replace("five", "5")],
        [whole, split, &whole.replace("two", "2"), &split.replace("two", "2")],
        [whole, split, &whole.replace("six.", "six. seven"), &split.replace("six.", "six. seven")],
        [whole, split, &whole.replace("one", "zero one"), &split.replace("one", "zero one")],
        [whole, split, split, split],
        ["<p>a b c d e</p>", "<p>a <i>b c d</i> e</p>", "<p>a b x d e</p>", "<p>a <i>b x d</i> e</p>"],
        [
            "<r><h/><p>1</p><p>2</p><p>4</p></r>",
            "<r><h/><d><p>1</p><p>2</p><p>4</p></d></r>",
            "<r><h/><p>1</p><p>2</p><p>3</p><p>4</p></r>",
            "<r><h/><d><p>1</p><p>2</p><p>3</p><p>4</p></d></r>",
        ],
        [
            "<r><s><a>one two</a><b>three</b></s></r>",
            "<r><w><s><a>one TWO</a><b>three</b></s></w></r>",
            "<r><s><a>one two</a><b>three</b><c/></s></r>",
            "<r><w><s><a>one TWO</a><b>three</b><c/></s></w></r>",
        ],
        [
            "<p>aa bb cc dd ee</p>",
            "<w><p>aa bb cc dd EE</p></w>",
            "<p>AA bb cc dd ee</p>",
            "<w><p>AA bb cc dd EE</p></w>",
        ],
        [
            "<p>The quick brown fox</p>",
            "<p>The slow brown fox</p>",
            "<p>The quick brown <b>fox</b></p>",
            "<p>The slow brown <b>fox</b></p>",
        ],
        ["<p>a b</p>", "<p>x b</p>", "<p>a y</p>", "<p>x y</p>"],
        ["<p>The quick fox</p>", "<p>quick fox</p>", "<p>The very quick fox</p>", "<p>very quick fox</p>"],
        ["<p>The quick fox</p>", "<p>The quick</p>", "<p>The slow fox</p>", "<p>The slow</p>"],
        ["<p>春眠不觉晓</p>", "<p>夏眠不觉晓</p>", "<p>春眠不觉晚</p>", "<p>夏眠不觉晚</p>"],
        [r#"<p a="1" b="1"/>"#, r#"<p a="2" b="1"/>"#, r#"<p b="2" a="1">x</p>"#, r#"<p a="2" b="2">x</p>"#],
        ["<r><p>a b</p></r>", "<r><l>a b</l></r>", "<r><p>a b c</p></r>", "<r><l>a b c</l></r>"],
        [
            "<r><a>1</a><b>2</b></r>",
            "<r>\n <a>1</a>\n <b>2</b>\n</r>",
            "<r><a>1</a><b>3</b></r>",
            "<r>\n <a>1</a>\n <b>3</b>\n</r>",
        ],
        ["<r><a>x y</a><b/></r>", "<r><a>x\n  y</a><b/></r>", "<r><b/></r>", "<r><b/></r>"],
        ["<r><a/><b/><c/></r>", "<r><c/></r>", "<r><a/></r>", "<r/>"],
        ["<r><a>1</a></r>", "<r><a>1</a><b>2</b></r>", "<r><a>1</a><b>2</b></r>", "<r><a>1</a><b>2</b></r>"],
        ["<r><!--a--><p/></r>", "<r><!--b--><p/></r>", "<?x y?><r><!--a--><p/></r>", "<?x y?><r><!--b--><p/></r>"],
        ["<r>a</r>", "<!DOCTYPE r><r>a</r>", "<r>b</r>", "<!DOCTYPE r><r>b</r>"],
        [
            r#"<r xmlns="u"><a>1</a></r>"#,
            r#"<r xmlns="v"><a>1</a></r>"#,
            r#"<r xmlns="u"><a>2</a></r>"#,
            r#"<r xmlns="v"><a>2</a></r>"#,
        ],
        [
            &format!("<r><s>{long}<k/></s><t><m/></t></r>"),
            &format!("<r><s><k/></s><t><m/>{long}</t></r>"),
            &format!("<r><s>{}<k/></s><t><m/></t></r>", long.replace("two", "2")),
            &format!("<r><s><k/></s><t><m/>{}</t></r>", long.replace("two", "2")),
        ],
        [
            &format!("<r>{long}<k/></r>"),
            &format!("<r><div>{long}</div><k/></r>"),
            &format!("<r>{}<k/></r>", long.replace("six", "6")),
            &format!("<r><div>{}</div><k/></r>", long.replace("six", "6")),
        ],
    ] {
        for (theirs, ours, is_apart) in
            [(one, other, false), (other, one, false), (one, other, true), (other, one, true)]
        {
            assert_eq!(
                merged(base, theirs, ours, is_apart, false).as_deref(),
                Ok(both),
                "{ours} after {theirs}, apart: {is_apart}"
            );
        }
    }
}

#[test]
fn changes_to_the_same_thing_clash_and_the_later_can_win() {
    let user = |id, name, role| format!("<r><u id=\"{id}\"><n>{name}</n><role>{role}</role></u></r>");
    let [moved_to_y, moved_to_z] = ["<r><x/><y><a>one</a></y><z/></r>", "<r><x/><y/><z><a>one</a></z></r>"];
    for [base, theirs, ours, won, path, detail] in [
        [
            &*user("a", "Al", "user"),
            &user("a", "Al", "admin"),
            &user("b", "Bo", "user"),
            &user("b", "Bo", "user"),
            "/r/u",
            "Yours: (deleted)\nStored: <u id=\"a\"><n>Al</n><role>admin</role></u>",
        ],
        [
            "<r><x><a>one</a></x><y/><z/></r>",
            moved_to_y,
            moved_to_z,
            moved_to_z,
            "/r/y/a",
            "Yours: moved elsewhere\nStored: moved to /r/y/a",
        ],
        [
            "<r/>",
            "<r><p>a b c</p></r>",
            "<r><p>a b c d</p></r>",
            "<r><p>a b c d</p></r>",
            "/r",
            "Yours: <p>a b c d</p>\nStored: <p>a b c</p>",
        ],
        ["<p>a b c d</p>", "<p>a x c e</p>", "<p>a y c d</p>", "<p>a y c e</p>", "/p", "Yours: y\nStored: x"],
        ["<p>12.50</p>", "<p>13.50</p>", "<p>12.75</p>", "<p>12.75</p>", "/p", "Yours: 12.75\nStored: 13.50"],
        ["<p/>", "<p>x</p>", "<p>y</p>", "<p>y</p>", "/p", "Yours: y\nStored: x"],
        [r#"<p a="1"/>"#, r#"<p a="2"/>"#, "<p/>", "<p/>", "/p/@a", "Yours: (deleted)\nStored: 2"],
        [
            "<r><k/><k>a b</k></r>",
            "<r><k/><k>a c</k></r>",
            "<r><k/></r>",
            "<r><k/></r>",
            "/r/k[2]",
            "Yours: (deleted)\nStored: <k>a c</k>",
        ],
        [
            "<r><p>a b</p></r>",
            "<r/>",
            "<r><p>a c</p></r>",
            "<r><p>a c</p></r>",
            "/r",
            "Yours: <p>a c</p>\nStored: (deleted)",
        ],
        ["<a>x</a>", "<b>x</b>", "<c>x</c>", "<c>x</c>", "/b", "Yours: the name c\nStored: the name b"],
    ] {
        let error = merged(base, theirs, ours, false, false).unwrap_err();
        assert_eq!((error.class, error.detail.as_deref()), (Class::Conflict, Some(detail)));
        assert!(error.message.contains(&format!(" {path} ")), "{error}");
        assert_eq!(merged(base, theirs, ours, false, true).as_deref(), Ok(won));
    }
}

#[test]
fn elements_that_would_be_moved_into_each_other_are_refused() {
    let (a, b) = ("<a>one two three four five</a>", "<b>six seven eight nine ten</b>");
    let within = |outer: &str, inner: &str| format!("<r>{}</r>", outer.replace("</", &format!("{inner}</")));
    let error = merged(&format!("<r>{a}{b}</r>"), &within(a, b), &within(b, a), true, true).unwrap_err();
    assert_eq!(error.class, Class::Conflict);
}

#[test]
fn unchanged_elements_keep_their_ids_when_moved_or_wrapped() {
    let [one, two] = ["<p n='1'>a <b>b</b> c d e</p>", "<p n='2'>f g h i j</p>"];
    let mut database = Database::holding(&format!("<r>{one}{two}</r>"));
    let ids = "for $e in (/r, //p[@n = 1], //b, //p[@n = 2]) return xrep:id($e)[xrep:node(.) is $e]";
    let before = database.query(ids);
    assert_eq!(before.split(' ').count(), 4);
    for content in [
        format!("<r>{two}{one}</r>"),
        format!("<r><div>{two}<div>{one}</div></div></r>"),
        format!("<r>\n{one}\n{two}</r>"),
    ] {
        save(&mut database, &request(&content, None), false).unwrap();
        assert_eq!((database.query("/"), database.query(ids)), (content.replace('\'', "\""), before.clone()));
        database.fold();
    }
}

#[test]
fn a_patch_is_small_wherever_the_word_is() {
    let words: Vec<String> = (0..20_000).map(|number| format!("w{number}")).collect();
    let elements: Vec<String> = words.iter().map(|word| format!("<l>{word}</l>")).collect();
    for (text, old, new) in [(words.join(" "), "w9999 ", "new "), (elements.join("\n"), "<l>w9999</l>", "<k/>")] {
        let (base, mut database) = (format!("<r>{text}</r>"), Database::holding(&format!("<r>{text}</r>")));
        let Ok(Save::Patch(patch)) = database.writer().plan_save(&request(&base.replace(old, new), None)) else {
            panic!()
        };
        assert!(patch.bytes() < 1000, "{} bytes", patch.bytes());
        let theirs = base.replace("w9997", "rival").replace("w5 ", "").replace("<l>w5</l>", "");
        save(&mut database, &request(&theirs, None), false).unwrap();
        let mut workspace = database.writer();
        workspace.apply_patch(DOCUMENT, &patch, 1, false).unwrap();
        database.commit(&workspace);
        assert!(database.query("/") == theirs.replace(old, new));
    }
}

#[test]
fn an_element_is_saved_by_its_id() {
    let mut database = Database::holding("<r xmlns='u'><p>a b</p><p>c</p></r>");
    let id = database.query("xrep:id(/*/*[1])");
    let on = |content, node| Request { node: Some(node), ..request(content, Some("<p xmlns='u'>a b</p>")) };
    assert_eq!(save(&mut database, &on("<p xmlns='u' k='1'>a x</p>", &id), false), Ok(2));
    assert_eq!(database.query("/"), r#"<r xmlns="u"><p k="1">a x</p><p>c</p></r>"#);
    assert_eq!(save(&mut database, &on("<!----><p/>", &id), false).unwrap_err().class, Class::InvalidArgument);
    assert_eq!(save(&mut database, &on("<p/>", &id[1..]), false).unwrap_err().class, Class::InvalidArgument);
    database.update("delete node /*/*[1]");
    assert_eq!(save(&mut database, &on("<p/>", &id), false).unwrap_err().class, Class::Undefined);
}

#[test]
fn only_a_large_document_with_other_text_is_loaded_anew() {
    let play = |word: &str, end: &str| {
        let line = |number: u64| {
            format!(
                "<l>{word}{number} {word}{} then {word}{} again and {number} more {end}</l>",
                number * 7,
                number * 13
            )
        };
        format!("<r>{}</r>", (0..2000).map(line).collect::<String>())
    };
    let database = Database::holding(&play("a", "."));
    let is_replaced =
        |content: &str| matches!(database.writer().plan_save(&request(content, None)), Ok(Save::Replace(_)));
    assert!(is_replaced(&play("b", "!").replace("again and", "or")));
    assert!(!is_replaced(&play("a", "!")) && !is_replaced(&play("a", ".").replace("<l>", "\n  <l>")));
}

#[test]
fn long_text_that_repeats_itself_is_aligned_word_for_word() {
    let text = |changed: &dyn Fn(usize) -> bool| {
        let word = |at: usize| if changed(at) { "x".to_owned() } else { (at * at / 3 % 7).to_string() };
        format!("<r>{}</r>", (0..60_000).map(word).collect::<Vec<_>>().join(" "))
    };
    let (one, other) = (|at| at % 50 == 0, |at| at == 30_025);
    assert!(merged(&text(&|_| false), &text(&other), &text(&one), true, false) == Ok(text(&|at| one(at) || other(at))));
}
