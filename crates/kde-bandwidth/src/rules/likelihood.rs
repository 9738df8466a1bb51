//! The bandwidth with the best leave-one-out likelihood.
//!
//! With zᵢⱼ = L⁻¹(xᵢ − xⱼ), let rᵢⱼ ∝ wⱼ·exp(−|zᵢⱼ|²/2) be row j's share of the sum at row i. The
//! mean log density then has the gradient ½·(E[zzᵀ] − I), where E[zzᵀ] is the weighted mean over i
//! of Σⱼ rᵢⱼ·zᵢⱼ·zᵢⱼᵀ.

use kde_core::simd::exp_in_place;
use kde_core::summation::sum;
use kde_core::{Control, Result, Sample};
use kde_engine::{Engine, Moment, Request, RowSums, Skipped, Sums, Targets, Term};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
use kde_pair_sums::matrix::{DenseMatrix, lower_inverse, scaled_identity};
use kde_pair_sums::multi_index::index_of;
use kde_pair_sums::{MOST_SPECTRAL_AXES, StandardFrame, ValueAndGradient};
use kde_planner::Planner;

use super::collapse::has_not_collapsed;
use crate::findings::Criterion;
use crate::input::SelectorInput;
use crate::reference::normal_reference_factor;
use crate::search::bfgs::Bfgs;

/// The rows whose sums are taken together in high dimensions.
const TILE: usize = 64;
/// The search's tolerance, in the log of a deviation, and the relative accuracy of its sums.
const TOLERANCE: f64 = 5e-4;
const RTOL: f64 = 1e-5;
/// About how many bandwidths the search tries.
const TYPICAL_TRIALS: f64 = 10.0;
/// The least log of a term over its row's largest. It keeps clear of slow subnormal numbers.
const LEAST_EXPONENT: f64 = -200.0;

/// Weighted means over the rows.
struct RowMeans {
    /// That of ln Σⱼ wⱼ·exp(−|zᵢⱼ|²/2).
    log_sum: f64,
    /// E[zzᵀ].
    scatter: DenseMatrix,
}

/// What one tile of targets adds to those means.
struct TileContribution {
    log_sum: f64,
    /// Σ pᵢⱼ·zⱼ·zᵢᵀ, for the whitened rows z and pᵢⱼ = rᵢⱼ·wᵢ/Σw.
    cross: DenseMatrix,
    /// For each row, the sum of p over the pairs that it is in.
    masses: Vec<f64>,
}

pub(crate) fn select(input: &SelectorInput<'_>) -> Result<Option<BandwidthMatrix>> {
    let sample = input.problem.sample;
    let control = input.problem.control.quiet().repeated(TYPICAL_TRIALS).searching();
    let frame =
        StandardFrame::whitening(input.covariance.mean.clone(), &input.covariance.matrix()?);
    let d = sample.dimensions();
    let planner = Planner::new(sample.clone(), Engine::Auto);
    let mut logs = sample.weights_of_others();
    (0..logs.len()).for_each(|row| logs[row] = sample.weight(row) * logs[row].ln());
    let log_divisor = sum(&logs) / sample.total_weight();
    let loss = |kernel: &DenseMatrix| -> Result<ValueAndGradient> {
        let Ok(bandwidth) = frame.bandwidth(kernel) else {
            return Ok(ValueAndGradient {
                value: f64::INFINITY,
                gradient: scaled_identity(d, 0.0),
            });
        };
        let gaussian = ScaledKernel::radial(Kernel::Gaussian, bandwidth)?;
        let RowMeans { log_sum, scatter } = match d <= MOST_SPECTRAL_AXES {
            true => by_moments(&planner, &gaussian, &control)?,
            false => by_products(
                sample,
                &frame.standardise(sample.points(), &lower_inverse(kernel)),
                &control,
            )?,
        };
        let value = log_divisor - log_sum - gaussian.log_peak();
        Ok(ValueAndGradient { value, gradient: (scaled_identity(d, 1.0) - scatter) * 0.5 })
    };
    let search = Bfgs { diagonal: input.problem.diagonal, tolerance: TOLERANCE };
    let start = scaled_identity(d, normal_reference_factor(sample.effective_len(), d));
    let allowed = |kernel: &DenseMatrix| has_not_collapsed(&frame, &input.ties.steps, kernel);
    let end = search.run(&start, &loss, &allowed)?;
    if !end.is_minimum {
        return Ok(None);
    }
    input.record_curve(Criterion::NegativeLogLikelihood, &|factor| {
        Ok(loss(&(&end.kernel * factor))?.value)
    })?;
    frame.bandwidth(&end.kernel).map(Some)
}

