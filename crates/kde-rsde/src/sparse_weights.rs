//! The weights γ of a reduced set.

use std::sync::Arc;

use kde_core::summation::sum;
use kde_core::{Points, Result, Sample};

/// The entries of γ that are above 0, in rising order of their rows. They sum to 1.
#[derive(Debug, Clone, Default)]
pub(crate) struct SparseWeights {
    pub rows: Vec<usize>,
    pub weights: Vec<f64>,
}

impl SparseWeights {
    /// The rows whose weights are above 0, in order, with the weights scaled to sum to 1.
    pub fn new(weighted_rows: impl Iterator<Item = (usize, f64)>) -> Self {
        let mut pairs: Vec<_> = weighted_rows.filter(|&(_, weight)| weight > 0.0).collect();
        pairs.sort_unstable_by_key(|&(row, _)| row);
        let (rows, mut weights): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        let total = sum(&weights);
        weights.iter_mut().for_each(|weight| *weight = (*weight / total).max(f64::MIN_POSITIVE));
        Self { rows, weights }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The sample of these rows of `points`, with these weights.
    pub fn sample(&self, points: Points<'_>) -> Result<Arc<Sample>> {
        let coordinates = points.pick(self.rows.iter().copied());
        let kept = Points::trusted(&coordinates, points.dimensions());
        Sample::new(kept, Some(&self.weights)).map(Arc::new)
    }
}
