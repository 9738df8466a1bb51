//! WHERE an estimate is evaluated: at given points, at the data, or on a grid.

use std::path::{Path, PathBuf};

use kde::front_end::Grouping;
use kde::{At, Grid};
use kde_table::axis::{Axis, Kind};
use kde_table::failure::{Failure, Result};
use kde_table::input::{Dataset, Groups, Origin, Roles, Source, is_standard};
use kde_table::output::{Cells, ResultTable, step};
use kde_table::words::{counted, listed, quoted};

use super::data::DataOptions;
use super::values::{Assignment, Interval};
use crate::output::Destination;
use crate::report::Reporter;

/// The dimensions up to which a grid is the default.
const GRID_DIMENSIONS: usize = 3;

/// The options that say where.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Where (default: a grid up to three dimensions, else the data)")]
pub struct TargetOptions {
    /// At the rows of this table, which has the same column names
    #[arg(long, value_name = "FILE", conflicts_with_all = ["at_data", "grid", "range"])]
    pub at: Option<PathBuf>,
    /// At the data's own rows
    #[arg(long, conflicts_with_all = ["grid", "range"])]
    pub at_data: bool,
    /// On a grid of this many points along each axis [default: 512, 256,256 or 64,64,64]
    #[arg(long, value_name = "N[,N…]", value_delimiter = ',', allow_negative_numbers = true)]
    pub grid: Vec<usize>,
    /// The grid's ends along one axis; either may be empty, and times take LO..HI. Repeatable
    #[arg(long, value_name = "COL=LO:HI", allow_hyphen_values = true)]
    pub range: Vec<Assignment>,
    /// Carry these columns, such as an id, from each point's row into the result
    #[arg(long, value_name = "COLS", conflicts_with_all = ["grid", "range"])]
    pub keep: Vec<String>,
}

/// Where an estimate is to be evaluated, as far as that is known before it is fitted.
#[derive(Debug)]
pub enum Places {
    /// The rows of `--at`.
    Points(Box<Dataset>),
    /// The rows of the data.
    Data,
    /// A grid, some of whose ends may depend on the estimate.
    Grid {
        /// Those of `--grid`.
        sizes: Vec<usize>,
        /// That of `--range`, for each axis.
        intervals: Vec<Option<Interval>>,
    },
}

/// Where an estimate is evaluated.
#[derive(Debug)]
pub enum Targets<'a> {
    /// The rows of `--at`.
    Points(Box<Dataset>),
    /// The rows of the data.
    Data(&'a Dataset),
    /// A grid.
    Grid(Grid),
}

impl TargetOptions {
    /// The files that a command with these options reads, for `OutputOptions::destination`.
    pub fn inputs<'a>(&'a self, file: &'a Path) -> Result<Vec<&'a Path>> {
        if is_standard(file) && self.at.as_deref().is_some_and(is_standard) {
            return Err(Failure::call(
                "FILE and --at cannot both be standard input; for the data's own rows use --at-data",
            ));
        }
        Ok([file].into_iter().chain(self.at.as_deref()).collect())
    }

    /// `roles`, with the part of `--keep` that falls to the data.
    pub fn roles(&self, roles: Roles) -> Roles {
        match self.at {
            Some(_) => Roles {
                reserved: self
                    .keep
                    .iter()
                    .flat_map(|list| list.split(','))
                    .map(str::to_owned)
                    .collect(),
                ..roles
            },
            None => Roles { keep: self.keep.clone(), ..roles },
        }
    }

    /// Whether the points are the data's own rows, for a model of this dimension.
    pub fn is_at_data(&self, dimensions: usize) -> bool {
        let asks_grid = !self.grid.is_empty() || !self.range.is_empty();
        self.at.is_none()
            && (self.at_data || !self.keep.is_empty() || !asks_grid && dimensions > GRID_DIMENSIONS)
    }

