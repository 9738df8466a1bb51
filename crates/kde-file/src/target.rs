//! What a path leads to.

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use crate::system::{self, StandardStream};

/// The longest chain of symbolic links that Linux follows.
const MOST_LINKS: usize = 40;

/// What would be written by writing to a path. The paths in it are absolute, and end in no link.
pub(crate) enum PathTarget {
    Standard(StandardStream),
    /// A named pipe, a device or an open descriptor.
    Stream,
    NewFile(PathBuf),
    /// With the file, open for writing and not truncated.
    OldFile(PathBuf, File),
}

impl PathTarget {
    pub fn of(path: &Path) -> io::Result<Self> {
        let metadata = match fs::metadata(path) {
            Ok(metadata) => metadata,
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return follow_links(path)?.map(Self::NewFile).ok_or(error);
            }
            Err(error) => return Err(error),
        };
        if metadata.is_dir() {
            return Err(not_a_file());
        }
        if let Some(stream) = system::standard_stream(&metadata) {
            return Ok(Self::Standard(stream));
        }
        if !metadata.is_file() {
            return Ok(Self::Stream);
        }
        // The system would not always refuse: a rename needs only the folder's permission, and the
        // superuser needs none.
        if metadata.permissions().readonly() {
            return Err(io::Error::new(ErrorKind::PermissionDenied, "the file is read-only"));
        }
        match follow_links(path)? {
            Some(destination) => {
                Ok(Self::OldFile(destination, OpenOptions::new().write(true).open(path)?))
            }
            None => Ok(Self::Stream),
        }
    }
}

/// Where a chain of links ends, whether or not a file is there. `None` if it passes through an
/// open descriptor, whose file belongs to whoever opened it.
fn follow_links(path: &Path) -> io::Result<Option<PathBuf>> {
    let mut path = path.to_owned();
    for _ in 0..=MOST_LINKS {
        let names_folder = path.to_string_lossy().ends_with(std::path::is_separator);
        let name = path.file_name().filter(|_| !names_folder).ok_or_else(not_a_file)?;
        let folder = folder_of(&path)?;
        if system::holds_descriptors(&folder) {
            return Ok(None);
        }
        let destination = folder.join(name);
        match fs::read_link(&destination) {
            Ok(next) => path = folder.join(next),
            Err(_) => return Ok(Some(destination)),
        }
    }
    Err(io::Error::other("its symbolic links go round in a loop"))
}

fn folder_of(path: &Path) -> io::Result<PathBuf> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let folder = folder.unwrap_or(Path::new("."));
    if !folder.is_dir() {
        let problem = format!("there is no folder {}", folder.display());
        return Err(io::Error::new(ErrorKind::NotFound, problem));
    }
    // Some virtual drives on Windows have no canonical paths.
    fs::canonicalize(folder).or_else(|_| std::path::absolute(folder))
}

fn not_a_file() -> io::Error {
    io::Error::new(ErrorKind::IsADirectory, "it is a folder; give a file's name")
}
