//! Lists of weights.

use kde_core::summation::RunningSum;
use kde_core::{Error, Result};
use rand_distr::weighted::WeightedAliasIndex;

/// The index of the largest weight.
pub(crate) fn heaviest(weights: &[f64]) -> usize {
    (0..weights.len()).max_by(|&a, &b| weights[a].total_cmp(&weights[b])).unwrap_or(0)
}

/// Σ pᵣ·`of_row`(r), for `shares` pᵣ that add up to 1.
pub(crate) fn weighted_mean(shares: &[f64], of_row: impl Fn(usize) -> f64) -> f64 {
    let mut total = RunningSum::default();
    shares.iter().enumerate().for_each(|(row, share)| total.add(share * of_row(row)));
    total.total()
}

/// Walker's alias table, which draws an index in proportion to its weight.
pub(crate) fn alias_table(weights: Vec<f64>) -> Result<WeightedAliasIndex<f64>> {
    WeightedAliasIndex::new(weights)
        .map_err(|why| Error::unsupported(format!("cannot draw: {why}")))
}
