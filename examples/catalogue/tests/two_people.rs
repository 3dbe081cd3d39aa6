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

#[test]
fn each_sees_the_others_changes() {
    let group = Group::start_with(2, GroupOptions { settings: &[("xrep.notify", "on")], ..GroupOptions::default() });
    let first = Person::at(&group[0]);
    group.settle();
    let second = Person::at(&group[1]);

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
