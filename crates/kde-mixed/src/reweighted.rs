//! The continuous rows under the weights wᵢ·Lᵢ of one combination.
//!
//! Those weights may span more than the range of a float, as λ^Δ does for a long step Δ. A row of a
//! tiny weight can still hold most of a sum, if it is the only one near the target. So the rows are
//! split into *tiers* by their weights, each with its own unit. Nearly always there is one tier.

use std::collections::BTreeMap;
use std::sync::Arc;

use kde_core::simd::exp_in_place;
use kde_core::{Control, Points, Result, Sample};
use kde_density::RowDensity;

use crate::density::MixedDensity;

/// The weights of one tier differ by at most this in their logs, so none of them underflows.
const TIER_DEPTH: f64 = 600.0;

/// Some of a model's rows, reweighted.
pub(crate) struct Tier {
    /// The rows of the model's sample that it has, rising.
    pub members: Vec<usize>,
    pub rows: RowDensity,
    /// ln of the factor from its scaled weights to the model's.
    pub log_unit: f64,
}

impl MixedDensity {
    /// ln wᵢ·Lᵢ of each row, from ln L of each combination.
    pub(crate) fn log_weights_under(&self, log_factors: &[f64]) -> Vec<f64> {
        let rows = self.log_weights.iter().zip(self.columns.combinations.of_rows());
        rows.map(|(log_weight, &combination)| log_weight + log_factors[combination]).collect()
    }

    /// The rows with these `log_weights`, heaviest tier first. A row of weight 0 is in none.
    pub(crate) fn tiers(&self, log_weights: &[f64], control: &Control) -> Result<Vec<Tier>> {
        let greatest = log_weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let mut heaviest = Vec::with_capacity(log_weights.len());
        let mut lighter: BTreeMap<u64, Vec<usize>> = BTreeMap::new();
        for (row, log) in log_weights.iter().enumerate().filter(|(_, log)| log.is_finite()) {
            match greatest - log {
                ..TIER_DEPTH => heaviest.push(row),
                depth => lighter.entry((depth / TIER_DEPTH) as u64).or_default().push(row),
            }
        }
        let all = [heaviest].into_iter().chain(lighter.into_values());
        all.filter(|members| !members.is_empty())
            .map(|members| self.tier(members, log_weights, control))
            .collect()
    }

    fn tier(&self, members: Vec<usize>, log_weights: &[f64], control: &Control) -> Result<Tier> {
        control.check()?;
        let all = self.continuous_rows();
        let sample = all.sample();
        let of_members =
            |values: &[f64]| members.iter().map(|&row| values[row]).collect::<Vec<_>>();
        let mut weights = of_members(log_weights);
        let greatest = weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        weights.iter_mut().for_each(|log| *log -= greatest);
        exp_in_place(control.level(), &mut weights);

        let picked;
        let points = if members.len() == sample.len() {
            sample.points()
        } else {
            picked = sample.points().pick(members.iter().copied());
            Points::trusted(&picked, sample.dimensions())
        };
        let counts = sample.counts().map(of_members);
        let reweighted = Sample::new(points, Some(&weights))?.with_counts(counts.as_deref())?;
        let log_unit = greatest + reweighted.weight_unit().ln();
        let mut rows =
            RowDensity::new(Arc::new(reweighted), all.kernel.clone(), all.planner.forced());
        rows.scales = all.scales.as_deref().map(of_members);
        rows.serial = all.serial;
        rows.is_bandwidth_given = all.is_bandwidth_given;
        Ok(Tier { members, rows, log_unit })
    }
}
