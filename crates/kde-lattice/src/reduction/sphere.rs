//! A narrow Gaussian on the sphere, as a few Gaussians of the chord in three dimensions.
//!
//! Let σ be the bandwidth in radians, u = chord²/2σ² and b = σ²/6, the `curvature`. The angle is
//! 2·asin(chord/2), so by the series of the arcsine the kernel is
//!
//! ```text
//! exp(−angle²/2σ²) = exp(−u − b·u² − ρ),    0 ≤ ρ ≤ 0.0532·σ⁴·u³
//! ```
//!
//! Each exp(−rate·u) is a Gaussian of the points' unit vectors, which a lattice can sum.
//!
//! ```text
//! one Gaussian:     exp(−u)
//!   is off by       (ρ + b·u²)·exp(−u)
//! three Gaussians:  exp(−u) − (b/g²)·[exp(−(1 − g)u) − 2·exp(−u) + exp(−(1 + g)u)]
//!   are off by      (ρ + b²·u⁴/2 + b·g²·u⁴·exp(gu)/12)·exp(−u)
//! ```
//!
//! The second difference in the rate stands for u²·exp(−u).
//!
//! Since uᵖ·exp(−a·u) ≤ (p/ae)ᵖ, either error is at most `remainder`·exp(−u/2) for a constant. So
//! one more, rough, sum with the rate ½ bounds the error of the whole sum.

use std::f64::consts::E;
use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample};
use kde_engine::{Answer, Declined, Request, SumEngine, Targets};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel, unit_vector};

use crate::design::LOOSEST_RTOL;

/// ρ is at most this times σ⁴u³, for chords up to 1. For longer ones the factor is 0.284, which
/// exp(−u/2) more than makes up for at any σ that is served.
const ARCSINE_REMAINDER: f64 = 0.0532;
/// Rounding the unit vectors moves a term by at most this over σ, times exp(−u/2).
const DIRECTION_ROUNDING: f64 = 2e-15;
/// The relative rounding of combining the Gaussians' sums.
const COMBINING_ROUNDING: f64 = 1e-15;
/// The rate of the Gaussian that bounds the remainder.
const BOUNDING_RATE: f64 = 0.5;

// The shares of rtol, which are empirical. The remainder's are small because the sum with the rate
// ½, which multiplies it, is several times the kernel's own.
const SINGLE_GAUSSIAN_SHARE: f64 = 0.9;
const SINGLE_REMAINDER_SHARE: f64 = 0.05;
const CENTRAL_GAUSSIAN_SHARE: f64 = 0.7;
const OUTER_GAUSSIAN_SHARE: f64 = 0.1;
const TRIPLE_REMAINDER_SHARE: f64 = 0.2;
/// The gap g between the rates makes b·g² this share of rtol, but lies from σ to `MAX_RATE_GAP`.
const RATE_GAP_SHARE: f64 = 0.002;
const MAX_RATE_GAP: f64 = 0.1;

/// The Gaussians that stand for one kernel on the sphere, to one tolerance.
#[derive(Debug)]
pub(crate) struct ChordExpansion {
    pub gaussians: Vec<ChordGaussian>,
}

/// One exp(−rate·u).
#[derive(Debug)]
pub(crate) struct ChordGaussian {
    pub kernel: ScaledKernel,
    /// The tolerance of its sum.
    pub rtol: f64,
    /// The factor with which its sum joins the value.
    coefficient: f64,
    /// The factor with which its sum joins the bound.
    remainder: f64,
}

