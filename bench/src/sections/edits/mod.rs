//! Edits that meet in one place: appends to one element, and saves of a whole file.

mod appends;
mod saves;

use crate::Scale;
use crate::report::Section;

pub fn run(scale: Scale) -> Section {
    let mut section = Section::new("Appends and saves");
    appends::report(&mut section, scale);
    saves::report(&mut section, scale);
    section
}
