//! The probabilities of boxes, and the quantiles of an ordered axis.
//!
//! Boxes with the same sides on the discrete axes give each row the same factor, the mass of its
//! discrete kernels within those sides. Their probabilities are those of the reweighted rows.

use kde_core::{Error, Points, Result};
use kde_density::{Context, Density};
use kde_engine::Boxes;

use crate::combinations::Combinations;
use crate::density::MixedDensity;

/// No quantile lies beyond the range that leaves out this share of the mass.
const LEAST_TAIL: f64 = 1e-320;

impl MixedDensity {
    /// The probability of each box. On an ordered axis it includes both ends.
    pub(crate) fn box_masses(
        &self,
        upper_corners: Points<'_>,
        lower_corners: Option<&[f64]>,
        context: Context<'_>,
    ) -> Result<Vec<f64>> {
        let unbounded = vec![f64::NEG_INFINITY; upper_corners.coordinates().len()];
        let lower_corners =
            Points::trusted(lower_corners.unwrap_or(&unbounded), upper_corners.dimensions());
        let (lower, discrete_lower) = self.columns.split(lower_corners);
        let (upper, discrete_upper) = self.columns.split(upper_corners);
        // The two ends of each column's side, box after box.
        let sides: Vec<f64> =
            discrete_lower.into_iter().zip(discrete_upper).flat_map(<[f64; 2]>::from).collect();
        let groups = Combinations::new(Points::trusted(&sides, 2 * self.columns.axes.len()));

        let d = self.sample().dimensions();
        let total_weight = self.sample().total_weight();
        let mut masses = vec![0.0; upper_corners.len()];
        for (group, boxes) in groups.members().iter().enumerate() {
            context.control.check()?;
            let log_factors = self.log_masses_within(&groups.values(group))?;
            if self.is_all_discrete() {
                let mass = self.share_under(&log_factors);
                boxes.iter().for_each(|&index| masses[index] = mass);
                continue;
            }
            let [lower, upper] =
                [&lower, &upper].map(|all| Points::trusted(all, d).pick(boxes.iter().copied()));
            for tier in self.tiers(&self.log_weights_under(&log_factors), context.control)? {
                let share = tier.log_unit.exp() * tier.rows.sample().total_weight() / total_weight;
                let corners = Points::trusted(&upper, d);
                let within = tier.rows.masses(
                    corners,
                    Boxes::from_corners(&lower),
                    self.continuous_context(context),
                )?;
                boxes.iter().zip(within).for_each(|(&index, mass)| masses[index] += share * mass);
            }
        }
        masses.iter_mut().for_each(|mass| *mass = mass.min(1.0));
        Ok(masses)
    }

    /// For each combination, ln of its kernels' mass within the `sides`, which have two ends for each
    /// column.
    fn log_masses_within(&self, sides: &[f64]) -> Result<Vec<f64>> {
        let columns = &self.columns;
        for (column, side) in sides.chunks_exact(2).enumerate() {
            if !columns.kernels[column].is_ordered() && side != [f64::NEG_INFINITY, f64::INFINITY] {
                return Err(
                    no_order("the cdf, or a box that limits them,").on_axis(columns.axes[column])
                );
            }
        }
        Ok(columns.combinations.sums(|column, row| {
            columns.kernels[column].mass(row, sides[2 * column], sides[2 * column + 1]).ln()
        }))
    }

    /// Σ wᵢ·Lᵢ/Σ wᵢ, from ln L of each combination.
    fn share_under(&self, log_factors: &[f64]) -> f64 {
        let terms = log_factors
            .iter()
            .zip(&self.combination_weights)
            .map(|(log, weight)| weight * log.exp());
        terms.sum::<f64>() / self.sample().total_weight()
    }

    /// The probability that one ordered column is from `first` to `last`.
    pub(crate) fn mass_of_column(&self, column: usize, first: f64, last: f64) -> f64 {
        let mass = |row: f64| self.columns.kernels[column].mass(row, first, last);
        self.columns.combinations.mean(column, &self.combination_weights, mass)
            / self.sample().total_weight()
    }

    /// For a model whose only axis is ordered, the least whole number at which the cdf reaches each
    /// probability. 0 and 1 give the ends of the support.
    pub fn quantiles(&self, probabilities: &[f64]) -> Result<Vec<f64>> {
        let kernel = &self.columns.kernels[0];
        if !kernel.is_ordered() {
            return Err(no_order("a quantile").on_axis(0));
        }
        let range = self.columns.combinations.range(0);
        let support = if kernel.lambda() > 0.0 { kernel.widened(range, 0.0) } else { range };
        let quantile = |&p: &f64| {
            // The upper tail keeps its digits if it is summed itself.
            let is_reached = |value: f64| match p <= 0.5 {
                true => self.mass_of_column(0, f64::NEG_INFINITY, value) >= p,
                false => self.mass_of_column(0, value + 1.0, f64::INFINITY) <= 1.0 - p,
            };
            match p {
                0.0 => Ok(support.0),
                1.0 => Ok(support.1),
                0.0..1.0 => Ok(least_whole(kernel.widened(range, LEAST_TAIL), is_reached)),
                _ => Err(Error::parameter("the probability", p, "from 0 to 1")),
            }
        };
        probabilities.iter().map(quantile).collect()
    }
}

/// The least whole number in a range for which a rising test holds, by bisection.
fn least_whole((mut low, mut high): (f64, f64), holds: impl Fn(f64) -> bool) -> f64 {
    loop {
        let middle = low.midpoint(high).floor();
        if middle >= high || middle + 1.0 == middle {
            return high;
        }
        if holds(middle) { high = middle } else { low = middle + 1.0 }
    }
}

fn no_order(feature: &str) -> Error {
    Error::unsupported(format!(
        "categories have no order, so {feature} cannot be had; fix the category as a condition, or \
         leave the column out"
    ))
}
