//! The page of results. A section owns the text from its heading to the next.

pub mod plot;

use std::path::Path;
use std::process::Command;
use std::time::Duration;
use std::{fs, io};

use xrep_tests::output_of;

use crate::measure::process::kilobyte_field;

pub const PAGE: &str = "performance.md";
const PLOTS: &str = "plots";

#[derive(Clone, Copy)]
pub enum Target {
    AtLeast(f64),
    AtMost(f64),
    Under(f64),
}

pub struct Section {
    heading: String,
    body: String,
    /// The file name and the SVG of each plot.
    plots: Vec<(String, String)>,
    pub missed: Vec<String>,
}

impl Section {
    pub fn new(title: &str) -> Self {
        Self { heading: format!("## {title}\n"), body: String::new(), plots: Vec::new(), missed: Vec::new() }
    }

    /// Adds a paragraph, wrapped as the rest of the manual is.
    pub fn say(&mut self, paragraph: &str) {
        let mut width = usize::MAX;
        for word in paragraph.split_whitespace() {
            let fits = width.saturating_add(1 + word.len()) <= 120;
            self.body.push(if fits { ' ' } else { '\n' });
            self.body.push_str(word);
            width = word.len() + if fits { width + 1 } else { 0 };
        }
        self.body.push('\n');
    }

    pub fn table(&mut self, columns: &[&str]) {
        self.body.push('\n');
        self.row(columns);
        self.body += &format!("{}|\n", "|---".repeat(columns.len()));
    }

    pub fn row(&mut self, cells: &[&str]) {
        self.body += &format!("| {} |\n", cells.join(" | "));
    }

    /// Adds a row with three more cells: the figure, its target, and whether that was met.
    pub fn judge(&mut self, cells: &[&str], figure: f64, unit: &str, target: Target) {
        let (is_met, target) = match target {
            Target::AtLeast(limit) => (figure >= limit, format!("at least {limit}{unit}")),
            Target::AtMost(limit) => (figure <= limit, format!("at most {limit}{unit}")),
            Target::Under(limit) => (figure < limit, format!("under {limit}{unit}")),
        };
        let figure = format!("{}{unit}", rounded(figure));
        if !is_met {
            self.missed.push(format!("{}: {}: {figure}, not {target}", self.heading[3..].trim_end(), cells[0]));
        }
        self.row(&[cells, &[&figure, &target, if is_met { "met" } else { "**missed**" }]].concat());
    }

    pub fn plot(&mut self, name: &str, description: &str, svg: String) {
        self.body += &format!("\n![{description}]({PLOTS}/{name}.svg)\n");
        self.plots.push((format!("{name}.svg"), svg));
    }

    pub fn markdown(&self) -> String {
        format!("{}{}\n{}\n", self.heading, self.body, machine())
    }

    /// Replaces this section of the page in `folder`, or appends it.
    pub fn save(&self, folder: &Path) -> io::Result<()> {
        fs::create_dir_all(folder.join(PLOTS))?;
        self.plots.iter().try_for_each(|(name, svg)| fs::write(folder.join(PLOTS).join(name), svg))?;
        let page = fs::read_to_string(folder.join(PAGE)).unwrap_or_else(|_| "# Performance\n".into());
        fs::write(folder.join(PAGE), with_section(&page, &self.heading, &self.markdown()))
    }
}

fn with_section(page: &str, heading: &str, section: &str) -> String {
    let (before, own) = page.split_once(&format!("\n{heading}")).unwrap_or((page, ""));
    format!("{before}\n{section}{}", own.find("\n## ").map_or("", |next| &own[next..]))
}

fn machine() -> String {
    let processors = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = processors.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    let pg_config = std::env::var_os("PG_CONFIG").unwrap_or("pg_config".into());
    let version = output_of(Command::new(pg_config).arg("--version"));
    format!(
        "Machine: {} cores of {}, {} GB of memory, {}.",
        std::thread::available_parallelism().map_or(1, usize::from),
        model.map_or(std::env::consts::ARCH, |(_, model)| model),
        kilobyte_field("/proc/meminfo", "MemTotal:").unwrap_or(0) >> 30,
        version.split(" (").next().unwrap_or_default().trim()
    )
}

/// Three significant digits.
pub fn rounded(figure: f64) -> String {
    let decimals = if figure > 0.0 { (2.0 - figure.log10().floor()).clamp(0.0, 3.0) } else { 0.0 };
    format!("{figure:.0$}", decimals as usize)
}

pub fn milliseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1000.0
}

pub fn time(time: Duration) -> String {
    if time.as_secs() > 0 { rounded(time.as_secs_f64()) + " s" } else { rounded(milliseconds(time)) + " ms" }
}

pub fn megabytes(bytes: usize) -> String {
    rounded(bytes as f64 / 1e6) + " MB"
}

/// With commas between thousands.
pub fn count(count: usize) -> String {
    if count < 1000 { count.to_string() } else { format!("{},{:03}", self::count(count / 1000), count % 1000) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_section_replaces_only_itself() {
        let page = "# P\n\n## A\n\nold\n\n## B\n\nkept\n";
        assert_eq!(with_section(page, "## A\n", "## A\n\nnew\n"), "# P\n\n## A\n\nnew\n\n## B\n\nkept\n");
        assert_eq!(with_section(page, "## C\n", "## C\n\nnew\n"), format!("{page}\n## C\n\nnew\n"));
    }

    #[test]
    fn a_target_is_judged_before_rounding() {
        let mut section = Section::new("S");
        section.judge(&["near"], 1.5001, "×", Target::AtMost(1.5));
        section.judge(&["exact"], 2.0, "×", Target::AtLeast(2.0));
        assert_eq!(section.missed, ["S: near: 1.50×, not at most 1.5×"]);
    }
}
