//! Grids with open ends, and rasters with square cells.

use kde_core::{Grid, Result};

use super::groups::{GroupModel, Grouping};

/// Two axes are taken to have one unit if their steps differ by at most this factor. It is a
/// heuristic: a map is seldom longer, and columns in different units usually differ by more.
const MOST_STEP_RATIO: f64 = 8.0;

/// A range along one axis, either end of which may be left to the model.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct OpenRange {
    /// The low end, if it is given.
    pub low: Option<f64>,
    /// The high end, if it is given.
    pub high: Option<f64>,
}

impl OpenRange {
    /// Both ends, if both are given.
    pub fn closed(self) -> Option<(f64, f64)> {
        self.low.zip(self.high)
    }
}

/// An even grid over all the `models`, with one of the `ranges` for each axis. An end that is left
/// out is the default grid's. `sizes` are those of [`Kde::grid`](crate::Kde::grid).
pub fn grid_with_open_ends<M: GroupModel>(
    models: &[M],
    sizes: &[usize],
    ranges: &[OpenRange],
) -> Result<Grid> {
    let dimensions = ranges.len();
    let mut closed: Vec<_> = ranges.iter().map(|range| range.closed()).collect();
    if ranges.iter().any(|range| range.low.is_some() != range.high.is_some()) {
        let corners = Grouping::grid(models, dimensions, &[2], &[])?;
        for ((closed, range), ends) in closed.iter_mut().zip(ranges).zip(corners.axes()) {
            if *range != OpenRange::default() {
                *closed = Some((
                    range.low.unwrap_or(ends[0]),
                    range.high.unwrap_or(ends[ends.len() - 1]),
                ));
            }
        }
    }
    Grouping::grid(models, dimensions, sizes, &closed)
}

/// An even `grid` of two axes, with the finer axis widened about its middle until the cells are
/// square. `None` for any other grid, and where the axes seem to have different units.
pub fn with_square_cells(grid: &Grid) -> Option<Grid> {
    let [x, y] = grid.axes() else { return None };
    let step = |nodes: &[f64]| (nodes[nodes.len() - 1] - nodes[0]) / (nodes.len() - 1) as f64;
    let side = step(x).max(step(y));
    let widened = |nodes: &[f64]| {
        let margin = (side - step(nodes)) * (nodes.len() - 1) as f64 / 2.0;
        (nodes[0] - margin, nodes[nodes.len() - 1] + margin)
    };
    if side <= MOST_STEP_RATIO * step(x).min(step(y)) {
        Grid::even(&[widened(x), widened(y)], &[x.len(), y.len()]).ok()
    } else {
        None
    }
}
