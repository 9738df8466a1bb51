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
#![doc(hidden)]

mod draft;
mod system;
mod target;

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::Path;

use draft::Draft;
use target::Target;

/// An output that is being written. A file stays as it was until [`Self::commit`].
pub struct Output {
    sink: Sink,
    has_lost_reader: bool,
}

enum Sink {
    Stream(Box<dyn Write + Send>),
    Draft(Draft),
}

impl Output {
    /// The standard output.
    pub fn standard() -> Self {
        Self { sink: Sink::Stream(Box::new(io::stdout())), has_lost_reader: false }
    }

    /// Starts writing to `path`. For a named pipe it waits for a reader.
    pub fn create(path: &Path) -> io::Result<Self> {
        let sink = match Target::of(path)? {
            Target::StandardOutput => return Ok(Self::standard()),
            Target::StandardError => Sink::Stream(Box::new(io::stderr())),
            Target::Stream => Sink::Stream(Box::new(OpenOptions::new().append(true).open(path)?)),
            Target::NewFile(place) => Sink::Draft(Draft::of_new_file(place)?),
            Target::OldFile(place, file) => Sink::Draft(Draft::of_old_file(place, file)?),
        };
        Ok(Self { sink, has_lost_reader: false })
    }

    /// The file that dropping this would remove. A signal handler must remove it instead.
    pub fn draft_path(&self) -> Option<&Path> {
        match &self.sink {
            Sink::Stream(_) => None,
            Sink::Draft(draft) => draft.path(),
        }
    }

    /// Whether a write has met a closed pipe. Encoders wrap that error in their own.
    pub fn has_lost_reader(&self) -> bool {
        self.has_lost_reader
    }

    /// Puts a file in its place, or flushes a stream.
    pub fn commit(self) -> io::Result<()> {
        match self.sink {
            Sink::Stream(mut stream) => stream.flush(),
            Sink::Draft(draft) => draft.commit(),
        }
    }

    fn with_sink<T>(&mut self, act: impl FnOnce(&mut dyn Write) -> io::Result<T>) -> io::Result<T> {
        let outcome = match &mut self.sink {
            Sink::Stream(stream) => act(stream),
            Sink::Draft(draft) => act(draft.file()),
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
    if let Sink::Draft(draft) = &mut output.sink {
        draft.file().sync_all()?;
    }
    output.commit()
}

/// Fails, without changing anything, where `path` is known not to take an output.
pub fn check(path: &Path) -> io::Result<()> {
    Target::of(path).map(drop)
}

/// Whether two paths lead to one regular file, or to one place where there is none yet.
pub fn is_same_file(one: &Path, other: &Path) -> bool {
    match (one.metadata(), other.metadata()) {
        (Ok(ours), Ok(theirs)) => ours.is_file() && system::is_same((one, &ours), (other, &theirs)),
        (Err(_), Err(_)) => matches!(
            (Target::of(one), Target::of(other)),
            (Ok(Target::NewFile(ours)), Ok(Target::NewFile(theirs))) if ours == theirs
        ),
        _ => false,
    }
}

/// The first bytes of a model file, by which readers of other formats recognise one.
pub const MODEL_SIGNATURE: &[u8; 8] = b"\x89KDE\r\n\x1a\n";
