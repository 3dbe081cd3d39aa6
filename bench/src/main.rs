//! The benchmark: `make bench [QUICK=1] [ONLY="server xmark"]`.
//!
//! Each section starts its own servers, makes its own data, checks the answers that it times, and
//! replaces its part of `docs/performance.md`. A wrong answer fails its section; a missed target
//! is only reported. A quick run is smaller, so it writes to `target/bench/` instead.

mod data;
mod measure;
mod peers;
mod report;
mod sections;

use std::process::ExitCode;
use std::time::Instant;

use report::Section;

/// The size of a run.
#[derive(Clone, Copy)]
pub enum Scale {
    Full,
    Quick,
}

impl Scale {
    pub fn pick<T>(self, full: T, quick: T) -> T {
        match self {
            Self::Full => full,
            Self::Quick => quick,
        }
    }

    /// The size of the bibliography.
    pub fn megabytes(self) -> f64 {
        self.pick(133.0, 6.0)
    }
}

type Run = fn(Scale) -> Section;

const SECTIONS: [(&str, Run); 13] = [
    ("server", sections::server::run),
    ("xmark", sections::xmark::run),
    ("growth", sections::growth::run),
    ("commit", sections::commit::run),
    ("mirrors", sections::mirrors::run),
    ("healing", sections::healing::run),
    ("edits", sections::edits::run),
    ("collections", sections::collections::run),
    ("language", sections::language::run),
    ("ranges", sections::ranges::run),
    ("words", sections::words::run),
    ("locking", sections::locking::run),
    ("isolation", sections::isolation::run),
];

fn main() -> ExitCode {
    let (flags, wanted): (Vec<_>, Vec<_>) = std::env::args().skip(1).partition(|argument| argument == "--quick");
    let names = SECTIONS.map(|(name, _)| name);
    if let Some(unknown) = wanted.iter().find(|name| !names.contains(&name.as_str())) {
        eprintln!("there is no section \"{unknown}\"; choose from: {}", names.join(" "));
        return ExitCode::FAILURE;
    }
    let scale = if flags.is_empty() { Scale::Full } else { Scale::Quick };
    let folder = xrep_tests::project_root().join(scale.pick("docs", "target/bench"));
    let (mut missed, mut failed) = (Vec::new(), Vec::new());
    for (name, run) in SECTIONS.iter().filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|one| one == name)) {
        eprintln!("running {name}");
        let start = Instant::now();
        let Ok(section) = std::panic::catch_unwind(|| run(scale)) else {
            failed.push(*name);
            continue;
        };
        println!("{}", section.markdown());
        eprintln!("{name} took {} s", start.elapsed().as_secs());
        section.save(&folder).expect("the report's folder is writable");
        missed.extend(section.missed);
    }
    println!("Wrote {}. Targets missed: {}.", folder.join(report::PAGE).display(), missed.len());
    missed.iter().for_each(|target| println!("  {target}"));
    if failed.is_empty() {
        return ExitCode::SUCCESS;
    }
    eprintln!("these sections failed, and their text is unchanged: {}", failed.join(" "));
    ExitCode::FAILURE
}