    /// Reads the points or checks the grid, so that a fault or a limit shows before the fit.
    ///
    /// `axes` are the model's, and `data` its table if it has one.
    pub fn places(
        &self,
        axes: &[Axis],
        data: Option<&Dataset>,
        options: &DataOptions,
        reporter: &Reporter,
    ) -> Result<Places> {
        let groups = data.and_then(|data| data.groups.as_ref());
        if let Some(path) = &self.at {
            let roles = Roles {
                keep: self.keep.clone(),
                drop_missing: options.drop_missing,
                ..Roles::default()
            };
            let are_named = data.is_none_or(|data| data.is_named);
            let read = || {
                Source::open(path)?
                    .table(&options.input.reading().spelling(), reporter)?
                    .load_points(axes, are_named, &roles)
            };
            let points = reporter.timed("reading the points", read)?;
            check_result_length(groups, points.len())?;
            return Ok(Places::Points(Box::new(points)));
        }
        if self.is_at_data(axes.len()) {
            return data.map(|_| Places::Data).ok_or_else(no_rows);
        }
        if self.grid.len() > 1 && self.grid.len() != axes.len() {
            let sizes = counted(self.grid.len(), "size");
            let names = listed(axes.iter().map(|axis| quoted(&axis.name)));
            return Err(Failure::call(format!(
                "--grid has {sizes} for the axes {names}; give one for all, or one for each"
            )));
        }
        let origin =
            data.map(|data| data.origin.clone()).unwrap_or_else(|| Origin::of_model("--grid"));
        let nodes = Grouping::grid_nodes(&self.grid, axes.len());
        check_result_length(groups, nodes.map_err(|error| origin.blame(&error, None, axes))?)?;
        let intervals = Assignment::intervals(&self.range, "--range", axes)?;
        for (axis, interval) in axes.iter().zip(&intervals) {
            if axis.kind == Kind::Clock
                && let Some((_, Some(days @ 2.0..=24.0))) = interval
                && self.range.iter().any(|range| range.value.ends_with(&days.to_string()))
            {
                reporter.note(&format!(
                    "--range: a bare number on {} counts days; for hours write times, as in 06:00..{days}:00",
                    quoted(&axis.name)
                ));
            }
        }
        Ok(Places::Grid { sizes: self.grid.clone(), intervals })
    }

    /// For a raster, widens a default range so that the cells are square, where the two axes
    /// seem to have one unit.
    pub fn with_square_cells<'a>(&self, targets: Targets<'a>) -> Targets<'a> {
        let Targets::Grid(grid) = &targets else { return targets };
        let [x, y] = grid.axes() else { return targets };
        let side = step(x).max(step(y));
        let widen = |nodes: &[f64]| {
            let margin = (side - step(nodes)) * (nodes.len() - 1) as f64 / 2.0;
            (nodes[0] - margin, nodes[nodes.len() - 1] + margin)
        };
        match self.range.is_empty() && side <= 8.0 * step(x).min(step(y)) {
            true => Grid::even(&[widen(x), widen(y)], &[x.len(), y.len()])
                .map_or(targets, Targets::Grid),
            false => targets,
        }
    }
}

fn no_rows() -> Failure {
    Failure::call("this model has no rows of data to be evaluated at; give --at FILE or --grid N")
}

fn check_result_length(groups: Option<&Groups>, points: usize) -> Result<()> {
    let most = Grid::MAX_NODES;
    match groups.map(|groups| groups.labels.len()) {
        Some(groups) if groups.saturating_mul(points) > most => Err(Failure::input(format!(
            "{groups} groups at {points} points are more than the limit of {most} rows; use fewer points"
        ))),
        _ => Ok(()),
    }
}

impl Places {
    /// These places, if the `destination` can hold a result at them for the table `data`.
    pub fn suiting(self, destination: &Destination, data: Option<&Dataset>) -> Result<Self> {
        let has_groups = data.is_some_and(|data| data.groups.is_some());
        let (is_plane, keeps_text) = match &self {
            Self::Points(points) => (false, !points.kept.is_empty()),
            Self::Data => (false, data.is_some_and(|data| !data.kept.is_empty())),
            Self::Grid { intervals, .. } => (intervals.len() == 2, false),
        };
        destination
            .table
            .check_layout(is_plane && !has_groups, keeps_text || has_groups)
            .map(|()| self)
    }

