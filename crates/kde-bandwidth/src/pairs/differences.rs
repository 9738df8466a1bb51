//! Every pair of two different rows, as a difference with a weight.

use kde_core::Sample;
use kde_core::summation::sum;

use super::blocks::{BLOCK, Blocks};
use crate::frame::{Frame, Matrix, round};

/// Pair p is row p mod n with the row 1 + ⌊p/n⌋ after it, counted round a circle. So a run of
/// pairs reads two runs of rows. The pairs of copies of one row follow as one more, of difference 0.
pub(super) struct Differences {
    rows: usize,
    /// The weights and then each axis, each twice over.
    columns: Vec<f64>,
    /// The share of the weight in the pairs of copies.
    copies: f64,
}

impl Differences {
    pub fn new(sample: &Sample, frame: &Frame) -> Self {
        let rows = sample.len();
        let mut products = sample.weights_of_others();
        (0..rows).for_each(|row| products[row] *= sample.weight(row));
        let unit = (0.5 * sum(&products)).sqrt();
        let mut columns: Vec<f64> = (0..2 * rows).map(|k| sample.weight(k % rows) / unit).collect();
        for axis in frame.place(sample.points(), &round(sample.dimensions(), 1.0)).row_iter() {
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

impl Blocks for Differences {
    fn count(&self, _: &Matrix) -> usize {
        (self.pairs() + usize::from(self.copies > 0.0)).div_ceil(BLOCK)
    }

    fn block<'a>(&'a self, index: usize, space: &'a mut [f64]) -> &'a [f64] {
        let start = index * BLOCK;
        let mut filled = 0;
        let count = BLOCK.min(self.pairs() - start);
        while filled < count {
            let row = (start + filled) % self.rows;
            let lag = (start + filled) / self.rows + 1;
            let run = (count - filled).min(self.rows - row);
            let columns = self.columns.chunks_exact(2 * self.rows);
            for (k, (out, column)) in space.chunks_exact_mut(BLOCK).zip(columns).enumerate() {
                let out = out[filled..][..run].iter_mut();
                let pairs = out.zip(column[row..].iter().zip(&column[row + lag..]));
                match k {
                    0 => pairs.for_each(|(out, (a, b))| *out = a * b),
                    _ => pairs.for_each(|(out, (a, b))| *out = a - b),
                }
            }
            filled += run;
        }
        space[count..BLOCK].fill(0.0);
        if count < BLOCK {
            space.chunks_exact_mut(BLOCK).for_each(|column| column[count] = 0.0);
            space[count] = self.copies;
        }
        space
    }
}
