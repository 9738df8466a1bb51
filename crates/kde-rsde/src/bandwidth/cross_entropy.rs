//! The paper's choice: the least cross-entropy −∫f̂·ln f of the reduced estimate f against the full
//! one f̂.
//!
//! The integral is a mean over seeded draws from f̂.

use kde_core::counts;
use kde_core::{Control, Error, Points, Result, Sample, Tolerance};
use kde_engine::{At, Estimate, RowSums, Scale};
use kde_kernels::ScaledKernel;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution, StandardNormal};

use super::search::{ChosenFactor, LOWEST_EXPONENT, best_factor};
use super::trial::{scaled, trial_loss};
use crate::sums::{SumFactory, weighted_mean};

/// The limits on the number of draws.
const LEAST_DRAWS: usize = 16_000;
const MOST_DRAWS: usize = 100_000;

/// The factor with the least cross-entropy of the reduced estimate against the full one.
pub(super) fn by_cross_entropy(
    sums: &dyn RowSums,
    kernel: &ScaledKernel,
    factory: SumFactory<'_>,
    control: &Control,
) -> Result<ChosenFactor> {
    if kernel.kernel().is_compact() {
        let problem = "a compact kernel makes the cross-entropy infinite";
        return Err(Error::unsupported(format!(
            "{problem}; choose the bandwidth by held-out rows"
        )));
    }
    let draws = draws(sums.sample(), kernel)?;
    best_factor(LOWEST_EXPONENT, control, |factor| {
        let trial = scaled(kernel, factor)?;
        trial_loss(sums, &trial, factory, |problem, gamma| {
            let reduced = (factory.prepare)(gamma.sample(problem.points)?);
            let estimate = Estimate::new(&*reduced, &trial, Tolerance::default(), factory.control);
            Ok(-weighted_mean(&draws, &estimate.evaluate(At::Points(draws.points()), Scale::Log)?))
        })
    })
}

/// Weighted draws from the full estimate, in antithetic pairs: a row plus and minus normal noise
/// with the kernel's covariance. Fixed offsets would not do, since a narrow kernel can fit those.
fn draws(sample: &Sample, kernel: &ScaledKernel) -> Result<Sample> {
    kde_core::memory::check_matrices(
        1,
        sample.dimensions(),
        "the choice of a bandwidth by cross-entropy",
    )?;
    let d = sample.dimensions();
    let factor = kernel.bandwidth().factor();
    let rows: Vec<usize> = match sample.counts() {
        Some(counts) => counts::spread_rows(counts, MOST_DRAWS / 2),
        None => sample.points().spread_rows(MOST_DRAWS / 2).collect(),
    };
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut coordinates = Vec::new();
    let mut weights = Vec::new();
    for row in rows.repeat(LEAST_DRAWS.div_ceil(2 * rows.len())) {
        let noise: Vec<f64> = (0..d).map(|_| StandardNormal.sample(&mut random)).collect();
        let offset = |line: &[f64]| line.iter().zip(&noise).map(|(l, z)| l * z).sum::<f64>();
        for sign in [-1.0, 1.0] {
            let axes = sample.points().row(row).iter().zip(factor.chunks(d));
            coordinates.extend(axes.map(|(x, line)| x + sign * offset(line)));
            weights.push(sample.copy_weight(row));
        }
    }
    Sample::new(Points::new(&coordinates, d)?, Some(&weights))
}
