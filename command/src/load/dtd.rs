//! Chooses and reads a file's DTD. A DOCTYPE can lead only to a plain file within the folder being loaded.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use percent_encoding::percent_decode_str;

use super::files::Source;
use super::{doctype, read_file};
use crate::error::{Error, Result};
use crate::text;

pub struct DtdFile {
    pub path: PathBuf,
    pub text: String,
}

pub enum Dtd {
    None,
    Read(Rc<DtdFile>),
    /// The DOCTYPE has this system identifier, and it is no file within the folder.
    Unread(String),
}

impl Dtd {
    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Read(file) => Some(&file.text),
            Self::None | Self::Unread(_) => None,
        }
    }
}

pub enum Dtds {
    /// The same for every file.
    Fixed(Option<Rc<DtdFile>>),
    /// What each file's DOCTYPE names. Neighbours mostly share a DTD, so the last one is cached.
    Named { last: Option<Rc<DtdFile>> },
}

impl Dtds {
    pub fn given(path: &Path) -> Result<Self> {
        Ok(Self::Fixed(Some(read(path.to_owned())?)))
    }

    pub fn named() -> Self {
        Self::Named { last: None }
    }

    pub fn find(&mut self, source: &Source, content: &[u8]) -> Result<Dtd> {
        let last = match self {
            Self::Fixed(file) => return Ok(file.clone().map_or(Dtd::None, Dtd::Read)),
            Self::Named { last } => last,
        };
        let Some(system_id) = doctype::system_id(content) else { return Ok(Dtd::None) };
        let Some(path) = resolve(source, &system_id) else { return Ok(Dtd::Unread(system_id)) };
        let file = last.take().filter(|last| last.path == path).map_or_else(|| read(path), Ok)?;
        Ok(Dtd::Read(last.insert(file).clone()))
    }
}

fn resolve(source: &Source, system_id: &str) -> Option<PathBuf> {
    // Editors on Windows write backslashes.
    let relative = percent_decode_str(system_id).decode_utf8_lossy().replace('\\', "/");
    let has_scheme = relative.split('/').next().is_some_and(|first| first.contains(':'));
    if has_scheme || relative.starts_with('/') {
        return None;
    }
    let path = source.path.with_file_name(relative).canonicalize().ok()?;
    // The folder of a bare file name is the empty path.
    let folder = source.folder.join(".").canonicalize().ok()?;
    (path.starts_with(folder) && path.is_file()).then_some(path)
}

fn read(path: PathBuf) -> Result<Rc<DtdFile>> {
    let text = text::decode(&read_file(&path)?).map_err(|cause| Error::in_file(&path, cause))?.into_owned();
    Ok(Rc::new(DtdFile { path, text }))
}
