//! A result, as columns that are worked out cell by cell while they are written.

use std::collections::HashSet;

use kde_core::Grid;

use crate::axis::{Axis, Kind};

/// The cells of a column, by row. A NaN is a value that does not exist.
pub enum Cells<'a> {
    /// Numbers, dates or times.
    Values(Kind, Box<dyn Fn(usize) -> f64 + 'a>),
    /// Users' text.
    Text(Box<dyn Fn(usize) -> &'a str + 'a>),
}

/// The columns of a result. Those from the input give way where a name is taken.
#[derive(Default)]
pub struct ResultTable<'a> {
    pub(super) rows: usize,
    pub(super) columns: Vec<Cells<'a>>,
    /// Each column's name, and whether the name is the input's.
    names: Vec<(String, bool)>,
    pub(super) grid: Option<OnGrid<'a>>,
}

/// The grid whose nodes the rows are: all of them once for each label, or just once.
pub(super) struct OnGrid<'a> {
    pub grid: &'a Grid,
    pub axes: &'a [Axis],
    pub labels: &'a [String],
    /// The column after the coordinates, which rasters and summaries show.
    pub column: usize,
    /// The axes that run east and north in a raster.
    pub compass: [usize; 2],
}

impl<'a> ResultTable<'a> {
    /// A table of so many rows, with no columns yet.
    pub fn new(rows: usize) -> Self {
        Self { rows, ..Self::default() }
    }

    /// Adds a column under a name from the input.
    #[must_use]
    pub fn input(mut self, name: &str, cells: Cells<'a>) -> Self {
        self.names.push((name.to_owned(), true));
        self.columns.push(cells);
        self
    }

    /// Adds a column under a name of ours.
    #[must_use]
    pub fn result_cells(mut self, name: &str, cells: Cells<'a>) -> Self {
        self.names.push((name.to_owned(), false));
        self.columns.push(cells);
        self
    }

    /// Adds a column of plain numbers, one for each row, under a name of ours.
    #[must_use]
    pub fn result(self, name: &str, values: impl AsRef<[f64]> + 'a) -> Self {
        self.result_of_kind(name, Kind::Number, values)
    }

    /// As [`Self::result`], for values that may be dates, as a quantile is.
    #[must_use]
    pub fn result_of_kind(self, name: &str, kind: Kind, values: impl AsRef<[f64]> + 'a) -> Self {
        self.result_cells(name, Cells::Values(kind, Box::new(move |row| values.as_ref()[row])))
    }

    /// Adds a column for each axis. If the table has more rows than there are points, they repeat.
    #[must_use]
    pub fn coordinates(self, axes: &[Axis], coordinates: &'a [f64]) -> Self {
        let dimensions = axes.len();
        let points = coordinates.len() / axes.len();
        axes.iter().enumerate().fold(self, |table, (at, axis)| {
            let value = move |row| {
                coordinates[if row < points { row } else { row % points } * dimensions + at]
            };
            table.input(&axis.name, Cells::Values(axis.kind, Box::new(value)))
        })
    }

    /// Adds a column for each axis of a grid, whose nodes repeat for each of the `labels`.
    #[must_use]
    pub fn grid(mut self, axes: &'a [Axis], grid: &'a Grid, labels: &'a [String]) -> Self {
        let mut run = grid.len();
        for (axis, nodes) in axes.iter().zip(grid.axes()) {
            run /= nodes.len();
            self = self.input(
                &axis.name,
                Cells::Values(axis.kind, Box::new(move |row| nodes[row / run % nodes.len()])),
            );
        }
        self.grid =
            Some(OnGrid { grid, axes, labels, column: self.columns.len(), compass: [0, 1] });
        self
    }

    /// For a raster of latitude and longitude, makes the first axis run north and the second east.
    #[must_use]
    pub fn with_first_axis_north(mut self, is_north: bool) -> Self {
        self.grid.iter_mut().for_each(|on| on.compass = if is_north { [1, 0] } else { [0, 1] });
        self
    }

    pub(super) fn names(&self) -> Vec<String> {
        distinct(&self.names)
    }

    /// Whether a column holds dates, none of which has a time of day.
    pub(super) fn has_whole_days(&self, column: usize) -> bool {
        let is_whole = |days: f64| days.fract() == 0.0 || days.is_nan();
        matches!(&self.columns[column], Cells::Values(Kind::Date, value) if (0..self.rows).map(value).all(is_whole))
    }

    /// The number in a cell, or NaN.
    pub(super) fn value(&self, column: usize, row: usize) -> f64 {
        match self.columns.get(column) {
            Some(Cells::Values(_, value)) => value(row),
            _ => f64::NAN,
        }
    }
}

/// Names that differ whatever their letter case. One from the input gains `_input` to that end.
pub(super) fn distinct(names: &[(String, bool)]) -> Vec<String> {
    let mut taken: HashSet<_> = names
        .iter()
        .filter(|(_, is_input)| !is_input)
        .map(|(name, _)| name.to_lowercase())
        .collect();
    let settle = |(column, (name, is_input)): (usize, &(String, bool))| {
        let mut choices = [name.clone(), format!("{name}_input")]
            .into_iter()
            .chain((column + 1..).map(|count| format!("{name}_{count}")));
        choices.find(|choice| !is_input || taken.insert(choice.to_lowercase())).unwrap_or_default()
    };
    names.iter().enumerate().map(settle).collect()
}
