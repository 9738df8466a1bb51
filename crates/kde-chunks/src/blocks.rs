//! Recuts chunks of any length into blocks of a fixed length, so that neither the memory, the
//! speed nor the bits depend on how the rows arrive.

use kde_core::{Error, ErrorKind, Points, Result};

/// The coordinates of a block: 16 MiB.
const BLOCK_VALUES: usize = 1 << 21;

/// The rows that do not yet fill a block.
#[derive(Debug)]
pub(crate) struct BlockBuffer {
    dimensions: usize,
    coordinates: Vec<f64>,
    /// Empty until a row has a weight. Rows that came without one then get 1.
    weights: Vec<f64>,
}

impl BlockBuffer {
    pub fn new(dimensions: usize) -> Self {
        Self { dimensions, coordinates: Vec::new(), weights: Vec::new() }
    }

    /// Takes rows, and gives each block that they fill to `take`.
    pub fn push(
        &mut self,
        points: Points<'_>,
        weights: Option<&[f64]>,
        take: &mut impl FnMut(Points<'_>, Option<&[f64]>) -> Result<()>,
    ) -> Result<()> {
        check_shape(points, weights, self.dimensions)?;
        let block_rows = BLOCK_VALUES.div_ceil(self.dimensions);
        let mut start = 0;
        while start < points.len() {
            let held = self.coordinates.len() / self.dimensions;
            let rows = start..points.len().min(start + block_rows - held);
            start = rows.end;
            let points = points.slice(rows.clone());
            let weights = weights.map(|all| &all[rows]);
            if points.len() == block_rows {
                take(points, weights)?;
                continue;
            }
            self.coordinates.extend_from_slice(points.coordinates());
            if let Some(weights) = weights {
                self.weights.resize(held, 1.0);
                self.weights.extend_from_slice(weights);
            }
            if held + points.len() == block_rows {
                self.flush(take)?;
            }
        }
        Ok(())
    }

    /// Gives the rows that are left, if any, to `take`.
    pub fn flush(
        &mut self,
        take: &mut impl FnMut(Points<'_>, Option<&[f64]>) -> Result<()>,
    ) -> Result<()> {
        let points = Points::trusted(&self.coordinates, self.dimensions);
        let is_weighted = !self.weights.is_empty();
        if is_weighted {
            self.weights.resize(points.len(), 1.0);
        }
        if !points.is_empty() {
            take(points, is_weighted.then_some(&self.weights))?;
        }
        self.coordinates.clear();
        self.weights.clear();
        Ok(())
    }
}

/// Fails unless a chunk has `d` axes, and one weight for each row if it has any.
pub(crate) fn check_shape(points: Points<'_>, weights: Option<&[f64]>, d: usize) -> Result<()> {
    let rows = points.len();
    let found = points.dimensions();
    let problem = match weights.map(<[f64]>::len) {
        _ if found != d => {
            format!("a chunk has dimension {found}, but the data have dimension {d}")
        }
        Some(count) if count != rows => {
            format!("there are {count} weights for a chunk of {rows} rows; give one each")
        }
        _ => return Ok(()),
    };
    Err(Error::new(ErrorKind::Dimension, problem))
}