    /// Whether they are the same whatever the estimate.
    pub fn are_settled(&self) -> bool {
        let is_closed = |interval: &Option<Interval>| matches!(interval, Some((Some(_), Some(_))));
        !matches!(self, Self::Grid { intervals, .. } if !intervals.iter().all(is_closed))
    }

    /// The targets of a fitted model, whose table is `data` if it has one. `lay` has the arguments
    /// of `Kde::grid`: the sizes, which may be none, and a range or `None` for each axis.
    pub fn resolve(
        self,
        data: Option<&Dataset>,
        lay: impl Fn(&[usize], &[Option<(f64, f64)>]) -> Result<Grid>,
    ) -> Result<Targets<'_>> {
        let (sizes, intervals) = match self {
            Self::Points(points) => return Ok(Targets::Points(points)),
            Self::Data => return data.map(Targets::Data).ok_or_else(no_rows),
            Self::Grid { sizes, intervals } => (sizes, intervals),
        };
        // An end that is left out is the default grid's.
        let is_open = intervals.iter().flatten().any(|(low, high)| low.is_none() || high.is_none());
        let usual = is_open.then(|| lay(&[2], &vec![None; intervals.len()])).transpose()?;
        let usual_end = |axis: usize, end: usize| usual.as_ref().map(|grid| grid.axes()[axis][end]);
        let close = |(axis, interval): (usize, Option<Interval>)| {
            let (low, high) = interval?;
            low.or(usual_end(axis, 0)).zip(high.or(usual_end(axis, 1)))
        };
        lay(&sizes, &intervals.into_iter().enumerate().map(close).collect::<Vec<_>>())
            .map(Targets::Grid)
    }
}

impl Targets<'_> {
    /// The grid, if the points are one's.
    pub fn grid(&self) -> Option<&Grid> {
        match self {
            Self::Grid(grid) => Some(grid),
            _ => None,
        }
    }

    /// The place, as the library takes it.
    pub fn at(&self) -> Result<At<'_>> {
        Ok(match self {
            Self::Points(points) => At::Points(points.points()?),
            Self::Data(_) => At::Data,
            Self::Grid(grid) => At::Grid(grid),
        })
    }

    /// The table that the points come from, unless they are a grid's.
    pub fn rows(&self) -> Option<&Dataset> {
        match self {
            Self::Points(points) => Some(points),
            Self::Data(data) => Some(data),
            Self::Grid(_) => None,
        }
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
    pub fn table<'a>(&'a self, axes: &'a [Axis], groups: Option<&'a Groups>) -> ResultTable<'a> {
        let count = self.len();
        let Some(groups @ Groups { name, labels, .. }) = groups else {
            return self.add_to(ResultTable::new(count), axes, &[]);
        };
        if let Self::Data(_) = self {
            let row_labels = groups.row_labels(count);
            let label = Cells::Text(Box::new(move |row| row_labels[row]));
            return self.add_to(ResultTable::new(count).input(name, label), axes, &[]);
        }
        let label = Cells::Text(Box::new(move |row| &labels[row / count]));
        self.add_to(ResultTable::new(count * labels.len()).input(name, label), axes, labels)
    }

    /// Adds the points' columns to a table that has them once for each of the `labels`, or once.
    fn add_to<'a>(
        &'a self,
        table: ResultTable<'a>,
        axes: &'a [Axis],
        labels: &'a [String],
    ) -> ResultTable<'a> {
        let rows: &Dataset = match self {
            Self::Grid(grid) => return table.grid(axes, grid, labels),
            Self::Points(points) => points,
            Self::Data(data) => data,
        };
        let count = rows.len();
        let keep = |table: ResultTable<'a>, column: &'a kde_table::input::TextColumn| {
            table.input(&column.name, Cells::Text(Box::new(move |row| column.get(row % count))))
        };
        rows.kept.iter().fold(table, keep).coordinates(&rows.axes, &rows.coordinates)
    }
}
