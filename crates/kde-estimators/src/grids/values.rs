//! Values that know the shape of their grid.

use std::ops::Index;

use kde_core::{Error, ErrorKind, Grid, Result};

/// A value at each node of a [`Grid`]. `values[[i, j]]` is the one at node `i` of the first axis and
/// node `j` of the second.
///
/// ```
/// use kde_estimators::{Grid, GridValues};
///
/// let grid = Grid::from_axes(vec![vec![0.0, 1.0], vec![10.0, 20.0, 30.0]])?;
/// let sums = GridValues::new(grid, vec![10.0, 20.0, 30.0, 11.0, 21.0, 31.0])?;
/// assert_eq!((sums.shape(), sums[[1, 2]]), (vec![2, 3], 31.0));
/// # Ok::<(), kde_estimators::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct GridValues {
    grid: Grid,
    values: Vec<f64>,
}

impl GridValues {
    /// Gives a shape to the flat result of any method that was called on `grid`. Fails unless there
    /// is one value for each node.
    pub fn new(grid: Grid, values: Vec<f64>) -> Result<Self> {
        if values.len() != grid.len() {
            let problem = format!("there are {} values for {} nodes", values.len(), grid.len());
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        Ok(Self { grid, values })
    }

    /// The grid, whose [`axes`](Grid::axes) have the coordinates of the nodes.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The number of nodes along each axis.
    pub fn shape(&self) -> Vec<usize> {
        self.grid.axes().iter().map(Vec::len).collect()
    }

    /// All the values, with the last axis fastest, as in a row-major array.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The same values, for a library of arrays to own.
    pub fn into_values(self) -> Vec<f64> {
        self.values
    }
}

impl<const D: usize> Index<[usize; D]> for GridValues {
    type Output = f64;

    /// Panics, as a slice does, unless there is one index for each axis and each is within its axis.
    #[track_caller]
    fn index(&self, node: [usize; D]) -> &f64 {
        let along_axes = || node.iter().zip(self.grid.axes());
        assert!(
            D == self.grid.dimensions() && along_axes().all(|(&index, axis)| index < axis.len()),
            "the node {node:?} is outside a grid of shape {:?}",
            self.shape()
        );
        &self.values[along_axes().fold(0, |flat, (index, axis)| flat * axis.len() + index)]
    }
}
