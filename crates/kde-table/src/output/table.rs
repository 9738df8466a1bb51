//! A result, as columns that are worked out cell by cell while they are written.

use std::cell::LazyCell;
use std::collections::HashSet;

use kde_core::Grid;
use kde_geotiff::Crs;
use kde_space::ValueKind;
use kde_values::axis::NamedAxis;

/// The cells of a column, by row. A NaN is a value that does not exist.
pub enum ResultColumn<'a> {
    /// Numbers, dates or times.
    Values(ValueKind, Box<dyn Fn(usize) -> f64 + 'a>),
    /// Users' text.
    Text(Box<dyn Fn(usize) -> &'a str + 'a>),
}

impl<'a> ResultColumn<'a> {
    /// The values of an `axis`, or their labels if it has any.
    pub fn of_axis(axis: &'a NamedAxis, value: impl Fn(usize) -> f64 + 'a) -> Self {
        match axis.labels.is_empty() {
            true => Self::Values(axis.kind, Box::new(value)),
            false => Self::Text(Box::new(move |row| axis.label(value(row)))),
        }
    }
}

/// The columns of a result. Where two have one name, that from the input is renamed.
#[derive(Default)]
pub struct ResultTable<'a> {
    pub(super) rows: usize,
    pub(super) columns: Vec<ResultColumn<'a>>,
    names: Vec<ColumnName>,
    pub(super) grid: Option<GridRows<'a>>,
}

/// Says that the rows are the nodes of a grid, with the last axis fastest. With groups, all the
/// nodes come once for each label.
pub(super) struct GridRows<'a> {
    pub grid: &'a Grid,
    pub axes: &'a [NamedAxis],
    pub labels: &'a [String],
    /// The column after the coordinates, which rasters and summaries show.
    pub first_result: usize,
    /// The axes that run east and north in a raster.
    pub east_and_north: [usize; 2],
    /// The system of those axes.
    pub crs: Option<Crs>,
    /// Whether each node has a value in a raster. It is found only if one is written.
    mask: Option<LazyCell<Vec<bool>, FindMask<'a>>>,
}

type FindMask<'a> = Box<dyn FnOnce() -> Vec<bool> + 'a>;

impl GridRows<'_> {
    /// Whether a raster has no value at this node.
    pub fn is_masked(&self, node: usize) -> bool {
        self.mask.as_ref().is_some_and(|mask| mask.get(node) == Some(&false))
    }
}

impl<'a> ResultTable<'a> {
    /// A table of so many rows, with no columns yet.
    pub fn new(rows: usize) -> Self {
        Self { rows, ..Self::default() }
    }

    /// Adds a column under a name from the input.
    #[must_use]
    pub fn input(mut self, name: &str, cells: ResultColumn<'a>) -> Self {
        self.names.push(ColumnName::of_input(name));
        self.columns.push(cells);
        self
    }

    /// Adds a column under a name that the command chose.
    #[must_use]
    pub fn result_cells(mut self, name: &str, cells: ResultColumn<'a>) -> Self {
        self.names.push(ColumnName::of_result(name));
        self.columns.push(cells);
        self
    }

    /// Adds a column of plain numbers, one for each row, under a name that the command chose.
    #[must_use]
    pub fn result(self, name: &str, values: impl AsRef<[f64]> + 'a) -> Self {
        self.result_of_kind(name, ValueKind::Number, values)
    }

    /// As [`Self::result`], for values that may be dates, as a quantile is.
    #[must_use]
    pub fn result_of_kind(
        self,
        name: &str,
        kind: ValueKind,
        values: impl AsRef<[f64]> + 'a,
    ) -> Self {
        self.result_cells(
            name,
            ResultColumn::Values(kind, Box::new(move |row| values.as_ref()[row])),
        )
    }

