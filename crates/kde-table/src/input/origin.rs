//! Turns rows and axes, in which the library speaks, into the lines and columns of a file.

use kde_core::ErrorKind;
use kde_values::axis::NamedAxis;
use kde_values::failure::Failure;
use kde_values::words::quoted;

/// What messages call an input and its rows.
#[derive(Debug, Clone, Default)]
pub struct Origin {
    /// The file's name.
    pub name: String,
    /// "line" or "row".
    pub(crate) row_noun: &'static str,
}

impl Origin {
    /// The origin of the rows that a saved model keeps.
    pub fn of_model(name: &str) -> Self {
        Self { name: name.to_owned(), row_noun: "row" }
    }

    /// Words such as `data.csv, line 7, column "x"`.
    pub fn place(&self, line: Option<u64>, column: Option<&str>) -> String {
        let line = line.map(|line| format!(", {} {line}", self.row_noun));
        let column = column.map(|name| format!(", column {}", quoted(name)));
        format!("{}{}{}", self.name, line.unwrap_or_default(), column.unwrap_or_default())
    }

    /// Turns an error of the library into a failure. `line` is that of the row at fault.
    pub fn blame(&self, error: &kde_core::Error, line: Option<u64>, axes: &[NamedAxis]) -> Failure {
        let column = error.axis().and_then(|axis| axes.get(axis)).map(|axis| axis.name.as_str());
        self.blame_column(error, line, column)
    }

    /// An error about a parameter is a bad call, unless it names a row. Any other is bad input.
    pub(crate) fn blame_column(
        &self,
        error: &kde_core::Error,
        line: Option<u64>,
        column: Option<&str>,
    ) -> Failure {
        use ErrorKind::{Bandwidth, Dimension, Parameter, Unsupported};
        let problem = error.problem();
        match error.kind() {
            Bandwidth | Dimension | Parameter | Unsupported if line.is_none() => match column {
                Some(name) => Failure::call(format!("column {}: {problem}", quoted(name))),
                None => Failure::call(problem),
            },
            ErrorKind::NoSpread => {
                Failure::input(format!("{problem} (see --bandwidth and --columns)"))
                    .within(self.place(line, column))
            }
            _ => Failure::input(problem).within(self.place(line, column)),
        }
    }
}
