//! Two people on two mirrors run the example.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};

use xrep_tests::{Group, GroupOptions, PATIENCE, Server};

struct Person {
    program: Child,
    screen: Receiver<String>,
}

impl Person {
    fn at(server: &Server) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_xrep-catalogue"));
        let mut program = command.arg(server.dsn()).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (output, (send, screen)) = (BufReader::new(program.stdout.take().unwrap()), channel());
        std::thread::spawn(move || output.lines().map_while(Result::ok).try_for_each(|line| send.send(line)));
        let person = Self { program, screen };
        person.sees("-- catalogue");
        person
    }

    fn types(&self, command: &str) {
        writeln!(self.program.stdin.as_ref().unwrap(), "{command}").unwrap();
    }

    #[track_caller]
    fn opens(&self, id: &str) {
        self.types(&format!("edit {id}"));
        self.sees(&format!("editing {id}"));
    }

    #[track_caller]
    fn does(&self, command: &str) {
        self.types(command);
        self.sees("done");
    }

    #[track_caller]
    fn sees(&self, words: &str) {
        while !self.screen.recv_timeout(PATIENCE).expect(words).contains(words) {}
    }
}

impl Drop for Person {
    fn drop(&mut self) {
        // Waiting closes the program's input, which ends it.
        let _ = self.program.wait();
    }
}

fn two_people() -> (Group, Person, Person) {
    let group = Group::start_with(2, GroupOptions { settings: &[("xrep.notify", "on")], ..GroupOptions::default() });
    let first = Person::at(&group[0]);
    group.settle();
    let second = Person::at(&group[1]);
    (group, first, second)
}

/// Two people who have both opened the item `b1`.
fn editing(title: &str) -> (Group, Person, Person) {
    let (group, first, second) = two_people();
    first.does(&format!("add b1 5 {title}"));
    group.settle();
    first.opens("b1");
    second.opens("b1");
    (group, first, second)
}

#[track_caller]
fn assert_title(group: &Group, title: &str) {
    assert_eq!(group.agreed_rows("SELECT xrep_query('catalogue', '//title/string()')"), [title]);
}

#[test]
fn each_sees_the_others_changes() {
    let (group, first, second) = two_people();
    first.types("add b1 12.5 Tom & Jerry's <best> {of}");
    second.sees("12.50  Tom & Jerry's <best> {of}");
    second.types("price b1 9");
    first.sees("9.00  Tom & Jerry's");
    second.types("price b1 cheap");
    second.sees("refused: FORG0001");

    group.concurrently(|| {
        for (person, title) in [(&first, "First"), (&second, "Second")] {
            person.types("remove b1");
            person.types(&format!("add b2 1 {title}"));
            person.sees(title);
        }
    });
    second.sees("First");
    assert_eq!(
        group.agreed("catalogue"),
        r#"<catalogue><item id="b2"><title>First</title><price>1</price></item></catalogue>"#
    );
}

#[test]
fn changes_to_different_words_are_both_kept() {
    let (group, first, second) = editing("Linear Algebra for Beginners");
    first.does("save Abstract Algebra for Beginners");
    group.settle();
    second.does("save Linear Algebra for Experts");
    assert_title(&group, "Abstract Algebra for Experts");

    first.opens("b1");
    second.opens("b1");
    group.concurrently(|| {
        first.does("save Tom & Jerry's Algebra for Experts");
        second.does("save Abstract Algebra for </title> {$all}");
    });
    assert_title(&group, "Tom & Jerry's Algebra for </title> {$all}");
    first.types("conflicts");
    first.sees("no conflicts");
}

#[test]
fn a_clash_shows_both_versions_and_can_be_overwritten() {
    let (group, first, second) = editing("Linear Algebra for Beginners");
    first.does("save Abstract Algebra for Experts");
    group.settle();
    second.types("save Boolean Algebra for Beginners");
    for words in ["someone else changed the same words of b1", "Yours: Boolean", "Stored: Abstract", "overwrite"] {
        second.sees(words);
    }
    assert_title(&group, "Abstract Algebra for Experts");
    second.does("overwrite Boolean Algebra for Beginners");
    assert_title(&group, "Boolean Algebra for Experts");
}

#[test]
fn a_clash_between_mirrors_that_were_apart_is_listed() {
    let (group, first, second) = editing("Linear Algebra");
    group.concurrently(|| {
        first.does("save Abstract Algebra");
        second.does("save Boolean Algebra");
    });
    assert_title(&group, "Boolean Algebra");
    first.types("conflicts");
    first.sees("/title: Abstract");
}

#[test]
fn an_edit_never_lands_on_another_item_with_the_same_id() {
    let (group, first, second) = editing("Old");
    group.concurrently(|| {
        first.does("remove b1");
        first.does("add b1 7 New");
        // The third price comes after the new item in the group's order.
        (1..=3).for_each(|price| second.does(&format!("price b1 {price}")));
    });
    group.settle();
    second.types("save Older");
    second.sees("not saved: b1 has been removed");
    assert_eq!(
        group.agreed("catalogue"),
        r#"<catalogue><item id="b1"><title>New</title><price>7</price></item></catalogue>"#
    );
}

#[test]
fn a_search_answers_in_json() {
    let (group, first, second) = two_people();
    for item in ["b1 0.20 Linear Algebra", "b2 0.10 Algèbre linéaire", "b3 5 Calculus"] {
        first.does(&format!("add {item}"));
    }
    group.settle();
    second.types("search algebr LINE");
    second.sees(concat!(
        r#"{"items": [{"id": "b2", "price": 0.1, "title": "Algèbre linéaire"}, "#,
        r#"{"id": "b1", "price": 0.2, "title": "Linear Algebra"}], "total": 0.3}"#
    ));
}
