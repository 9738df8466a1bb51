//! A narrow Gaussian on the sphere, as a few Gaussians of the chord through it.
//!
//! With σ the bandwidth and u = chord²/2σ², the kernel is exp(−u)·(1 − σ²u²/6 + …). A second
//! difference in the Gaussian's rate gives the u², and a wider Gaussian bounds all that is left.
//! `docs/accuracy.md` derives that bound.

use std::f64::consts::E;

use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample};
use kde_engine::{Answer, Declined, Request, SumEngine, Targets};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};

use super::LatticeEngine;

/// The Gaussians of one bandwidth and tolerance.
#[derive(Debug)]
pub(super) struct Chords {
    pub parts: Vec<Part>,
}

#[derive(Debug)]
pub(super) struct Part {
    pub kernel: ScaledKernel,
    pub rtol: f64,
    /// The factor with which its sum joins the value.
    share: f64,
    /// The factor with which its sum joins the bound.
    slack: f64,
}

impl Chords {
    pub fn new(kernel: &ScaledKernel, rtol: f64) -> Result<Self, Declined> {
        let sigma = kernel.bandwidth().deviations()[0];
        let rtol = rtol.min(1e-2);
        let bend = sigma * sigma / 6.0;
        // The largest value of uᵖ·exp(−rate·u).
        let peak = |power: i32, rate: f64| (f64::from(power) / (rate * E)).powi(power);
        // The rest of the arcsine's series, and the rounding of the directions.
        let always = 0.0532 * sigma.powi(4) * peak(3, 0.5) + 2e-15 / sigma;
        let mut rates = vec![(1.0, 1.0, 0.9 * rtol)];
        let mut slack = always + bend * peak(2, 0.5);
        if slack > 0.05 * rtol {
            let gap = (0.002 * rtol / bend).sqrt().max(sigma).min(0.1);
            let side = bend / (gap * gap);
            let main = 0.7 * rtol / (1.0 + 2.0 * side);
            let sides = 0.1 * rtol / side;
            rates = vec![(1.0, 1.0 + 2.0 * side, main), (1.0 - gap, -side, sides)];
            rates.push((1.0 + gap, -side, sides));
            slack = always + (0.5 * bend + gap * gap / 12.0) * bend * peak(4, 0.5 - gap);
        }
        let unfit =
            || Declined("on the sphere it takes only a bandwidth that suits the rtol".into());
        if !(slack <= 0.2 * rtol) {
            return Err(unfit());
        }
        let part = |(rate, share, rtol): (f64, f64, f64), slack: f64| {
            let bandwidth = BandwidthMatrix::from_deviations(&[sigma / rate.sqrt(); 3])?;
            Ok(Part {
                kernel: ScaledKernel::radial(Kernel::Gaussian, bandwidth)?,
                rtol,
                share,
                slack,
            })
        };
        let parts = rates.into_iter().map(|rate| part(rate, 0.0));
        let parts: Result<_> = parts.chain([part((0.5, 0.0, 1e-2), slack)]).collect();
        parts.map(|parts| Self { parts }).map_err(|_| unfit())
    }

    /// The plain sums with every source.
    pub fn answer(&self, sample: &Sample, request: &Request, control: &Control) -> Result<Answer> {
        let sources = Arc::new(Sample::new(
            Points::trusted(&directions(sample.points()), 3),
            sample.weights(),
        )?);
        let unit = sources.weight_unit();
        let lattice = LatticeEngine::new(sources.clone());
        let own = (!matches!(request.targets, Targets::Sources(_)))
            .then(|| directions(Points::trusted(&request.targets.coordinates(), 2)));
        let targets = own.as_ref().map_or(Targets::Sources(sources.points()), |own| {
            Targets::Points(Points::trusted(own, 3))
        });
        let mut total = Answer::zeros(request.targets.count(), 1);
        for Part { kernel, rtol, share, slack } in &self.parts {
            let part = lattice.answer(&Request::new(kernel, targets, *rtol), control)?;
            let share = share * unit;
            let slack = (slack + 1e-15) * unit;
            for (index, (value, bound)) in part.values.iter().zip(&part.bounds).enumerate() {
                total.values[index] += share * value;
                total.bounds[index] += (share.abs() + slack) * bound + slack * value.abs();
            }
        }
        Ok(total)
    }
}

/// The unit vector of each latitude and longitude.
pub(super) fn directions(places: Points<'_>) -> Vec<f64> {
    let direction = |place: &[f64]| {
        let (z, ring) = place[0].sin_cos();
        let (y, x) = place[1].sin_cos();
        [ring * x, ring * y, z]
    };
    places.rows().flat_map(direction).collect()
}
