//! A folder that no name leads out of.
//!
//! Each step of a path is opened relative to the last, and never through a symbolic link. So a link cannot slip in
//! between a check and a write.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::OwnedFd;
use std::path::Path;

use rustix::fs::{AtFlags, FileType, Mode, OFlags, fchmod, mkdirat, openat, renameat, statat, unlinkat};
use rustix::io::Errno;

pub struct Folder(OwnedFd);

impl Folder {
    /// The user chose this path, so it may itself be a link.
    pub fn create(path: &Path) -> io::Result<Self> {
        fs::create_dir_all(path)?;
        Ok(Self(File::open(path)?.into()))
    }

    /// Writes the file `path`, whose steps are parted by `/`, and the folders above it.
    pub fn write(&self, path: &str, content: &[u8]) -> io::Result<()> {
        if path.split('/').any(|step| matches!(step, "" | "." | "..")) {
            return Err(io::Error::other("a name with an empty step, `.` or `..` is no path inside the folder"));
        }
        let mut steps = path.split('/');
        let file_name = steps.next_back().unwrap_or(path);
        steps.try_fold(Self(self.0.try_clone()?), |folder, step| folder.enter(step))?.replace(file_name, content)
    }

    fn enter(&self, name: &str) -> io::Result<Self> {
        if self.mode_of(name)?.is_none() {
            mkdirat(&self.0, name, Mode::from_raw_mode(0o777))?;
        }
        Ok(Self(openat(&self.0, name, OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC, Mode::empty())?))
    }

    /// Renames a new file into place, which leaves no half-written file, and changes no other name of a hard link.
    fn replace(&self, name: &str, content: &[u8]) -> io::Result<()> {
        let old_mode = self.mode_of(name)?;
        let temporary = format!(".xrep-{}.tmp", std::process::id());
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        let mut file = File::from(openat(&self.0, &temporary, flags, Mode::from_raw_mode(0o666))?);
        let mut fill_and_rename = || {
            old_mode.map_or(Ok(()), |mode| fchmod(&file, mode))?;
            file.write_all(content)?;
            Ok(renameat(&self.0, &temporary, &self.0, name)?)
        };
        fill_and_rename().inspect_err(|_| {
            let _ = unlinkat(&self.0, &temporary, AtFlags::empty());
        })
    }

    /// The permissions of what has this name, if anything has. A symbolic link is an error.
    fn mode_of(&self, name: &str) -> io::Result<Option<Mode>> {
        match statat(&self.0, name, AtFlags::SYMLINK_NOFOLLOW) {
            Ok(found) if FileType::from_raw_mode(found.st_mode) == FileType::Symlink => {
                Err(io::Error::other(format!("{name} is a symbolic link, which export does not follow")))
            }
            Ok(found) => Ok(Some(Mode::from_raw_mode(found.st_mode & 0o777))),
            Err(Errno::NOENT) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }
}
