//! The options that say WHERE an estimate is evaluated: at given points, at the data, or on a grid.

use std::path::{Path, PathBuf};

use kde::Grid;
use kde::front_end::{Grouping, OpenRange, with_square_cells};
use kde_table::axis::{NamedAxis, ValueKind};
use kde_table::failure::{Failure, Result};
use kde_table::input::{Dataset, Groups, InputFile, Origin, Roles, is_standard};
use kde_table::words::{counted, quoted};

use super::data::DataOptions;
use super::kernel::axis_names;
use super::maps::Length;
use super::values::Assignment;
use crate::output::{Destination, OutputOptions, PlotOptions};
use crate::report::Reporter;
use crate::targets::{ResolvedTargets, TargetRequest, no_rows};

/// The dimensions up to which a grid is the default.
const GRID_DIMENSIONS: usize = 3;

/// The options of a command that has a result at each target: where, and what is written.
#[derive(Debug, Clone, clap::Args)]
pub struct EvaluationOptions {
    #[command(flatten)]
    targets: TargetOptions,
    #[command(flatten)]
    output: OutputOptions,
    /// The picture.
    #[command(flatten)]
    pub plot: PlotOptions,
}

impl EvaluationOptions {
    /// The options that say where. Leaving one out implies `--at-data`.
    pub fn targets(&self, leave_one_out: bool) -> TargetOptions {
        TargetOptions { at_data: self.targets.at_data || leave_one_out, ..self.targets.clone() }
    }

    /// The checked place of the result and its picture, for a command that reads `file`.
    pub fn destination(&self, file: &Path, reporter: &Reporter) -> Result<Destination> {
        let destination = self.output.destination(&self.targets.inputs(file)?, reporter)?;
        destination.with_ranges(&self.targets.range).with_plot(&self.plot)
    }
}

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
    /// On square cells of this size, with a node at each centre; --range is then their outer edges
    #[arg(long, value_name = "SIZE", conflicts_with_all = ["at", "at_data", "keep"], allow_hyphen_values = true)]
    pub cell: Option<String>,
    /// The grid's ends along one axis; either may be empty, and times take LO..HI. Repeatable
    #[arg(long, value_name = "COL=LO:HI", allow_hyphen_values = true)]
    pub range: Vec<Assignment>,
    /// Carry these columns, such as an id, from each point's row into the result
    #[arg(long, value_name = "COLS", conflicts_with_all = ["grid", "range"])]
    pub keep: Vec<String>,
    /// Whether some axis is categorical or ordered.
    #[arg(skip)]
    pub is_mixed: bool,
}

impl TargetOptions {
    /// The files that a command with these options reads, and so must not overwrite.
    fn inputs<'a>(&'a self, file: &'a Path) -> Result<Vec<&'a Path>> {
        if is_standard(file) && self.at.as_deref().is_some_and(is_standard) {
            return Err(Failure::call(
                "FILE and --at cannot both be standard input; for the data's own rows use --at-data",
            ));
        }
        Ok([file].into_iter().chain(self.at.as_deref()).collect())
    }

    /// `roles`, with `--keep`. With `--at` those columns come from the points, and the data only
    /// must not take them for axes.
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
        let asks_grid = !self.grid.is_empty() || !self.range.is_empty() || self.cell.is_some();
        self.at.is_none()
            && (self.at_data || !self.keep.is_empty() || !asks_grid && dimensions > GRID_DIMENSIONS)
    }

    /// Reads the points or checks the grid, so that a fault or a limit shows before the fit.
    ///
    /// `axes` are the model's, and `data` its table if it has one.
    pub fn request(
        &self,
        axes: &[NamedAxis],
        data: Option<&Dataset>,
        options: &DataOptions,
        reporter: &Reporter,
    ) -> Result<TargetRequest> {
        let groups = data.and_then(|data| data.groups.as_ref());
        if let Some(path) = &self.at {
            let keep = self.keep.clone();
            let roles = Roles { keep, drop_missing: options.drop_missing, ..Roles::default() };
            let are_named = data.is_none_or(|data| data.is_named);
            let read = || {
                InputFile::open(path)?
                    .table(&options.input.reading().spelling(), reporter)?
                    .load_points(axes, are_named, &roles)
            };
            let points = reporter.timed("reading the points", read)?;
            check_result_length(groups, points.len())?;
            return Ok(TargetRequest::Points(Box::new(points)));
        }
        if self.is_at_data(axes.len()) {
            if self.cell.is_some() {
                return Err(Failure::call(
                    "--leave-one-out works at the data's own rows; leave out --cell",
                ));
            }
            return data.map(|_| TargetRequest::Data).ok_or_else(no_rows);
        }
        let cell = self.cell.as_ref().map(|text| Length::of_cell(text, axes)).transpose()?;
        if cell.is_none() && self.grid.len() > 1 && self.grid.len() != axes.len() {
            let sizes = counted(self.grid.len(), "size");
            let names = axis_names(axes);
            return Err(Failure::call(format!(
                "--grid has {sizes} for the axes {names}; give one for all, or one for each"
            )));
        }
        let origin = data.map_or_else(|| Origin::of_model("--grid"), |data| data.origin.clone());
        // Only the fit tells the number of cells, or of the nodes on a categorical or ordered axis.
        let nodes = match (self.is_mixed, cell.is_some()) {
            (true, _) => Ok(1),
            (_, true) => Grouping::grid_nodes(&[2], axes.len()),
            _ => Grouping::grid_nodes(&self.grid, axes.len()),
        };
        check_result_length(groups, nodes.map_err(|error| origin.blame(&error, None, axes))?)?;
        let ranges = Assignment::ranges(&self.range, "--range", axes)?;
        let ranges: Vec<_> = ranges.into_iter().map(Option::unwrap_or_default).collect();
        self.note_hours_taken_for_days(axes, &ranges, reporter);
        Ok(TargetRequest::Grid { sizes: self.grid.clone(), ranges, cell })
    }

    /// On times of day, a range that ends in a bare number from 2 to 24 most likely means hours.
    fn note_hours_taken_for_days(
        &self,
        axes: &[NamedAxis],
        ranges: &[OpenRange],
        reporter: &Reporter,
    ) {
        for (axis, range) in axes.iter().zip(ranges) {
            if axis.kind == ValueKind::Clock
                && let Some(days @ 2.0..=24.0) = range.high
                && self.range.iter().any(|range| range.value.ends_with(&days.to_string()))
            {
                reporter.note(&format!(
                    "--range: a bare number on {} counts days; for hours write times, as in 06:00..{days}:00",
                    quoted(&axis.name)
                ));
            }
        }
    }

    /// For a raster: `targets`, with a default range widened so that the cells are square.
    pub fn with_square_cells<'a>(&self, targets: ResolvedTargets<'a>) -> ResolvedTargets<'a> {
        let default_grid = targets.grid().filter(|_| self.range.is_empty() && self.cell.is_none());
        default_grid.and_then(with_square_cells).map_or(targets, ResolvedTargets::Grid)
    }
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
