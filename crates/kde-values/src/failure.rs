//! Why a run ends without a result, and the exit code that tells it.

use std::fmt::Display;
use std::io;

/// A result whose error is a [`Failure`].
pub type Result<T, E = Failure> = std::result::Result<T, E>;

/// Why a run ends early.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    /// The data or a file is at fault.
    #[error("{0}")]
    Input(String),
    /// The arguments are at fault.
    #[error("{0}")]
    Call(String),
    /// Whoever read the output has gone, as `head` does. That is no error.
    #[error("the output was closed")]
    ClosedPipe,
}

impl Failure {
    /// Bad input, which exits with 1.
    pub fn input(message: impl Into<String>) -> Self {
        Self::Input(message.into())
    }

    /// A bad call, which exits with 2.
    pub fn call(message: impl Into<String>) -> Self {
        Self::Call(message.into())
    }

    /// A failure to write to `target`.
    pub fn writing(target: impl Display, error: &io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Input(format!("cannot write {target}: {error}")),
        }
    }

    /// The same failure, with `place` before its message.
    #[must_use]
    pub fn within(self, place: impl Display) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("{place}: {message}")),
            Self::Call(message) => Self::Call(format!("{place}: {message}")),
            Self::ClosedPipe => self,
        }
    }

    /// What the process exits with.
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::ClosedPipe => 0,
            Self::Input(_) => 1,
            Self::Call(_) => 2,
        }
    }
}

/// A failure to read the input that messages call `name`.
pub fn unreadable(name: &str, cause: impl Display) -> Failure {
    Failure::input(format!("cannot read {name}: {cause}"))
}

/// A `problem` on one line of the input that messages call `name`.
pub fn bad_line(name: &str, line: u64, problem: &str) -> Failure {
    Failure::input(format!("{name}, line {line}: {problem}"))
}
