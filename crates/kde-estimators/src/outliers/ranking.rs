//! The rows of a model in order of their leave-one-out density.

use kde_core::Result;
use kde_core::summation::RunningSum;
use kde_engine::At;

use crate::Kde;

/// Values that differ by less than this share of their size are equal but for rounding.
const ROUNDING: f64 = 1e-12;

/// The weighted distribution of the rows' leave-one-out densities, as [`Kde::ranks`] gives them.
#[derive(Debug)]
pub(crate) struct Ranking {
    /// In the order of the data.
    of_rows: Vec<f64>,
    /// The same values, rising.
    sorted: Vec<f64>,
    /// The share of the weight in the first k of those, for k from 0.
    shares: Vec<f64>,
    /// The size below which rounding is no smaller: 1 for logs, and 0 for densities.
    least_size: f64,
}

impl Ranking {
    pub fn of(kde: &Kde) -> Result<Self> {
        let mut weights = kde.weights()?;
        let mut of_rows = kde.ranks(At::LeaveOneOut)?;
        unify_equal_rows(kde, &weights, &mut of_rows)?;
        // Their sum could overflow as they were given.
        let largest = weights.iter().copied().fold(0.0, f64::max);
        weights.iter_mut().for_each(|weight| *weight /= largest);

        let mut weighted: Vec<(f64, f64)> = of_rows.iter().copied().zip(weights).collect();
        weighted.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut running = RunningSum::default();
        let mut shares = vec![0.0_f64];
        for &(_, weight) in &weighted {
            running.add(weight);
            shares.push(running.total());
        }
        shares.iter_mut().for_each(|share| *share = (*share / running.total()).min(1.0));
        Ok(Self {
            of_rows,
            sorted: weighted.into_iter().map(|(rank, _)| rank).collect(),
            shares,
            least_size: if kde.can_be_negative() { 0.0 } else { 1.0 },
        })
    }

    /// The value of each row.
    pub fn of_rows(&self) -> &[f64] {
        &self.of_rows
    }

    /// The share of the weight whose value is at most `rank`.
    pub fn share_up_to(&self, rank: f64) -> f64 {
        let slack = if rank.is_finite() { ROUNDING * (rank.abs() + self.least_size) } else { 0.0 };
        self.shares[self.sorted.partition_point(|&own| own <= rank + slack)]
    }
}

/// Gives equal rows one value. An engine may give them values up to `rtol` apart, and each would
/// then count only some of the others.
fn unify_equal_rows(kde: &Kde, weights: &[f64], values: &mut [f64]) -> Result<()> {
    let data = kde.data()?;
    let scales = kde.scales().ok();
    let d = kde.dimensions();
    let key = |row: usize| {
        (&data[row * d..][..d], weights[row], scales.as_ref().map_or(1.0, |scales| scales[row]))
    };
    let mut rows: Vec<usize> = (0..values.len()).collect();
    rows.sort_by(|&a, &b| key(a).partial_cmp(&key(b)).expect("the rows of a model are finite"));
    for equal in rows.chunk_by(|&a, &b| key(a) == key(b)) {
        let value = values[equal[0]];
        equal.iter().for_each(|&row| values[row] = value);
    }
    Ok(())
}
