//! Runs the SQL examples of the README and the manual through psql. docs/contributing.md gives the conventions.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader, PipeReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};

use xrep_tests::{PATIENCE, Server, Sql, project_root};

const FIRST_SERVER: &str = "paris";
const END_OF_OUTPUT: &str = "end-of-output";

/// Statements for one connection, and what the last of them must print, if the page says.
#[derive(Default)]
struct Step {
    line: usize,
    connection: String,
    sql: String,
    expected: Vec<String>,
}

#[derive(Default)]
struct Page {
    steps: Vec<Step>,
    files: BTreeMap<String, String>,
}

impl Page {
    fn parse(markdown: &str) -> Self {
        let (mut page, mut connection) = (Self::default(), FIRST_SERVER);
        let (mut block, mut is_step_open) = (None, false);
        for (index, line) in markdown.lines().enumerate() {
            if let Some(info) = line.trim_start().strip_prefix("```") {
                (block, is_step_open) = (block.is_none().then_some(info), false);
            } else if let Some((_, name)) = block.and_then(|info| info.split_once("file=")) {
                *page.files.entry(name.into()).or_default() += &format!("{line}\n");
            } else if block != Some("sql") || line.trim().is_empty() && !is_step_open {
                continue;
            } else if let Some(row) = line.trim_start().strip_prefix("-->") {
                page.steps.last_mut().expect("a result follows a statement").expected.push(row.trim().into());
                is_step_open = false;
            } else if let Some(name) = line.trim_start().strip_prefix("-- on ") {
                (connection, is_step_open) = (name.split(':').next().unwrap_or(name).trim(), false);
            } else {
                if !is_step_open {
                    page.steps.push(Step { line: index + 1, connection: connection.into(), ..Step::default() });
                }
                let sql = &mut page.steps.last_mut().expect("a step is open").sql;
                *sql += &format!("{line}\n");
                is_step_open = !ends_statement(sql);
            }
        }
        page
    }

    fn mentions(&self, words: &str) -> bool {
        self.steps.iter().any(|step| step.sql.contains(words))
    }

    fn start_server(&self) -> Server {
        let server = Server::new();
        server.boot();
        server.run("CREATE DATABASE app");
        let app = server.connect_to("app", "postgres");
        if !self.mentions("CREATE EXTENSION xrep") {
            app.run("CREATE EXTENSION xrep");
        }
        if !self.mentions("CREATE ROLE xrep ") && !self.mentions("CREATE USER xrep") {
            app.run("CREATE ROLE xrep LOGIN");
            if !self.mentions("CREATE EXTENSION xrep") {
                app.run("SELECT xrep_grant('xrep', 'mirror')");
            }
        }
        self.files.iter().for_each(|(name, content)| _ = server.write_file(name, content));
        server
    }

    /// Returns the first step that went wrong.
    fn run(&self) -> Result<(), String> {
        let mut servers = BTreeMap::new();
        let mut connections = BTreeMap::new();
        for step in &self.steps {
            let mut address_of =
                |name: &str| servers.entry(name.to_owned()).or_insert_with(|| self.start_server()).port();
            let mut parts = step.sql.split("host=");
            let mut sql = parts.next().unwrap_or_default().to_owned();
            for part in parts {
                let (name, rest) = part.split_at(part.find([' ', '\'']).unwrap_or(part.len()));
                sql += &format!("host=127.0.0.1 port={}{rest}", address_of(name));
            }
            let name = step.connection.split(',').next().unwrap_or_default();
            address_of(name);
            let psql = connections.entry(&step.connection).or_insert_with(|| Psql::open(&servers[name]));
            step.check(&psql.run(&sql))?;
        }
        Ok(())
    }
}

/// Whether `sql` is a backslash command, or ends in a semicolon outside any quotes.
fn ends_statement(sql: &str) -> bool {
    let (mut rest, mut is_complete) = (sql, false);
    while let Some(first) = rest.chars().next() {
        let dollar_tag = rest.strip_prefix('$').and_then(|tail| tail.split_once('$')).map(|(tag, _)| tag);
        let (opening, closing) = match first {
            '\'' | '"' => (&rest[..1], &rest[..1]),
            '\\' => ("\\", "\n"),
            '-' if rest.starts_with("--") => ("--", "\n"),
            '$' if dollar_tag.is_some_and(|tag| tag.chars().all(char::is_alphabetic)) => {
                let quote = &rest[..dollar_tag.unwrap_or_default().len() + 2];
                (quote, quote)
            }
            _ => (&rest[..first.len_utf8()], ""),
        };
        let Some((_, after)) = rest[opening.len()..].split_once(closing) else { return false };
        if opening != "--" && !first.is_whitespace() {
            is_complete = matches!(first, ';' | '\\');
        }
        rest = after;
    }
    is_complete
}

