//! Finds the files to load, and their names.
//!
//! Folders are read in the system's order, since sorting would hold all their names in memory.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

use crate::error::Error;

pub enum Found<'a> {
    File(Source<'a>),
    Unusable(Error),
    /// Something that the user may have expected to be loaded, and why it is not.
    Skipped(String),
}

pub struct Source<'a> {
    pub path: PathBuf,
    /// The path below `folder`.
    pub name: String,
    /// The folder being loaded. For a file that is an argument itself, the folder that it is in.
    pub folder: &'a Path,
}

pub struct Files<'a> {
    arguments: &'a [PathBuf],
    extensions: &'a [String],
    /// The places of the arguments that are folders.
    folders: Vec<usize>,
    /// For each name of a file among the arguments, the place of the first.
    file_names: HashMap<&'a OsStr, usize>,
}

impl<'a> Files<'a> {
    pub fn new(arguments: &'a [PathBuf], extensions: &'a [String]) -> Self {
        let (folders, files): (Vec<_>, Vec<_>) = (0..arguments.len()).partition(|&place| arguments[place].is_dir());
        let named = files.into_iter().rev().filter_map(|place| Some((arguments[place].file_name()?, place)));
        Self { arguments, extensions, folders, file_names: named.collect() }
    }

    pub fn walk(&self) -> impl Iterator<Item = Found<'a>> {
        self.arguments.iter().enumerate().flat_map(move |(place, argument)| {
            let entries = WalkDir::new(argument).into_iter();
            let visible = entries.filter_entry(|entry| entry.depth() == 0 || !is_hidden(entry.file_name()));
            visible.filter_map(move |entry| match entry {
                Ok(entry) => self.examine(place, entry),
                Err(error) => {
                    let cause = error.io_error().map_or_else(|| error.to_string(), ToString::to_string);
                    Some(Found::Unusable(Error::in_file(error.path().unwrap_or(argument), cause)))
                }
            })
        })
    }

    fn examine(&self, place: usize, entry: DirEntry) -> Option<Found<'a>> {
        let (argument, path) = (self.arguments[place].as_path(), entry.path());
        if entry.depth() == 0 {
            return if path.is_dir() { None } else { self.name(place, argument.parent()?, entry.into_path()) };
        }
        if entry.path_is_symlink() && path.is_dir() {
            return Some(Found::Skipped(format!("{}: skipped, as it is a link to a folder", path.display())));
        }
        if entry.file_type().is_dir() || !self.has_extension(path) {
            return None;
        }
        // Opening a named pipe would wait for ever.
        if !entry.file_type().is_file() && !path.is_file() {
            return Some(Found::Unusable(Error::in_file(path, "not a plain file, nor a link to one")));
        }
        self.name(place, argument, entry.into_path())
    }

    fn has_extension(&self, path: &Path) -> bool {
        let is_wanted =
            |found: &OsStr| self.extensions.iter().any(|one| found.eq_ignore_ascii_case(one.trim_start_matches('.')));
        path.extension().is_some_and(is_wanted)
    }

    /// Gives nothing for a file that an earlier argument has brought under the same name.
    fn name(&self, place: usize, folder: &'a Path, path: PathBuf) -> Option<Found<'a>> {
        let unusable = |cause: &str| Some(Found::Unusable(Error::in_file(&path, cause)));
        let below = path.strip_prefix(folder).expect("a walk stays below its folder");
        match (below.to_str(), self.earlier_file(place, below)) {
            (None, _) => unusable("its name is not in UTF-8"),
            (_, Some(earlier)) if earlier.canonicalize().ok() == path.canonicalize().ok() => None,
            (_, Some(earlier)) => unusable(&format!("it would get the same name as {}", earlier.display())),
            (Some(name), None) => Some(Found::File(Source { name: name.to_owned(), path, folder })),
        }
    }

    /// The file that has `name` through an argument before `place`. It asks the disk, so as to remember no names.
    fn earlier_file(&self, place: usize, name: &Path) -> Option<PathBuf> {
        let argument = self.file_names.get(name.as_os_str()).filter(|&&first| first < place);
        let is_walked = self.has_extension(name) && !name.iter().any(is_hidden);
        let folders = self.folders.iter().take_while(|&&folder| is_walked && folder < place);
        let in_folders = folders.map(|&folder| self.arguments[folder].join(name));
        argument.map(|&first| self.arguments[first].clone()).into_iter().chain(in_folders).find(|path| path.is_file())
    }
}

/// Hidden names are those of `.git`, of editors' lock files, and of the `._` files that macOS leaves.
fn is_hidden(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(b".")
}
