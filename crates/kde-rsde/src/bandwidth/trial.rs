//! A quick reduction at one trial bandwidth.

use kde_core::{Points, Result};
use kde_engine::RowSums;
use kde_kernels::ScaledKernel;

use crate::active;
use crate::cells::CellPartition;
use crate::program::{QuadraticProgram, StoppingRule};
use crate::sparse_weights::SparseWeights;
use crate::sums::SumFactory;

/// The gap to which a trial is solved.
const TRIAL_GAP: f64 = 1e-4;
/// The most rows among which a trial chooses.
const MOST_TRIAL_CANDIDATES: usize = 20_000;
/// A bandwidth that keeps more rows than this is not a reduction worth its time.
pub(super) const MOST_TRIAL_ROWS: usize = 1500;

/// The kernel with its deviations times `factor`.
pub(crate) fn scaled(kernel: &ScaledKernel, factor: f64) -> Result<ScaledKernel> {
    kernel.with_bandwidth(kernel.bandwidth().scaled(factor)?)
}

/// Solves with one row of each fine cell as a candidate, and gives the `measure` of the result.
/// `None` if it keeps too many rows.
pub(super) fn trial_loss(
    sums: &dyn RowSums,
    kernel: &ScaledKernel,
    factory: SumFactory<'_>,
    measure: impl FnOnce(&QuadraticProgram, &SparseWeights) -> Result<f64>,
) -> Result<Option<f64>> {
    let points = sums.sample().points();
    let d = kernel.dimensions();
    let mut rows = CellPartition::fine(kernel, points).lowest(|_| 0.0);
    if rows.len() > MOST_TRIAL_CANDIDATES {
        // Rows drawn evenly, unlike cells, are dense where the weight is.
        rows = points.spread_rows(MOST_TRIAL_CANDIDATES).collect();
    }
    let coordinates = points.pick(rows);
    let candidates = Some(Points::trusted(&coordinates, d));
    let problem =
        QuadraticProgram::new(sums, candidates, kernel, StoppingRule::Gap(TRIAL_GAP), factory)?;
    let found = active::try_within(&problem, TRIAL_GAP, MOST_TRIAL_ROWS)?;
    found.map(|gamma| measure(&problem, &gamma)).transpose()
}
