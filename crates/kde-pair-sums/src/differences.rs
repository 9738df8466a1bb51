//! The difference xᵢ − xⱼ of every pair of different rows, made on demand.
//!
//! Pair p joins row p mod n to the row 1 + ⌊p/n⌋ after it, cyclically. Each column is stored twice
//! over, so that a run of pairs reads two contiguous runs of it:
//!
//! ```text
//! [ w: rows 0…n, 0…n ][ axis 0: rows 0…n, 0…n ] …
//! ```
//!
//! One more pair, of difference 0, stands for all the pairs of copies within rows that have counts.
//! The pairs' weights add up to 1.

use kde_core::Sample;
use kde_core::summation::sum;

use crate::blocks::{BLOCK, PointBlocks};
use crate::frame::StandardFrame;
use crate::matrix::{DenseMatrix, scaled_identity};

pub(crate) struct AllDifferences {
    rows: usize,
    /// The weights and then each axis, each twice over.
    columns: Vec<f64>,
    /// The share of the weight in the pairs of copies.
    copies: f64,
}

impl AllDifferences {
    pub fn new(sample: &Sample, frame: &StandardFrame) -> Self {
        let rows = sample.len();
        let mut products = sample.weights_of_others();
        (0..rows).for_each(|row| products[row] *= sample.weight(row));
        let unit = (0.5 * sum(&products)).sqrt();
        let mut columns: Vec<f64> = (0..2 * rows).map(|k| sample.weight(k % rows) / unit).collect();
        for axis in frame
            .standardise(sample.points(), &scaled_identity(sample.dimensions(), 1.0))
            .row_iter()
        {
            columns.extend(axis.iter().chain(axis.iter()));
        }
        let own = |row: usize| sample.weight(row) * sample.weight_of_other_copies(row);
        let copies = (0..rows).map(own).sum::<f64>() / sum(&products);
        Self { rows, columns, copies }
    }

    fn pairs(&self) -> usize {
        self.rows * (self.rows - 1) / 2
    }
}

impl PointBlocks for AllDifferences {
    fn count(&self, _: &DenseMatrix) -> usize {
        (self.pairs() + usize::from(self.copies > 0.0)).div_ceil(BLOCK)
    }

    fn block<'a>(&'a self, index: usize, scratch: &'a mut [f64]) -> &'a [f64] {
        let start = index * BLOCK;
        let mut filled = 0;
        let count = BLOCK.min(self.pairs() - start);
        while filled < count {
            let row = (start + filled) % self.rows;
            let lag = (start + filled) / self.rows + 1;
            let run = (count - filled).min(self.rows - row);
            let columns = self.columns.chunks_exact(2 * self.rows);
            for (k, (out, column)) in scratch.chunks_exact_mut(BLOCK).zip(columns).enumerate() {
                let out = out[filled..][..run].iter_mut();
                let pairs = out.zip(column[row..].iter().zip(&column[row + lag..]));
                match k {
                    0 => pairs.for_each(|(out, (a, b))| *out = a * b),
                    _ => pairs.for_each(|(out, (a, b))| *out = a - b),
                }
            }
            filled += run;
        }
        scratch[count..BLOCK].fill(0.0);
        if count < BLOCK {
            scratch.chunks_exact_mut(BLOCK).for_each(|column| column[count] = 0.0);
            scratch[count] = self.copies;
        }
        scratch
    }
}
