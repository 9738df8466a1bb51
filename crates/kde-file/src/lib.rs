//! The one writer of the `kde` crates: tables, pictures and model files all go through it.
//! Nothing here is a stable interface.
//!
//! Writing changes the contents of the file that a path leads to, and nothing else about it.
//!
//! | The path leads to | The bytes go |
//! |---|---|
//! | Nothing yet, or a regular file | To a draft beside it, which takes its mode and owner and is renamed over it |
//! | A file that a rename would change: it has hard links, an owner that we cannot give, or a folder that we cannot write | To a draft, which is copied into it when complete |
//! | The process's standard output or error | To that stream |
//! | Another open descriptor, a named pipe or a device | Straight to it, after what it holds |
//! | A read-only file or a folder | Nowhere: it is an error |
//!
//! Symbolic links are followed, also to a file that does not exist yet, and are never replaced.
//!
//! It knows no format. `target` finds what a path leads to, `draft` replaces a regular file, and
//! `system` has what differs between Unix and other systems.
#![doc(hidden)]

mod draft;
mod system;
mod target;

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::Path;

use draft::Draft;
use system::StandardStream;
use target::PathTarget;

/// An output that is being written. A file stays as it was until [`Self::commit`].
pub struct Output {
    sink: OutputSink,
    has_lost_reader: bool,
}

enum OutputSink {
    Stream(Box<dyn Write + Send>),
    Draft(Draft),
}

impl Output {
    /// The standard output.
    pub fn standard() -> Self {
        Self { sink: OutputSink::Stream(Box::new(io::stdout())), has_lost_reader: false }
    }

    /// Starts writing to `path`. For a named pipe it waits for a reader.
    pub fn create(path: &Path) -> io::Result<Self> {
        let sink = match PathTarget::of(path)? {
            PathTarget::Standard(StandardStream::Output) => return Ok(Self::standard()),
            PathTarget::Standard(StandardStream::Error) => {
                OutputSink::Stream(Box::new(io::stderr()))
            }
            PathTarget::Stream => {
                OutputSink::Stream(Box::new(OpenOptions::new().append(true).open(path)?))
            }
            PathTarget::NewFile(destination) => OutputSink::Draft(Draft::of_new_file(destination)?),
            PathTarget::OldFile(destination, file) => {
                OutputSink::Draft(Draft::of_old_file(destination, file)?)
            }
        };
        Ok(Self { sink, has_lost_reader: false })
    }

    /// The file that dropping this would remove. A signal handler must remove it instead.
    pub fn draft_path(&self) -> Option<&Path> {
        match &self.sink {
            OutputSink::Stream(_) => None,
            OutputSink::Draft(draft) => draft.path(),
        }
    }

    /// Whether a write has met a closed pipe. Encoders wrap that error in their own.
    pub fn has_lost_reader(&self) -> bool {
        self.has_lost_reader
    }

    /// Puts a file in its place, or flushes a stream.
    pub fn commit(self) -> io::Result<()> {
        match self.sink {
            OutputSink::Stream(mut stream) => stream.flush(),
            OutputSink::Draft(draft) => draft.commit(),
        }
    }

    fn with_sink<T>(&mut self, act: impl FnOnce(&mut dyn Write) -> io::Result<T>) -> io::Result<T> {
        let outcome = match &mut self.sink {
            OutputSink::Stream(stream) => act(stream),
            OutputSink::Draft(draft) => act(draft.file()),
        };
        outcome
            .inspect_err(|error| self.has_lost_reader |= error.kind() == io::ErrorKind::BrokenPipe)
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.with_sink(|sink| sink.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.with_sink(|sink| sink.flush())
    }
}

/// Writes all of a file, and waits until the draft is on the disk before it commits.
pub fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut output = Output::create(path)?;
    output.write_all(bytes)?;
    if let OutputSink::Draft(draft) = &mut output.sink {
        draft.file().sync_all()?;
    }
    output.commit()
}

/// Fails if it is already clear that `path` cannot be written. It changes nothing.
pub fn check(path: &Path) -> io::Result<()> {
    PathTarget::of(path).map(drop)
}

/// Whether two paths lead to one regular file, or to one place where there is none yet.
pub fn is_same_file(one: &Path, other: &Path) -> bool {
    match (one.metadata(), other.metadata()) {
        (Ok(metadata), Ok(_)) => metadata.is_file() && system::is_same(one, other),
        (Err(_), Err(_)) => matches!(
            (PathTarget::of(one), PathTarget::of(other)),
            (Ok(PathTarget::NewFile(ours)), Ok(PathTarget::NewFile(theirs))) if ours == theirs
        ),
        _ => false,
    }
}

/// The first bytes of a model file, by which readers of other formats recognise one.
pub const MODEL_SIGNATURE: &[u8; 8] = b"\x89KDE\r\n\x1a\n";
