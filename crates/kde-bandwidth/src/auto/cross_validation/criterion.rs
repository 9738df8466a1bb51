//! Smoothed cross-validation whose pilot is tied to the bandwidth, and the search for its minimum.
//!
//! With V the estimate's integrated variance, and U the mean of a Gaussian over the pairs of
//! independent rows, the criterion is
//!
//! ```text
//! c·V(H) + (1 − 1/N)·(⅔·U(3H) − U(2H)),     c = s + (1 − s)·(⅔)^(d/2+1),
//! ```
//!
//! for s = [`OWN_PAIRS_LEFT_OUT`]. To derive it, let k = exp(−tᵀHt/2) be the kernel's transform and
//! Q the power of those pairs. The squared bias has the gradient ∫ttᵀ·k·(1 − k)·Q. One more factor
//! k damps the noise in Q at the frequencies that the kernel itself suppresses, and gives the
//! gradient of ∫(⅔k³ − k²)·Q. No normal density enters, so the rule follows structure at any scale,
//! as cross-validation does, with the steadiness of a plug-in rule.
//!
//! Two penalties are added: [`ripples`] for rounded axes, and [`with_shape_prior`]. The constants
//! are empirical.

use std::f64::consts::SQRT_2;

use kde_core::Result;
use kde_pair_sums::images::mirror_near;
use kde_pair_sums::matrix::{DenseMatrix, covariance, extreme_deviations, scaled_identity};
use kde_pair_sums::{PairSums, ValueAndGradient};
use kde_space::Edge;

use super::limits::{OVERSMOOTHED, spanning_steps};
use crate::input::SelectorInput;
use crate::pair_criterion::{MeanTerm, PairCriterion};
use crate::reference::normal_reference_factor;
use crate::search::bfgs::Bfgs;

/// The damping also hides some bias, and the rows' pairs with themselves make up for it. This
/// share of them is left out. It and [`SHAPE_PRIOR`] were tuned as told in
/// `docs/methods/bandwidth-study.md`.
const OWN_PAIRS_LEFT_OUT: f64 = 0.55;
/// The strength of the prior towards the shape of the bulk. For N rows it is multiplied by
/// ([`PRIOR_ROWS`]/N)^[`PRIOR_DECAY`].
const SHAPE_PRIOR: f64 = 0.4;
const PRIOR_ROWS: f64 = 100.0;
const PRIOR_DECAY: f64 = 0.25;
/// The same for a serial record, where one trail that is walked often would tilt the kernel.
const SERIAL_SHAPE_PRIOR: f64 = 2.0;
/// The log of the ratio between the bandwidths of the scan.
const SCAN_STRIDE: f64 = 0.25;
/// A minimum at a bandwidth of fewer rounding steps than this may be an artefact of the grain.
const SUSPECT_STEPS: f64 = 4.0;
/// A kernel of this share of an axis's cycle leaves the estimate all but flat along it.
const WIDEST_IN_CYCLE: f64 = 0.25;
/// For rows that fill their bounds evenly, that kernel is 1.7 of their deviations. If it is over
/// this many, the rows are far from flat.
const WIDEST_FLAT: f64 = 2.2;
/// The scan ends at the oversmoothed bandwidth over factor·N^power, given here for one, two and
/// three axes. Finer detail has too few rows to show, unless the criterion falls all the way.
const SCAN_DEPTH: [(f64, f64); 3] = [(1.5, 0.3), (0.8, 0.15), (1.25, 0.0)];
/// The search gives up on a kernel whose deviations, in the frame's units, leave these limits.
const LEAST_DEVIATION: f64 = 1e-7;
const MOST_DEVIATION: f64 = 1e4;
const LEAST_ASPECT: f64 = 1e-6;
/// The search's tolerance, in the log of a deviation.
const TOLERANCE: f64 = 3e-3;
/// The band of the scan starts at this multiple of its narrowest kernel, and has this times its
/// span. The criterion takes means at √2 and √3 times a kernel, so that leaves the search room on
/// both sides.
const BAND_START: f64 = 1.15;
const BAND_SPAN: f64 = 2.0;