/// Through the engines, which take linear time in few dimensions.
fn by_moments(planner: &Planner, kernel: &ScaledKernel, control: &Control) -> Result<RowMeans> {
    let sample = planner.sample();
    let d = kernel.dimensions();
    let entries: Vec<[usize; 2]> = (0..d).flat_map(|i| (0..=i).map(move |j| [i, j])).collect();
    let moment = |axes: &[usize; 2]| Moment { channel: None, powers: index_of(axes, d) };
    let moments: Vec<Moment> = entries.iter().map(moment).collect();
    let mut request = Request::new(kernel, Targets::Sources(sample.points()), RTOL);
    request.skipped = Skipped::Own;
    request.term = Term::Moments { channels: &[], moments: &moments };
    let answer = planner.sums(&request, control)?;
    let mut log_sum = 0.0;
    let mut totals = vec![0.0; entries.len()];
    for row in 0..sample.len() {
        let (values, _) = answer.of(row);
        let share = sample.weight(row) / sample.total_weight();
        log_sum += share * (values[0].ln() + answer.log_scale(row));
        let share = share / values[0];
        totals.iter_mut().zip(&values[1..]).for_each(|(total, moment)| *total += share * moment);
    }
    let mut scatter = scaled_identity(d, 0.0);
    for ([i, j], total) in entries.into_iter().zip(totals) {
        scatter[(i, j)] = total;
        scatter[(j, i)] = total;
    }
    Ok(RowMeans { log_sum, scatter })
}

/// By matrix products over the whitened `rows`, with −|zᵢ − zⱼ|²/2 = zᵢ·zⱼ − |zᵢ|²/2 − |zⱼ|²/2. A
/// pair then costs d operations, where its moments would cost d².
fn by_products(sample: &Sample, rows: &DenseMatrix, control: &Control) -> Result<RowMeans> {
    let d = rows.nrows();
    let count = rows.ncols();
    let transposed = rows.transpose();
    let half_squares: Vec<f64> = rows.column_iter().map(|row| 0.5 * row.norm_squared()).collect();
    let offsets: Vec<f64> =
        (0..count).map(|row| sample.weight(row).ln() - half_squares[row]).collect();
    let tiles = control.map("bandwidth", (0..count).step_by(TILE), |start| {
        let targets = rows.columns(start, TILE.min(count - start));
        let mut shares = &transposed * targets;
        let mut log_sum = 0.0;
        let mut masses = vec![0.0; count];
        for (terms, row) in shares.as_mut_slice().chunks_exact_mut(count).zip(start..) {
            terms.iter_mut().zip(&offsets).for_each(|(term, offset)| *term += offset);
            // One copy of the row itself is left out.
            terms[row] += (1.0 - sample.count(row).recip()).ln();
            let top = terms.iter().fold(f64::MIN, |top, &term| if term > top { term } else { top });
            terms.iter_mut().for_each(|term| *term = (*term - top).max(LEAST_EXPONENT));
            exp_in_place(control.level(), terms);
            let total = sum(terms);
            let share = sample.weight(row) / sample.total_weight();
            log_sum += share * (total.ln() + top - half_squares[row]);
            for (term, mass) in terms.iter_mut().zip(&mut masses) {
                *term *= share / total;
                *mass += *term;
            }
            masses[row] += share;
        }
        Ok(TileContribution { log_sum, cross: rows * shares * targets.transpose(), masses })
    })?;
    let mut weighted = rows.clone();
    for (row, mut column) in weighted.column_iter_mut().enumerate() {
        column *= tiles.iter().map(|tile| tile.masses[row]).sum::<f64>();
    }
    let cross = tiles.iter().fold(scaled_identity(d, 0.0), |sum, tile| sum + &tile.cross);
    let log_sum = tiles.iter().map(|tile| tile.log_sum).sum();
    Ok(RowMeans { log_sum, scatter: weighted * transposed - cross.transpose() - cross })
}
