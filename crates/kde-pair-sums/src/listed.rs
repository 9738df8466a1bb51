//! The differences of some listed pairs of rows, stored as blocks.

use kde_core::Sample;
use kde_statistics::serial::DependentPair;

use crate::blocks::{BLOCK, PointBlocks};
use crate::frame::StandardFrame;
use crate::matrix::{DenseMatrix, scaled_identity};

pub(crate) struct ListedDifferences {
    blocks: Vec<f64>,
    dimensions: usize,
    /// The share of all pairs that these stand for. Their own weights add up to 1.
    pub share: f64,
}

impl ListedDifferences {
    pub fn new(sample: &Sample, frame: &StandardFrame, pairs: &[DependentPair]) -> Self {
        let d = sample.dimensions();
        let ends = sample.points().pick(pairs.iter().flat_map(|pair| pair.rows));
        let ends = frame.standardise(kde_core::Points::trusted(&ends, d), &scaled_identity(d, 1.0));
        let share: f64 = pairs.iter().map(|pair| pair.share).sum();
        let mut blocks = vec![0.0; pairs.len().div_ceil(BLOCK) * (d + 1) * BLOCK];
        for (index, pair) in pairs.iter().enumerate() {
            let slot = index / BLOCK * (d + 1) * BLOCK + index % BLOCK;
            blocks[slot] = pair.share / share;
            for axis in 0..d {
                let difference = ends[(axis, 2 * index)] - ends[(axis, 2 * index + 1)];
                blocks[slot + (axis + 1) * BLOCK] = difference;
            }
        }
        Self { blocks, dimensions: d, share }
    }
}

impl PointBlocks for ListedDifferences {
    fn count(&self, _: &DenseMatrix) -> usize {
        self.blocks.len() / ((self.dimensions + 1) * BLOCK)
    }

    fn block<'a>(&'a self, index: usize, scratch: &'a mut [f64]) -> &'a [f64] {
        &self.blocks[index * scratch.len()..][..scratch.len()]
    }
}