/// The criterion at one kernel of the scan.
struct ScanPoint {
    kernel: DenseMatrix,
    value: f64,
}

/// The criterion at multiples of the bulk's shape, from the widest to the narrowest.
struct Scan {
    points: Vec<ScanPoint>,
    /// An estimate of ∫f², which sets the size of the ripples' error.
    roughness: f64,
}

impl Scan {
    fn new(
        pairs: &PairSums<'_>,
        criterion: &PairCriterion,
        combs: &[DenseMatrix],
        narrowest: f64,
        widest: f64,
    ) -> Result<Self> {
        let kernel_of = |deviation: f64| scaled_identity(pairs.dimensions(), deviation);
        let span = widest / narrowest;
        let band = pairs.prepare(&kernel_of(BAND_START * narrowest), BAND_SPAN * span)?;
        let of_different_rows = band.mean(&kernel_of(widest * SQRT_2))?.max(0.0);
        let roughness = of_different_rows + pairs.variance(&kernel_of(widest)).value;
        let intervals = (span.ln() / SCAN_STRIDE).ceil().max(1.0);
        let mut points = Vec::new();
        for step in 0..=intervals as usize {
            let kernel = kernel_of(widest * span.powf(-(step as f64) / intervals));
            let penalty = roughness * ripples(&kernel, combs).value;
            points.push(ScanPoint { value: criterion.value(&band, &kernel)? + penalty, kernel });
        }
        Ok(Self { points, roughness })
    }
}

fn tied_pilot_criterion(count: f64, dimensions: usize) -> PairCriterion {
    let damped = (2.0f64 / 3.0).powf(0.5 * dimensions as f64 + 1.0);
    let distinct = 1.0 - count.recip();

    PairCriterion {
        variance: OWN_PAIRS_LEFT_OUT + (1.0 - OWN_PAIRS_LEFT_OUT) * damped,
        terms: [
            MeanTerm { multiple: 2.0, coefficient: -distinct },
            MeanTerm { multiple: 3.0, coefficient: distinct * 2.0 / 3.0 },
        ],
    }
}

/// Scans the multiples of the bulk's shape for a minimum, and searches over all shapes from there.
/// The rows are worth `count` independent ones.
pub(super) fn minimum(
    pairs: &PairSums<'_>,
    count: f64,
    input: &SelectorInput<'_>,
) -> Result<Option<DenseMatrix>> {
    let problem = &input.problem;
    let d = pairs.dimensions();
    let frame = pairs.frame();
    let steps = pairs.steps();
    let criterion = tied_pilot_criterion(pairs.count(), d);
    let oversmoothed = OVERSMOOTHED * normal_reference_factor(count, d);
    let (factor, power) = SCAN_DEPTH[d - 1];
    let narrowest = oversmoothed / (factor * count.powf(power));
    // A density that is nearly flat between its ends is best served by a far wider kernel.
    let flat = problem.edges.first().filter(|_| d == 1);
    let flat = flat.map(|edge| WIDEST_IN_CYCLE * edge.cycle() / frame.scales[0]);
    let flat = flat.filter(|&flat| flat <= WIDEST_FLAT);
    let widest = flat.map_or(oversmoothed, |flat| flat.max(oversmoothed));
    let combs = frame.comb_frequencies(steps);
    let Scan { points: scan, roughness } = Scan::new(pairs, &criterion, &combs, narrowest, widest)?;

    // Noise alone often makes a dip on a flat density, so a dip must be deeper than the rise in the
    // variance term.
    let with_margin = |point: &ScanPoint| point.value + pairs.variance(&point.kernel).value;
    if flat.is_some() && scan.iter().all(|trial| with_margin(trial) >= with_margin(&scan[0])) {
        return Ok(Some(scaled_identity(d, widest)));
    }
    // Ripples level off for kernels far under a step, so the search starts above them.
    let start =
        frame.kernel(&spanning_steps(&frame.bandwidth(chosen_minimum(&scan, pairs))?, steps)?);

    let strength = if pairs.is_serial() { SERIAL_SHAPE_PRIOR } else { SHAPE_PRIOR };
    let prior = strength * (PRIOR_ROWS / count).powf(PRIOR_DECAY);
    let penalty = |kernel: &DenseMatrix, variance: ValueAndGradient| {
        with_shape_prior(kernel, variance, prior).plus(ripples(kernel, &combs).times(roughness))
    };
    let is_flat = |kernel: &DenseMatrix| {
        let mut axes = problem.edges.iter().enumerate();
        axes.any(|(axis, edge)| frame.deviation(kernel, axis) > WIDEST_IN_CYCLE * edge.cycle())
    };
    let allowed = |kernel: &DenseMatrix| {
        let (least, most) = extreme_deviations(kernel);
        least > LEAST_DEVIATION
            && least > LEAST_ASPECT * most
            && most < MOST_DEVIATION
            && !is_flat(kernel)
    };
    // A mirror bends the estimate of a tilted kernel, most of all in a corner, and the criterion
    // does not see that. So rows that reach a bound keep the tilt of their bulk.
    let meets_mirror = |(axis, edge): (usize, &Edge)| {
        let (low, high) = input.covariance.ranges[axis];
        mirror_near(*edge, low, high, oversmoothed * frame.scales[axis]).is_some()
    };
    let diagonal = problem.diagonal || problem.edges.iter().enumerate().any(meets_mirror);
    let search = Bfgs { diagonal, tolerance: TOLERANCE };
    let end = criterion.minimise(pairs, search, start, &penalty, &allowed)?;
    Ok((end.is_minimum || is_flat(&end.kernel)).then_some(end.kernel))
}