impl ChordExpansion {
    /// Declines a bandwidth so wide, or so narrow, that the remainder would not fit `rtol`.
    pub fn new(kernel: &ScaledKernel, rtol: f64) -> Result<Self, Declined> {
        let unfit =
            || Declined("on the sphere it takes only a bandwidth that suits the rtol".into());
        let sigma = kernel.bandwidth().deviations()[0];
        let rtol = rtol.min(LOOSEST_RTOL);
        let curvature = sigma * sigma / 6.0;
        let gaussian = |rate: f64, coefficient: f64, rtol: f64| {
            let kernel = BandwidthMatrix::from_deviations(&[sigma / rate.sqrt(); 3])
                .and_then(|bandwidth| ScaledKernel::radial(Kernel::Gaussian, bandwidth))
                .map_err(|_| unfit())?;
            Ok(ChordGaussian { kernel, rtol, coefficient, remainder: 0.0 })
        };
        // The largest value of uᵖ·exp(−rate·u).
        let peak = |power: i32, rate: f64| (f64::from(power) / (rate * E)).powi(power);
        // What is left of exp(−u) once the bounding Gaussian is taken out.
        let spare_rate = 1.0 - BOUNDING_RATE;
        let unavoidable =
            ARCSINE_REMAINDER * sigma.powi(4) * peak(3, spare_rate) + DIRECTION_ROUNDING / sigma;

        let mut remainder = unavoidable + curvature * peak(2, spare_rate);
        let mut gaussians = if remainder <= SINGLE_REMAINDER_SHARE * rtol {
            vec![gaussian(1.0, 1.0, SINGLE_GAUSSIAN_SHARE * rtol)?]
        } else {
            let gap = (RATE_GAP_SHARE * rtol / curvature).sqrt().max(sigma).min(MAX_RATE_GAP);
            let outer = curvature / (gap * gap);
            let central = 1.0 + 2.0 * outer;
            let outer_rtol = OUTER_GAUSSIAN_SHARE * rtol / outer;
            let quartic = (0.5 * curvature + gap * gap / 12.0) * curvature;
            remainder = unavoidable + quartic * peak(4, spare_rate - gap);
            vec![
                gaussian(1.0, central, CENTRAL_GAUSSIAN_SHARE * rtol / central)?,
                gaussian(1.0 - gap, -outer, outer_rtol)?,
                gaussian(1.0 + gap, -outer, outer_rtol)?,
            ]
        };
        if !(remainder <= TRIPLE_REMAINDER_SHARE * rtol) {
            return Err(unfit());
        }
        gaussians.push(ChordGaussian { remainder, ..gaussian(BOUNDING_RATE, 0.0, LOOSEST_RTOL)? });
        Ok(Self { gaussians })
    }

    /// The plain sums over every source. `lattice_on` prepares the engine for the unit vectors.
    pub fn answer(
        &self,
        sample: &Sample,
        request: &Request<'_>,
        lattice_on: fn(Arc<Sample>) -> Box<dyn SumEngine>,
        control: &Control,
    ) -> Result<Answer> {
        let sources = Arc::new(Sample::new(
            Points::trusted(&unit_vectors(sample.points()), 3),
            sample.weights(),
        )?);
        let weight_unit = sources.weight_unit();
        let lattice = lattice_on(sources.clone());
        let target_vectors;
        let targets = match request.targets {
            Targets::Sources(_) => Targets::Sources(sources.points()),
            others => {
                target_vectors = unit_vectors(Points::trusted(&others.coordinates(), 2));
                Targets::Points(Points::trusted(&target_vectors, 3))
            }
        };
        let mut total = Answer::zeros(request.targets.count(), 1);
        for ChordGaussian { kernel, rtol, coefficient, remainder } in &self.gaussians {
            let sums = lattice.answer(&Request::new(kernel, targets, *rtol), control)?;
            let coefficient = coefficient * weight_unit;
            let remainder = (remainder + COMBINING_ROUNDING) * weight_unit;
            for (target, (value, bound)) in sums.values.iter().zip(&sums.bounds).enumerate() {
                total.values[target] += coefficient * value;
                total.bounds[target] +=
                    (coefficient.abs() + remainder) * bound + remainder * value.abs();
            }
        }
        Ok(total)
    }
}

/// The unit vector of each latitude and longitude, which are in radians.
pub(crate) fn unit_vectors(points: Points<'_>) -> Vec<f64> {
    points.rows().flat_map(unit_vector).collect()
}
