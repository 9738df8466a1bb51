//! Where an estimate is evaluated, and the columns with which that starts a result.

use kde::front_end::{Cells, OpenRange};
use kde::{At, Grid};
use kde_table::axis::NamedAxis;
use kde_table::failure::{Failure, Result};
use kde_table::input::{Dataset, Groups, TextColumn};
use kde_table::output::{ResultColumn, ResultTable};

use crate::options::{Length, bad_map_option};
use crate::output::Destination;

/// Where an estimate is to be evaluated, as far as that is known before it is fitted.
#[derive(Debug)]
pub enum TargetRequest {
    /// The rows of `--at`.
    Points(Box<Dataset>),
    /// The rows of the data.
    Data,
    /// A grid, whose open ends depend on the estimate.
    Grid {
        /// Those of `--grid`.
        sizes: Vec<usize>,
        /// That of `--range`, for each axis.
        ranges: Vec<OpenRange>,
        /// That of `--cell`, which leaves only the further axes to `sizes`.
        cell: Option<Length>,
    },
}

/// Where a fitted estimate is evaluated.
#[derive(Debug)]
pub enum ResolvedTargets<'a> {
    /// The rows of `--at`.
    Points(Box<Dataset>),
    /// The rows of the data.
    Data(&'a Dataset),
    /// A grid.
    Grid(Grid),
}

pub(crate) fn no_rows() -> Failure {
    Failure::call("this model has no rows of data to be evaluated at; give --at FILE or --grid N")
}

impl TargetRequest {
    /// This request, if the `destination` can hold its result for the table `data`.
    pub fn checked_for(self, destination: &Destination, data: Option<&Dataset>) -> Result<Self> {
        let has_groups = data.is_some_and(|data| data.groups.is_some());
        let is_plane = matches!(&self, Self::Grid { ranges, .. } if destination.table.holds_grid(ranges.len(), has_groups));
        let keeps_text = match &self {
            Self::Points(points) => !points.kept.is_empty(),
            Self::Data => data.is_some_and(|data| !data.kept.is_empty()),
            Self::Grid { .. } => false,
        };
        destination.table.check_layout(is_plane, keeps_text || has_groups)?;
        Ok(self)
    }

    /// Whether the targets are the same whatever the estimate.
    pub fn is_fixed(&self) -> bool {
        match self {
            Self::Grid { ranges, .. } => ranges.iter().all(|range| range.closed().is_some()),
            Self::Points(_) | Self::Data => true,
        }
    }

    /// The targets of a fitted model, whose table is `data` if it has one. `lay_grid` makes a grid
    /// from its sizes and ranges.
    pub fn resolve(
        self,
        data: Option<&Dataset>,
        is_sphere: bool,
        lay_grid: impl FnOnce(&[usize], &[OpenRange]) -> Result<Grid>,
    ) -> Result<ResolvedTargets<'_>> {
        match self {
            Self::Points(points) => Ok(ResolvedTargets::Points(points)),
            Self::Data => data.map(ResolvedTargets::Data).ok_or_else(no_rows),
            Self::Grid { sizes, ranges, cell: None } => {
                lay_grid(&sizes, &ranges).map(ResolvedTargets::Grid)
            }
            Self::Grid { sizes, ranges, cell: Some(cell) } => {
                let size = cell.checked("--cell", is_sphere)?;
                let cells = Cells { size, is_sphere, ranges: &ranges, further_sizes: &sizes };
                cells
                    .grid(|sizes| lay_grid(sizes, &ranges), bad_map_option)
                    .map(ResolvedTargets::Grid)
            }
        }
    }
}

impl ResolvedTargets<'_> {
    /// The grid, if the points are one's.
    pub fn grid(&self) -> Option<&Grid> {
        match self {
            Self::Grid(grid) => Some(grid),
            _ => None,
        }
    }

    /// The targets, as the library takes them.
    pub fn at(&self) -> Result<At<'_>> {
        Ok(match self {
            Self::Points(points) => At::Points(points.points()?),
            Self::Data(_) => At::Data,
            Self::Grid(grid) => At::Grid(grid),
        })
    }

    /// The number of points.
    #[allow(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        match self {
            Self::Points(points) => points.len(),
            Self::Data(data) => data.len(),
            Self::Grid(grid) => grid.len(),
        }
    }

    /// The start of a result: the group, the kept columns and the coordinates. It has each point
    /// once for each of the `groups`, except that a row of the data belongs to its own group alone.
    pub fn table<'a>(
        &'a self,
        axes: &'a [NamedAxis],
        groups: Option<&'a Groups>,
    ) -> ResultTable<'a> {
        let count = self.len();
        let Some(groups @ Groups { name, labels, .. }) = groups else {
            return self.add_to(ResultTable::new(count), axes, &[]);
        };
        if let Self::Data(_) = self {
            let row_labels = groups.row_labels(count);
            let label = ResultColumn::Text(Box::new(move |row| row_labels[row]));
            return self.add_to(ResultTable::new(count).input(name, label), axes, &[]);
        }
        let label = ResultColumn::Text(Box::new(move |row| &labels[row / count]));
        self.add_to(ResultTable::new(count * labels.len()).input(name, label), axes, labels)
    }

    /// Adds the points' columns to a table that has them once for each of the `labels`, or once.
    fn add_to<'a>(
        &'a self,
        table: ResultTable<'a>,
        axes: &'a [NamedAxis],
        labels: &'a [String],
    ) -> ResultTable<'a> {
        let rows: &Dataset = match self {
            Self::Grid(grid) => return table.grid(axes, grid, labels),
            Self::Points(points) => points,
            Self::Data(data) => data,
        };
        with_rows(table, rows, &rows.coordinates)
    }
}

/// Adds the kept columns of `rows` to a table, and then their `coordinates`. Both repeat if the table
/// is longer.
pub fn with_rows<'a>(
    table: ResultTable<'a>,
    rows: &'a Dataset,
    coordinates: &'a [f64],
) -> ResultTable<'a> {
    let count = coordinates.len() / rows.axes.len();
    let keep = |table: ResultTable<'a>, column: &'a TextColumn| {
        table.input(&column.name, ResultColumn::Text(Box::new(move |row| column.get(row % count))))
    };
    rows.kept.iter().fold(table, keep).coordinates(&rows.axes, coordinates)
}