    /// Adds a column for each axis. If the table has more rows than there are points, they repeat.
    #[must_use]
    pub fn coordinates(self, axes: &'a [NamedAxis], coordinates: &'a [f64]) -> Self {
        let dimensions = axes.len();
        let points = coordinates.len() / axes.len();
        axes.iter().enumerate().fold(self, |table, (at, axis)| {
            let value = move |row| {
                coordinates[if row < points { row } else { row % points } * dimensions + at]
            };
            table.input(&axis.name, ResultColumn::of_axis(axis, value))
        })
    }

    /// Adds a column for each axis of a grid, whose nodes repeat for each of the `labels`.
    #[must_use]
    pub fn grid(mut self, axes: &'a [NamedAxis], grid: &'a Grid, labels: &'a [String]) -> Self {
        // The rows from one node of an axis to its next.
        let mut stride = grid.len();
        for (axis, nodes) in axes.iter().zip(grid.axes()) {
            stride /= nodes.len();
            self = self.input(
                &axis.name,
                ResultColumn::of_axis(axis, move |row| nodes[row / stride % nodes.len()]),
            );
        }
        self.grid = Some(GridRows {
            grid,
            axes,
            labels,
            first_result: self.columns.len(),
            east_and_north: [0, 1],
            crs: None,
            mask: None,
        });
        self
    }

    /// For a raster of latitude and longitude, makes the first axis run north and the second east.
    #[must_use]
    pub fn with_first_axis_north(mut self, is_north: bool) -> Self {
        self.grid.iter_mut().for_each(|grid_rows| {
            grid_rows.east_and_north = if is_north { [1, 0] } else { [0, 1] }
        });
        self
    }

    /// Gives a raster its coordinate system.
    #[must_use]
    pub fn with_crs(mut self, crs: Option<Crs>) -> Self {
        self.grid.iter_mut().for_each(|grid_rows| grid_rows.crs = crs);
        self
    }

    /// In a raster, leaves no value at the nodes for which `has_value` gives `false`.
    #[must_use]
    pub fn with_mask(mut self, has_value: impl FnOnce() -> Vec<bool> + 'a) -> Self {
        if let Some(grid_rows) = &mut self.grid {
            grid_rows.mask = Some(LazyCell::new(Box::new(has_value)));
        }
        self
    }

    pub(super) fn names(&self) -> Vec<String> {
        distinct(&self.names)
    }

    /// Whether a column holds dates, none of which has a time of day.
    pub(super) fn has_whole_days(&self, column: usize) -> bool {
        let is_whole = |days: f64| days.fract() == 0.0 || days.is_nan();
        matches!(&self.columns[column], ResultColumn::Values(ValueKind::Date, value) if (0..self.rows).map(value).all(is_whole))
    }

    /// The number in a cell, or NaN.
    pub(super) fn value(&self, column: usize, row: usize) -> f64 {
        match self.columns.get(column) {
            Some(ResultColumn::Values(_, value)) => value(row),
            _ => f64::NAN,
        }
    }
}

/// The name that a column would like to have.
pub(super) struct ColumnName {
    text: String,
    /// Whether it comes from the input, so that it changes if another column has it too.
    is_from_input: bool,
}

impl ColumnName {
    pub fn of_input(name: &str) -> Self {
        Self { text: name.to_owned(), is_from_input: true }
    }

    pub fn of_result(name: &str) -> Self {
        Self { text: name.to_owned(), is_from_input: false }
    }
}

/// Names that differ whatever their letter case. To that end one from the input gains `_input`, or
/// failing that a number.
pub(super) fn distinct(names: &[ColumnName]) -> Vec<String> {
    let results = names.iter().filter(|name| !name.is_from_input);
    let mut taken: HashSet<_> = results.map(|name| name.text.to_lowercase()).collect();
    let choose = |(column, ColumnName { text, is_from_input }): (usize, &ColumnName)| {
        let numbered = (column + 1..).map(|count| format!("{text}_{count}"));
        let mut choices = [text.clone(), format!("{text}_input")].into_iter().chain(numbered);
        choices
            .find(|choice| !is_from_input || taken.insert(choice.to_lowercase()))
            .unwrap_or_default()
    };
    names.iter().enumerate().map(choose).collect()
}
