//! What only Unix can tell of a file, and the answers that stand in elsewhere.

pub(crate) use implementation::*;

#[cfg(unix)]
mod implementation {
    use std::fs::{File, Metadata, OpenOptions};
    use std::io;
    use std::os::fd::{AsFd, BorrowedFd};
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
    use std::path::Path;

    use crate::target::Target;

    fn identity(about: &Metadata) -> (u64, u64) {
        (about.dev(), about.ino())
    }

    pub fn is_same(one: (&Path, &Metadata), other: (&Path, &Metadata)) -> bool {
        identity(one.1) == identity(other.1)
    }

    /// The standard stream that writes to this file, if one does.
    pub fn standard_stream(about: &Metadata) -> Option<Target> {
        let is_behind = |stream: BorrowedFd<'_>| {
            let own = stream.try_clone_to_owned().and_then(|copy| File::from(copy).metadata());
            own.is_ok_and(|own| identity(&own) == identity(about))
        };
        if is_behind(io::stdout().as_fd()) {
            return Some(Target::StandardOutput);
        }
        is_behind(io::stderr().as_fd()).then_some(Target::StandardError)
    }

    /// Whether the entries of a canonical folder are the open descriptors of a process.
    pub fn holds_descriptors(folder: &Path) -> bool {
        folder == Path::new("/dev/fd") || folder.starts_with("/proc") && folder.ends_with("fd")
    }

    pub fn has_other_names(about: &Metadata) -> bool {
        about.nlink() > 1
    }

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

    use crate::target::Target;

    pub fn is_same(one: (&Path, &Metadata), other: (&Path, &Metadata)) -> bool {
        let canonical = (fs::canonicalize(one.0), fs::canonicalize(other.0));
        matches!(canonical, (Ok(one), Ok(other)) if one == other)
    }

    pub fn standard_stream(_: &Metadata) -> Option<Target> {
        None
    }

    pub fn holds_descriptors(_: &Path) -> bool {
        false
    }

    pub fn has_other_names(_: &Metadata) -> bool {
        false
    }

    pub fn give_owner(_: &File, _: &Metadata) -> io::Result<()> {
        Ok(())
    }

    pub fn private() -> OpenOptions {
        OpenOptions::new()
    }
}