impl Step {
    fn check(&self, printed: &[String]) -> Result<(), String> {
        let error = printed.iter().find(|line| line.contains("ERROR:  ") || line.contains("error: "));
        let is_right = match self.expected.as_slice() {
            [] => error.is_none(),
            [only] if only == "(no rows)" => printed.is_empty(),
            [only] if only.starts_with("ERROR ") => {
                error.is_some_and(|error| error.contains(&only.replacen(' ', ":  ", 1)))
            }
            rows => printed.iter().map(|row| row.trim()).eq(rows),
        };
        let complaint =
            || format!("line {}:\n{}printed {printed:#?}\nexpected {:#?}", self.line, self.sql, self.expected);
        is_right.then_some(()).ok_or_else(complaint)
    }
}

struct Psql {
    process: Child,
    output: BufReader<PipeReader>,
}

impl Psql {
    fn open(server: &Server) -> Self {
        let (reader, writer) = std::io::pipe().unwrap();
        let mut psql = server.tool("psql");
        psql.env("PGOPTIONS", format!("-c client_min_messages=error -c statement_timeout={}s", PATIENCE.as_secs()));
        psql.args(["-XAtq", "-F", " | ", "-v", "VERBOSITY=verbose", "app"]).stdin(Stdio::piped());
        let process = psql.stdout(writer.try_clone().unwrap()).stderr(writer).spawn().unwrap();
        Self { process, output: BufReader::new(reader) }
    }

    fn run(&mut self, sql: &str) -> Vec<String> {
        writeln!(self.process.stdin.as_ref().unwrap(), "{sql};\n\\echo {END_OF_OUTPUT}").unwrap();
        (&mut self.output).lines().map(Result::unwrap).take_while(|line| line != END_OF_OUTPUT).collect()
    }
}

impl Drop for Psql {
    fn drop(&mut self) {
        let _ = self.process.wait();
    }
}

fn pages_under(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let pages = paths.flat_map(|path| if path.is_dir() { pages_under(&path) } else { vec![path] });
    pages.filter(|path| path.extension() == Some("md".as_ref())).collect()
}

fn all_pages() -> impl Iterator<Item = (PathBuf, String)> {
    let paths = [project_root().join("README.md")].into_iter();
    let paths =
        paths.chain(["docs", "examples"].into_iter().flat_map(|folder| pages_under(&project_root().join(folder))));
    paths.filter_map(|path| fs::read_to_string(&path).ok().map(|text| (path, text)))
}

#[test]
fn every_sql_example_runs_and_gives_the_result_shown() {
    let pages: Vec<_> = all_pages().map(|(path, text)| (path, Page::parse(&text))).collect();
    assert!(pages.iter().any(|(_, page)| !page.steps.is_empty()));
    let failures =
        pages.iter().filter_map(|(path, page)| page.run().err().map(|why| format!("{}, {why}", path.display())));
    let failures: Vec<_> = failures.collect();
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
}

#[test]
fn a_wrong_example_is_noticed() {
    let run = |sql: &str| Page::parse(&format!("```sql\n{sql}\n```")).run();
    assert_eq!(run("SELECT $$a;\n$$ <> '', 2; -- it's fine\n--> t | 2\nSELECT 1 / 0;\n--> ERROR 22012"), Ok(()));
    for wrong in ["SELECT 1;\n--> 2", "SELECT 1 / 0;\nSELECT 1;", "SELECT 1;\n--> ERROR 22012"] {
        assert!(run(wrong).is_err(), "{wrong}");
    }
}

#[test]
fn every_link_to_a_file_leads_somewhere() {
    for (path, text) in all_pages() {
        let prose: String = text.split('`').step_by(2).collect();
        for target in prose.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            let is_fine = target.contains("://") || path.with_file_name(target).exists() || target.is_empty();
            assert!(is_fine, "{} links to {target}", path.display());
        }
    }
}