/// The deepest minimum of a scan from wide kernels to narrow ones, which finds real fine structure.
/// Where dependent pairs or the grain could have made that one, it is the widest instead.
fn chosen_minimum<'a>(scan: &'a [ScanPoint], pairs: &PairSums<'_>) -> &'a DenseMatrix {
    let lower = |best: &'a ScanPoint, next: &'a ScanPoint| match next.value < best.value {
        true => next,
        false => best,
    };
    let deepest = &scan.iter().fold(&scan[0], lower).kernel;
    let is_near_grain =
        |(axis, step): (usize, &f64)| pairs.frame().deviation(deepest, axis) < SUSPECT_STEPS * step;
    if !pairs.has_dependent_pairs() && !pairs.steps().iter().enumerate().any(is_near_grain) {
        return deepest;
    }
    scan.windows(2)
        .find(|pair| pair[1].value > pair[0].value)
        .map_or(deepest, |pair| &pair[0].kernel)
}

/// The squared error of the ripples that rounding leaves, as a share of ∫f²: 2·Σ exp(−tᵀHt) over
/// the frequencies t of the `combs`.
fn ripples(kernel: &DenseMatrix, combs: &[DenseMatrix]) -> ValueAndGradient {
    let none = ValueAndGradient { value: 0.0, gradient: scaled_identity(kernel.nrows(), 0.0) };
    combs.iter().fold(none, |sum, comb| {
        let frequency = kernel.transpose() * comb;
        let value = 2.0 * (-frequency.norm_squared()).exp();
        sum.plus(ValueAndGradient { value, gradient: covariance(&frequency) * -value })
    })
}

/// The variance term times 1 + prior·D/(1 + D), so that a shape other than the bulk's needs
/// evidence. The distortion D is the log of the arithmetic over the geometric mean of H's
/// eigenvalues.
fn with_shape_prior(
    kernel: &DenseMatrix,
    variance: ValueAndGradient,
    prior: f64,
) -> ValueAndGradient {
    let d = kernel.nrows();
    let trace = kernel.norm_squared();
    let log_mean = 2.0 * kernel.diagonal().iter().map(|pivot| pivot.ln()).sum::<f64>() / d as f64;
    let distortion = (trace / d as f64).ln() - log_mean;
    let gradient = covariance(&kernel.transpose()) / trace - scaled_identity(d, 1.0 / d as f64);
    let prior_gradient = gradient * (prior * variance.value / (1.0 + distortion).powi(2));
    let prior_gradient = ValueAndGradient { value: 0.0, gradient: prior_gradient };
    variance.times(1.0 + prior * distortion / (1.0 + distortion)).plus(prior_gradient)
}
