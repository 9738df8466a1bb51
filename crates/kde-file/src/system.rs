//! What only Unix can tell of a file, and the answers that stand in elsewhere.

pub(crate) use implementation::*;

/// One of the process's own output streams.
#[cfg_attr(not(unix), allow(dead_code, reason = "only Unix can tell that a path leads to one"))]
pub(crate) enum StandardStream {
    Output,
    Error,
}

#[cfg(unix)]
mod implementation {
    use std::fs::{File, Metadata, OpenOptions};
    use std::io;
    use std::os::fd::{AsFd, BorrowedFd};
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
    use std::path::Path;

    use crate::system::StandardStream;

    fn identity(metadata: &Metadata) -> (u64, u64) {
        (metadata.dev(), metadata.ino())
    }

    /// Whether two paths lead to one file that exists.
    pub fn is_same(one: &Path, other: &Path) -> bool {
        matches!((one.metadata(), other.metadata()), (Ok(one), Ok(other)) if identity(&one) == identity(&other))
    }

    /// The standard stream that writes to this file, if one does.
    pub fn standard_stream(metadata: &Metadata) -> Option<StandardStream> {
        let is_behind = |stream: BorrowedFd<'_>| {
            let own = stream.try_clone_to_owned().and_then(|copy| File::from(copy).metadata());
            own.is_ok_and(|own| identity(&own) == identity(metadata))
        };
        if is_behind(io::stdout().as_fd()) {
            return Some(StandardStream::Output);
        }
        is_behind(io::stderr().as_fd()).then_some(StandardStream::Error)
    }

    /// Whether the entries of a canonical folder are the open descriptors of a process.
    pub fn holds_descriptors(folder: &Path) -> bool {
        folder == Path::new("/dev/fd") || folder.starts_with("/proc") && folder.ends_with("fd")
    }

    pub fn has_hard_links(metadata: &Metadata) -> bool {
        metadata.nlink() > 1
    }

    /// Gives `file` the owner and the group of another.
    pub fn give_owner(file: &File, like: &Metadata) -> io::Result<()> {
        let own = file.metadata()?;
        if (own.uid(), own.gid()) == (like.uid(), like.gid()) {
            return Ok(());
        }
        fchown(file, Some(like.uid()), Some(like.gid()))
    }

    /// Options that create a file which only its owner can open.
    pub fn private() -> OpenOptions {
        let mut options = OpenOptions::new();
        options.mode(0o600);
        options
    }
}

#[cfg(not(unix))]
mod implementation {
    use std::fs::{self, File, Metadata, OpenOptions};
    use std::io;
    use std::path::Path;

    use crate::system::StandardStream;

    pub fn is_same(one: &Path, other: &Path) -> bool {
        let canonical = (fs::canonicalize(one), fs::canonicalize(other));
        matches!(canonical, (Ok(one), Ok(other)) if one == other)
    }

    pub fn standard_stream(_: &Metadata) -> Option<StandardStream> {
        None
    }

    pub fn holds_descriptors(_: &Path) -> bool {
        false
    }

    pub fn has_hard_links(_: &Metadata) -> bool {
        false
    }

    pub fn give_owner(_: &File, _: &Metadata) -> io::Result<()> {
        Ok(())
    }

    pub fn private() -> OpenOptions {
        OpenOptions::new()
    }
}
