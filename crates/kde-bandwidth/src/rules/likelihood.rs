//! The bandwidth with the best leave-one-out likelihood.
//!
//! The mean log density has the gradient ½(E zzᵀ − I), where z is the whitened offset from a row
//! to another, drawn by that one's share of the row's sum.

use kde_core::simd::exp_in_place;
use kde_core::summation::sum;
use kde_core::{Control, Result, Sample};
use kde_engine::{Engine, Moment, Request, RowSums, Skipped, Sums, Targets, Term};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
use kde_planner::Planner;

use super::cross_validation::is_standing;
use super::reference::normal_factor;
use crate::curve::Criterion;
use crate::frame::{Frame, Matrix, inverse, round};
use crate::indices::index_of;
use crate::pairs::MOST_SPECTRAL_AXES;
use crate::search::{Descent, Slope};
use crate::select::Job;

/// The rows whose sums are taken together in high dimensions.
const TILE: usize = 64;

/// The weighted means over the rows of ln Σ w·exp(−|z|²/2), and of E zzᵀ.
type Means = (f64, Matrix);

pub(crate) fn select(job: &Job<'_>) -> Result<Option<BandwidthMatrix>> {
    let sample = job.problem.sample;
    let control = job.problem.control.quiet();
    let frame = Frame::whitening(job.spread.mean.clone(), &job.spread.matrix()?);
    let d = sample.dimensions();
    let planner = Planner::new(sample.clone(), Engine::Auto);
    let mut logs = sample.weights_of_others();
    (0..logs.len()).for_each(|row| logs[row] = sample.weight(row) * logs[row].ln());
    let log_divisor = sum(&logs) / sample.total_weight();
    let loss = |kernel: &Matrix| -> Result<Slope> {
        let Ok(bandwidth) = frame.bandwidth(kernel) else {
            return Ok(Slope { value: f64::INFINITY, gradient: round(d, 0.0) });
        };
        let gaussian = ScaledKernel::radial(Kernel::Gaussian, bandwidth)?;
        let (log_sum, scatter) = match d <= MOST_SPECTRAL_AXES {
            true => by_moments(&planner, &gaussian, &control)?,
            false => {
                by_products(sample, &frame.place(sample.points(), &inverse(kernel)), &control)?
            }
        };
        let value = log_divisor - log_sum - gaussian.log_peak();
        Ok(Slope { value, gradient: (round(d, 1.0) - scatter) * 0.5 })
    };
    let descent = Descent { diagonal: job.problem.diagonal, tolerance: 5e-4 };
    let start = round(d, normal_factor(sample.effective_len(), d));
    let allowed = |kernel: &Matrix| is_standing(&frame, &job.ties.steps, kernel);
    let stop = descent.run(&start, &loss, &allowed)?;
    if !stop.is_minimum {
        return Ok(None);
    }
    job.trace(Criterion::NegativeLogLikelihood, &|by| Ok(loss(&(&stop.kernel * by))?.value))?;
    frame.bandwidth(&stop.kernel).map(Some)
}

/// Through the engines, which take linear time in few dimensions.
fn by_moments(planner: &Planner, kernel: &ScaledKernel, control: &Control) -> Result<Means> {
    let sample = planner.sample();
    let d = kernel.dimensions();
    let entries: Vec<[usize; 2]> = (0..d).flat_map(|i| (0..=i).map(move |j| [i, j])).collect();
    let moment = |axes: &[usize; 2]| Moment { channel: None, powers: index_of(axes, d) };
    let moments: Vec<Moment> = entries.iter().map(moment).collect();
    let mut request = Request::new(kernel, Targets::Sources(sample.points()), 1e-5);
    request.skipped = Skipped::Own;
    request.term = Term::Moments { channels: &[], moments: &moments };
    let answer = planner.sums(&request, control)?;
    let mut log_sum = 0.0;
    let mut totals = vec![0.0; entries.len()];
    for row in 0..sample.len() {
        let values = answer.of(row).0;
        let share = sample.weight(row) / sample.total_weight();
        log_sum += share * (values[0].ln() + answer.log_scale(row));
        let share = share / values[0];
        totals.iter_mut().zip(&values[1..]).for_each(|(total, moment)| *total += share * moment);
    }
    let mut scatter = round(d, 0.0);
    for ([i, j], total) in entries.into_iter().zip(totals) {
        (scatter[(i, j)], scatter[(j, i)]) = (total, total);
    }
    Ok((log_sum, scatter))
}

/// By matrix products over the whitened rows, in which a pair costs d steps and not d².
fn by_products(sample: &Sample, rows: &Matrix, control: &Control) -> Result<Means> {
    let d = rows.nrows();
    let count = rows.ncols();
    let across = rows.transpose();
    let halves: Vec<f64> = rows.column_iter().map(|row| 0.5 * row.norm_squared()).collect();
    let offsets: Vec<f64> = (0..count).map(|row| sample.weight(row).ln() - halves[row]).collect();
    let tiles = control.map("bandwidth", (0..count).step_by(TILE), |start| {
        let targets = rows.columns(start, TILE.min(count - start));
        let mut shares = &across * targets;
        let mut log_sum = 0.0;
        let mut uses = vec![0.0; count];
        for (terms, row) in shares.as_mut_slice().chunks_exact_mut(count).zip(start..) {
            terms.iter_mut().zip(&offsets).for_each(|(term, offset)| *term += offset);
            terms[row] += (1.0 - sample.count(row).recip()).ln();
            let top = terms.iter().fold(f64::MIN, |top, &term| if term > top { term } else { top });
            terms.iter_mut().for_each(|term| *term = (*term - top).max(-200.0));
            exp_in_place(control.level(), terms);
            let total = sum(terms);
            let share = sample.weight(row) / sample.total_weight();
            log_sum += share * (total.ln() + top - halves[row]);
            for (term, used) in terms.iter_mut().zip(&mut uses) {
                *term *= share / total;
                *used += *term;
            }
            uses[row] += share;
        }
        Ok((log_sum, rows * shares * targets.transpose(), uses))
    })?;
    let mut weighted = rows.clone();
    for (row, mut column) in weighted.column_iter_mut().enumerate() {
        column *= tiles.iter().map(|tile| tile.2[row]).sum::<f64>();
    }
    let mixed = tiles.iter().fold(round(d, 0.0), |sum, tile| sum + &tile.1);
    Ok((tiles.iter().map(|tile| tile.0).sum(), weighted * across - mixed.transpose() - mixed))
}
