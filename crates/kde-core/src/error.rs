//! The one error type of all the crates.

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. The wording may change between releases; the kind and the place do not.
///
/// The place is kept apart from the words, so that a program can name a line and a column where
/// the library knows only a row and an axis.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{}{problem}", place(*.row, *.axis))]
pub struct Error {
    kind: ErrorKind,
    problem: String,
    row: Option<usize>,
    axis: Option<usize>,
    io_kind: Option<std::io::ErrorKind>,
}

/// The classes of [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// There are no rows, or too few for the method.
    TooFewRows,
    /// A coordinate or a response is NaN or infinite.
    NotFinite,
    /// A weight is negative or not finite, or all weights are 0.
    Weight,
    /// Lengths or dimensions do not match.
    Dimension,
    /// A bandwidth is not above 0, or a covariance is not positive definite.
    Bandwidth,
    /// The data lack the spread that a rule needs: an axis is constant, collinear or too tied.
    NoSpread,
    /// A row lies outside the domain of its axis.
    OutsideDomain,
    /// A row that was to be removed is not there.
    NotFound,
    /// An option has a value outside its range.
    Parameter,
    /// The options are each valid, but the model or the forced engine cannot serve them together.
    Unsupported,
    /// The work would pass a limit on memory or size.
    TooLarge,
    /// Stored bytes are cut short, altered, or from a newer release.
    Format,
    /// A file could not be read or written.
    Io,
    /// [`Control::cancel`](crate::Control::cancel) was called.
    Cancelled,
}

impl Error {
    /// An error whose `problem` names the cause and the value, and says what would work.
    /// It reads after a place, as in "row 3, axis 1: the value is NaN".
    #[doc(hidden)]
    pub fn new(kind: ErrorKind, problem: impl Into<String>) -> Self {
        Self { kind, problem: problem.into(), row: None, axis: None, io_kind: None }
    }

    /// "`name` is `value`; it must be `expected`".
    #[doc(hidden)]
    pub fn parameter(name: &str, value: impl std::fmt::Display, expected: &str) -> Self {
        Self::new(ErrorKind::Parameter, format!("{name} is {value}; it must be {expected}"))
    }

    #[doc(hidden)]
    pub fn unsupported(problem: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unsupported, problem)
    }

    /// A failure of the operating system to do `action`, such as "read model.kde".
    #[doc(hidden)]
    pub fn io(action: impl std::fmt::Display, cause: &std::io::Error) -> Self {
        let error = Self::new(ErrorKind::Io, format!("cannot {action}: {cause}"));
        Self { io_kind: Some(cause.kind()), ..error }
    }

    /// The class of the operating system's error, if there was one.
    #[doc(hidden)]
    pub fn io_kind(&self) -> Option<std::io::ErrorKind> {
        self.io_kind
    }

    /// Finds `name` among `known`, whatever its letter case and with `_` for `-`.
    #[doc(hidden)]
    pub fn look_up<T: Clone>(what: &str, name: &str, known: &[(&str, T)]) -> Result<T> {
        let wanted = name.trim().to_ascii_lowercase().replace('_', "-");
        let found = known.iter().find(|(candidate, _)| *candidate == wanted);
        found.map(|(_, value)| value.clone()).ok_or_else(|| {
            let names: Vec<_> = known.iter().map(|(candidate, _)| *candidate).collect();
            Self::parameter(what, format_args!("{name:?}"), &format!("one of {}", names.join(", ")))
        })
    }

    #[doc(hidden)]
    pub fn at_row(mut self, row: usize) -> Self {
        self.row = Some(row);
        self
    }

    #[doc(hidden)]
    pub fn on_axis(mut self, axis: usize) -> Self {
        self.axis = Some(axis);
        self
    }

    /// The class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The message without its place.
    pub fn problem(&self) -> &str {
        &self.problem
    }

    /// The row at fault, counted from 0 in the input of the call that failed.
    pub fn row(&self) -> Option<usize> {
        self.row
    }

    /// The axis at fault, counted from 0.
    pub fn axis(&self) -> Option<usize> {
        self.axis
    }
}

fn place(row: Option<usize>, axis: Option<usize>) -> String {
    match (row, axis) {
        (Some(row), Some(axis)) => format!("row {row}, axis {axis}: "),
        (Some(row), None) => format!("row {row}: "),
        (None, Some(axis)) => format!("axis {axis}: "),
        (None, None) => String::new(),
    }
}
