//! The new contents of a regular file, kept apart until they are complete.

use std::fs::{File, OpenOptions};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::system;

/// A temporary file, and how it will replace the real one.
pub(crate) enum Draft {
    /// It is renamed to `destination`, which is atomic. If that is refused, it is copied into the
    /// old file. That file is closed meanwhile, since Windows does not rename over an open one.
    Renamed { draft: NamedTempFile, destination: PathBuf, has_old_file: bool },
    /// It has no name, and is copied into the old file.
    Copied { draft: File, old: File },
}

impl Draft {
    pub fn of_new_file(destination: PathBuf) -> io::Result<Self> {
        let draft = create_beside(&destination, OpenOptions::new())?;
        Ok(Self::Renamed { draft, destination, has_old_file: false })
    }

    pub fn of_old_file(destination: PathBuf, old: File) -> io::Result<Self> {
        let metadata = old.metadata()?;
        // Private at first, so that nobody opens it before it has the old file's mode.
        let draft = match create_beside(&destination, system::private()) {
            Ok(draft) => draft,
            Err(error) if is_forbidden(&error) => {
                return Ok(Self::Copied { draft: tempfile::tempfile()?, old });
            }
            Err(error) => return Err(error),
        };
        // The owner goes first, since a change of owner clears some bits of the mode.
        let can_replace = !system::has_hard_links(&metadata)
            && system::give_owner(draft.as_file(), &metadata).is_ok()
            && draft.as_file().set_permissions(metadata.permissions()).is_ok();
        Ok(match can_replace {
            true => Self::Renamed { draft, destination, has_old_file: true },
            false => Self::Copied { draft: draft.into_file(), old },
        })
    }

    pub fn file(&mut self) -> &mut File {
        match self {
            Self::Renamed { draft, .. } => draft.as_file_mut(),
            Self::Copied { draft, .. } => draft,
        }
    }

    /// Its name, if it has one.
    pub fn path(&self) -> Option<&Path> {
        match self {
            Self::Renamed { draft, .. } => Some(draft.path()),
            Self::Copied { .. } => None,
        }
    }

    pub fn commit(self) -> io::Result<()> {
        match self {
            Self::Copied { draft, old } => copy_into(&draft, &old),
            Self::Renamed { draft, destination, has_old_file } => match draft.persist(&destination)
            {
                Ok(_) => Ok(()),
                // A file that is mounted by itself, as in a container, cannot be renamed over.
                Err(failed) if has_old_file && is_forbidden(&failed.error) => {
                    let old = OpenOptions::new().write(true).open(&destination)?;
                    copy_into(failed.file.as_file(), &old)
                }
                Err(failed) => Err(failed.error),
            },
        }
    }
}

fn create_beside(destination: &Path, mut options: OpenOptions) -> io::Result<NamedTempFile> {
    options.read(true).write(true).create_new(true);
    let folder = destination.parent().unwrap_or(destination);
    tempfile::Builder::new().prefix(".kde-").make_in(folder, |path| options.open(path))
}

/// Whether a change to a folder was refused, which leaves the files in it open to writing.
fn is_forbidden(error: &io::Error) -> bool {
    use ErrorKind::{CrossesDevices, PermissionDenied, ReadOnlyFilesystem, ResourceBusy};
    matches!(error.kind(), PermissionDenied | ReadOnlyFilesystem | ResourceBusy | CrossesDevices)
}

/// The part that lengthens the file goes first, so that a full disk leaves the old bytes whole.
fn copy_into(draft: &File, old: &File) -> io::Result<()> {
    let copy = |start: u64, end: u64| {
        let mut from = draft;
        let mut to = old;
        from.seek(SeekFrom::Start(start))?;
        to.seek(SeekFrom::Start(start))?;
        io::copy(&mut from.take(end - start), &mut to)
    };
    let old_length = old.metadata()?.len();
    let new_length = draft.metadata()?.len();
    let overlap = old_length.min(new_length);
    // The first failure is the one to report.
    copy(overlap, new_length).inspect_err(|_| _ = old.set_len(old_length))?;
    copy(0, overlap)?;
    old.set_len(new_length)
}
