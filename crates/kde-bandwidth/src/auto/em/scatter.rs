//! The M step: the covariance S of the differences between neighbours, clipped and shrunk.
//!
//! The kernel is (1 − λ)·S + λ·diag S. The shrinkage λ is the one under which some held-out
//! differences have the highest normal likelihood. The constants are empirical.

use kde_core::{Control, Result};
use kde_kernels::BandwidthMatrix;
use kde_pair_sums::matrix::{DenseMatrix, cholesky};
use kde_statistics::quantiles::quantiles;

use super::draw::DrawPrefix;
use super::neighbours::NeighbourPair;

/// A difference counts as no longer than √(this·(d + 4)) deviations of the kernel, or so many
/// typical differences if those are longer. A lone row then widens the kernel by a few percent.
const CLIP: f64 = 8.0;
/// One step narrows no axis by more than this factor, so that none collapses.
const MOST_NARROWING: f64 = 1e-2;
/// The values of λ that are tried, until the loss rises. The last keeps collinear columns regular.
const SHRINKAGES: [f64; 9] = [1.0, 0.7, 0.4, 0.2, 0.1, 0.03, 1e-2, 1e-3, 1e-5];
/// The shrinkage is judged on a quarter of the rows, up to this many, which the scatter omits.
const MOST_HELD_OUT: usize = 128;
/// The differences in one product of matrices, between two checks for cancelling.
const BLOCK: usize = 256;

/// Differences whose outer products add up to their weighted covariance.
pub(super) struct NeighbourDifferences {
    /// A column for each pair.
    columns: DenseMatrix,
    /// The first so many columns are held out, and have this share of the weight.
    held_out: usize,
    held_out_share: f64,
}

impl NeighbourDifferences {
    /// `pairs` join the rows that were `left_out` to rows of the `sources`.
    pub fn new(
        sources: &DrawPrefix<'_>,
        left_out: &DrawPrefix<'_>,
        pairs: Vec<NeighbourPair>,
    ) -> Self {
        let points = sources.points;
        let d = sources.points.dimensions();
        let squares: Vec<f64> = pairs.iter().map(|pair| pair.square).collect();
        let median = if pairs.is_empty() { 0.0 } else { quantiles(squares, None, [0.5])[0] };
        let longest = CLIP * (d as f64 + 4.0) * (median / d as f64).max(1.0);
        let total: f64 = left_out.weights.iter().sum();
        let share = |pair: &NeighbourPair| pair.share * left_out.weights[pair.row] / total;

        let mut values = Vec::with_capacity(d * pairs.len());
        for pair in &pairs {
            let factor = (share(pair) * (longest / pair.square).min(1.0)).sqrt();
            let ends = points.row(pair.row).iter().zip(points.row(pair.neighbour));
            values.extend(ends.map(|(own, other)| factor * (own - other)));
        }
        let held_out_rows = (left_out.weights.len() / 4).min(MOST_HELD_OUT);
        let held_out = pairs.partition_point(|pair| pair.row < held_out_rows);
        let held_out_share = pairs[..held_out].iter().map(share).sum();
        Self { columns: DenseMatrix::from_vec(d, pairs.len(), values), held_out, held_out_share }
    }

    /// The root mean square along each axis. `kernel` is the one that found the neighbours.
    pub fn widths(&self, kernel: &BandwidthMatrix) -> Vec<f64> {
        let mut variances = vec![0.0; self.columns.nrows()];
        for column in self.columns.column_iter() {
            for (variance, value) in variances.iter_mut().zip(&column) {
                *variance += value * value;
            }
        }
        let width = |(variance, old): (&f64, &f64)| variance.sqrt().max(MOST_NARROWING * old);
        variances.iter().zip(kernel.deviations()).map(width).collect()
    }

    /// The full kernel with about these `widths`, and its shrinkage λ.
    ///
    /// The held-out differences join the kernel only if it `is_final`. In an earlier step, that
    /// would bias the next choice of their neighbours towards the kernel, and so call for too
    /// little shrinkage.
    pub fn tilted(
        mut self,
        widths: &[f64],
        is_final: bool,
        control: &Control,
    ) -> Result<(BandwidthMatrix, f64)> {
        for mut column in self.columns.column_iter_mut() {
            column.iter_mut().zip(widths).for_each(|(value, width)| *value /= width);
        }
        let rest_share = (1.0 - self.held_out_share).max(f64::EPSILON);
        let mut scatter = self.scatter(self.held_out..self.columns.ncols(), control)? / rest_share;
        let mut least_loss = f64::INFINITY;
        let mut shrinkage = 1.0;
        for trial in SHRINKAGES {
            control.check()?;
            let loss = self.held_out_loss(shrunk(&scatter, trial));
            let Some(loss) = loss.filter(|&loss| loss < least_loss) else { break };
            least_loss = loss;
            shrinkage = trial;
        }
        if is_final {
            scatter = scatter * rest_share + self.scatter(0..self.held_out, control)?;
        }
        let covariance = shrunk(&scatter, shrinkage)
            .map_with_location(|row, column, entry| entry * (widths[row] * widths[column]));
        Ok((BandwidthMatrix::from_covariance(covariance.as_slice())?, shrinkage))
    }

    /// Σ δδᵀ over some of the columns.
    fn scatter(&self, columns: std::ops::Range<usize>, control: &Control) -> Result<DenseMatrix> {
        let d = self.columns.nrows();
        let mut scatter = DenseMatrix::zeros(d, d);
        for start in columns.clone().step_by(BLOCK) {
            control.check()?;
            let block = self.columns.columns_range(start..columns.end.min(start + BLOCK));
            scatter.gemm(1.0, &block, &block.transpose(), 1.0);
        }
        Ok(scatter)
    }

    /// ln det C + the mean of δᵀC⁻¹δ over the held-out differences δ.
    fn held_out_loss(&self, covariance: DenseMatrix) -> Option<f64> {
        let factor = cholesky(covariance)?;
        let whitened = factor.solve_lower_triangular(&self.columns.columns(0, self.held_out))?;
        let log_determinant: f64 = factor.diagonal().iter().map(|pivot| 2.0 * pivot.ln()).sum();
        Some(log_determinant + whitened.norm_squared() / self.held_out_share)
    }
}

/// Shrinks the entries off the diagonal of a scatter in units of the widths, which bound the
/// variances from below.
fn shrunk(scatter: &DenseMatrix, shrinkage: f64) -> DenseMatrix {
    let mut covariance = scatter * (1.0 - shrinkage);
    covariance.set_diagonal(&scatter.diagonal().map(|variance| variance.max(1.0)));
    covariance
}
