//! The used columns of a whole table, and the way from a row and an axis back to the file.

use kde_core::{ErrorKind, Points};
use kde_values::axis::NamedAxis;
use kde_values::failure::{Failure, Result};

use super::groups::Groups;
use super::origin::Origin;

/// A column of text, with its cells end to end in one string.
#[derive(Debug, Clone, Default)]
pub struct TextColumn {
    /// Its name.
    pub name: String,
    text: String,
    /// Where in `text` each row ends.
    ends: Vec<usize>,
}

impl TextColumn {
    pub(crate) fn new(name: String) -> Self {
        Self { name, ..Self::default() }
    }

    /// The text of a row.
    pub fn get(&self, row: usize) -> &str {
        &self.text[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }

    pub(crate) fn push(&mut self, text: &str) {
        self.text.push_str(text);
        self.ends.push(self.text.len());
    }
}

/// The used columns of a table. It has an axis, and all numbers are finite. Only one of
/// several chunks of a long table can be without rows.
#[derive(Debug, Clone, Default)]
pub struct Dataset {
    /// Where it came from.
    pub origin: Origin,
    /// The axes.
    pub axes: Vec<NamedAxis>,
    /// The values of the axes, row after row.
    pub coordinates: Vec<f64>,
    /// The weights or the counts, if there is a column of either.
    pub weights: Option<Vec<f64>>,
    /// Whether `weights` holds counts.
    pub(crate) is_counted: bool,
    /// Each response, with its values.
    pub responses: Vec<(NamedAxis, Vec<f64>)>,
    /// The columns of `--keep`.
    pub kept: Vec<TextColumn>,
    /// The groups of `--by`.
    pub groups: Option<Groups>,
    /// Whether the file names its columns.
    pub is_named: bool,
    /// The EPSG code of the first two axes, if the file names one.
    pub epsg: Option<u32>,
    pub(crate) weights_name: Option<String>,
    /// In rising order. From these the line of every row follows.
    pub(crate) line_jumps: Vec<LineJump>,
}

/// A row whose line does not follow that of the row before.
#[derive(Debug, Clone, Copy)]
pub(crate) struct LineJump {
    pub row: usize,
    pub line: u64,
    /// The rows that were dropped before it.
    pub dropped: usize,
}

impl Dataset {
    /// The rows that a saved model keeps. They have no lines.
    pub fn of_model(
        origin: &Origin,
        axes: &[NamedAxis],
        coordinates: Vec<f64>,
        is_named: bool,
    ) -> Self {
        Self {
            origin: origin.clone(),
            axes: axes.to_vec(),
            coordinates,
            is_named,
            ..Self::default()
        }
    }

    /// Changes the value of a row at a `position` among the axes, the responses and the weights.
    pub(crate) fn set_value(&mut self, row: usize, position: usize, value: f64) {
        let dimensions = self.axes.len();
        if position < dimensions {
            self.coordinates[row * dimensions + position] = value;
        } else if let Some((_, values)) = self.responses.get_mut(position - dimensions) {
            values[row] = value;
        } else if let Some(weights) = &mut self.weights {
            weights[row] = value;
        }
    }

    /// Drops all but the given axes.
    pub fn keep_axes(&mut self, axes: &[usize]) {
        let rows = self.coordinates.chunks(self.axes.len());
        self.coordinates = rows.flat_map(|row| axes.iter().map(|&axis| row[axis])).collect();
        self.axes = axes.iter().map(|&axis| self.axes[axis].clone()).collect();
    }

    /// The number of rows.
    #[allow(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.coordinates.len() / self.axes.len()
    }

    /// The coordinates, as the library takes them.
    pub fn points(&self) -> Result<Points<'_>> {
        Points::new(&self.coordinates, self.axes.len()).map_err(|error| self.blame(&error))
    }

    /// The column of `--weights`.
    pub fn given_weights(&self) -> Option<&[f64]> {
        self.weights.as_deref().filter(|_| !self.is_counted)
    }

    /// The column of `--counts`.
    pub fn counts(&self) -> Option<&[f64]> {
        self.weights.as_deref().filter(|_| self.is_counted)
    }

    /// The values of one axis.
    pub fn column(&self, axis: usize) -> impl Iterator<Item = f64> + Clone {
        self.coordinates[axis..].iter().step_by(self.axes.len()).copied()
    }

    /// The line of the file that a row came from.
    pub fn line(&self, row: usize) -> Option<u64> {
        let jump = self.line_jumps.partition_point(|jump| jump.row <= row).checked_sub(1)?;
        let LineJump { row: start, line, .. } = self.line_jumps[jump];
        Some(line + (row - start) as u64)
    }

    /// The number of a row among the file's rows of data, counted from 1, with those that were dropped.
    pub fn number(&self, row: usize) -> usize {
        let earlier = &self.line_jumps[..self.line_jumps.partition_point(|jump| jump.row <= row)];
        row + 1 + earlier.last().map_or(0, |jump| jump.dropped)
    }

    /// Turns an error of the library about these rows into one about lines and columns.
    pub fn blame(&self, error: &kde_core::Error) -> Failure {
        let line = error.row().and_then(|row| self.line(row));
        match error.kind() {
            ErrorKind::Weight => {
                self.origin.blame_column(error, line, self.weights_name.as_deref())
            }
            _ => self.origin.blame(error, line, &self.axes),
        }
    }

    /// The given rows alone, on the given axes, with their weights, responses and lines.
    pub fn select(&self, rows: &[usize], axes: &[usize]) -> Self {
        let pick = |values: &Vec<f64>| rows.iter().map(|&row| values[row]).collect::<Vec<_>>();
        let row_of = |&row: &usize| {
            axes.iter().map(move |axis| self.coordinates[row * self.axes.len() + axis])
        };
        Self {
            origin: self.origin.clone(),
            axes: axes.iter().map(|&axis| self.axes[axis].clone()).collect(),
            coordinates: rows.iter().flat_map(row_of).collect(),
            weights: self.weights.as_ref().map(pick),
            is_counted: self.is_counted,
            responses: self
                .responses
                .iter()
                .map(|(axis, values)| (axis.clone(), pick(values)))
                .collect(),
            is_named: self.is_named,
            weights_name: self.weights_name.clone(),
            line_jumps: rows
                .iter()
                .enumerate()
                .filter_map(|(at, &row)| {
                    Some(LineJump { row: at, line: self.line(row)?, dropped: 0 })
                })
                .collect(),
            ..Self::default()
        }
    }
}
