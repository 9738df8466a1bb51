//! A grid, asked for by name.

use kde_core::{Error, ErrorKind, Grid, Result};

use crate::front_end::{Cells, GroupModel, Grouping, OpenRange};

/// The grid that [`Kde::grid_with`](crate::Kde::grid_with) lays over an estimate. Whatever is left
/// out suits the estimate, and whatever is set twice keeps its last value.
///
/// ```
/// use kde_estimators::{GridOptions, Kde, Points};
///
/// let kde = Kde::builder().bandwidth(1.0).fit(Points::from_rows(&[[2.0, 5.0], [3.0, 7.0]])?)?;
/// let grid = kde.grid_with(&GridOptions::new().sizes([11, 50]).range(0, 0.0, 10.0))?;
/// assert_eq!((grid.axes()[0][3], grid.axes()[1].len()), (3.0, 50));
/// # Ok::<(), kde_estimators::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct GridOptions {
    sizes: Vec<usize>,
    ranges: Vec<(usize, (f64, f64))>,
    cell: Option<f64>,
}

impl GridOptions {
    /// The default grid: 512, 256² or 64³ nodes over the data's range, which is widened by the
    /// kernel's reach and cut at the bounds. More than three axes need a [`size`](Self::size).
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of nodes along every axis. A categorical or an ordered axis ignores it, and has a
    /// node for each of its values.
    pub fn size(self, nodes: usize) -> Self {
        self.sizes([nodes])
    }

    /// The number of nodes along each axis.
    pub fn sizes(self, nodes: impl IntoIterator<Item = usize>) -> Self {
        Self { sizes: nodes.into_iter().collect(), ..self }
    }

    /// The first and the last node of one axis, or the outer edges of its [cells](Self::cell).
    pub fn range(mut self, axis: usize, low: f64, high: f64) -> Self {
        self.ranges.push((axis, (low, high)));
        self
    }

    /// Square cells of this `side` along the first two axes, with a node at each centre. Those axes
    /// must be continuous.
    ///
    /// The high edge of a [`range`](Self::range) moves up to a whole number of cells, and the edges
    /// of a default range move outwards to multiples of the side. The [`sizes`](Self::sizes) are
    /// then only for any further axes, which get 12 nodes by default.
    ///
    /// On the sphere the side is in kilometres, and the cells are square at the middle latitude.
    pub fn cell(self, side: f64) -> Self {
        Self { cell: Some(side), ..self }
    }

    /// The grid over all the `models`, which have the same axes.
    pub(super) fn lay_over(&self, models: &[impl GroupModel]) -> Result<Grid> {
        let space = models[0].axes();
        let ranges = self.range_of_each_axis(space.dimensions())?;
        let even_grid = |sizes: &[usize]| Grouping::grid(models, ranges.len(), sizes, &ranges);
        let Some(size) = self.cell else { return even_grid(&self.sizes) };
        let open = |range: &Option<(f64, f64)>| {
            let (low, high) = range.unzip();
            OpenRange { low, high }
        };
        let open: Vec<OpenRange> = ranges.iter().map(open).collect();
        Cells { size, is_sphere: space.is_sphere(), ranges: &open, further_sizes: &self.sizes }
            .grid(even_grid, |error| error)
    }

    fn range_of_each_axis(&self, dimensions: usize) -> Result<Vec<Option<(f64, f64)>>> {
        let mut ranges = vec![None; dimensions];
        for &(axis, range) in &self.ranges {
            if axis >= dimensions {
                let problem = format!(
                    "the grid has a range for axis {axis}, but the axes are numbered 0 to {}",
                    dimensions - 1
                );
                return Err(Error::new(ErrorKind::Dimension, problem));
            }
            ranges[axis] = Some(range);
        }
        Ok(ranges)
    }
}
