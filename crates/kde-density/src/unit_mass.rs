//! Kernels of several bandwidths on the sphere, each with a mass of 1.
//!
//! Engines give a kernel that is widened by λ the factor λ⁻², which keeps its mass on the plane. On
//! the sphere its mass M(λ) grows more slowly than λ², and never exceeds the sphere's area. So its
//! term needs the further factor
//!
//! ```text
//! c(λ) = λ²·M(1) / M(λ)
//! ```
//!
//! With a λ for each row, the factors are folded into the weights of a second sample. Each M(λ) is a
//! quadrature, so for many rows ln c is interpolated in ln λ, by piecewise Chebyshev polynomials.

use std::f64::consts::PI;
use std::sync::Arc;

use kde_core::{Control, Result, Sample};
use kde_engine::{Answer, Engine, Request, Sums};
use kde_kernels::ScaledKernel;
use kde_planner::Planner;

/// The degree of the interpolant on each piece.
const DEGREE: usize = 16;
/// A piece with no more distinct scales than this is not worth interpolating.
const FEWEST_INTERPOLATED: usize = 2 * DEGREE;
/// Where an interpolant is tested, as shares of its piece. None is a Chebyshev point. This is a
/// check of a smooth function, and not a proven bound.
const TEST_PLACES: [f64; 4] = [0.003, 0.35, 0.55, 0.997];
/// The error of ln c that it may have there, which is within the promise's allowance for rounding.
const INTERPOLATION_ERROR: f64 = 2e-14;

/// The rows of a density on the sphere, with each weight multiplied by its row's c(λ).
#[derive(Debug)]
pub struct UnitMass {
    /// The sums over the reweighted rows.
    pub planner: Planner,
    /// ln of the greatest c(λ).
    pub log_greatest: f64,
    /// ln of the factor from a sum over the reweighted rows to one in the original unit of weight.
    log_unit: f64,
}

impl UnitMass {
    /// `scales` has the λ of each row of `sample`, and `engine` is the one that is forced.
    pub(crate) fn new(
        sample: &Sample,
        kernel: &ScaledKernel,
        scales: &[f64],
        engine: Engine,
        control: &Control,
    ) -> Result<Self> {
        let logs = log_mass_corrections(kernel, scales, control)?;
        let log_greatest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        // A weight of 0 would drop its row, and the rows must keep their numbers.
        let weight = |(row, log): (usize, &f64)| {
            (sample.weight(row) * (log - log_greatest).exp()).max(f64::from_bits(1))
        };
        let weights: Vec<f64> = logs.iter().enumerate().map(weight).collect();
        let reweighted =
            Sample::new(sample.points(), Some(&weights))?.with_counts(sample.counts())?;
        let log_unit = log_greatest + reweighted.weight_unit().ln();
        Ok(Self { planner: Planner::new(Arc::new(reweighted), engine), log_greatest, log_unit })
    }

    /// Answers a request about the original rows, by `sums` over the reweighted ones.
    pub fn sums_by(
        &self,
        sums: &dyn Sums,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<Answer> {
        let converted = |logs: &[f64]| logs.iter().map(|log| log - self.log_unit).collect();
        let log_atols: Option<Vec<f64>> = request.accuracy.log_atols.map(converted);
        let mut request = *request;
        request.accuracy.log_atol -= self.log_unit;
        request.accuracy.log_atols = log_atols.as_deref();
        let mut answer = sums.sums(&request, control)?;
        for target in 0..answer.targets() {
            answer.set_log_scale(target, answer.log_scale(target) + self.log_unit);
        }
        Ok(answer)
    }
}

/// ln c(λ) for each of the `scales`, for a kernel on the unit sphere.
pub fn log_mass_corrections(
    kernel: &ScaledKernel,
    scales: &[f64],
    control: &Control,
) -> Result<Vec<f64>> {
    let exact = |scale: f64| {
        control.check()?;
        let widened = kernel.with_bandwidth(kernel.bandwidth().scaled(scale)?)?;
        Ok(widened.log_peak() - kernel.log_peak() + 2.0 * scale.ln())
    };
    let mut distinct = scales.to_vec();
    distinct.sort_unstable_by(f64::total_cmp);
    distinct.dedup();
    let mut logs = Vec::with_capacity(distinct.len());
    tabulate(&exact, &distinct, &mut logs)?;
    Ok(scales.iter().map(|scale| logs[distinct.partition_point(|other| other < scale)]).collect())
}

/// Appends `exact` at each of the rising `scales`: from one interpolant if that passes its test, and
/// otherwise half by half.
fn tabulate(
    exact: &dyn Fn(f64) -> Result<f64>,
    scales: &[f64],
    values: &mut Vec<f64>,
) -> Result<()> {
    if scales.len() <= FEWEST_INTERPOLATED {
        return scales.iter().try_for_each(|&scale| exact(scale).map(|value| values.push(value)));
    }
    let start = scales[0].ln();
    let length = scales[scales.len() - 1].ln() - start;
    let exact_at = |share: f64| exact((start + share * length).exp());
    let node = |j: usize| {
        let share = 0.5 - 0.5 * (PI * j as f64 / DEGREE as f64).cos();
        exact_at(share).map(|value| (share, value))
    };
    let nodes: Vec<(f64, f64)> = (0..=DEGREE).map(node).collect::<Result<_>>()?;
    let mut passes = length > 0.0;
    for share in TEST_PLACES {
        passes &= (interpolate(&nodes, share) - exact_at(share)?).abs() <= INTERPOLATION_ERROR;
    }
    if passes {
        values
            .extend(scales.iter().map(|scale| interpolate(&nodes, (scale.ln() - start) / length)));
        return Ok(());
    }
    let (lower, upper) = scales.split_at(scales.len() / 2);
    tabulate(exact, lower, values)?;
    tabulate(exact, upper, values)
}

/// The barycentric formula, for places and values at the Chebyshev points of the second kind.
fn interpolate(nodes: &[(f64, f64)], x: f64) -> f64 {
    let mut numerator = 0.0;
    let mut denominator = 0.0;
    for (j, &(place, value)) in nodes.iter().enumerate() {
        if x == place {
            return value;
        }
        let size = if j == 0 || j == DEGREE { 0.5 } else { 1.0 };
        let weight = if j % 2 == 0 { size } else { -size } / (x - place);
        numerator += weight * value;
        denominator += weight;
    }
    numerator / denominator
}
